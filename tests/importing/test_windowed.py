"""Networks that cannot stream, on windows and as C; and the later layers of those that can."""

import json

import numpy as np
import pytest
from importing.graphs import Net, across_channels
from onnx import numpy_helper

import edgeecg
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.subjects import resolve


def squeezed(net):
    a = net.Relu(net.conv("x", 1, 4, 5))
    gate = net.Sigmoid(net.conv(net.GlobalAveragePool(a), 4, 4, 1))
    return net.residual(net.conv(net.Mul(a, gate), 4, 1, 3))


def attending(net):
    a = net.conv("x", 1, 4, 5)
    weights = net.Softmax(net.MatMul(net.Transpose(a, perm=[0, 2, 1]), a), axis=1)
    return net.residual(net.conv(net.MatMul(a, weights), 4, 1, 1))


def two_way(net):
    weights = (net.random(24, n).reshape(2, 12, n) for n in (1, 4))
    y = net.GRU(
        net.Transpose("x", perm=[2, 0, 1]), *weights, hidden_size=4, direction="bidirectional"
    )
    return net.residual(
        net.conv(net.Transpose(net.Reshape(y, [-1, 1, 8]), perm=[1, 2, 0]), 8, 1, 1)
    )


def test_windows_leave_no_seam(tmp_path, mv):
    net = Net()
    graph = net.save(tmp_path, net.Conv("x", [[[0.25, 0.5, 0.25]]], pads=[1, 1]))
    y = host_denoiser(resolve(graph, 360), "c")(mv)
    assert y[1:-1] == pytest.approx(np.convolve(mv, [0.25, 0.5, 0.25], "valid"), abs=1e-5)


@pytest.mark.parametrize("build", [squeezed, attending, two_way])
def test_a_refusal_names_windows_and_their_c_matches_onnxruntime(cli, tmp_path, mv, build):
    net = Net((1, 1, 64))
    graph = net.save(tmp_path, build(net))
    assert "--windowed" in cli("import", graph, "--fs", 360, "-o", tmp_path / "m.npz").err
    assert cli("import", graph, "--fs", 360, "--windowed", "-o", tmp_path / "c").status == 0
    as_c, as_graph = (
        host_denoiser(resolve(each, 360), "c")(mv) for each in (tmp_path / "c/net.h", graph)
    )
    assert np.abs(as_c - as_graph)[64:-64].max() < 0.002
    if build is squeezed:
        assert (
            edgeecg.replay(tmp_path / "c/net.h", edgeecg.Recording(mv, 360), leads=2).reasons == ()
        )


def test_a_graph_is_a_model_for_fidelity_denoise_and_bench(cli, tmp_path, ecg):
    net = Net()
    graph, record = net.save(tmp_path, net.Add("x", 0.0)), tmp_path / "ecg.npy"
    np.save(record, ecg[:7200])
    assert edgeecg.fidelity(graph, fs=360, checks="qrs_amplitude", network_unit="uV").passed
    assert cli("denoise", graph, record, "--fs", 360, "-o", tmp_path / "out.npy").status == 0
    assert np.load(tmp_path / "out.npy").ravel() == pytest.approx(ecg[:7200], abs=1e-5)
    cli(
        "bench",
        graph,
        "--fs",
        360,
        "--records",
        record,
        "--no-baselines",
        "--json",
        tmp_path / "b.json",
    )
    assert json.loads((tmp_path / "b.json").read_text())["results"][0]["gain_db"] == pytest.approx(
        0, abs=0.01
    )
    assert "--fs" in cli("fidelity", graph).err


def quantised(net):
    net.constants.append(numpy_helper.from_array(np.int8([[[30, 60, 30]]]), "w"))
    return net.Conv("x", net.DequantizeLinear("w", 1 / 120), pads=[1, 1])


@pytest.mark.parametrize("build", [across_channels, quantised])
def test_more_layers_stream_on_every_back_end(tmp_path, mv, build):
    net = Net()
    model = edgeecg.from_onnx(net.save(tmp_path, build(net)), 360)
    exact, onnx, fixed, c = (model.denoise(mv, each) for each in ("float", "onnx", "fixed", "c"))
    assert np.array_equal(fixed, c)
    assert max(np.abs(onnx - exact).max(), np.abs(fixed - exact).max()) < 0.003


def test_a_network_that_keeps_dc_takes_raw_counts_behind_a_high_pass(tmp_path, mv):
    net = Net()
    model = edgeecg.from_onnx(net.save(tmp_path, quantised(net)), 360)
    with pytest.warns(edgeecg.EdgeEcgWarning, match="0.05 Hz high-pass"):
        result = edgeecg.replay(
            model, edgeecg.Recording(mv + 200, 360), adc_bits=24, uv_per_count=0.05
        )
    assert result.reasons == ()


def test_a_recurrent_network_that_never_forgets_is_warned_of(tmp_path):
    net = Net((256, 1, 1))
    y = net.RNN("x", [[[1e-6]]], [[[1.0]]], [[1e-7, 0.0]], hidden_size=1)
    graph = net.save(tmp_path, net.Add("x", net.Reshape(y, [256, 1, 1])))
    with pytest.warns(edgeecg.EdgeEcgWarning) as said:
        edgeecg.from_onnx(graph, 360)
    assert any("drifts" in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("name", "said"),
    [("a.tflite", "tf2onnx"), ("a.keras", "format='onnx'"), ("a.pt", "torch.onnx")],
)
def test_another_frameworks_file_gets_its_conversion(cli, name, said):
    assert said in cli("fidelity", name, "--fs", 360).err
