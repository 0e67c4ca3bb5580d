"""Measures a device's delay from its answer to a known signal.

A user's recording may be flat, or ruled by hum whose every period would fit as a delay. A few
generated beats give the same, sharp answer whatever was replayed.
"""

from dataclasses import dataclass

import numpy as np

from edgeecg.export.program import probe_counts
from edgeecg.firmware_sim.link.session import output_of
from edgeecg.signals.lag import R_PEAKS_S, lag_samples
from edgeecg.workflows.replay.beats import Beats, compare
from edgeecg.workflows.replay.comparison import comparable
from edgeecg.workflows.replay.device import Link


@dataclass(frozen=True)
class Probe:
    """`delay_samples` is None if the output stood still. `mismatches` are against the reference."""

    delay_samples: int | None
    mismatches: int
    beats: Beats


def probe(link: Link) -> Probe:
    session, program = link.start(), link.program
    frame, width = session.identity.longest_frame, session.identity.input_bytes
    counts = probe_counts(program, frame)
    frames = counts.astype(f"<i{width}").reshape(-1, frame)
    output = output_of([session.exchange(each.tobytes()) for each in frames], session.identity)
    pairs = comparable(output, program.reference().process(counts))
    mismatches = sum(int(np.count_nonzero(given != wanted)) for _, given, wanted in pairs)
    lag = lag_samples(counts, output.y)
    # At the measured delay, since a wrong declaration has a check of its own.
    y = np.roll(output.y, -(lag or 0)) * (program.output_uv_per_count / 1000)
    peaks = np.rint(np.array(R_PEAKS_S) * program.fs).astype(np.int64)
    return Probe(
        lag,
        mismatches,
        compare(counts.astype(np.float64) * (program.uv_per_count / 1000), y, peaks, program.fs),
    )
