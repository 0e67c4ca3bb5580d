"""Every pretrained model's ONNX graphs on other runtimes, against the `float` back end.

tract and emx-onnx-cgen (a program on PATH, whose C needs `cc`) are shown where they are installed.
"""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx.reference import ReferenceEvaluator
from tables import parser, publish

import edgeecg
from edgeecg.export.graphs import onnx_model
from edgeecg.model.pretrained import CURRENT
from edgeecg.recordings import builtin_ecg

Step = Callable[[Any, Any], Any]
"""From x and the state to y and the next state."""

FS = 360
# Ten seconds of ECG, with a step of 30 mV in the middle.
ECG = builtin_ecg().samples[: 10 * FS] + 30 * (np.arange(10 * FS) >= 5 * FS)


def reference(path: Path) -> Step:
    evaluator = ReferenceEvaluator(str(path))
    return lambda x, state: evaluator.run(None, {"x": x, "state": state})


def runtime(path: Path) -> Step:
    session = onnxruntime.InferenceSession(path)
    return lambda x, state: session.run(None, {"x": x, "state": state})


def on_tract(path: Path) -> Step:
    import tract

    runnable = tract.onnx().load(str(path)).into_model().into_runnable()
    return lambda x, state: [each.to_numpy() for each in runnable.run([x, state])]


def as_c(path: Path) -> Step:
    source, library = path.with_suffix(".c"), path.with_suffix(".so")
    options = "--model-name", "step", "--large-weight-threshold", "0"
    subprocess.run(
        ["emx-onnx-cgen", "compile", *options, path, source], check=True, stdout=subprocess.DEVNULL
    )
    subprocess.run(["cc", "-O0", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    function = ctypes.CDLL(str(library)).step

    def step(x: Any, state: Any) -> Any:
        outputs = np.empty_like(x), np.empty_like(state)
        function(*(ctypes.c_void_p(each.ctypes.data) for each in (x, state, *outputs)))
        return outputs

    return step


def largest_error_uv(model: edgeecg.Model, start: Callable[[Path], Step], static: bool) -> str:
    graph, x = onnx_model(model, static=static), ECG[: len(ECG) - len(ECG) % model.hop]
    state = np.zeros((1, graph.graph.input[1].type.tensor_type.shape.dim[1].dim_value), np.float32)
    size, outputs = model.hop * (1 if static else 100), []
    with tempfile.TemporaryDirectory() as folder:
        onnx.save(graph, path := Path(folder) / f"{model.name}.onnx")
        step = start(path)
        for first in range(0, len(x), size):
            y, state = step(x[None, first : first + size].astype(np.float32), state)
            outputs.append(y[0])
    return f"{1000 * np.abs(np.concatenate(outputs) - model.stream().process(x)).max():.2f}"


def agreement() -> list[list[str]]:
    ours = f"onnxruntime {onnxruntime.__version__}"
    cases = [(ours, runtime, False), (f"onnx.reference {onnx.__version__}", reference, False)]
    cases.append((ours, runtime, True))
    if find_spec("tract"):
        cases.append((f"tract {version('tract')}", on_tract, True))
    if shutil.which("emx-onnx-cgen"):
        cases.append(("emx-onnx-cgen", as_c, True))
    rows = [["Largest error, µV", "Graph", *(f"`{name}`" for name in CURRENT)]]
    for label, start, static in cases:
        errors = [largest_error_uv(edgeecg.load(name, FS), start, static) for name in CURRENT]
        rows.append([label, "static" if static else "default", *errors])
    return rows


if __name__ == "__main__":
    write = parser(__doc__).parse_args().write
    publish("onnx.md", "runtimes", agreement(), write)
