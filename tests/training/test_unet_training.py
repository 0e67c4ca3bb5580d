"""Training the U-Net: what is trained is what the stage computes, and it can be fine-tuned."""

import numpy as np
import pytest

import edgeecg
from edgeecg.training import unet
from edgeecg.training.unet import network


def test_what_is_trained_is_what_the_stage_computes(ecg):
    model, x = edgeecg.load("unet"), ecg[:2304]
    stage = model.stages[1]
    trained = network.signals(unet.weights_of(model), x[None].astype(np.float32))["output"]
    expected = stage.run(stage.initial_state(), x)[1]
    assert np.ravel(trained)[1200:] == pytest.approx(expected[1200:], abs=1e-3)


def test_fine_tuning_moves_it_a_little_and_saves_its_use(ecg):
    start = edgeecg.load("unet")
    tuned = edgeecg.train("unet", ecg[:14400], fs=360, start="unet", steps=2, use="rhythm")
    assert (tuned.use, tuned.estimates_error, tuned.latency_ms) == (
        "rhythm",
        True,
        start.latency_ms,
    )
    assert 0 < np.std(tuned.denoise(ecg[:3600]) - start.denoise(ecg[:3600])) < 0.02


def test_only_a_unet_can_be_fine_tuned(ecg):
    with pytest.raises(edgeecg.EdgeEcgError, match="not a U-Net"):
        edgeecg.train("unet", ecg, fs=360, start="gru")
