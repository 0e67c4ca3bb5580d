"""An imported network on the emulated Cortex-M4, beside emx-onnx-cgen's C run on whole windows.

It needs Debian's gcc-arm-none-eabi and libnewlib-arm-none-eabi, and `pip install emx-onnx-cgen`.
Both sides get the same compiler, flags and FPU, and each output is checked against a reference.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import cmsis
import numpy as np
import onnxruntime
from tables import parser, publish

from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.firmware_sim.emulation.measure import measure
from edgeecg.importing.networks import from_onnx
from edgeecg.recordings import builtin_ecg
from edgeecg.stages.chain import Chain
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Layer, Read

FS, BLOCK = 360, 32
FLAGS = ["-O3", "-ffp-contract=fast", "-Wl,--start-group", "-lm", "-lc"]
OPTIONS = {"fpu": True, "cc": "arm-none-eabi-gcc"}


def generated_c(network: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = ["emx-onnx-cgen", "compile", network.resolve(), "model.c"]
        command += ["--model-name", "model", "--large-weight-threshold", "0"]
        command += ["--large-temp-threshold", "0"]  # The firmware has no heap.
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        text = Path(folder, "model.c").read_text("utf-8")
    # Its tensors are more than the emulated stack holds, so they become static.
    return re.sub(r"(?m)^    float tmp", "    static float tmp", text)


def rows(network: Path) -> list[list[str]]:
    model, session = from_onnx(network, FS), onnxruntime.InferenceSession(network)
    fixed, (given,) = quantise(model), session.get_inputs()
    window = max(given.shape)
    counts = fixed.to_counts(builtin_ecg().samples[: 2 * window])

    ours = measure(
        c_sources(fixed, "bench"), "bench", counts, block=model.hop, flags=FLAGS, **OPTIONS
    )
    if not np.array_equal(ours.output, fixed.run(counts)):
        raise SystemExit("edgeecg's C differs from its integer reference.")
    files = cmsis.harness("windowed_float.c") | {"model.c": generated_c(network)}
    flags = [f"-DWINDOW={window}", *FLAGS]
    theirs = measure(files, "bench", counts, block=BLOCK, flags=flags, **OPTIONS)
    x = fixed.to_mv(counts[:window]).astype(np.float32).reshape(given.shape)
    if np.abs(theirs.output[window:] - 1000 * session.run(None, {given.name: x})[0]).max() > 1.01:
        raise SystemExit("emx-onnx-cgen's C differs from onnxruntime.")

    both, products = (ours, theirs), model.stages[0].products_per_sample
    figures = {
        "Cycles a sample": ([each.work.cycles for each in both], ",.0f"),
        "Cycles a multiply-accumulate": ([each.work.cycles / products for each in both], ".2f"),
        "RAM, bytes": ([each.usage.ram_bytes for each in both], ",.0f"),
        "Flash, bytes": ([each.usage.flash_bytes for each in both], ",.0f"),
        "Algorithmic latency, ms": ([model.latency_ms, 1000 * (window - 1) / FS], ",.0f"),
    }
    table = [
        [label, format(a, form), format(b, form), f"{b / a:.1f}"]
        for label, ((a, b), form) in figures.items()
    ]
    return [["", "edgeecg, streaming", "emx-onnx-cgen, on windows", "Times ours"], *table]


def cycles_of_stack(channels: int, taps: int, dilation: int, count: int) -> float:
    """A sample's cycles for `count` convolutions with ReLU, between a first and a last layer."""
    rng, layers = np.random.default_rng(0), []
    for signal in range(count + 2):
        if signal in (0, count + 1):
            reads = (Read(signal, 0, channels if signal else 1),)
        elif dilation == 1:
            reads = (Read(signal, (taps - 1) * channels, taps * channels),)
        else:
            reads = tuple(Read(signal, k * dilation * channels, channels) for k in range(taps))
        width, columns = 1 if signal > count else channels, sum(read.count for read in reads)
        weights, zeros = rng.normal(0, columns**-0.5, (width, columns)), np.zeros(width)
        arrays = {"weights": weights, "bias": zeros, "slopes": zeros}
        layers.append(Layer("dense", 1, width, reads, arrays, peak=32.0))
    fixed = quantise(Chain(FS, [Network.of(layers, 1, 0)]))
    counts = fixed.to_counts(builtin_ecg().samples[:90])
    return measure(c_sources(fixed, "bench"), "bench", counts, block=1).work.cycles


def convolutions() -> list[list[str]]:
    cases = [(8, 1, 1), (8, 3, 1), (8, 3, 2), (9, 3, 1), (10, 5, 2), (16, 3, 4), (32, 5, 1)]
    costs = [
        (cycles_of_stack(*case, 3) - cycles_of_stack(*case, 1)) / (2 * case[0] ** 2 * case[1])
        for case in cases
    ]
    return [
        ["Channels, taps, dilation", *(", ".join(map(str, case)) for case in cases)],
        ["Cycles a multiply-accumulate", *(f"{cost:.2f}" for cost in costs)],
    ]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("network", type=Path, help="an ONNX denoiser with a fixed window, in mV")
    arguments = options.parse_args()
    publish("your-own.md", "network", rows(arguments.network), arguments.write)
    publish("your-own.md", "convolutions", convolutions(), arguments.write)
