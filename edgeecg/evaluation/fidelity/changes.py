"""Checks that a new change in the heart comes through while there is noise.

A denoiser that remembers earlier beats gains most by drawing them again, which erases what is new.
With f the denoiser, x the noisy ECG and d the change, over the 10 s after the change begins:

    share kept = (f(x + d) − f(x)) · d / (d · d)

Spans are in samples from the R peak at 360 Hz, and leave out their end.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.signal import firwin, windows

from edgeecg.evaluation.excerpts import TAIL_S, Excerpt
from edgeecg.evaluation.fidelity.check import FidelityCheck, WorstCase, over_records
from edgeecg.evaluation.fidelity.material import NOISE, FidelityTrial
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.metrics import ratio, reference_highpass

ONSET_S, MEASURED_S = 40.0, 10.0
SNRS_DB = (6.0, 18.0)
MEDIAN_SHARE, WORST_SHARE = 0.85, 0.6
# The first changed beat comes this many samples after the onset, so that its P wave does too.
FIRST_BEAT = 100
# A patient's own wave is smoothed, or a denoiser would lose marks for removing the noise on it.
SMOOTHING_HZ, SMOOTHING_REACH = 20.0, 15

_Pieces = Iterator[tuple[int, Floats]]
"""The parts of a change: the first sample of each, and its values in mV."""


def _at_rate(samples_at_360_hz: int, fs: float) -> int:
    return round(samples_at_360_hz * fs / 360)


def _span(first: int, end: int, fs: float) -> tuple[int, int]:
    """A span's offset from the R peak and its length, at `fs`."""
    return _at_rate(first, fs), _at_rate(end, fs) - _at_rate(first, fs)


def _st_shift(height_mv: float, excerpt: Excerpt, beats: Ints) -> _Pieces:
    offset, length = _span(10, 100, excerpt.fs)
    shift = height_mv * windows.tukey(length, 0.45)
    return ((beat + offset, shift) for beat in beats)


def _own_wave(factor: float, span: tuple[int, int], excerpt: Excerpt, beats: Ints) -> _Pieces:
    """`factor` times the patient's own wave: the span less the line joining its ends, tapered."""
    offset, length = _span(*span, excerpt.fs)
    edge, taper = _at_rate(4, excerpt.fs), windows.tukey(length, 0.2)
    taps = firwin(2 * _at_rate(SMOOTHING_REACH, excerpt.fs) + 1, SMOOTHING_HZ, fs=excerpt.fs)
    smoothed = np.convolve(excerpt.reference, taps, "same")
    for first in beats + offset:
        wave = smoothed[first : first + length]
        line = np.linspace(wave[:edge].mean(), wave[-edge:].mean(), length)
        yield first, factor * taper * (wave - line)


def _blocked_p(excerpt: Excerpt, beats: Ints) -> _Pieces:
    wave = 0.15 * windows.hann(_at_rate(36, excerpt.fs))
    for beat, following in pairwise(beats):
        yield int(beat + 0.6 * (following - beat)) - len(wave) // 2, wave


def _from_onset(excerpt: Excerpt) -> tuple[int, Floats]:
    """The onset's sample, and 2π times the seconds since then."""
    onset = round(ONSET_S * excerpt.fs)
    turns: Floats = (
        2 * np.pi / excerpt.fs * np.arange(len(excerpt.reference) - onset, dtype=np.float64)
    )
    return onset, turns


def _atrial_flutter(excerpt: Excerpt, _: Ints) -> _Pieces:
    onset, turns = _from_onset(excerpt)
    yield onset, 0.08 * (np.sin(5 * turns) + 0.4 * np.sin(10 * turns))


def _fibrillatory(excerpt: Excerpt, _: Ints) -> _Pieces:
    onset, turns = _from_onset(excerpt)
    yield onset, 0.04 * np.sin(6.5 * turns + 2 * np.pi * 0.4 * np.sin(0.7 * turns))


def _spike(height_mv: float, span: tuple[int, int], excerpt: Excerpt, beats: Ints) -> _Pieces:
    offset, length = _span(*span, excerpt.fs)
    # A Hann window is zero at both ends, so the shortest that holds anything has three samples.
    spike = height_mv * windows.hann(max(length, 3))
    return ((beat + offset, spike) for beat in beats)


