"""MATLAB files up to version 7, alone or with the .info file of PhysioNet's wfdb2mat."""

import os
import re
import struct
import warnings
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names
from edgeecg.recordings.formats.packed import Unpacking
from edgeecg.recordings.formats.wfdb_header import DEFAULT_GAIN
from edgeecg.recordings.recording import MAX_SAMPLES_IN_MEMORY
from edgeecg.recordings.signals import Signal, array_signal, calibrated, parsing
from edgeecg.recordings.tables.variables import Array, by_rows, flattened, sample_arrays, signals_in

KIND = "a MATLAB file"
_INVALID_COUNT = -32768
_COMPRESSED = 15


def read_signals(path: Path) -> list[Signal]:
    with parsing(path, KIND):
        variables = list(flattened(load(path, simplify_cells=True)))
    if (info := path.with_suffix(".info")).is_file():
        arrays = sample_arrays(variables, path)
        return _with_info(info, [row for each in arrays for row in by_rows(each.value, path)])
    return signals_in(variables, path)


def variable_names(path: Path) -> list[str]:
    """Without loading any. A file that is too large is refused here."""
    from scipy.io import whosmat

    with parsing(path, KIND), warnings.catch_warnings(action="ignore"):
        _check_unpacked(path)
        listed = whosmat(path, appendmat=False)
    if sum(prod(shape) for _, shape, _ in listed) > MAX_SAMPLES_IN_MEMORY:
        raise EdgeEcgError(
            f"{path} is over the limit of {MAX_SAMPLES_IN_MEMORY:,} values. Split it."
        )
    return [name for name, _, _ in listed]


def _check_unpacked(path: Path) -> None:
    """A listing does not show what a struct or a cell holds, so each variable is unpacked once."""
    unpacking = Unpacking(path)
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            if kind == _COMPRESSED:
                unpacking.add_deflated(file.read(min(size, path.stat().st_size)))
            else:
                file.seek(size, os.SEEK_CUR)


def load(path: Path, simplify_cells: bool = False) -> dict[str, Any]:
    from scipy.io import loadmat

    variable_names(path)
    with parsing(path, KIND), warnings.catch_warnings(action="ignore"):
        return dict(loadmat(path, appendmat=False, simplify_cells=simplify_cells))


def _with_info(info: Path, rows: list[Array]) -> list[Signal]:
    with parsing(info, "a PhysioNet .info file"):
        text = info.read_text("latin-1")
        rate = re.search(r"Sampling frequency:\s*([\d.]+)", text)
        lines = re.findall(r"(?m)^\d+\s+(.+?)\s+([-+.\de]+)\s+([-+.\de]+)\s+(\S+)\s*$", text)
        if not rate or len(lines) != len(rows):
            raise EdgeEcgError(
                f"{info} does not describe the {len(rows)} signal(s) of its .mat file. "
                "Fetch both again, or remove it and give --fs and --gain."
            )
        signals = []
        for (label, gain, baseline, unit), row in zip(lines, rows, strict=True):
            is_32_bit = row.dtype == np.int32
            invalid = row == (np.iinfo(np.int32).min if is_32_bit else _INVALID_COUNT)
            values = np.where(invalid, np.nan, row) if invalid.any() else row
            counts = array_signal(names.printable(label), values, float(rate[1]), unit)
            signals.append(calibrated(counts, float(gain) or DEFAULT_GAIN, float(baseline)))
        return signals
