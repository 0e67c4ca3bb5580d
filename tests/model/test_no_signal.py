"""With a lead off, the estimate says so, on every back end and with raw counts."""

import numpy as np
import pytest

import edgeecg
from edgeecg.export.c_runner import CRunner
from edgeecg.export.fixed import quantise

networks = pytest.mark.parametrize("name", ["unet", "gru", "gru-tiny"])
OFF = slice(5 * 360, 8 * 360)


def flagged(error_mv):
    """In the second after the start, late in the event, and from 4 s after it."""
    spans = slice(0, 360), slice(OFF.start + 200, OFF.stop), slice(OFF.stop + 4 * 360, -400)
    return [float(np.mean(error_mv[span] >= 0.999)) for span in spans]


@networks
@pytest.mark.parametrize("backend", ["float", "onnx", "c"])
@pytest.mark.parametrize("level_mv", [0.3, 32.767])
def test_a_constant_or_a_rail_is_no_signal(ecg, name, backend, level_mv):
    x = ecg[: 15 * 360].copy()
    x[OFF] = level_mv
    assert flagged(edgeecg.load(name).denoise(x, backend, return_error=True)[1]) == [1, 1, 0]


@networks
def test_a_true_pause_is_not(ecg, name):
    x = ecg[: 15 * 360].copy()
    x[OFF] = np.random.default_rng(0).normal(0, 0.004, 3 * 360)
    assert flagged(edgeecg.load(name).denoise(x, "c", return_error=True)[1]) == [1, 0, 0]


@networks
def test_raw_counts_come_back_from_a_rail_with_no_spike(ecg, name):
    fixed = quantise(edgeecg.load(name), 0.048, 24)
    counts = fixed.to_counts(ecg[: 16 * 360] + 150)
    counts[OFF] = 2**23 - 1
    y, error = CRunner(fixed).process(counts)
    assert np.array_equal(y, fixed.run(counts))
    assert np.abs(y[OFF.stop + fixed.delay :]).max() < 4000
    assert flagged(error[fixed.delay :] / 1000) == [1, 1, 0]


@networks
@pytest.mark.parametrize("backend", ["float", "onnx"])
def test_a_huge_input_is_forgotten_in_3_s(ecg, name, backend):
    model, x = edgeecg.load(name), ecg[: 14 * 360].copy()
    usual = model.stream(backend).process(x)
    x[6 * 360 : 8 * 360] = 1000
    assert np.abs(model.stream(backend).process(x) - usual)[11 * 360 :].max() < 0.1
