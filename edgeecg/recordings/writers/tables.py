"""CSV and .npy. A missing sample is NaN in both."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edgeecg.recordings.recording import Source
from edgeecg.recordings.writers.blocks import frames
from edgeecg.signals.arrays import Floats
from edgeecg.system.files import replacing


def write_csv(path: Path, leads: Sequence[Source]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="ascii", newline="") as file:
        file.write(csv_heading([f"{lead.lead} (mV)" for lead in leads]))
        for start, block in frames(leads):
            file.write(csv_rows(start, leads[0].fs, block))


def csv_heading(titles: Sequence[str]) -> str:
    return ",".join(["time (s)", *titles]) + "\n"


def csv_rows(start: int, fs: float, block: Floats) -> str:
    """Lines for [samples, columns], each after its time."""
    table = np.column_stack([(start + np.arange(len(block))) / fs, block])
    line = ",".join(["%.6f"] * table.shape[1]) + "\n"
    return (line * len(table) % tuple(table.ravel().tolist())).replace("nan", "NaN")


def write_npy(path: Path, leads: Sequence[Source]) -> None:
    """float64 in mV: [samples] for one lead, or [leads, samples]."""
    shape = (len(leads), int(leads[0].length))[len(leads) == 1 :]
    with replacing(path) as scratch, scratch.open("wb") as file:
        # The spaces before the brace tell a later run that this is a result, which it may replace.
        header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': {shape},   }}".ljust(117)
        file.write(np.lib.format.magic(1, 0) + (118).to_bytes(2, "little") + f"{header}\n".encode())
        for lead in leads:
            for chunk in lead.chunks():
                file.write(chunk.astype("<f8").tobytes())
