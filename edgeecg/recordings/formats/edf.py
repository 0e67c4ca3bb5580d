"""EDF, EDF+ and BDF files, through edfio."""

import re
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edgeecg.recordings import names
from edgeecg.recordings.signals import Signal, parsing, truncated
from edgeecg.recordings.timeline import Gap, with_gaps
from edgeecg.signals.arrays import Floats

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"
MAGICS = (EDF_MAGIC, BDF_MAGIC)

# EDF has no value for a missing sample and no short last record, so our files annotate both.
MISSING = "missing samples"
PADDING = "padding"
MISSING_COUNT = -32768
MISSING_MARK = "lowest count = missing"

_KIND = "an EDF file"


def read_signals(path: Path) -> list[Signal]:
    with parsing(path, _KIND):
        with path.open("rb") as file:
            header = file.read(256)
        edf = _open(path, header.startswith(BDF_MAGIC))
        records, surplus = _records(path, header, edf)
        signals = []
        for index, found in enumerate(edf.signals):
            low, high = found.digital_range
            if low >= high or found.physical_min == found.physical_max:
                continue
            marks_missing = found.prefiltering.endswith(MISSING_MARK)
            fs = round(found.sampling_frequency, 9)
            length = found.samples_per_data_record * records
            # BDF is read whole. EDF is mapped anew for each read, or its pages would pile up.
            loaded = found if header.startswith(BDF_MAGIC) else None
            signal = Signal(
                label=names.printable(found.label) or f"signal {index}",
                reader=partial(_read, path, index, loaded, marks_missing),
                length=length - (_padding(edf, fs, records) if marks_missing else 0),
                fs=fs,
                unit=found.physical_dimension,
                counts_per_unit=(high - low) / (found.physical_max - found.physical_min),
                warnings=surplus,
            )
            signals.append(signal)
        if header[192:197] in (b"EDF+D", b"BDF+D"):  # The reserved field only starts with it.
            onsets = _onsets(edf, records)
            duration = edf.data_record_duration
            signals = [with_gaps(s, _gaps(onsets, duration, s), s.fs) for s in signals]
        return signals


def _open(path: Path, is_bdf: bool = False) -> Any:
    import edfio

    with warnings.catch_warnings(action="ignore"):  # _records reports a short file.
        read = edfio.read_bdf if is_bdf else edfio.read_edf
        return read(path, header_encoding="latin-1")


def _records(path: Path, header: bytes, edf: Any) -> tuple[int, tuple[str, ...]]:
    """How many data records there are, and a warning of any bytes after them."""
    promised, whole = int(header[236:244]), edf.num_data_records
    if whole < promised:
        raise truncated(path, whole, promised, "data records")
    if promised <= 0:  # A recorder that is still writing has not counted them yet.
        return whole, ()
    count = int(header[252:256])
    with path.open("rb") as file:
        file.seek(256 + 216 * count)
        samples = sum(int(file.read(8)) for _ in range(count))
    sample_bytes = 3 if header.startswith(BDF_MAGIC) else 2
    surplus = path.stat().st_size - 256 * (count + 1) - promised * samples * sample_bytes
    warning = f"has {surplus:,} bytes after the last record that its header counts, left out"
    return promised, (warning,) * (surplus > 0)


def _read(
    path: Path, index: int, loaded: Any, marks_missing: bool, start: int, stop: int
) -> Floats:
    with parsing(path, _KIND):
        signal = loaded or _open(path).signals[index]
        fs = signal.sampling_frequency
        counts = signal.get_digital_slice(start / fs, stop / fs).astype(np.float64)
    step = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
    values: Floats = (counts - signal.digital_min) * step + signal.physical_min
    if marks_missing:
        values[counts == MISSING_COUNT] = np.nan
    return values


def _padding(edf: Any, fs: float, records: int) -> int:
    end_s = records * edf.data_record_duration
    marks = [a for a in edf.get_annotations(max(end_s - 10, 0), end_s) if a.text == PADDING]
    return round(marks[0].duration * fs) if marks else 0


def _onsets(edf: Any, count: int) -> list[float]:
    """When each data record starts. edfio reads these, but has no public way to them."""
    records = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)
    return [float(re.split(rb"[\x14\x15]", record.tobytes())[0]) for record in records[:count]]


def _gaps(onsets: Sequence[float], duration_s: float, signal: Signal) -> list[Gap]:
    per_record = signal.length // len(onsets)
    absent = np.round((np.diff(onsets) / duration_s - 1) * per_record)
    return [Gap(int(at + 1) * per_record, int(absent[at])) for at in np.flatnonzero(absent > 0)]
