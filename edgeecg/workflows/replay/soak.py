"""A user's C on the host, through what a short recording lacks: an hour, and very tall beats."""

import math
import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field

import numpy as np

from edgeecg.export.fixed import CountRunner
from edgeecg.export.fixed.base import AnyCounts
from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.failure import ProgramFailure
from edgeecg.importing.user_c.host import StrayWrite
from edgeecg.importing.user_c.undefined import Undefined, checked_stream
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.lag import BEATS_S, R_PEAKS_S, probe_beats
from edgeecg.workflows.replay.beats import compare

LONG_S, TALLEST_MV, GROWING_S = 3660.0, 10.0, 30.0
# The checks slow C down several times. After this long, the plain build goes on alone.
CHECKED_S = 3.0
# A large network would take many minutes over the hour, and is told how far it got.
PATIENCE_S = 60.0
_SETTLING_S, _PIECE_SAMPLES = 4.0, 8192


@dataclass
class Soak:
    """`wrong`, `stray` and `crash` are sentences. `long_s` is how much of the hour was run."""

    undefined: Undefined = field(default_factory=Undefined)
    wrong: str | None = None
    stray: str | None = None
    crash: str | None = None
    long_s: float = 0.0
    tallest_mv: float = 0.0


def soak(program: DeviceProgram, recorded: AnyCounts, lag: int) -> Soak:
    """`recorded` is the start of what the device was given, and `lag` the delay that it showed."""
    found = Soak(
        tallest_mv=min(TALLEST_MV, 0.9 * program.adc().limits[1] * program.uv_per_count / 1000)
    )

    def run(counts: AnyCounts, checked: bool) -> Floats:
        build = program.sources, program.name, program.host_flags, found.undefined
        opening = checked_stream(*build) if checked else nullcontext(program.reference())
        pieces = [np.zeros(0)]
        try:
            with opening as stream:
                for piece in _pieces(
                    stream, counts, program.hop, CHECKED_S if checked else PATIENCE_S
                ):
                    pieces.append(piece)
        except ProgramFailure as failure:
            reached_s = sum(map(len, pieces)) / program.fs
            said = f"{failure} That was just after {reached_s:,.0f} s of a test signal."
            if isinstance(failure, StrayWrite):
                found.stray = found.stray or said
            else:
                found.crash = found.crash or said
        return np.concatenate(pieces) * (program.output_uv_per_count / 1000)

    run(recorded, checked=True)
    tall = found.tallest_mv
    for heights, seconds in (((1, 1), LONG_S), ((1, tall), GROWING_S), ((-1, -tall), GROWING_S)):
        x, peaks = _beats(program.fs, np.clip(heights, -tall, tall), seconds, lag + program.hop)
        counts = program.adc().counts(x)
        y = run(counts, checked=True)
        if len(y) <= len(x) - program.hop and not (found.crash or found.stray):
            y = run(counts, checked=False)
        found.long_s = max(found.long_s, len(y) / program.fs)
        found.wrong = found.wrong or _fault(x, y[lag:], peaks, program.fs)
        if found.crash or found.stray:
            break
    return found


def _pieces(stream: CountRunner, counts: AnyCounts, hop: int, seconds: float) -> Iterator[Floats]:
    size, end, give_up = (
        _PIECE_SAMPLES // hop * hop,
        len(counts) // hop * hop,
        time.monotonic() + seconds,
    )
    for start in range(0, end, size):
        yield stream.process(counts[start : min(start + size, end)]).y
        if time.monotonic() > give_up:
            return


def _beats(fs: float, heights_mv: Floats, seconds: float, spare: int) -> tuple[Floats, Ints]:
    """Beats in faint noise that grow from one height to the other, and stay there for a while."""
    period = round(BEATS_S * fs)
    cycle = probe_beats(period, fs)
    count = math.ceil((seconds * fs + spare) / period) + 3
    heights = np.pad(np.geomspace(heights_mv[0], heights_mv[1], count - 4), 2, "edge")
    x = np.outer(heights, cycle / cycle.max()).ravel()
    peaks = period * np.arange(count)[:, None] + np.rint(np.array(R_PEAKS_S) * fs).astype(np.int64)
    return x + np.random.default_rng(0).normal(0, 0.004, len(x)), peaks.ravel()


def _fault(x: Floats, y: Floats, peaks: Ints, fs: float) -> str | None:
    """The first thing wrong with the output. On such a plain signal, one beat is enough."""
    x, settled, faults = x[: len(y)], round(_SETTLING_S * fs), {}
    if len(y) <= settled:
        return None
    beats = compare(x, y, peaks[peaks > settled], fs)
    if len(wrong := np.flatnonzero(beats.wrong())):
        faults[round(beats.time_s[wrong[0]] * fs)] = beats.symptom(int(wrong[0]))
    heights = np.interp(np.arange(len(x)), peaks[peaks < len(x)], np.abs(x[peaks[peaks < len(x)]]))
    # A sum that wraps may do so for a sample or two, and hardly change a beat's size.
    if len(jumps := np.flatnonzero((np.abs(np.diff(y)) > 1.7 * heights[1:])[settled:])):
        faults[settled + int(jumps[0])] = "the output jumps by more than a beat's height"
    if not faults:
        return None
    at = min(faults)
    return (
        f"On this computer, {at / fs:,.1f} s (sample {at:,}) into test beats of "
        f"{np.sign(x[peaks[0]]) * heights[at]:.2g} mV, {faults[at]}. "
        "Look for a counter or a sum that wraps."
    )
