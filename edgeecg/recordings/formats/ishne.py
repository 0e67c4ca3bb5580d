"""ISHNE Holter files: a header of fixed places, then int16 samples with the leads in turn."""

import struct
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from edgeecg.recordings.signals import Signal, calibrated, parsing
from edgeecg.signals.arrays import Floats

MAGIC = b"ISHNE1.0"
_KIND = "an ISHNE Holter file"
# The count of samples and where they start; the leads' count, kinds and nV a count; the rate.
# The patient's name, number and dates lie in the gaps, and are never read.
_HEADER = struct.Struct("<14x I 4x I 130x h 12h 24x 12h 42x h 248x")
_LEADS = dict(enumerate(("VX", "VY", "VZ", "I", "II", "III", "aVR", "aVL", "aVF"), start=2))
_LEADS |= {10 + number: f"V{number}" for number in range(1, 7)}
_LEADS |= {17: "ECG ES", 18: "ECG AS", 19: "ECG AI"}
_LEAD_FAULT = -32768


def read_signals(path: Path) -> list[Signal]:
    with parsing(path, _KIND):
        with path.open("rb") as file:
            stated, start, count, *by_lead, fs = _HEADER.unpack(file.read(_HEADER.size))
        if not (1 <= count <= 12 and _HEADER.size <= start <= path.stat().st_size):
            raise ValueError("no such leads")
        length, warnings = _length(stated, (path.stat().st_size - start) // (2 * count), count)
        signals = []
        for index, (kind, step_nv) in enumerate(zip(by_lead[:count], by_lead[12:], strict=False)):
            label, reader = (
                _LEADS.get(kind, f"ECG {index + 1}"),
                partial(_read, path, start, count, index),
            )
            counts = Signal(label, reader, length, fs if fs > 0 else None, "mV", warnings=warnings)
            signals.append(
                calibrated(counts, 1e6 / step_nv) if step_nv > 0 else replace(counts, unit="counts")
            )
        return signals


def _length(stated: int, stored: int, leads: int) -> tuple[int, tuple[str, ...]]:
    """Writers differ on whether the header counts the samples of one lead or of all."""
    if stated in (0, stored, stored * leads):
        return stored, ()
    promised = min(stated, stated // leads, key=lambda each: abs(each - stored))
    if promised < stored:
        return promised, (
            f"has {stored - promised:,} samples more than its header counts, left out",
        )
    return stored, (f"holds {stored:,} samples a lead, and its header states {promised:,}",)


def _read(path: Path, offset: int, leads: int, lead: int, start: int, stop: int) -> Floats:
    with parsing(path, _KIND):
        frames = np.fromfile(path, "<i2", (stop - start) * leads, offset=offset + 2 * start * leads)
        counts = frames.reshape(stop - start, leads)[:, lead]
    return np.where(counts == _LEAD_FAULT, np.nan, counts)
