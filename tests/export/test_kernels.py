"""The linear stages, the dense layer and the GRU: their arithmetic, on every path of the C."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import EVERY_KIND, STRICT_C, hostile_counts, need, run_sanitised

import edgeecg
from edgeecg import EdgeEcgError, Model
from edgeecg.export.c_source import c_constant, c_sources, runtime_headers
from edgeecg.export.fixed import quantise, tanh
from edgeecg.export.fixed.dense import Dense
from edgeecg.firmware_sim.emulation.measure import measure
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.fir import Fir
from edgeecg.stages.gru import Gru
from edgeecg.stages.int8 import on_grid
from edgeecg.stages.median import Median
from edgeecg.system import toolchain

rng = np.random.default_rng(0)


def wild_gru(corrects_surprise=False):
    """Odd sizes, and weights that drive every signal inside it to its limits."""
    shown = 12 if corrects_surprise else 4
    shapes = {
        "encoder": (8, 76),
        "trend": (4, 4),
        "first": (12, 16),
        "address": (3 + 1 + shown, 4),
        "value": (4, 12),
        "second": (24, 16 + shown),
        "head": (16 + 5, 8),
        "decoder": (5, 16),
    }
    weights = {name: on_grid(rng.normal(0, 3, shape)) for name, shape in shapes.items()}
    biases = {
        f"{name}_bias": rng.normal(size=len(weights[name]))
        for name in ("first", "second", "address", "head")
    }
    options = {"delay_samples": 2, "corrects_surprise": corrects_surprise}
    return Gru(**weights, **biases, feature_bias=rng.normal(size=12), **options)


STAGES = {
    "one tap": Fir(np.array([-1.0]), 0),
    "fir": Fir(rng.normal(0, 0.5, 37), 5),
    "even fir": Fir(signal.firwin(64, 0.2), 31),
    "short median": Median(3),
    "median": Median(21),
    "high-pass": Biquad.highpass(0.05, 360),
    "resonator": Biquad(np.array([3.0, 0, -2]), np.array([1.9, 0.99])),
    "gru": wild_gru(),
    "surprise gru": wild_gru(corrects_surprise=True),
}
COUNTS = hostile_counts()
SIGNATURE = "(bench_state_t *s, const int16_t *in, size_t n, int16_t *out)"


def test_float_stages_are_their_equations():
    x = rng.normal(size=200)
    fir, biquad = STAGES["fir"], STAGES["resonator"]
    padded = np.pad(x, (20, 0))
    medians = [padded[n + 10] - np.median(padded[n : n + 21]) for n in range(200)]
    for stage, expected in (
        (fir, signal.lfilter(fir.taps, 1, x)),
        (biquad, signal.lfilter(biquad.b, [1, *biquad.a], x)),
        (STAGES["median"], medians),
    ):
        assert Model(360, [stage]).stream().process(x) == pytest.approx(expected)


@pytest.mark.parametrize("name", sorted(set(STAGES) - {"gru", "surprise gru", "resonator"}))
def test_full_scale_input_saturates_and_never_wraps(name):
    model, x = Model(360, [STAGES[name]]), COUNTS / 1000
    exact = model.stream().process(x)
    assert model.stream("onnx").process(x) == pytest.approx(exact, abs=1e-3)
    assert model.stream("fixed").process(x) == pytest.approx(exact.clip(-32.768, 32.767), abs=0.08)


@pytest.mark.parametrize("name", STAGES)
def test_the_portable_c_gives_the_same_bits_under_sanitisers(name):
    fixed = quantise(Model(360, [STAGES[name]]))
    assert np.array_equal(run_sanitised(fixed, COUNTS), fixed.run(COUNTS))


@pytest.mark.parametrize("uv_per_count", [0.01, 1, 100])
def test_the_pretrained_gru_overflows_nothing_at_any_scale(uv_per_count):
    fixed = quantise(edgeecg.load("gru-tiny"), uv_per_count)
    counts = np.r_[np.zeros(6000, np.int16), np.tile(COUNTS, 30)]
    assert np.array_equal(run_sanitised(fixed, counts, ()), fixed.run(counts))


@pytest.mark.parametrize("cc", [None, "arm-none-eabi-gcc"])
@pytest.mark.parametrize("level", ["-O0", "-Os", "-O2"])
@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus"])
@pytest.mark.parametrize("gru", ["gru", "surprise gru"])
def test_tuned_paths_give_the_same_bits_however_they_are_compiled(gru, target, level, cc):
    if cc:
        need(cc)
    # The GRU goes first, since a chain of these filters leaves it nothing but rails.
    fixed = quantise(Model(360, [STAGES[name] for name in (gru, "even fir", "fir", "high-pass")]))
    flags = [level, "-fno-omit-frame-pointer"]
    found = measure(
        c_sources(fixed, "ecg"), "ecg", COUNTS, block=30, target=target, cc=cc, flags=flags
    )
    assert np.array_equal(found.output, fixed.run(COUNTS))


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus"])
def test_dense_layers_of_every_width_and_shift(target):
    """The tuned loops are entered part-way, at a place that depends on the width."""
    layers, source = (
        [],
        '#define EECG_RUNTIME_NEEDED\n#include "bench.h"\n#include "eecg_dense.h"\n',
    )
    for index, columns in enumerate([*range(4, 76, 4), 128, 132]):
        weights = rng.integers(-127, 128, (8, columns))
        weights[0], weights[1] = 127, -127
        scaling = rng.integers(0, 2 ** rng.integers(3, 16, 8)), rng.integers(-9000, 9000, 8)
        layers.append(Dense(weights, *scaling, index % 10 * 3 // 2, np.ones(8), 1))
        source += c_constant("eecg_dense_t", f"layer{index}", layers[-1].constants())
    calls = "".join(f"eecg_dense(&layer{i}, in, out + {8 * i});" for i in range(len(layers)))
    source += "void bench_init(bench_state_t *s) {}\n"
    source += f"size_t bench_process{SIGNATURE} {{ {calls} return n; }}"
    header = "#include <stddef.h>\n#include <stdint.h>\ntypedef int bench_state_t;\n"
    header += f"void bench_init(bench_state_t *s); size_t bench_process{SIGNATURE};"
    files = runtime_headers(["eecg_dense.h"]) | {"bench.h": header, "bench.c": source}
    x = np.r_[COUNTS[:480], rng.integers(-300, 300, 800)].reshape(-1, 160)
    expected = np.hstack([layer(x[:, : layer.weights.shape[1]]) for layer in layers])
    found = measure(files, "bench", x.ravel(), block=160, target=target)
    assert np.array_equal(found.output, expected.ravel())


@pytest.mark.parametrize("block", [1, 7, 30])
def test_the_dual_multiply_fir_takes_any_block(block):
    fixed = quantise(Model(360, [STAGES["fir"]]))
    found = measure(c_sources(fixed, "ecg"), "ecg", COUNTS, block=block)
    assert np.array_equal(found.output, fixed.run(COUNTS)[: len(found.output)])
    assert found.work.instructions < 37 * 3.5  # A plain loop takes at least 4 a tap.


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-m0plus"])
def test_an_export_builds_strictly_and_needs_no_library(cpu):
    need("arm-none-eabi-gcc")
    files = c_sources(quantise(edgeecg.load(EVERY_KIND)), "ecg")
    flags = [*STRICT_C, "-O2", "-mthumb", f"-mcpu={cpu}", "-ffreestanding", "-nostdlib"]
    built = toolchain.build(
        files, [*flags, "-Wl,-e,ecg_process", "ecg.c"], "a.elf", "arm-none-eabi-gcc"
    )
    assert built.read_bytes().startswith(b"\x7fELF")


@given(st.integers(1, 3000), st.floats(0.001, 3), st.integers(0, 99))
def test_no_input_can_overflow_a_sum(size, scale, seed):
    weights = scale * np.random.default_rng(seed).choice([-1, 0.9, 1], size)
    taps = quantise(Model(360, [Fir(weights, 0)])).stages[0].taps
    row = Dense.of(weights[None], None, 1, 1).weights
    assert max(np.abs(taps).sum(), np.abs(row).sum()) * 32768 < 2**31


def test_the_tanh_table_is_within_its_stated_error():
    x = np.arange(-32768, 32768)
    assert np.abs(tanh.tanh(x) / 2**15 - np.tanh(x / 2**12)).max() < 4e-4


@pytest.mark.parametrize(
    "stage",
    [
        Fir(np.array([1e6]), 0),
        Biquad(np.array([1e8, 0, 0]), np.zeros(2)),
        Biquad.highpass(1e-9, 360),
    ],
)
def test_what_fixed_point_cannot_hold_is_refused(stage):
    with pytest.raises(EdgeEcgError, match="does not fit fixed point"):
        quantise(Model(360, [stage]))
