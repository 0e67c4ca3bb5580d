"""Raw ADC counts: offsets, steps, drift, pacing spikes, and input that no ADC should give."""

import subprocess

import numpy as np
import pytest
from scipy.signal import firwin, lfilter
from support import EXAMPLES, STRICT_C, need, run_sanitised

import edgeecg
from edgeecg.export.c_runner import CRunner
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import adc, quantise
from edgeecg.firmware_sim.emulation.measure import measure
from edgeecg.signals.resampling import resample
from edgeecg.system import toolchain

STEP_UV = 0.048
ARRIVALS = {
    "at once": ([1], [1]),
    "sinc3": ([0.1, 0.7, 0.2], [1]),
    "ringing": (firwin(31, 0.4), [1]),
    "settling": ([0.13], [1, -0.87]),
}


def raw(mv, uv_per_count=STEP_UV):
    return np.rint(1000 * mv / uv_per_count).astype(np.int64)


def front_end_mv(mv, fs=360):
    return adc.design(fs, STEP_UV, 24).runner().process(raw(mv)) / 1000


def step(length, at, arrival="at once"):
    return lfilter(*ARRIVALS[arrival], 1.0 * (np.arange(length) >= at))


@pytest.fixture(scope="module")
def x(ecg):
    return ecg[: 20 * 360] - ecg[0]


def error_uv(model, mv, offset_free, since):
    fixed = quantise(model, STEP_UV, 24)
    error = fixed.to_mv(CRunner(fixed).process(raw(mv)).y) - model.stream().process(offset_free)
    return 1000 * np.sqrt(np.mean(error[since + round(3 * model.fs) + model.delay :] ** 2))


@pytest.mark.parametrize("offset_mv", [-300, 0, 700])
def test_without_steps_or_drift_only_the_first_sample_is_taken_off(x, offset_mv):
    tall = 5 * x / np.abs(x).max() + 2 * np.sin(np.arange(len(x)) / 360)
    assert np.abs(front_end_mv(tall + offset_mv) - tall).max() < 0.0015


def test_the_standards_3_mv_pulse_passes_unchanged():
    pulse = np.repeat([0, 3.0, 0], [100, 36, 1000])
    assert np.abs(front_end_mv(pulse + 300) - pulse).max() < 0.0015


@pytest.mark.parametrize("name", ["gru", "gru-tiny", "fir", "mlp", "esn"])
def test_models_are_within_15_uv_3_s_after_the_start_or_a_step(name, x):
    model = edgeecg.load(name)
    assert error_uv(model, x + 300, x, 0) < 3
    for size, arrival in [(600, "at once"), (600, "sinc3"), (600, "ringing"), (12, "at once")]:
        assert error_uv(model, x + 300 - size * step(len(x), 2000, arrival), x, 2000) < 15


def test_a_sudden_step_leaves_a_slow_high_pass_only_the_ecgs_own_change_in_that_sample(x):
    x = x.copy()
    x[2000] = x[1999]
    assert error_uv(edgeecg.load("diagnostic"), x + 600 * step(len(x), 2000), x, 2000) < 3


@pytest.mark.parametrize("fs", [125, 199.8, 512, 1000])
@pytest.mark.parametrize("arrival", ARRIVALS)
def test_a_step_leaves_less_than_a_small_step_behind_at_any_rate(x, fs, arrival):
    x = resample(x[:1800], 360, fs)
    for size in (-600, 25):
        left = front_end_mv(x + size * step(len(x), round(fs), arrival), fs) - (x - x[0])
        if arrival != "settling" or size == -600:
            assert np.abs(left[round(2 * fs) :]).max() < 4.1
        assert np.ptp(left[round(2 * fs) :]) < 0.003 or arrival == "settling"


def test_the_ecg_comes_back_after_a_lead_off_rail(x):
    mv = x - 200
    mv[1000:2000] = 402
    assert error_uv(edgeecg.load("mlp"), mv, x, 2000) < 15


