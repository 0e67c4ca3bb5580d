"""Measures a device's delay from its answer to a known signal.

A user's recording may be flat, or ruled by hum whose every period would fit as a delay. A few
generated beats give the same, sharp answer whatever was replayed.
"""

from dataclasses import dataclass

import numpy as np

from edgeecg.export.program import probe_counts
from edgeecg.signals.lag import lag_samples
from edgeecg.workflows.replay.device import Link


@dataclass(frozen=True)
class Probe:
    """`delay_samples` is None if the output stood still. `mismatches` are against the reference."""

    delay_samples: int | None
    mismatches: int


def probe(link: Link) -> Probe:
    program, session = link.program, link.start()
    frame, width = session.identity.longest_frame, session.identity.input_bytes
    counts = probe_counts(program, frame)
    frames = counts.astype(f"<i{width}").reshape(-1, frame)
    output = np.frombuffer(b"".join(session.exchange(f.tobytes()).samples for f in frames), "<i2")
    mismatches = int(np.count_nonzero(output != program.reference().process(counts).y))
    return Probe(lag_samples(counts, output), mismatches)
