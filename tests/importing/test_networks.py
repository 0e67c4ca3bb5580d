"""Imported networks equal their graphs, and are ordinary models."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from importing.graphs import NETWORKS, Net, causal_gated, unet
from support import EVERY_KIND, EXAMPLES, hostile_counts, run_sanitised

import edgeecg
from edgeecg import EdgeEcgError, EdgeEcgWarning, Model
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.export.fixed.network.sums import Sums
from edgeecg.export.fixed.network.tables import OPERATIONS
from edgeecg.firmware_sim.emulation.measure import measure
from edgeecg.importing import networks
from edgeecg.importing.networks import from_onnx
from edgeecg.importing.networks.split import LONGEST_ROW
from edgeecg.importing.networks.trace import Scale
from edgeecg.workflows.export import FORMATS

EXPORTS = Path(__file__).with_name("exports")
NAMES = [each.__name__ for each in NETWORKS]
every_network = pytest.mark.parametrize("name", NAMES)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """Each network's file and model."""
    found = {}
    for build in NETWORKS:
        net = Net()
        path = net.save(tmp_path_factory.mktemp("net"), build(net))
        found[build.__name__] = path, from_onnx(path, 360)
    return found


@pytest.fixture(scope="module")
def chained(imported):
    """All of them in one model, some again with int8 weights, so one build runs every kernel."""
    stages = [model.stages[0] for _, model in imported.values()]
    for name in ("unet", "recurrent"):
        stage = imported[name][1].stages[0]
        stages.append(
            replace(stage, layer_rows=stage.layer_rows * [1, 1, 1, 1, 0] + [0, 0, 0, 0, 8])
        )
    return Model(360, stages)


def windowed(path, x, shape=(1, 1, -1)):
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    feed = {session.get_inputs()[0].name: x.astype(np.float32).reshape(shape)}
    return session.run(None, feed)[0].ravel()


def sqnr_db(exact, y):
    return 10 * np.log10(exact.var() / np.mean((y - exact) ** 2))


@every_network
def test_float_equals_onnxruntime_in_a_window_that_starts_on_a_hop(imported, mv, name):
    path, model = imported[name]
    start = 40 * model.hop
    window = slice(start, start + 256)
    assert np.abs(model.denoise(mv)[window] - windowed(path, mv[window]))[100:200].max() < 1e-5


def test_hop_and_delay_are_the_least_that_the_graph_allows(imported, mv):
    assert [imported[name][1].hop for name in NAMES] == [4, 1, 3, 4, 2, 2, 1]
    assert imported["causal_gated"][1].delay == imported["recurrent"][1].delay == 0
    # The sample just after a hop changes the first output that the stream still owes, or the next.
    path, model = imported["unet"]
    changed = mv[:256] + (np.arange(256) >= 128)
    first = np.flatnonzero(windowed(path, changed) != windowed(path, mv[:256]))[0]
    assert first == 128 - model.delay


@pytest.mark.parametrize("name", ["causal_gated", "recurrent"])
def test_a_causal_network_is_exact_from_its_first_sample(imported, mv, name):
    path, model = imported[name]
    assert np.abs(model.denoise(mv[:256]) - windowed(path, mv[:256])).max() < 1e-5


@every_network
def test_back_ends_agree_however_the_input_is_cut(imported, mv, name):
    model = imported[name][1]
    exact = model.stream().process(mv)
    for backend, slack in (("float", 1e-9), ("onnx", 1e-4), ("fixed", 0)):
        whole, stream = model.stream(backend).process(mv), model.stream(backend)
        cut = np.concatenate([stream.process(part) for part in np.split(mv, [1, 2, 7, 300, 301])])
        assert np.abs(cut - whole).max() <= slack
        assert np.mean((whole - exact) ** 2) < exact.var() * (2e-5 if backend == "fixed" else 1e-9)


@every_network
def test_fixed_point_recovers_from_a_rail(imported, mv, name):
    model, railed = imported[name][1], np.where(np.arange(len(mv)) < 300, 32.767, mv)
    after, undisturbed = (model.stream("fixed").process(x)[-300:] for x in (railed, mv))
    assert np.abs(after - undisturbed).max() < 0.005


@pytest.mark.parametrize("uv_per_count", [0.25, 2.44])
@every_network
def test_other_scales(imported, mv, name, uv_per_count):
    fixed = quantise(imported[name][1], uv_per_count)
    counts = fixed.to_counts(mv)
    exact = fixed.model.stream().process(fixed.to_mv(counts))
    assert sqnr_db(exact, fixed.to_mv(fixed.run(counts))) > 44


