import numpy as np
import pytest
from scipy.signal import lfilter

import edgeecg
from edgeecg.export.c_runner import CRunner
from edgeecg.export.fixed import quantise


@pytest.mark.parametrize("fs", [250, 360])
def test_the_pretrained_model_is_the_design(fs):
    assert edgeecg.load("diagnostic", fs).digest == edgeecg.train("diagnostic", fs=fs).digest


@pytest.mark.parametrize("fs", [250, 360])
def test_24_hours_leave_no_drift_and_no_limit_cycle(fs, ecg):
    model = edgeecg.load("diagnostic", fs)
    device, (stage,), memory = CRunner(quantise(model)), model.stages, np.zeros(2)
    hour = np.resize(np.round(1000 * ecg) + 10_000, 3600 * fs).astype(np.int16)
    for _ in range(24):
        exact, memory = lfilter(stage.b, [1, *stage.a], hour, zi=memory)
        error_uv = device.process(hour).y - exact
        assert np.abs(error_uv).max() < 0.6
        assert abs(error_uv.mean()) < 0.01
    assert not device.process(np.full(600 * fs, -7777, np.int16)).y[60 * fs :].any()


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_the_notch_cuts_hum_by_26_db_and_keeps_40_hz(fs, mains_hz):
    model = edgeecg.train("diagnostic", fs=fs, notch_hz=mains_hz)

    def gain(frequency_hz):
        x = np.sin(2 * np.pi * frequency_hz / fs * np.arange(4 * fs))
        return model.denoise(x, "fixed")[2 * fs :].std() / x.std()

    assert max(gain(mains_hz + off) for off in (-0.5, 0, 0.5)) < 10 ** (-26 / 20)
    assert gain(40) > 0.95
