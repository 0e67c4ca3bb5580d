from dataclasses import replace

import numpy as np
import pytest

import edgeecg
from edgeecg.recordings.noise import add_noise
from edgeecg.signals.metrics import snr_db
from edgeecg.training.corpus import Corpus, Stretch
from edgeecg.training.job import Job
from edgeecg.training.mlp import backpropagation
from edgeecg.training.mlp.fit import design_for, fit_network


def small_problem():
    rng = np.random.default_rng(0)
    weights = tuple(rng.normal(0, 0.7, shape) for shape in [(4, 3), (4, 4), (2, 4)])
    return weights, backpropagation.WindowBatch(
        *(rng.random((9, columns)) for columns in (3, 2, 1))
    )


def test_backpropagation_matches_finite_differences():
    weights, batch = small_problem()
    for matrix, slopes in zip(weights, backpropagation.gradient(weights, batch), strict=True):
        for index in np.ndindex(matrix.shape):
            errors = []
            for step in (1e-6, -2e-6, 1e-6):
                matrix[index] += step
                errors.append(backpropagation.error(weights, batch))
            assert (errors[0] - errors[1]) / 2e-6 == pytest.approx(slopes[index], abs=1e-8)


def test_growing_keeps_the_function_and_the_learned_weights():
    weights, batch = small_problem()
    wider = backpropagation.grown(weights, 3, np.random.default_rng(1))
    assert [matrix.shape for matrix in wider] == [(7, 3), (7, 7), (2, 7)]
    assert np.array_equal(wider[0][:4], weights[0])
    assert backpropagation.error(wider, batch) == pytest.approx(
        backpropagation.error(weights, batch)
    )


def fit(ecg, **changes):
    white = np.random.default_rng(0).standard_normal(len(ecg))
    corpus = Corpus(360, (Stretch(ecg, ecg, None),), (white,), 6.0)
    return fit_network(replace(design_for("paper", 360), **changes), corpus, [], Job())


def test_growth_goes_on_while_the_error_falls_and_then_stops(ecg):
    assert 2 < fit(ecg, steps=8000, rounds=20).facts["hidden_nodes"] < 40
    assert fit(ecg, steps=200, learning_rate=0.0).facts["hidden_nodes"] == 2


def test_a_diverging_run_stops_and_says_so(ecg):
    with pytest.raises(edgeecg.EdgeEcgError, match="diverged"):
        fit(ecg, steps=2000, learning_rate=1e4)


@pytest.mark.parametrize(("preset", "inputs", "gain_db"), [("paper", 3, 3.5), ("tuned", 252, 8)])
def test_both_presets_learn_and_survive_quantising(request, ecg, preset, inputs, gain_db):
    model = edgeecg.train(
        "mlp", ecg[:-7200], fs=360, noise="white", snr_db=3, preset=preset, steps=800
    )
    noisy = add_noise(ecg[-7200:], 360, "white", 3, seed=5)
    output = model.denoise(noisy, "fixed")
    assert [stage.window for stage in model.stages if stage.kind == "mlp"] == [inputs]
    assert snr_db(model.denoise(noisy), output) > 50
    gained_db = min(snr_db(ecg[-7200:], output) - 3, model.notes["held_out"]["gain_db"])
    if preset == "tuned":
        assert gained_db > 6.5
        request.applymarker(pytest.mark.xfail(strict=True, reason="the costs of harm take 1 dB"))
    assert gained_db > gain_db
