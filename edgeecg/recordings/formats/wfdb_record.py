"""WFDB records, of one segment or several, as signals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.recordings.formats.wfdb_header import (
    DEFAULT_FS,
    DEFAULT_GAIN,
    KIND,
    NO_FILE,
    NULL_FORMAT,
    WfdbHeader,
    WfdbSignalLine,
    is_beside,
    place_of,
    read_header,
)
from edgeecg.recordings.formats.wfdb_samples import BITS, DIFFERENCES_FORMAT, WfdbSignalFile
from edgeecg.recordings.joining import concatenated, missing_signal
from edgeecg.recordings.signals import Signal, calibrated, parsing, truncated
from edgeecg.signals.arrays import Floats, Ints

READ_COUNTS = 1 << 20  # At a time, of all the signals in a file.


def read_signals(path: Path) -> list[Signal]:
    header = read_header(path)
    with parsing(path, KIND):
        signals = _segmented(path, header) if header.segments else _single(path, header)
    doubt = f"states no rate; WFDB's default of {DEFAULT_FS:g} Hz was used"
    return [replace(signal, fs_doubt=doubt if header.fs is None else "") for signal in signals]


def _frame_rate(header: WfdbHeader) -> float:
    return DEFAULT_FS if header.fs is None else header.fs


def _single(path: Path, header: WfdbHeader) -> list[Signal]:
    files = _signal_files(path, header.signals)
    stored = {file.path: file.stored_frames() for file in files.values()}
    frames = header.frames or min(stored.values(), default=0)
    for file, has in stored.items():
        if has < frames:
            raise truncated(file, has, frames, "samples")
    signals = []
    columns = Counter[str]()  # In each file's frame, the first column not yet taken.
    for index, line in enumerate(header.signals):
        label = line.label or f"signal {index}"
        length, fs = frames * line.samples_per_frame, _frame_rate(header) * line.samples_per_frame
        if not _is_stored(line):
            signals.append(missing_signal(label, length, fs, line.unit))
            continue
        checksum = line.checksum if header.frames else 0  # It means nothing without a length.
        reader = _CountReader(files[line.file], line, columns[line.file], frames, label, checksum)
        columns[line.file] += line.samples_per_frame
        note = f"uncalibrated: WFDB's default of {DEFAULT_GAIN:g} counts per mV was used"
        counts = Signal(label, reader, length, fs, line.unit, notes=() if line.gain else (note,))
        signals.append(calibrated(counts, line.gain or DEFAULT_GAIN, line.baseline))
    return signals


def _is_stored(line: WfdbSignalLine) -> bool:
    return line.format != NULL_FORMAT and line.file != NO_FILE


def _signal_files(header: Path, lines: Sequence[WfdbSignalLine]) -> dict[str, WfdbSignalFile]:
    groups: dict[str, list[WfdbSignalLine]] = {}
    for line in filter(_is_stored, lines):
        groups.setdefault(line.file, []).append(line)
    files = {}
    for name, group in groups.items():
        if len({line.format for line in group}) > 1 or group[0].format not in BITS:
            raise EdgeEcgError(
                f"{header} is damaged: it gives {name} an unknown format, or two. Correct it."
            )
        frame_samples = sum(line.samples_per_frame for line in group)
        about = group[0].format, group[0].byte_offset, len(group), frame_samples
        files[name] = WfdbSignalFile(_member(header, name), *about)
    return files


def _member(header: Path, name: str) -> Path:
    path = place_of(name, header)
    if not is_beside(path, header):
        raise EdgeEcgError(
            f"{header} names {name}, which is outside its folder. "
            "Put that file beside it or in a subfolder, and correct the name."
        )
    if not path.is_file():
        raise EdgeEcgError(f"{header} needs its file {name}. Put it in the same folder.")
    return path


class _CountReader:
    """Reads one signal's counts, NaN where invalid. Warns of a wrong checksum once all are read."""

    def __init__(
        self,
        file: WfdbSignalFile,
        line: WfdbSignalLine,
        column: int,
        frames: int,
        label: str,
        checksum: int,
    ) -> None:
        self._file, self._line, self._label, self._checksum = file, line, label, checksum
        self._columns = slice(column, column + line.samples_per_frame)
        self._length = frames * line.samples_per_frame
        self._summed = self._sum = 0  # The sum of the first `_summed` counts.

    def __call__(self, start: int, stop: int) -> Floats:
        """Sample n is stored at n + skew, so the last `skew` samples are missing."""
        values = np.full(stop - start, np.nan)
        skew = self._line.skew_frames * self._line.samples_per_frame
        low, high = start + skew, min(stop + skew, self._length)
        if low < high:
            if skew and not self._summed:
                self._add_to_sum(0, self._counts(0, skew))
            counts = self._counts(low, high)
            self._add_to_sum(low, counts)
            values[: len(counts)] = counts
            if self._file.format != DIFFERENCES_FORMAT:
                values[values == -(1 << (BITS[self._file.format] - 1))] = np.nan
        return values

    def _counts(self, start: int, stop: int) -> Ints:
        if self._file.format == DIFFERENCES_FORMAT:
            return self._integrated[start:stop]
        return self._stored(start, stop)

    @cached_property
    def _integrated(self) -> Ints:
        return self._line.initial_count + np.cumsum(self._stored(0, self._length))

    def _stored(self, start: int, stop: int) -> Ints:
        per_frame = self._line.samples_per_frame
        first, last = start // per_frame, -(-stop // per_frame)
        step = max(1, READ_COUNTS // self._file.frame_samples)
        with parsing(self._file.path, KIND):
            parts = [
                self._file.frames(at, min(at + step, last))[:, self._columns].flatten()
                for at in range(first, last, step)
            ]
        return np.concatenate(parts)[start - first * per_frame :][: stop - start]

    def _add_to_sum(self, start: int, counts: Ints) -> None:
        if not start <= self._summed < start + len(counts):
            return
        self._sum += int(counts[self._summed - start :].sum())
        self._summed = start + len(counts)
        # Writers that compute no checksum put 0.
        if self._summed == self._length and self._checksum and (self._sum - self._checksum) % 2**16:
            warn(
                f"{self._label} in {self._file.path.name} does not match the checksum in its "
                "header: one of the two files is damaged or was edited. Copy the record again."
            )


def _segmented(path: Path, header: WfdbHeader) -> list[Signal]:
    """A signal is missing through the segments that lack it.

    If the first segment has no length, it only lists the signals, and the others have any of them
    in any order. Otherwise all segments have the same signals.
    """
    layout_name, layout_frames = header.segments[0]
    is_variable = layout_frames == 0 and layout_name != NO_FILE
    segments: list[tuple[int, dict[object, Signal]]] = []
    for name, frames in header.segments:
        if frames:
            signals = [] if name == NO_FILE else _segment(path, header, name, frames)
            keys = _keys([signal.label for signal in signals], is_variable)
            segments.append((frames, dict(zip(keys, signals, strict=True))))
    if is_variable:
        lines = read_header(_member(path, f"{layout_name}.hea")).signals
        labels = [line.label or f"signal {index}" for index, line in enumerate(lines)]
    else:
        labels = [f"signal {index}" for index in range(max(len(each) for _, each in segments))]
    return [
        _through_segments(path, header, label, [(n, found.get(key)) for n, found in segments])
        for label, key in zip(labels, _keys(labels, is_variable), strict=True)
    ]


def _keys(labels: Sequence[str], by_name: bool) -> list[object]:
    """What identifies a signal across segments: its place, or its name and which of that name."""
    return [(x, labels[:at].count(x)) if by_name else at for at, x in enumerate(labels)]


def _segment(record: Path, whole: WfdbHeader, name: str, frames: int) -> list[Signal]:
    path = _member(record, f"{name}.hea")
    header = read_header(path)
    if header.segments or header.frames not in (0, frames):
        raise EdgeEcgError(f"{path} is not the segment that {record} describes. Recopy both.")
    return _single(path, replace(header, frames=frames, fs=header.fs or whole.fs))


def _through_segments(
    path: Path, header: WfdbHeader, label: str, parts: Sequence[tuple[int, Signal | None]]
) -> Signal:
    stored = [(frames, part) for frames, part in parts if part and not part.absent]
    if len({part.fs for _, part in stored}) > 1:
        raise EdgeEcgError(f"{path} changes rate. Read its segments one by one.")
    per_frame = stored[0][1].length // stored[0][0] if stored else 1
    fs = stored[0][1].fs if stored else _frame_rate(header)
    filled = [
        part if part and not part.absent else missing_signal(label, frames * per_frame, fs)
        for frames, part in parts
    ]
    signal = concatenated(filled)
    if lacking := len(parts) - len(stored):
        note = f"{signal.label} is missing through {lacking} of {len(parts)} segments"
        return replace(signal, notes=(*signal.notes, note))
    return signal