@pytest.mark.parametrize("fs", [125, 360, 1000])
@pytest.mark.parametrize("spike", [[2], [-25], [3, 20, 4], [100, 700, 100]])
def test_a_pacing_spike_passes_and_leaves_nothing(x, fs, spike):
    mv = x[:1500].copy()
    for at in range(100, 1400, 150):
        mv[at : at + len(spike)] += spike
    assert np.abs(front_end_mv(mv + 100, fs) - mv.clip(-32.768, 32.767)).max() < 0.0015


@pytest.mark.parametrize("fs", [125, 360, 1000])
@pytest.mark.parametrize("mv_per_s", [3, -3])
def test_a_drift_neither_clips_nor_jumps_nor_bends_the_st_segment(fs, mv_per_s):
    t = np.arange(100 * fs) / fs
    beats = 3.0 * (t % 1 >= 0.9)
    y = front_end_mv(beats + mv_per_s * t, fs)
    assert np.abs(y).max() < 30
    assert np.abs(np.diff(y - beats)).max() < 3 / fs + 0.003
    assert np.ptp((y - beats)[-5 * fs :]) < 0.015


@pytest.mark.parametrize("at_s", [2, 40])
def test_a_step_on_top_of_a_drift_is_bridged(at_s):
    t = np.arange(45 * 360) / 360
    left = front_end_mv(3 * t - 500 * (t >= at_s)) - front_end_mv(3 * t)
    assert np.abs(left[(at_s + 1) * 360 :]).max() < 0.1


def test_hum_that_is_steep_at_every_sample_passes_while_a_drift_is_cancelled():
    t = np.arange(40 * 125) / 125
    hum = 3 * np.sin(2 * np.pi * 60 * t)
    left = front_end_mv(hum + 3 * t, 125) - hum
    assert np.abs(left + hum).max() < 32
    assert np.abs(np.diff(left)).max() < 0.03


def test_a_step_too_slow_to_be_steep_does_not_leave_the_signal_on_a_rail(x):
    y = front_end_mv(x + np.clip(np.arange(len(x)) - 500, 0, 600))
    assert np.abs(y[1300:]).max() < 30
    assert np.abs(np.diff(y - x))[1300:].max() < 0.01


def test_unsigned_counts_of_32_bits_may_cross_the_sign_bit(x):
    fixed, counts = quantise(edgeecg.load("diagnostic"), 3.6e-5, 32), raw(x, 3.6e-5)
    y = CRunner(fixed).process((counts + 2**31).astype(np.uint32)).y
    assert np.array_equal(y, fixed.run(counts))
    assert np.abs(fixed.to_mv(y) - fixed.model.stream().process(x)).max() < 0.002


def hostile(bits, uv_per_count):
    """Rails, noise of every size, ramps of every slope, and words wider than the ADC's."""
    draw, top = np.random.default_rng(bits), 2 ** (bits - 1)
    pieces = [np.repeat([top - 1, -top, 0], 90), np.tile([top - 1, -top], 200)]
    for mv in (0.01, 0.3, 0.9, 2, 5, 50):
        pieces += [raw(mv * draw.normal(size=300), uv_per_count)]
        pieces += [raw(mv * np.arange(600), uv_per_count), np.zeros(50, int)]
        pieces += [raw(np.repeat(mv * draw.normal(size=12), 40), uv_per_count)]
    pieces += [draw.integers(-(2**31), 2**31, 300), np.repeat([-(2**31), 2**31 - 1, 0], 30)]
    return np.concatenate(pieces).astype(np.int32)


