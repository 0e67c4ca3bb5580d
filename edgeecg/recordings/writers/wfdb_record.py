"""WFDB records at 1 µV a count. The wfdb package's own writer needs the whole record in memory."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings.recording import Source
from edgeecg.recordings.writers.blocks import extent_mv, frames
from edgeecg.system.files import replacing

COUNTS_PER_MV = 1000
# The needless zeros tell a later run that this record is a result, which it may replace.
_GAIN = f"{COUNTS_PER_MV:.3f}(0)/mV"


def write_wfdb(header: Path, leads: Sequence[Source]) -> None:
    peak = max(abs(end) for lead in leads for end in extent_mv(lead)) * COUNTS_PER_MV
    if peak > 2**31 - 1:
        raise EdgeEcgError(f"The signal is too large for {header}. Check --unit and --gain.")
    bits = 16 if peak <= 2**15 - 1 else 32
    invalid = -(2 ** (bits - 1))
    data = header.with_suffix(".dat")
    sums = np.zeros(len(leads), np.int64)
    # The header is renamed into place last, so it never describes a signal file that is not there.
    with replacing(header) as new_header, replacing(data) as new_data, new_data.open("wb") as file:
        for start, block in frames(leads):
            counts = np.nan_to_num(np.round(block * COUNTS_PER_MV), nan=invalid).astype(np.int64)
            if start == 0:
                firsts = counts[0]
            sums += counts.sum(axis=0)
            file.write(counts.astype(f"<i{bits // 8}").tobytes())
        lines = [f"{header.stem} {len(leads)} {leads[0].fs:.12g} {leads[0].length}"]
        for lead, first, total in zip(leads, firsts, sums.astype(np.int16), strict=True):
            lines.append(f"{data.name} {bits} {_GAIN} {bits} 0 {first} {total} 0 {lead.lead}")
        new_header.write_bytes("".join(f"{line}\n" for line in lines).encode("ascii"))
