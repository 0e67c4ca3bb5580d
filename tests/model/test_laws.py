"""Every pretrained model keeps the three laws on every back end, and the back ends agree."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgeecg
from edgeecg.model.backends import BACKENDS
from edgeecg.model.pretrained import CURRENT, NAMES, RATES
from edgeecg.recordings import builtin_ecg
from edgeecg.signals.metrics import reference_highpass
from edgeecg.signals.resampling import resample

RAIL_MV = 32.767
# The weights that were renamed last have their bits pinned, so one rate shows the rest.
MODELS = [
    (n, fs) for n in NAMES for fs in RATES if fs == 360 or n in (*CURRENT, "gru-1", "gru-tiny-1")
]
every_model = pytest.mark.parametrize(("name", "fs"), MODELS)
every_backend = pytest.mark.parametrize("backend", BACKENDS)


@cache
def ecg(fs):
    """12 s of real ECG in whole µV, so that every back end is given the same input."""
    x = reference_highpass(builtin_ecg().samples, 360)[20 * 360 : 32 * 360]
    return np.round(resample(x, 360, fs), 3)


@cache
def model(name, fs):
    return edgeecg.load(name, fs)


def streamed(name, fs, backend, x):
    return model(name, fs).stream(backend).process(x)


@cache
def undisturbed(name, fs, backend):
    return streamed(name, fs, backend, ecg(fs))


def tolerance(backend):
    return {"float": 1e-9, "onnx": 1e-4}.get(backend, 0)


@every_model
def test_back_ends_agree(name, fs):
    exact, onnx, fixed, c = (undisturbed(name, fs, backend) for backend in BACKENDS)
    assert np.abs(onnx - exact).max() < 1e-3
    assert 10 * np.log10(exact.var() / np.mean((fixed - exact) ** 2)) >= 40
    assert np.array_equal(c, fixed)


@every_model
def test_the_declared_delay_is_where_the_output_fits_best(name, fs):
    x, y = np.diff(ecg(fs)), np.diff(undisturbed(name, fs, "c"))
    assert np.argmax(np.correlate(y, x[: -2 * fs])) == model(name, fs).delay


@every_backend
@every_model
def test_causal(name, fs, backend):
    cut = fs // model(name, fs).hop * model(name, fs).hop
    changed = np.r_[ecg(fs)[:cut], 5 - ecg(fs)[cut : 3 * fs]]
    y, before = streamed(name, fs, backend, changed), undisturbed(name, fs, backend)
    assert np.abs(y[:cut] - before[:cut]).max() <= tolerance(backend)
    assert np.abs(y - before[: len(y)]).max() > 0.1


@every_backend
@every_model
@settings(max_examples=3)
@given(cuts=st.lists(st.integers(0, 700), min_size=5, max_size=12).map(sorted))
def test_chunk_invariant(name, fs, backend, cuts):
    stream = model(name, fs).stream(backend)
    stream.process(np.ones(50))
    stream.reset()
    y = np.concatenate([stream.process(part) for part in np.split(ecg(fs)[:720], cuts)])
    assert len(y) == 720 - 720 % model(name, fs).hop
    assert np.abs(y - undisturbed(name, fs, backend)[: len(y)]).max() <= tolerance(backend)


@every_backend
@pytest.mark.parametrize("event", ["offset", "step", "rail"])
@pytest.mark.parametrize(("name", "fs"), [(n, r) for n, r in MODELS if n != "diagnostic"])
def test_back_within_a_tenth_of_a_millivolt_in_3_s(name, fs, backend, event):
    x, over = ecg(fs)[: 8 * fs].copy(), 0 if event == "offset" else 3 * fs
    if event == "rail":
        x[fs:over] = RAIL_MV
    else:
        x[over:] += 30
        x[:over] -= 30
    y = streamed(name, fs, backend, x)
    assert np.abs(y - undisturbed(name, fs, backend)[: len(y)])[over + 3 * fs :].max() < 0.1