@pytest.mark.parametrize(
    ("bits", "uv_per_count", "name", "fs"),
    [
        (8, 5000, "diagnostic", 360),
        (12, 0.73, "mlp", 250),
        (24, 0.048, "diagnostic", 250),
        (32, 1e-6, "diagnostic", 360),
        (32, 100, "diagnostic", 360),
    ],
)
def test_no_input_overflows_and_the_c_gives_the_references_bits(bits, uv_per_count, name, fs):
    fixed, counts = (
        quantise(edgeecg.load(name, fs), uv_per_count, bits),
        hostile(bits, uv_per_count),
    )
    assert np.array_equal(run_sanitised(fixed, counts), fixed.run(counts))


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus"])
def test_the_tuned_paths_give_the_references_bits(target):
    fixed, counts = quantise(edgeecg.load("diagnostic"), STEP_UV, 24), hostile(24, STEP_UV)
    counts = counts[: len(counts) // 32 * 32]
    run = measure(c_sources(fixed, "m"), "m", counts, block=32, target=target, input_bytes=4)
    assert np.array_equal(run.output, fixed.run(counts))


def test_it_adds_at_most_40_cycles_on_the_m4_even_one_sample_at_a_time(x):
    def cycles(fixed, **options):
        counts = fixed.to_counts(x[:720])
        return measure(c_sources(fixed, "m"), "m", counts, block=1, **options).work.cycles

    model = edgeecg.load("diagnostic")
    assert 10 < cycles(quantise(model, STEP_UV, 24), input_bytes=4) - cycles(quantise(model)) <= 40


def test_the_hash_covers_the_front_end():
    model = edgeecg.load("mlp")
    cases = [(1, None), (1, 16), (1, 24), (0.5, 24)]
    assert len({quantise(model, *case).digest for case in cases}) == len(cases)


@pytest.mark.parametrize(
    ("name", "uv_per_count", "bits", "message"),
    [
        ("hopfield", 1, 24, "keeps DC"),
        ("fir", 1, 7, "from 8 to 32"),
        ("fir", 1, 33, "from 8 to 32"),
        ("fir", 0, 24, "not an ECG's"),
        ("fir", float("nan"), 24, "not an ECG's"),
    ],
)
def test_what_cannot_work_is_refused(name, uv_per_count, bits, message):
    with pytest.raises(edgeecg.EdgeEcgError, match=message):
        quantise(edgeecg.load(name), uv_per_count, bits)


def example_output_uv(fixed, spi_bytes):
    need("gcc")
    files = c_sources(fixed, "ecg") | {"main.c": (EXAMPLES / "front_end.c").read_text()}
    program = toolchain.build(files, [*STRICT_C, "ecg.c", "main.c"], "run", "gcc")
    done = subprocess.run([program], input=spi_bytes, capture_output=True, check=True)
    return np.array(done.stdout.split(), int)


def test_the_example_reads_an_ads1292rs_frames(x):
    fixed = quantise(edgeecg.load("mlp", 500), 0.04808, 24)
    x = resample(x[:1440], 360, 500)
    counts = fixed.to_counts(x - 300).tolist()
    frames = [b"\xc0\0\0\x12\x34\x56" + c.to_bytes(3, "big", signed=True) for c in counts]
    frames[900], counts[900] = b"\xff" * 9, counts[899]
    y = example_output_uv(fixed, b"".join(frames))
    assert np.array_equal(y, fixed.run(np.array(counts)))
    assert np.std(y - 1000 * fixed.model.stream().process(x - x[0])) < 5


def test_the_example_reads_a_max30003s_fifo_words(x):
    fixed = quantise(edgeecg.load("mlp", 256), 0.38147, 18)
    counts = fixed.to_counts(resample(x[:1440], 360, 256)).tolist()

    def word(count, tag):
        return (count << 6 | tag << 3 | 7).to_bytes(3, "big", signed=True)

    words = [word(c, 0) if i % 8 else word(c, 2) + word(0, 6) for i, c in enumerate(counts)]
    words[501:503], counts[501:503] = [word(99999, 1), word(-99999, 3)], [counts[500]] * 2
    y = example_output_uv(fixed, b"".join([word(5000, 0), word(0, 7), *words]))
    assert min(counts) < 0 < max(counts)
    assert np.array_equal(y, fixed.run(np.array(counts)))
