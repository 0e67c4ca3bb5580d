"""The export command, and its formats as their users meet them."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import onnx
import onnxruntime
import pytest
from support import EVERY_KIND, EXAMPLES, STRICT_C, hostile_counts, need

import edgeecg
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.export.names import c_identifier, check_name
from edgeecg.model.pretrained import NAMES
from edgeecg.recordings import builtin_ecg
from edgeecg.stages import stage_classes
from edgeecg.system import toolchain
from edgeecg.workflows.export import FORMATS

X = builtin_ecg().samples[:1440]


def contents(folder):
    return {f.relative_to(folder): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


@pytest.mark.parametrize("name", NAMES)
def test_onnx_is_standard_and_runs_streams_side_by_side(name, tmp_path):
    model = edgeecg.load(name, 250)
    (path,) = edgeecg.export_model(model, tmp_path, "onnx", name="m")
    graph = onnx.load(path)
    onnx.checker.check_model(graph, full_check=True)
    assert (graph.ir_version, [(o.domain, o.version) for o in graph.opset_import]) == (
        8,
        [("", 17)],
    )
    metadata = {entry.key: entry.value for entry in graph.metadata_props}
    assert metadata == {"fs": "250", "hop": str(model.hop), "delay": str(model.delay)}

    session, leads = onnxruntime.InferenceSession(path), np.stack([X, 1 - 2 * X[::-1]])
    state, parts = np.zeros((2, session.get_inputs()[1].shape[1]), np.float32), []
    leads = leads[:, : len(X) // model.hop * model.hop].astype(np.float32)
    for x in np.split(leads, model.hop * np.array([1, 2, 37]), axis=1):
        y, state = session.run(["y", "state_out"], {"x": x, "state": state})
        parts.append(y)
    assert np.abs(np.hstack(parts) - [model.stream().process(x) for x in leads]).max() < 1e-3
    assert [node.op_type for node in graph.graph.node].count("GRU") == 2 * name.startswith("gru")


def test_another_process_exports_the_same_bytes(tmp_path):
    code = "import edgeecg, sys\nfor f in sys.argv[1:]: edgeecg.export_model('gru-tiny', f, f)"
    (tmp_path / "b").mkdir()
    subprocess.run([sys.executable, "-c", code, *FORMATS], cwd=tmp_path / "b", check=True)
    for kind in FORMATS:
        edgeecg.export_model("gru-tiny", tmp_path / "a" / kind, kind)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_two_exports_link_into_one_program(cli, tmp_path):
    need("gcc")
    assert cli("export", "fir", "--format", "c", "-o", tmp_path).status == 0
    assert cli("export", "gru-tiny", "--format", "c", "-o", tmp_path, "--fs", 250).status == 0
    files = {str(name): text.decode() for name, text in contents(tmp_path).items()}
    files["main.c"] = '#include "fir.h"\n#include "gru_tiny.h"\n'
    files["main.c"] += "int main(void) { return FIR_HOP + GRU_TINY_HOP; }\n"
    program = toolchain.build(
        files, [*STRICT_C, "-O2", "main.c", "fir.c", "gru_tiny.c"], "two", "gcc"
    )
    assert subprocess.run([program]).returncode == 1 + 8


def test_every_kind_of_stage_compiles_as_cpp(tmp_path):
    need("g++", "arm-none-eabi-g++")
    models = [edgeecg.load(file) for file in EVERY_KIND.parent.glob("*.npz")]
    models += [edgeecg.load("gru-tiny", 500), edgeecg.load("diagnostic")]
    assert {stage.kind for model in models for stage in model.stages} == set(stage_classes())
    for index, model in enumerate(models):
        fixed = quantise(model, adc_bits=24 if model.blocks_dc else None)
        for file, text in c_sources(fixed, f"m{index}").items():
            (tmp_path / file).write_text(text)
    (tmp_path / "all.cpp").write_text("".join(f'#include "m{i}.c"\n' for i in range(len(models))))
    for compiler in (
        "g++ -std=c++20 -pedantic",
        "arm-none-eabi-g++ -std=gnu++11 -mthumb -mcpu=cortex-m4",
        "arm-none-eabi-g++ -std=gnu++11 -mthumb -mcpu=cortex-m0plus",
    ):
        command = [*compiler.split(), "-Wall", "-Wextra", "-Werror", "-fsyntax-only", "all.cpp"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_static_gives_an_onnx_graph_of_one_hop(cli, tmp_path):
    assert cli("export", "mlp", "--format", "onnx", "--static", "-o", tmp_path).status == 0
    assert onnxruntime.InferenceSession(tmp_path / "mlp.onnx").get_inputs()[0].shape == [1, 8]


def test_with_error_adds_an_output_to_the_onnx_graph(cli, tmp_path):
    assert cli("export", "gru", "--format", "onnx", "--with-error", "-o", tmp_path).status == 0
    outputs = onnx.load(tmp_path / "gru.onnx").graph.output
    assert [output.name for output in outputs] == ["y", "state_out", "error"]


def test_info_and_export_say_when_a_pretrained_model_fails_fidelity(cli, tmp_path):
    assert "Not fit for rhythm" in cli("info", "fir-1").out
    assert "Not fit for rhythm" in cli("export", "fir-1", "--format", "c", "-o", tmp_path).out
    edgeecg.from_filter(360, [1.0]).save(tmp_path / "own.npz")
    assert "Not fit" not in cli("info", tmp_path / "own.npz").out


def test_info_says_whether_a_model_estimates_its_error(cli, tmp_path):
    assert "no error estimate" in cli("info", "fir", "--json", tmp_path / "i.json").out
    assert json.loads((tmp_path / "i.json").read_text())["estimates_error"] is False


def test_the_fir_can_be_rebuilt_from_its_coefficient_files(tmp_path):
    model, counts = edgeecg.Model(360, edgeecg.load("fir").stages[1:]), hostile_counts()
    edgeecg.export_model(model, tmp_path, "coefficients", name="f")
    (stage,) = json.loads((tmp_path / "f.json").read_text())["stages"]
    taps, shift = stage["arrays"]["taps"], stage["parameters"]["shift"]
    words = [int(word, 16) for word in (tmp_path / "f_stage0_taps.mem").read_text().split()]
    radix, listed, _ = (tmp_path / "f_stage0_taps.coe").read_text().split(";")
    assert np.array(words, np.uint16).view(np.int16).tolist() == taps["values"]
    assert (radix, json.loads(f"[{listed.split('=')[1]}]")) == ("radix=10", taps["values"])
    assert np.array(taps["values"]) * taps["scale"] == pytest.approx(model.stages[0].taps, abs=1e-4)
    sums = np.convolve(counts, taps["values"])[: len(counts)]
    y = ((sums + (1 << shift >> 1)) >> shift).clip(-32768, 32767)
    assert np.array_equal(y, quantise(model).run(counts))


@pytest.mark.parametrize("name", NAMES)
def test_every_coefficient_fits_its_stated_width(name, tmp_path):
    edgeecg.export_model(name, tmp_path, "coefficients", name="m")
    stages = json.loads((tmp_path / "m.json").read_text())["stages"]
    arrays = [array for stage in stages for array in stage["arrays"].values()]
    assert arrays
    for array in arrays:
        words = np.array([int(w, 16) for w in (tmp_path / array["files"][1]).read_text().split()])
        words -= array["signed"] * (words >> (array["bits"] - 1) << array["bits"])
        assert words.reshape(array["shape"]).tolist() == array["values"]


def test_an_adc_scale_of_ones_own_keeps_the_output():
    fixed = quantise(edgeecg.load("gru"), uv_per_count=5)
    y = fixed.to_mv(fixed.run(fixed.to_counts(X)))
    assert np.std(y - fixed.model.stream().process(X)) < 0.004
    assert fixed.digest != quantise(fixed.model).digest


@pytest.mark.parametrize(
    "text", ["*/ int evil; /*", "9 Ångström", "", "stdint", "eecg_fir", "a" * 99]
)
def test_a_models_name_cannot_become_code(text, tmp_path):
    model = replace(edgeecg.load("diagnostic"), name=text, notes={"note": "*/ int evil; /*"})
    files = edgeecg.export_model(model, tmp_path, "c")
    assert files[0].stem == check_name(c_identifier(text))
    assert all("evil;" not in file.read_text() for file in files)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--format", "tflite"], "no format called"),
        (["--format", "c", "--name", "../x;y"], "--name x_y"),
        (["--format", "c", "--name", "stdint"], "clash"),
        (["--format", "c", "--uv-per-count", "0"], "from 0.01 to 100"),
        (["--format", "onnx", "--uv-per-count", "2"], "works in mV"),
        (["--format", "onnx", "--firmware"], "--format c"),
        (["--format", "c", "--fs", "50"], "125"),
        (["--format", "library", "--firmware"], "--format c"),
        (["--format", "onnx", "--adc-bits", "24"], "Leave out --adc-bits"),
        (["--format", "coefficients", "--adc-bits", "24"], "Leave out --adc-bits"),
        (["--format", "c", "--adc-bits", "0"], "8 to 32"),
        (["--format", "c", "--static"], "--static is for --format onnx"),
        (["--format", "c", "--with-error"], "--with-error is for --format onnx"),
        (["--format", "onnx", "--with-error"], "error estimate"),
    ],
)
def test_bad_usage_writes_nothing(cli, tmp_path, arguments, message):
    done = cli("export", "fir", "-o", tmp_path / "out", *arguments)
    assert (done.status, message in done.err) == (2, True)
    assert not list(tmp_path.iterdir())


def test_the_onnx_example_needs_no_edgeecg(tmp_path):
    (graph,) = edgeecg.export_model("gru", tmp_path, "onnx")
    np.savetxt(tmp_path / "x.txt", X)
    (tmp_path / "edgeecg.py").write_text("raise ImportError")
    script = tmp_path / "example.py"
    script.write_text((EXAMPLES / "stream_onnx.py").read_text())
    done = subprocess.run([sys.executable, script, graph, tmp_path / "x.txt"], capture_output=True)
    y = np.array(done.stdout.split(), float)
    assert y == pytest.approx(edgeecg.load("gru").denoise(X)[:-25], abs=1e-3)
