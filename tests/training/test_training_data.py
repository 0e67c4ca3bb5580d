"""What training makes of awkward data. `hopfield` stands for the methods, being the quickest."""

import numpy as np
import pytest

import edgeecg
from edgeecg import EdgeEcgError, EdgeEcgWarning, Recording
from edgeecg.recordings.noise import add_noise, make_noise
from edgeecg.signals.noise import KINDS
from edgeecg.signals.resampling import resample
from edgeecg.training.corpus import LEAD_IN_S, Corpus, Stretch
from edgeecg.training.gathering import gather


@pytest.fixture
def clip(ecg):
    return ecg[:3600]


def test_a_seed_fixes_the_model(clip):
    first, again, other = (edgeecg.train("hopfield", clip, fs=360, seed=n) for n in (1, 1, 2))
    assert first.digest == again.digest != other.digest


def test_the_held_out_end_does_not_reach_training():
    x, noise = np.arange(3600.0), np.arange(1000.0)
    training, held_out = Corpus(360, (Stretch(x, x, None),), (noise,)).split()
    assert training.stretches[0].clean[-1] < held_out.stretches[0].clean[round(LEAD_IN_S * 360)]
    assert training.noises[0][-1] < held_out.noises[0][0]


def test_pairs_teach_their_own_noise(ecg):
    noisy = ecg + 4 * ecg.std() * np.sin(2 * np.pi * 35 / 360 * np.arange(len(ecg))) + 3
    model = edgeecg.train("mlp", ecg, noisy=noisy, fs=360, steps=400)
    assert model.notes["held_out"]["gain_db"] > 19


def test_mixed_rates_go_to_the_rate_of_most_of_the_data(ecg):
    slow = Recording(resample(ecg[:7200], 360, 250), 250)
    with pytest.warns(EdgeEcgWarning, match="360 Hz were resampled to the model's 250 Hz"):
        assert edgeecg.train("hopfield", [Recording(ecg[-3600:], 360), slow]).fs == 250


def test_gaps_and_flat_lines_are_cut_out(ecg):
    x = ecg[:10_800].copy()
    x[3000:3010], x[6000:7000] = np.nan, 1.5
    assert [len(each) for each in gather([Recording(x, 360)], [], 360)] == [3000, 2990, 3800]


def test_an_unusable_recording_is_left_out_by_name(clip):
    with pytest.warns(EdgeEcgWarning, match="Left out of training: dead is flat"):
        edgeecg.train("hopfield", [Recording(clip, 360), Recording(np.ones(3600), 360, "dead")])


def test_a_model_that_does_harm_is_reported(clip):
    with pytest.warns(EdgeEcgWarning, match="makes held-out data worse"):
        edgeecg.train("hopfield", clip, fs=360, noise="white", snr_db=60)


def test_a_gain_made_by_erasing_everything_is_reported(clip):
    with pytest.warns(EdgeEcgWarning, match="than a flat line"):
        edgeecg.train("mlp", clip, fs=360, preset="paper", snr_db=-20, steps=20)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: {"recordings": x[:500]}, "too short"),
        (lambda x: {"recordings": x[:2500]}, "too short"),
        (lambda x: {"recordings": 0 * x}, "is flat"),
        (lambda x: {"recordings": np.nan * x}, "without a gap"),
        (lambda x: {"recordings": 1000 * x}, "--unit or --gain"),
        (lambda x: {"recordings": x[:, None]}, "leads, samples"),
        (lambda x: {"recordings": []}, "Name one or more"),
        (lambda x: {"recordings": {"x": x}}, "arrays of numbers"),
        (lambda x: {"fs": None}, "fs="),
        (lambda x: {"fs": 0}, "rate"),
        (lambda x: {"fs": float("nan"), "model_fs": 360}, "rate"),
        (lambda x: {"fs": 5000}, "--model-fs"),
        (lambda x: {"noisy": x[1:]}, "sample for sample"),
        (lambda x: {"noisy": [x, x]}, "one noisy twin"),
        (lambda x: {"noisy": x}, "the same signal"),
        (lambda x: {"noisy": -x}, "does not show"),
        (lambda x: {"noisy": x, "noise": "white"}, "either --noisy"),
        (lambda x: {"noise": "pink"}, "neither one of white"),
        (lambda x: {"noise": 0 * x}, "flat"),
        (lambda x: {"snr_db": float("nan")}, "out of range"),
        (lambda x: {"seed": -1}, "seed"),
        (lambda x: {"preset": "best"}, "tuned or paper"),
        (lambda x: {"steps": 100}, "--steps is for mlp, esn, unet, gru, gru-tiny, not hopfield"),
        (lambda x: {"method": "lstm"}, "Choose from fir"),
        (lambda x: {"method": "mlp", "steps": 0}, "teach nothing"),
        (lambda x: {"method": "gru", "resume": True}, "--checkpoint"),
        (lambda x: {"method": "diagnostic", "notch_hz": 55}, "--notch 50 or"),
    ],
)
def test_bad_requests_are_refused_with_a_remedy(clip, make, message):
    with pytest.raises(EdgeEcgError, match=message):
        edgeecg.train(**{"method": "hopfield", "recordings": clip, "fs": 360, **make(clip)})


@pytest.mark.parametrize(
    ("kind", "low_hz", "high_hz"),
    [("mains50", 49, 51), ("mains60", 59, 61), ("wander", 0, 1), ("muscle", 10, 180)],
)
def test_synthetic_noise_lies_in_its_band(kind, low_hz, high_hz):
    power = np.abs(np.fft.rfft(make_noise(kind, 21_600, 360))) ** 2
    assert power[60 * low_hz : 60 * high_hz].sum() > 0.98 * power.sum()


@pytest.mark.parametrize("kind", KINDS)
def test_noise_is_added_at_the_snr_asked_for(kind, clip):
    added = add_noise(clip, 360, kind, 6) - clip
    assert 10 * np.log10(clip.var() / added.var()) == pytest.approx(6)
