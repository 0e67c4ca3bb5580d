"""The GRUs at any rate, the first release's weights, and the stage's optional parts."""

from dataclasses import replace

import numpy as np
import pytest
from support import hostile_counts, run_sanitised

import edgeecg
from edgeecg import EdgeEcgError, Model
from edgeecg.export.fixed import quantise
from edgeecg.model import pretrained
from edgeecg.model.rates.gru import Framing, RateMaps
from edgeecg.recordings import builtin_ecg
from edgeecg.signals.resampling import resample

ECG = builtin_ecg().samples[:3600]


@pytest.mark.parametrize(
    ("name", "fs", "digest", "name_hash"),
    [
        ("gru-1", 250, "04bdc0913569", "4c232ce0"),
        ("gru-1", 360, "bd6afc71858d", "f12f0349"),
        ("gru-tiny-1", 250, "39d756377413", "bd352b9e"),
        ("gru-tiny-1", 360, "29f26989f2b8", "25f6923a"),
    ],
)
def test_the_first_releases_models_keep_their_digests_and_hashes(name, fs, digest, name_hash):
    model = edgeecg.load(name, fs)
    assert (model.name, model.digest[:12], quantise(model).digest[:8]) == (name, digest, name_hash)
    assert name not in pretrained.CURRENT


def test_every_rate_has_a_framing_within_the_latency():
    for fs in np.arange(125, 1000.1, 0.7):
        framing = Framing.at(360).carried_to(fs)
        ages_s = framing.output_ages_s
        assert 0.036 <= ages_s[-1] < ages_s[0] <= 0.1 + 1e-9
        assert framing.hop / 2 < framing.overlap <= framing.hop


@pytest.mark.parametrize("fs", [125, 139, 199.8, 512, 1000])
@pytest.mark.parametrize(("hz", "tolerance"), [(1, 0.003), (12, 0.02), (50, 0.05), (59, 0.15)])
def test_the_maps_carry_a_sinusoid_between_rates(fs, hz, tolerance):
    old = Framing.at(360)
    new = old.carried_to(fs)
    maps = RateMaps.between(old, new)

    def wave(ages_s):
        return np.exp(2j * np.pi * hz * ages_s)

    assert (
        np.abs(maps.window @ wave(new.window_ages_s) - wave(old.window_ages_s)).mean() < tolerance
    )
    # The cross-fade all but hides a step's first and last outputs.
    errors = np.abs(maps.outputs @ wave(old.output_ages_s) - wave(new.output_ages_s))
    assert np.average(errors, weights=np.hanning(len(errors) + 2)[1:-1]) < 0.01
    if hz == 1:
        assert np.abs(maps.means @ wave(new.trend_ages_s) - wave(old.trend_ages_s)).mean() < 0.01


@pytest.mark.parametrize("name", ["gru", "gru-tiny", "gru-1", "gru-tiny-1"])
@pytest.mark.parametrize("fs", [125, 199.8, 1000])
def test_a_rate_gives_the_same_model_each_time_and_much_the_same_output(name, fs):
    model = edgeecg.load(name, fs)
    pretrained._pretrained.cache_clear()
    assert (model.fs, model.digest) == (fs, edgeecg.load(name, fs).digest)
    at_360 = resample(edgeecg.load(name).denoise(ECG), 360, fs)
    difference = (model.denoise(resample(ECG, 360, fs)) - at_360)[round(3 * fs) : -round(fs)]
    assert difference.std() < 0.1 * at_360.std()


@pytest.mark.parametrize(
    "name", ["gru-2", pytest.param("gru", marks=pytest.mark.xfail(strict=True, reason="5.03%"))]
)
def test_noise_above_the_band_of_360_hz_is_taken_out(name):
    tone = 0.1 * np.sin(2 * np.pi * 0.3 * np.arange(10_000))
    model, x = edgeecg.load(name, 1000), resample(ECG, 360, 1000)
    through = (model.denoise(x + tone) - model.denoise(x - tone)) / 2
    assert through[3000:-100].std() < 0.05 * tone.std()


@pytest.mark.parametrize("fs", [124.9, 1001, 0, float("nan"), "360"])
def test_other_rates_are_refused(fs):
    with pytest.raises(EdgeEcgError, match="125 to 1000 Hz"):
        edgeecg.load("gru", fs)


def test_a_recording_in_range_gets_a_model_at_its_own_rate():
    rates = [pretrained.load_for("gru-tiny", fs).fs for fs in (100, 125, 249.89, 1000, 2000)]
    assert rates == [250, 125, 249.89, 1000, 360]


@pytest.mark.parametrize("fs", [139, 512])
def test_the_back_ends_agree_on_the_output_and_its_error(fs):
    model, x = edgeecg.load("gru-tiny", fs), resample(ECG, 360, fs)
    exact, onnx, fixed, c = (
        np.array(model.denoise(x, backend, return_error=True))
        for backend in ("float", "onnx", "fixed", "c")
    )
    assert np.array_equal(fixed, c)
    assert np.abs(onnx - exact).max() < 1e-4
    assert (fixed - exact).std(axis=1).max() < 0.002 < exact[1].mean()


@pytest.mark.parametrize("uv_per_count", [0.01, 100])
def test_the_overlap_and_the_smoothing_overflow_nothing(uv_per_count):
    stage = edgeecg.load("gru-tiny", 512).stages[1]
    decoder = 60 * stage.decoder / np.abs(stage.decoder).max()  # Fixed point holds up to 63.
    wild = replace(stage, decoder=decoder, smoothing=np.array([-1.0, 1.8, -1.0]))
    fixed, counts = quantise(Model(512, [wild]), uv_per_count), hostile_counts()
    assert np.array_equal(run_sanitised(fixed, counts), fixed.run(counts))


@pytest.mark.parametrize(
    "fields",
    [
        {"overlap_samples": 13},
        {"slot_decay_bits": 10},
        {"corrects_surprise": 1},
        {"smoothing": np.array([0.2, 0.8])},
        {"smoothing": np.array([0.1, 0.7, 0.2])},
        {"smoothing": np.full(99, 0.01)},
        {"error_hidden": None},
        {"error_out_bias": None},
    ],
)
def test_a_stage_with_unsound_options_is_refused(fields):
    with pytest.raises(EdgeEcgError, match="Invalid gru stage"):
        replace(edgeecg.load("gru").stages[1], **fields)