def _alternans(excerpt: Excerpt, beats: Ints) -> _Pieces:
    offset, length = _span(60, 140, excerpt.fs)
    wave = 0.05 * windows.hann(length)
    return ((beat + offset, (-1) ** index * wave) for index, beat in enumerate(beats))


@dataclass(frozen=True)
class Change:
    """`name` is that of its check."""

    name: str
    description: str
    pieces: Callable[[Excerpt, Ints], _Pieces]

    def signal(self, excerpt: Excerpt) -> Floats:
        """d: what the change adds to the excerpt, through the reference's high-pass."""
        beats = excerpt.beats()
        beats = beats[beats >= round(ONSET_S * excerpt.fs) + _at_rate(FIRST_BEAT, excerpt.fs)]
        d = np.zeros(len(excerpt.reference))
        for first, values in self.pieces(excerpt, beats):
            d[first : first + len(values)] += values
        return reference_highpass(d, excerpt.fs)


CHANGES = (
    Change("kept_st_rise", "a new ST rise", partial(_st_shift, 0.2)),
    Change("kept_st_fall", "a new ST fall", partial(_st_shift, -0.1)),
    Change("kept_t_inversion", "a T wave's inversion", partial(_own_wave, -2.0, (40, 160))),
    Change("kept_p_lost", "a P wave's loss", partial(_own_wave, -1.0, (-90, -25))),
    Change("kept_p_blocked", "a blocked P wave", _blocked_p),
    Change("kept_flutter", "new atrial flutter", _atrial_flutter),
    Change("kept_alternans", "T-wave alternans", _alternans),
)
FINE_CHANGES = (
    Change("kept_fibrillatory", "new atrial fibrillation waves", _fibrillatory),
    Change("kept_qrs_notch", "a new notch in the QRS complex", partial(_spike, 0.25, (5, 14))),
    Change("kept_pacing", "new pacing spikes", partial(_spike, 2.0, (-62, -58))),
)
"""Those that the uses ask for beyond the `ecg` checks and the benchmark's set of changes."""


def _measured(fs: float) -> slice:
    return slice(round(ONSET_S * fs), round((ONSET_S + MEASURED_S) * fs))


class NoisyExcerpt:
    """An excerpt in noise, and a denoiser's output for it before any change."""

    def __init__(self, run: Callable[[Floats], Floats], excerpt: Excerpt, snr_db: float) -> None:
        self._run, self._excerpt, self._snr_db = run, excerpt, snr_db
        # What comes after the measured span and a denoiser's look-ahead would only cost time.
        length = round((ONSET_S + MEASURED_S + TAIL_S) * excerpt.fs)
        self._input = excerpt.noisy(NOISE, snr_db)[:length]
        self._output = run(self._input)

    def kept(self, d: Floats) -> tuple[float, WorstCase]:
        """The share kept of the change `d`, and a plot of `d` beside what came through."""
        fs, d = self._excerpt.fs, d[: len(self._input)]
        through, span = self._run(self._input + d) - self._output, _measured(fs)
        share = ratio(float(through[span] @ d[span]), float(d[span] @ d[span]))
        caption = (
            f"{self._excerpt.name} at {self._snr_db:g} dB: {share:.2f} kept. "
            "The change alone, and what it changes in the output"
        )
        shown = (span.start, span.start + round(4 * fs))
        return share, WorstCase.around(caption, fs, shown, 0.3, reference=d, output=through)


def shares_kept(
    run: Callable[[Floats], Floats], excerpt: Excerpt, snr_db: float = SNRS_DB[0]
) -> dict[str, float]:
    """The share kept of each change, by its check's name, on one excerpt with marked beats."""
    noisy = NoisyExcerpt(run, excerpt, snr_db)
    return {change.name: noisy.kept(change.signal(excerpt))[0] for change in CHANGES}


def changes_in_noise(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    excerpts = trial.material.excerpts
    noisy = {db: [NoisyExcerpt(trial.run, each, db) for each in excerpts] for db in SNRS_DB}
    for change in (*CHANGES, *FINE_CHANGES):
        if not trial.wants(change.name):
            continue
        signals = [change.signal(excerpt) for excerpt in excerpts]
        kept = {
            f" at {db:g} dB": [each.kept(d) for each, d in zip(noisy[db], signals, strict=True)]
            for db in SNRS_DB
        }
        title = f"Share kept of {change.description} in noise"
        yield over_records(change.name, title, "", kept, low=(MEDIAN_SHARE, WORST_SHARE))
