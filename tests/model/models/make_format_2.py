"""Writes format-2 and format-2-surprise: a small GRU of each design, and its output.

format-2-imported.npz has the rest of what version 2 added.
Once a release has saved such files, the fixture stands for them and must not be made again.
"""

from pathlib import Path

import numpy as np

from edgeecg import Model
from edgeecg.model.rates import gru
from edgeecg.recordings import builtin_ecg
from edgeecg.training.gru.shapes import GruShape, untrained

for name, surprise in (("format-2", False), ("format-2-surprise", True)):
    shape = GruShape(4, 4, (4, 4), 3, 4, 4, corrects_surprise=surprise)
    small = untrained(shape, gru.Framing.at(360), np.random.default_rng(0))
    model = Model(500, [gru.rounded(gru.resampled(small, 360, 500))], "every kind", {"seed": 0})
    path, x = Path(__file__).with_name(f"{name}.npz"), builtin_ecg().samples[:200]
    if not path.exists():
        model.save(path)
        np.savetxt(
            path.with_suffix(".txt"),
            np.column_stack([x, *model.denoise(x, return_error=True)]),
            "%.7f",
            header=f"Input, and the float output of {path.name} and its error estimate, in mV",
        )
