"""Writes format-3: a small model with all that version 3 added, and its output.

Once a release has saved such files, the fixture stands for them and must not be made again.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import edgeecg
from edgeecg.recordings import builtin_ecg
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.guard import Guard
from edgeecg.stages.median import Median
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Read

sys.path.insert(0, str(Path(__file__).parents[2]))
from importing.graphs import Net, across_channels
from importing.test_error_layer import dense

net = Net()
with tempfile.TemporaryDirectory() as folder:
    (network,) = edgeecg.from_onnx(net.save(Path(folder), across_channels(net)), 360).stages
highpass = Biquad.highpass(0.5, 360)
guard = Guard(highpass.b, highpass.a, 4, 5, 9)
pair, error = dense(4, Read(0, 0, 1), [[1], [-1]], 0), dense(1, Read(1, 0, 8), [[1, 1] * 4], 1)
estimating = Network.of([pair, error, dense(4, Read(1, 0, 2), [[1, -1]], 1)], 4, 0, error_layer=1)
stages = [guard, Median(31, 9), network, estimating]
model = edgeecg.Model(360, stages, "every kind", {"seed": 0}, "rhythm")
path, x = Path(__file__).with_name("format-3.npz"), builtin_ecg().samples[:200]
if not path.exists():
    model.save(path)
    np.savetxt(
        path.with_suffix(".txt"),
        np.column_stack([x, *model.denoise(x, return_error=True)]),
        "%.7f",
        header=f"Input, and the float output of {path.name} and its error estimate, in mV",
    )
