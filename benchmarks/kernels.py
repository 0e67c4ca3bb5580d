"""Cycles of edgeecg's kernels beside their peers', on the emulator, with the same flags.

It needs Debian's gcc-arm-none-eabi and libnewlib-arm-none-eabi, and `pip install emx-onnx-cgen`.
Every output is checked against a reference, so that no side wins by computing something else.
"""

import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import cmsis
import numpy as np
from onnx import helper, save
from scipy.signal import firwin
from tables import parser, publish

import edgeecg
from edgeecg.export.c_source import c_constant, c_sources, runtime_headers
from edgeecg.export.fixed import quantise
from edgeecg.export.fixed.dense import Dense
from edgeecg.export.fixed.gru import recur
from edgeecg.export.graphs import OPSET
from edgeecg.export.graphs.graph import FLOAT, Graph
from edgeecg.firmware_sim.emulation.measure import Measurement, measure
from edgeecg.recordings import builtin_ecg
from edgeecg.signals.arrays import Counts
from edgeecg.stages.fir import Fir
from edgeecg.stages.mlp import Mlp

M4, M0 = "cortex-m4", "cortex-m0plus"
SIZE = 64
ECG = np.rint(1000 * builtin_ecg().samples[:1536]).astype(np.int16)

Rows = list[list[str]]


def run(
    sources: Mapping[str, str],
    wanted: Counts,
    slack: int,
    flags: Sequence[str] = (),
    **options: object,
) -> Measurement:
    found = measure(sources, "bench", ECG, flags=["-O3", *cmsis.FLAGS, *flags], **options)
    worst = np.abs(found.output.astype(int) - wanted).max()
    if worst > slack:
        raise SystemExit(f"{sorted(sources)[:4]} with {flags} is {worst} counts off its reference.")
    return found


def array(name: str, values: np.ndarray) -> dict[str, str]:
    listed = ", ".join(map(str, values.ravel()))
    return {
        "constants.h": f"static const int16_t {name}[] __attribute__((aligned(4))) = {{{listed}}};"
    }


def fir() -> Rows:
    taps = np.rint(firwin(SIZE, 40, fs=360) * 2**15).astype(int)
    fixed = quantise(edgeecg.Model(360, [Fir(taps / 2**15, 31)]))
    wanted = fixed.run(ECG)
    rows = [
        ["Core", "Block", "edgeecg", "`arm_fir_q15`", "`arm_fir_fast_q15`", "Against `arm_fir_q15`"]
    ]
    for target, block in ((M4, 1), (M4, 8), (M4, 32), (M0, 1), (M0, 32)):
        works = [run(c_sources(fixed, "bench"), wanted, 0, block=block, target=target).work]
        for function in ("arm_fir_q15", "arm_fir_fast_q15"):
            files = cmsis.sources(function, "arm_fir_init_q15") | cmsis.harness("cmsis_fir.c")
            flags = [f"-DFILTER={function}", f"-DBLOCK={block}"]
            files |= array("taps", taps[::-1])
            works.append(run(files, wanted, 1, flags, block=block, target=target).work)
        cells = [f"{work.cycles:.0f} ({work.instructions:.0f})" for work in works]
        rows.append([target, str(block), *cells, f"{works[0].cycles / works[1].cycles:.2f}"])
    return rows


