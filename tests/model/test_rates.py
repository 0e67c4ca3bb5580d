"""fir, mlp, esn, hopfield and diagnostic at rates that they were not trained at."""

from functools import cache

import numpy as np
import pytest

import edgeecg
from edgeecg.evaluation.builtin import real_excerpt
from edgeecg.model.rates import portable
from edgeecg.signals.metrics import snr_db
from edgeecg.signals.resampling import resample

LEARNED = ("fir", "mlp", "esn", "hopfield")
# Their delays are rounded to whole samples. The others keep within 100 ms.
SLACK_MS = {"fir": 8, "hopfield": 3}
every_rate = pytest.mark.parametrize("fs", [125, 199.8, 512, 1000])
every_model = pytest.mark.parametrize("name", [*LEARNED, "diagnostic"])


model = edgeecg.load


@cache
def signals(fs):
    """12 s of real ECG, clean and in noise, in whole µV. At every rate they end at 60 Hz."""
    excerpt = real_excerpt(360)
    narrow = (resample(x[:4320], 360, 125) for x in (excerpt.reference, excerpt.noisy("em", 6)))
    return [np.round(resample(x, 125, fs), 3) for x in narrow]


@every_rate
@every_model
def test_the_gain_and_the_latency_are_kept(request, name, fs):
    if (name, fs) == ("mlp", 125):
        request.applymarker(pytest.mark.xfail(strict=True, reason="it loses 0.35 dB"))

    def output_snr_db(fs):
        (clean, noisy), scored = signals(fs), slice(round(3 * fs), -round(fs))
        return snr_db(clean[scored], model(name, fs).denoise(noisy)[scored])

    assert (model(name, fs).fs, model(name, fs).name) == (fs, name)
    assert output_snr_db(fs) > output_snr_db(360) - 0.2
    assert model(name, fs).latency_ms <= model(name, 360).latency_ms + SLACK_MS.get(name, 1e-9)


@every_rate
@every_model
def test_integers_follow_floats_and_the_delay_is_as_declared(request, name, fs):
    x, stream = signals(fs)[0], model(name, fs).stream("fixed")
    exact = model(name, fs).stream().process(x)
    y = np.concatenate([stream.process(part) for part in np.split(x, [1, 50, 777])])
    assert snr_db(exact, y) >= 45
    lag = np.argmax(np.correlate(np.diff(y), np.diff(x)[: -round(fs)]))
    if name == "mlp" and fs > 500:
        assert lag - model(name, fs).delay <= 1
        request.applymarker(pytest.mark.xfail(strict=True, reason="its notches add a sample"))
    assert lag == model(name, fs).delay


@every_rate
@pytest.mark.parametrize("name", LEARNED)
def test_back_within_a_tenth_of_a_millivolt_3_s_after_a_full_scale_step(name, fs):
    x, step = signals(fs)[0][: round(8 * fs)], round(3 * fs)
    disturbed = x + np.where(np.arange(len(x)) < step, -30, 30)
    y, calm = (model(name, fs).stream("fixed").process(each) for each in (disturbed, x))
    assert np.abs(y - calm)[2 * step :].max() < 0.1


@every_rate
def test_diagnostic_is_the_design_at_that_rate(fs):
    (found,), (designed,) = (
        model("diagnostic", fs).stages,
        edgeecg.train("diagnostic", fs=fs).stages,
    )
    assert np.r_[found.b, found.a] == pytest.approx(np.r_[designed.b, designed.a], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "digests"),
    [
        ("fir-1", ["a388d1dfb677", "ecc446b30676"]),
        ("mlp-1", ["32c4fb5faa73", "bcc08d98d590"]),
        ("esn-1", ["ef45a30578a9", "bd3e97500afc"]),
        ("hopfield-1", ["568f968ef561", "cc318de2c13e"]),
        ("diagnostic", ["f58e53890de0", "7185a047a002"]),
    ],
)
def test_a_rate_gives_the_same_weights_on_every_machine(name, digests):
    """A board's hash covers them, so a change here stops flashed boards from replaying."""
    assert [model(name, fs).digest[:12] for fs in (199.8, 512)] == digests


def test_the_portable_arithmetic_agrees_with_numpy():
    rng = np.random.default_rng(0)
    x, a, b = np.r_[0, rng.uniform(-40, 40, 999)], rng.normal(size=(9, 9)), rng.normal(size=(9, 4))
    assert portable.cos_pi(x) == pytest.approx(np.cos(np.pi * x), abs=1e-13)
    assert portable.sinc(x) == pytest.approx(np.sinc(x), abs=1e-13)
    assert portable.product(a, b) == pytest.approx(a @ b)
    assert portable.solve(a @ a.T, b) == pytest.approx(np.linalg.solve(a @ a.T, b))