def test_c_has_no_undefined_behaviour_and_equals_fixed(chained, mv):
    fixed = quantise(chained)
    assert {layer.operation for s in fixed.stages for layer in s.layers} == set(OPERATIONS)
    counts = np.r_[fixed.to_counts(mv[:600]), hostile_counts()]
    assert np.array_equal(run_sanitised(fixed, counts), fixed.run(counts))


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus", "rv32imc"])
def test_every_core_equals_fixed(chained, mv, target):
    fixed = quantise(chained)
    counts = np.r_[fixed.to_counts(mv[:300]), hostile_counts()[::3]]
    found = measure(c_sources(fixed, "ecg"), "ecg", counts, block=fixed.hop, target=target).output
    assert np.array_equal(found, fixed.run(counts))


def test_it_saves_loads_and_exports(imported, chained, tmp_path):
    chained.save(tmp_path / "model.npz")
    assert edgeecg.load(tmp_path / "model.npz").digest == chained.digest
    for form in FORMATS:
        assert edgeecg.export_model(imported["recurrent"][1], tmp_path / form, form)


def test_the_static_graph_equals_float(chained, mv):
    from edgeecg.export.graphs import onnx_model

    graph = onnx_model(chained, static=True).SerializeToString()
    session = onnxruntime.InferenceSession(graph, providers=["CPUExecutionProvider"])
    state, found = np.zeros(session.get_inputs()[1].shape, np.float32), []
    for hop in mv[:240].astype(np.float32).reshape(-1, 1, chained.hop):
        y, state = session.run(None, {"x": hop, "state": state})
        found.append(y[0])
    assert np.abs(np.concatenate(found) - chained.stream().process(mv[:240])).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "shape", "length"),
    [
        ("torch-dynamo", (1, 1, -1), 128),
        ("keras-gru", (1, -1, 1), 256),
        ("keras-lstm", (1, -1, 1), 256),
        ("keras-unrolled", (1, -1, 1), 24),
    ],
)
@pytest.mark.filterwarnings("ignore:.*keras-lstm.onnx as a stream drifts")
def test_real_exports(mv, name, shape, length):
    path, middle = EXPORTS / f"{name}.onnx", slice(length // 2, 3 * length // 4)
    y = from_onnx(path, 360).denoise(mv[:length])
    assert np.abs(y - windowed(path, mv[:length], shape))[middle].max() < 1e-5


def test_same_padding_with_dilation_which_onnxruntime_rejects(mv, tmp_path):
    graph = onnx.load(EXPORTS / "torch-script.onnx")
    (conv,) = (node for node in graph.graph.node if node.op_type == "Conv")
    (padding,) = (each for each in conv.attribute if each.name == "auto_pad")
    padding.CopyFrom(onnx.helper.make_attribute("pads", [4, 5]))
    onnx.save(graph, tmp_path / "padded.onnx")
    y = from_onnx(EXPORTS / "torch-script.onnx", 360).denoise(mv)
    assert np.abs(y - windowed(tmp_path / "padded.onnx", mv, (1, -1)))[100:-10].max() < 1e-5


def test_states_as_inputs_and_outputs_with_time_first(mv, tmp_path):
    net = Net(("time", "batch", 1))
    net.inputs["h"] = (1, "batch", 3)
    y, last = net.recurrent("GRU", "x", 1, 3, "h", outputs=2)
    model = from_onnx(net.save(tmp_path, last, net.residual(net.MatMul(y, net.random(3, 1)))), 360)
    session = onnxruntime.InferenceSession(tmp_path / "net.onnx")
    feed = {"x": mv.astype(np.float32)[:, None, None], "h": np.zeros((1, 1, 3), np.float32)}
    assert np.abs(model.denoise(mv) - session.run(None, feed)[1].ravel()).max() < 1e-5


def test_a_network_that_sees_further_than_its_window(mv, tmp_path):
    net = Net((1, 1, 32))
    weights = net.random(1, 1, 3)
    model = from_onnx(
        net.save(tmp_path, net.residual(net.Conv("x", weights, dilations=[40], pads=[40, 40]))), 360
    )
    wanted = mv[40:-40] + 0.2 * (weights.ravel() @ [mv[:-80], mv[40:-40], mv[80:]])
    assert model.delay == 40
    assert np.abs(model.denoise(mv)[40:-40] - wanted).max() < 1e-6


@pytest.mark.parametrize(
    ("taps", "pads", "delay", "wanted"),
    [
        ([0, 0.1, 0.8, 0.1] + [0] * 11, [14, 0], None, 12),  # causal, with a delayed target
        ([0, 0.1, 0.8, 0.1] + [0] * 11, [14, 0], 11, 11),
        ([0.1, 0.1, 0.6, 0.1, 0.1], [0, 0], None, 2),  # no padding, so a shorter output
        ([-0.2] + [0] * 14, [14, 0], None, 0),  # not a denoiser at any lag
    ],
)
def test_the_delay_of_the_training_target(tmp_path, taps, pads, delay, wanted):
    net = Net()
    path = net.save(tmp_path, net.Conv("x", [[taps]], pads=pads))
    assert from_onnx(path, 360, delay=delay).delay == wanted


@pytest.mark.parametrize(
    ("options", "gain", "offset"),
    [({"unit": "uV"}, 1000, 0), ({"gain": 0.2, "offset": 0.5}, 0.2, 0.5)],
)
def test_the_unit_that_the_network_takes(mv, tmp_path, options, gain, offset):
    net = Net()
    h = net.Relu(net.conv("x", 1, 4, 3))
    path = net.save(tmp_path, net.residual(net.conv(h, 4, 1, 3)))
    wanted = (windowed(path, gain * mv[:256] + offset) - offset) / gain
    y = from_onnx(path, 360, **options).denoise(mv[:256], "fixed")
    assert sqnr_db(wanted[4:-4], y[4:-4]) > 46


def small_difference(folder, gain):
    """x, as a small difference of two signals, which leaves fixed point few bits for a range."""
    net = Net()
    pair = net.Conv("x", [[[1.0]], [[1 - 1 / gain]]])
    return net.save(folder, net.Conv(pair, [[[gain], [-gain]]]))


def test_calibrating_on_large_recordings_widens_the_range(mv, tmp_path):
    path, x = small_difference(tmp_path, 5.0), 10 * mv
    usual, own = from_onnx(path, 360), from_onnx(path, 360, calibrate=[edgeecg.Recording(x, 360)])
    assert usual.notes["input_range_mv"] < np.abs(x).max() <= own.notes["input_range_mv"]
    assert sqnr_db(x, usual.denoise(x, "fixed")) < 30 < 55 < sqnr_db(x, own.denoise(x, "fixed"))


def test_a_network_that_fixed_point_cannot_hold_is_warned_of(tmp_path):
    with pytest.warns(EdgeEcgWarning, match="falls under the SQNR of 40 dB"):
        from_onnx(small_difference(tmp_path, 300.0), 360)


def test_long_sums_are_split_where_fixed_point_needs_it(tmp_path, mv):
    net = Net()
    h = net.conv("x", 1, 40, 9)
    h = net.LeakyRelu(net.conv(net.Concat(h, "x", axis=1), 41, 4, 49))
    path = net.save(tmp_path, net.conv(h, 4, 1, 1))
    whole = networks.schedule(
        networks.trace(networks.open_onnx(path, None), Scale()).drafts.signals
    )
    split = from_onnx(path, 360).stages[0]
    longest = [max(layer.columns for layer in each.layers) for each in (split, whole)]
    assert longest[0] <= LONGEST_ROW < longest[1]
    assert np.abs(Model(360, [split]).denoise(mv) - Model(360, [whole]).denoise(mv)).max() < 1e-12


def test_no_input_can_overflow_a_sum():
    weights = np.random.default_rng(0).normal(0.2, 1, (20, 300))
    never_negative = np.arange(300) < 250
    sums = Sums.of(weights, np.full(20, 9000.0), 0.0, np.arange(300) % 7, never_negative)
    ends = sums.weights * np.where(never_negative, 0, -32768), sums.weights * 32767
    extremes = np.array([np.maximum(*ends).sum(axis=1), np.minimum(*ends).sum(axis=1)])
    largest = np.abs(extremes + sums.rescale.table[:, 0]).max(axis=0)
    assert 0.98 * 2**31 < largest.min() <= largest.max() < 2**31


def test_int8_is_used_only_where_it_will_do(imported):
    layers = imported["unet"][1].stages[0].layers
    assert {layer.bits for layer in layers} == {8, 16}
    assert all(layer.arrays["weights"].size >= 1024 for layer in layers if layer.bits == 8)


def test_external_data_beside_the_model(imported, tmp_path):
    net = Net()
    path = net.save(tmp_path, unet(net), save_as_external_data=True, size_threshold=0, location="w")
    assert from_onnx(path, 360).digest == imported["unet"][1].digest


def test_a_wrong_conversion_is_caught_and_not_saved(cli, tmp_path, monkeypatch):
    def slightly_off(drafts):
        network = schedule(drafts)
        return replace(network, weights=network.weights * 1.002)

    schedule, net = networks.schedule, Net()
    monkeypatch.setattr(networks, "schedule", slightly_off)
    done = cli(
        "import", net.save(tmp_path, causal_gated(net)), "--fs", 360, "-o", tmp_path / "m.npz"
    )
    assert (done.status, (tmp_path / "m.npz").exists()) == (2, False)
    assert "µV from onnxruntime" in done.err


def test_the_example_passes_replay(cli, tmp_path, mv):
    model = tmp_path / "own.npz"
    done = cli("import", EXAMPLES / "own_network" / "denoiser.onnx", "--fs", 360, "-o", model)
    assert done.status == 0, done.err
    for said in ("delay 8 samples, hop 1", "22.2 ms", "multiply-accumulates", "Flash", "RAM"):
        assert said in done.out
    assert edgeecg.replay(edgeecg.load(model), edgeecg.Recording(mv, 360)).verdict == "pass"


@pytest.mark.parametrize(
    ("name", "shape", "hop", "delay"),
    [("causal_tcn", (1, 1, -1), 1, 0), ("unet", (1, 1, -1), 8, 99), ("lstm", (1, -1, 1), 1, 0)],
)
def test_trained_networks(data, name, shape, hop, delay):
    path = data / "networks" / f"{name}.onnx"
    model, x = from_onnx(path, 360), edgeecg.read(data / "mitdb" / "101", seconds=4).samples
    assert (model.hop, model.delay) == (hop, delay)
    exact = model.denoise(x)
    assert np.abs(exact[:1024] - windowed(path, x[:1024], shape))[256:-256].max() < 1e-5
    assert sqnr_db(exact, model.denoise(x, "fixed")) > 45
    if name == "unet":  # An offset magnifies the error of int8 weights.
        assert sqnr_db(model.denoise(x - 6)[256:], model.denoise(x - 6, "fixed")[256:]) > 45
    if name != "lstm":
        fixed = quantise(model)
        work = measure(c_sources(fixed, "ecg"), "ecg", fixed.to_counts(x[:64]), block=hop).work
        assert work.cycles <= 2 * model.stages[0].products_per_sample


@pytest.mark.parametrize(
    ("field", "place", "value", "problem"),
    [
        ("layer_rows", (0, 0), 99, "unknown kind"),
        ("layer_rows", (0, 1), 3, "do not divide"),
        ("layer_rows", (0, 1), 10**6, "steps a hop"),
        ("layer_rows", (0, 2), 0, "empty"),
        ("layer_rows", (0, 2), 4000, "too few weights"),
        ("layer_rows", (0, 3), 2, "do not add up"),
        ("layer_rows", (0, 4), 4, "not 8 or 16"),
        ("layer_rows", (-1, 1), 2, "one output for each input"),
        ("read_rows", (0, 0), 1, "not before it"),
        ("read_rows", (0, 0), -1, "not before it"),
        ("read_rows", (0, 1), 0, "yet to come"),
        ("read_rows", (0, 1), 10**8, "history"),
        ("read_rows", (0, 2), 10**8, "inputs to one sum"),
        ("read_rows", (1, 2), 15, "max layer reads"),
        ("weights", 0, np.nan, "not finite"),
        ("peaks", 0, 0, "peak"),
    ],
)
def test_a_damaged_stage_is_refused(imported, field, place, value, problem):
    stage = imported["unet"][1].stages[0]
    damaged = getattr(stage, field).copy()
    damaged[place] = value
    with pytest.raises(EdgeEcgError, match=problem):
        replace(stage, **{field: damaged})


def test_weights_that_no_unit_can_hold_are_refused(imported):
    stage = imported["causal_gated"][1].stages[0]
    with pytest.raises(EdgeEcgError, match="does not fit fixed point"):
        quantise(Model(360, [replace(stage, weights=np.full_like(stage.weights, 1e9))]))


def test_a_saved_file_still_computes_what_it_did():
    model = edgeecg.load(EVERY_KIND.with_name("format-2-imported.npz"))
    x, exact, fixed = np.loadtxt(EXPORTS.with_name("format-2-imported.txt"), unpack=True)
    assert model.denoise(x) == pytest.approx(exact, abs=1e-7)
    assert model.denoise(x, "fixed") == pytest.approx(fixed, abs=1e-7)