def layers() -> Rows:
    rng, x = np.random.default_rng(0), ECG.astype(np.int64).reshape(-1, SIZE)
    weights = rng.normal(0, 0.1, (SIZE, SIZE))
    layer, q15 = Dense.of(weights, None, 1, 1), np.rint(weights * 2**15).astype(int)
    gates, candidates = (
        Dense.of(rng.normal(0, 0.1, (rows, 2 * SIZE)), None, 2**-15, unit)
        for rows, unit in ((2 * SIZE, 2**-11), (SIZE, 2**-12))
    )

    def ours(**dense: Dense) -> dict[str, str]:
        text = "\n".join(c_constant("eecg_dense_t", n, d.constants()) for n, d in dense.items())
        headers = runtime_headers(["eecg_gru_layer.h"])
        return headers | cmsis.harness("edgeecg_layer.c") | {"constants.h": text}

    theirs = cmsis.sources("arm_mat_vec_mult_q15") | cmsis.harness("cmsis_dense.c")
    states = recur(np.zeros(SIZE, np.int64), x, gates, candidates)
    cases = (
        ("edgeecg dense, 64 × 64", ours(layer=layer), layer(x), [], 1),
        (
            "edgeecg GRU, 64 inputs and units",
            ours(gates=gates, candidates=candidates),
            states,
            ["-DGRU"],
            6,
        ),
        ("`arm_mat_vec_mult_q15`, 64 × 64", theirs | array("weights", q15), x @ q15.T >> 15, [], 1),
    )
    targets = (M4, M0, "cortex-m33", "nrf52832")
    rows = [["Kernel", *targets]]
    for label, files, wanted, flags, matrices in cases:
        flags = [*flags, f"-DSIZE={SIZE}"]
        found = (run(files, wanted.ravel(), 0, flags, block=SIZE, target=each) for each in targets)
        rows.append([label, *(f"{each.work.cycles / SIZE / matrices:.2f}" for each in found)])
    return rows


def generated_c(stage: Mlp) -> str:
    """What emx-onnx-cgen makes of one step, written as the plainest graph, which suits it best."""
    graph = Graph()
    window = graph.op("Concat", "state", "x", axis=1)
    peak = graph.op("ReduceMax", graph.op("Abs", window), axes=[1])
    level = graph.op("Max", peak, stage.level_floor_mv)
    nodes = graph.op("Div", window, level)
    for weights in (stage.input_weights, stage.hidden_weights):
        nodes = graph.op("Tanh", graph.op("Gemm", nodes, weights, transB=1))
    y = graph.op("Mul", graph.op("Gemm", nodes, stage.output_weights, transB=1), level)
    y = graph.op("Add", y, graph.slice(window, stage.centre.start, stage.centre.stop))
    names, sizes = (
        ("x", "state", y, graph.slice(window, stage.hop)),
        (stage.hop, stage.window - stage.hop),
    )
    ends = [helper.make_tensor_value_info(n, FLOAT, [1, sizes[i % 2]]) for i, n in enumerate(names)]
    proto = helper.make_graph(graph.nodes, "step", ends[:2], ends[2:], graph.constants)
    with tempfile.TemporaryDirectory() as folder:
        save(
            helper.make_model(proto, opset_imports=[helper.make_opsetid("", OPSET)]),
            f"{folder}/model.onnx",
        )
        command = [sys.executable, "-m", "emx_onnx_cgen", "compile", "model.onnx", "model.c"]
        command += ["--large-temp-threshold", "0", "--large-weight-threshold", "0"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return Path(folder, "model.c").read_text("utf-8")


def network() -> Rows:
    stage = edgeecg.load("mlp").stages[-1]
    model = edgeecg.Model(360, [stage])
    fixed, text, state = quantise(model), generated_c(stage), stage.window - stage.hop
    options = {"block": model.hop, "fpu": True, "cc": "arm-none-eabi-gcc"}
    flags = [f"-DHOP={model.hop}", f"-DSTATE={state}", "-ffp-contract=fast"]
    flags += ["-Wl,--start-group", "-lm", "-lc"]
    floats = fixed.to_counts(model.stream().process(ECG / 1000))
    found = (
        run(c_sources(fixed, "bench"), fixed.run(ECG), 0, flags, **options),
        run(cmsis.harness("generated_float.c") | {"model.c": text}, floats, 1, flags, **options),
    )
    figures = {
        "Cycles a sample": [each.work.cycles for each in found],
        "Flash, bytes": [each.usage.model_flash_bytes for each in found],
    }
    rows = [[label, f"{a:,.0f}", f"{b:,.0f}", f"{a / b:.2f}"] for label, (a, b) in figures.items()]
    return [["", "edgeecg", "emx-onnx-cgen", "Ratio"], *rows]


if __name__ == "__main__":
    write = parser(__doc__).parse_args().write
    for table in (fir, layers, network):
        publish("performance.md", table.__name__, table(), write)
