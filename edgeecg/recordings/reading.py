"""Opening a recording: its format, then its lead, rate and scale."""

import math
from dataclasses import replace

import numpy as np

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.recordings import choice, detection, doubts, scale, shape
from edgeecg.recordings.choice import Channel
from edgeecg.recordings.finding import locate, stem_of
from edgeecg.recordings.names import is_ecg, mv_per_unit, printable
from edgeecg.recordings.recording import MAX_SAMPLES, Recording, Source
from edgeecg.recordings.signals import Signal
from edgeecg.signals.arrays import Floats
from edgeecg.system.files import PathLike

MIN_FS, SLOWEST_ECG_FS = 20.0, 100.0
MAX_FS = 100_000.0
SAME_RATE = 0.005
SAME_DURATION_S = 0.1


def read(
    path: PathLike,
    fs: float | None = None,
    channel: Channel = None,
    unit: str | None = None,
    gain: float | None = None,
    *,
    seconds: float | None = None,
) -> Recording:
    """Read one lead of an ECG, in mV.

    `channel` is an index from 0 or a name; without it, the first ECG lead is taken. `fs` (Hz),
    `unit` ("V", "mV" or "uV") and `gain` (counts per mV) supply what the file does not say.
    `seconds` keeps only the start. What cannot be known raises `EdgeEcgError`; what had to be
    assumed is an `EdgeEcgWarning`.
    """
    return open_source(path, fs, channel, unit, gain, seconds=seconds).load()


def open_source(
    path: PathLike,
    fs: float | None = None,
    channel: Channel = None,
    unit: str | None = None,
    gain: float | None = None,
    *,
    seconds: float | None = None,
) -> Source:
    """As `read`, but the samples stay on disk until they are asked for."""
    return _open(path, fs, channel, unit, gain, seconds, every=False)[0]


def open_leads(
    path: PathLike,
    fs: float | None = None,
    channel: Channel = None,
    unit: str | None = None,
    gain: float | None = None,
    *,
    seconds: float | None = None,
) -> list[Source]:
    """As `open_source`, where the channel "all" stands for every ECG lead."""
    every = str(channel).lower() == "all"
    return _open(path, fs, None if every else channel, unit, gain, seconds, every)


def check_flags(
    fs: float | None, unit: str | None, gain: float | None, seconds: float | None
) -> None:
    if fs is not None and not MIN_FS <= fs <= MAX_FS:
        raise EdgeEcgError(f"--fs {fs:g} is out of range. Give {MIN_FS:g} to {MAX_FS:g} Hz.")
    if seconds is not None and not seconds > 0:
        raise EdgeEcgError(f"--seconds {seconds:g} leaves nothing. Give a time above 0.")
    scale.check_flags(unit, gain)


def _open(
    name: PathLike,
    fs: float | None,
    channel: Channel,
    unit: str | None,
    gain: float | None,
    seconds: float | None,
    every: bool,
) -> list[Source]:
    check_flags(fs, unit, gain, seconds)
    path = locate(name)
    file = printable(path.stem if path.suffix == ".hea" else path.name)
    signals = detection.read_signals(path)
    if all(signal.absent == signal.length for signal in signals):
        raise EdgeEcgError(f"{path} is empty: it holds no samples. Save or copy it again.")
    if max(signal.length for signal in signals) > MAX_SAMPLES:
        raise EdgeEcgError(f"{path} is over the limit of {MAX_SAMPLES:,} samples. Split it.")
    leads = choice.all_leads(signals, file) if every else [choice.one_lead(signals, channel, file)]
    notes: tuple[str, ...] = _left_out(signals, leads) if every else ()
    if not every and channel is None and len(signals) > 1:
        notes = (f"took {leads[0].label}; --channel picks from {choice.listing(signals)}",)
    rates = [_rate(lead, fs, file, bool(unit or gain or mv_per_unit(lead.unit))) for lead in leads]
    if fs is None and leads[0].fs_doubt:
        warn(f"{file} {leads[0].fs_doubt}. If that is wrong, give --fs.")
    sources = []
    for lead, rate in zip(leads, rates, strict=True):
        factor = scale.mv_per_value(lead, rate, unit, gain, file)
        for message in lead.warnings:
            warn(f"{file} {message}.")
        length = lead.length
        if seconds is not None and math.isfinite(seconds * rate):
            length = min(length, max(1, round(seconds * rate)))
            if not len(shape.start_of(replace(lead, length=length, absent=0))):
                warn(f"{lead.label} in {file} is missing throughout its first {seconds:g} s.")
        for doubt in doubts.in_file(replace(lead, length=length), rate):
            warn(f"{lead.label} in {file} {doubt}")
        about = printable(stem_of(path)), lead.label, notes + lead.notes
        sources.append(Source(_InMillivolts(lead, factor), length, rate, *about))
    durations = [source.seconds for source in sources]
    if max(durations) - min(durations) > SAME_DURATION_S:
        warn(
            f"The leads of {file} last from {min(durations):.4g} to {max(durations):.4g} s, so "
            "they may not line up, and a table of them ends with the shortest. Take one at a time."
        )
    return sources


def _left_out(signals: list[Signal], leads: list[Signal]) -> tuple[str, ...]:
    taken = [lead.reader for lead in leads]
    labels = [signal.label for signal in signals if signal.reader not in taken]
    groups = {
        "what is not an ECG lead": [label for label in labels if not is_ecg(label)],
        "what is empty, derived or recorded apart": list(filter(is_ecg, labels)),
    }
    return tuple(
        f"left out {what}: {', '.join(group[: choice.MAX_LISTED])}"
        for what, group in groups.items()
        if group
    )


class _InMillivolts:
    """Reads a signal in mV. A value too large for a float is missing."""

    def __init__(self, signal: Signal, factor: float) -> None:
        self._signal, self._factor = signal, factor

    def __call__(self, start: int, stop: int) -> Floats:
        with np.errstate(over="ignore"):
            values = self._signal.reader(start, stop) * self._factor
        values[np.isinf(values)] = np.nan
        return values


def _rate(signal: Signal, fs: float | None, file: str, has_scale: bool) -> float:
    if fs is not None:
        if signal.fs and not math.isclose(fs, signal.fs, rel_tol=SAME_RATE):
            warn(f"{file} gives its rate as {signal.fs:g} Hz, but is read at --fs {fs:g}.")
        return float(fs)
    if signal.fs is None:
        cause = signal.fs_doubt or "has no sampling rate and no time column"
        also = "" if has_scale else " It has no unit either: see --unit and --gain."
        remedy = "Give the rate in Hz with --fs."
        if "too slow" in cause:
            remedy = f"Record at {SLOWEST_ECG_FS:g} Hz or more. If its times are wrong, give --fs."
        raise EdgeEcgError(f"{file} {cause}. {remedy}{also}")
    if not MIN_FS <= signal.fs <= MAX_FS:
        raise EdgeEcgError(
            f"{signal.label} in {file} is at {signal.fs:.4g} Hz, which is "
            f"{'too slow' if signal.fs < MIN_FS else 'too fast'} for an ECG. "
            "Give the true rate with --fs, or another --channel."
        )
    return signal.fs
