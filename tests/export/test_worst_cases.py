"""Awkward sizes, large weights and full-scale input: every back end saturates, and none wraps."""

from dataclasses import replace

import numpy as np
import pytest
from support import hostile_counts, run_sanitised

import edgeecg
from edgeecg import EdgeEcgError, Model
from edgeecg.export.fixed import long, quantise
from edgeecg.signals.metrics import snr_db
from edgeecg.stages.int8 import on_grid
from edgeecg.stages.memory import Memory
from edgeecg.stages.mlp import Mlp
from edgeecg.stages.reservoir import Reservoir
from edgeecg.workflows.programs import open_program
from edgeecg.workflows.replay import Device, on_device

rng = np.random.default_rng(0)


def perceptron(window, first, second, hop, size, residual):
    shapes = (first, window), (second, first), (hop, second)
    weights = (on_grid(size * rng.uniform(-1, 1, shape)) for shape in shapes)
    return Mlp(*weights, (window - hop) // 2, 0.1, residual)


def reservoir(units, links, size, leak):
    return Reservoir(
        input_weights=size * rng.uniform(-1, 1, (units, 4)),
        link_sources=rng.integers(units, size=(units, links)),
        link_weights=rng.uniform(-0.9, 0.9, (units, links)) / links,
        leak=leak,
        readout=size * rng.uniform(-1, 1, units),
        direct_taps=rng.uniform(-1, 1, 5),
        delay_samples=1,
    )


def memory(count, terms, window, hop, size, tolerance_mv):
    patterns = size * rng.uniform(-1, 1, (count, terms))
    return Memory(patterns, rng.uniform(-9, 0, count), tolerance_mv, window, hop, window + 5)


STAGES = {
    "mlp": perceptron(11, 5, 7, 3, 1.0, True),
    "mlp-large": perceptron(21, 9, 6, 1, 2.0, False),
    "reservoir": reservoir(13, 3, 1.0, 0.995),
    "reservoir-large": reservoir(6, 2, 20.0, 0.0),
    "memory": memory(9, 7, 15, 5, 1.0, 0.001),
    "memory-large": memory(3, 6, 6, 1, 60.0, 10.0),
}


@pytest.mark.parametrize("name", STAGES)
@pytest.mark.filterwarnings("ignore:The signal spans")
def test_back_ends_agree_at_full_scale(name):
    model, x = Model(360, [STAGES[name]]), hostile_counts() / 1000
    exact, fixed = model.denoise(x), model.denoise(x, "fixed")
    assert np.abs(model.denoise(x, "onnx") - exact).max() < 1e-3
    assert snr_db(np.clip(exact, -32.768, 32.767), fixed) > 40
    assert np.array_equal(model.denoise(x, "c"), fixed)


@pytest.mark.parametrize("name", ["mlp", "mlp-large", "reservoir", "reservoir-large", "memory"])
@pytest.mark.filterwarnings("ignore:The signal spans")
def test_those_inputs_do_drive_the_output_to_its_rails(name):
    assert np.abs(Model(360, [STAGES[name]]).denoise(hostile_counts() / 1000)).max() > 33


@pytest.mark.parametrize("name", STAGES)
def test_kernels_overflow_nothing_and_stay_in_their_buffers(name):
    fixed, counts = quantise(Model(360, [STAGES[name]])), hostile_counts()
    assert np.array_equal(run_sanitised(fixed, counts), fixed.run(counts))


@pytest.mark.filterwarnings("ignore::edgeecg.EdgeEcgWarning")
@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus", "rv32imc"])
def test_each_core_gives_the_same_bits(target):
    model, x = Model(360, list(STAGES.values())), hostile_counts() / 1000
    with on_device(open_program(model), Device(target=target)) as denoise:
        assert np.array_equal(denoise(x).y, model.denoise(x, "fixed"))


@pytest.mark.parametrize("backend", ["float", "onnx", "fixed"])
@pytest.mark.parametrize("name", ["mlp", "reservoir", "memory"])
def test_cutting_the_stream_changes_nothing(name, backend, ecg):
    model = Model(360, [STAGES[name]])
    stream = model.stream(backend)
    pieces = [stream.process(piece) for piece in np.split(ecg[:300], [1, 4, 5, 11, 150])]
    whole = model.stream(backend).process(ecg[:300])
    assert np.concatenate(pieces) == pytest.approx(whole, abs=1e-5)


@pytest.mark.parametrize(("uv_per_count", "gain"), [(0.25, 1), (4.88, 4), (1, 4), (1, 0.2)])
@pytest.mark.parametrize("name", ["mlp", "esn", "hopfield"])
def test_pretrained_models_keep_40_db_at_other_scales(name, uv_per_count, gain, ecg):
    fixed = quantise(edgeecg.load(name), uv_per_count)
    counts = fixed.to_counts(gain * ecg[:3600])
    exact = fixed.model.stream().process(fixed.to_mv(counts))
    assert snr_db(exact, fixed.to_mv(fixed.run(counts))) > 40


@pytest.mark.parametrize(
    ("name", "field"), [("mlp", "input_weights"), ("reservoir", "readout"), ("memory", "patterns")]
)
def test_weights_too_large_for_fixed_point_are_refused(name, field):
    huge = replace(STAGES[name], **{field: 1e8 * getattr(STAGES[name], field)})
    with pytest.raises(EdgeEcgError, match="does not fit fixed point"):
        quantise(Model(360, [huge]))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("mlp", {"hidden_weights": np.zeros((7, 4))}),
        ("mlp", {"delay_samples": 9}),
        ("mlp", {"residual": "yes"}),
        ("reservoir", {"link_sources": np.full((13, 3), 13)}),
        ("reservoir", {"link_sources": np.full((13, 3), -1)}),
        ("reservoir", {"readout": np.full(13, np.nan)}),
        ("reservoir", {"leak": 1.0}),
        ("memory", {"hop_samples": 4}),
        ("memory", {"tolerance_mv": 0}),
        ("memory", {"noise_samples": 10**9}),
    ],
)
def test_a_stage_refuses_fields_that_a_kernel_could_not_trust(name, change):
    with pytest.raises(EdgeEcgError, match=f"Invalid {name} stage"):
        replace(STAGES[name], **change)


def test_ratio_is_exact_division():
    whole = np.random.default_rng(2).integers(1, 1 << 53, 200)
    part = np.r_[0, whole[1], whole[2:] // 3]
    expected = [(int(a) << 30) // int(b) for a, b in zip(part, whole, strict=True)]
    assert long.ratio(part, whole).tolist() == expected
