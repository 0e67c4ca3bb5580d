"""The error estimate's way from a stage to arrays, streams, files and `listen`."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import edgeecg
from edgeecg import EdgeEcgError, Model
from edgeecg.model import pretrained
from edgeecg.model.backends import BACKENDS
from edgeecg.signals.denoiser import Output
from edgeecg.stages.fir import Fir
from edgeecg.workflows.listen.estimates import ErrorEstimates
from edgeecg.workflows.listen.samples import LiveDenoiser


@dataclass(frozen=True, eq=False)
class Doubting(Fir):
    """Its estimate is a tenth of its output's size, which shows whether the two stay aligned."""

    estimates_error = True

    def process(self, state, x):
        state, y = self.run(state, x)
        return state, Output(y, np.abs(y) / 10)


DOUBTING = Model(360, [Doubting(np.array([0, 0, 0, 1.0]), 3)])


def test_it_is_aligned_with_the_input_and_missing_where_that_is(mv):
    x = np.c_[mv, -2 * mv]
    x[100] = np.nan
    y, error = DOUBTING.denoise(x, return_error=True)
    assert_array_equal(y, x)
    assert_array_equal(error, np.abs(x) / 10)


def test_a_stream_returns_pairs(mv):
    stream = DOUBTING.stream(return_error=True)
    y, error = np.hstack([*map(stream.process, np.split(mv, [0, 1, 500])), stream.flush()])
    assert_array_equal(y[3:], mv)
    assert_array_equal(error, np.abs(y) / 10)


def test_the_back_ends_agree_on_it_and_asking_changes_no_output(mv):
    model, errors = edgeecg.load("gru"), {}
    for backend in BACKENDS:
        y, errors[backend] = model.denoise(mv, backend, return_error=True)
        assert_allclose(y, model.denoise(mv, backend), atol=1e-6)
        stream = model.stream(backend, return_error=True)
        first, copied = stream.process(mv[:701]), pickle.loads(pickle.dumps(stream))
        error = np.hstack([first, copied.process(mv[701:]), copied.flush()])[1, model.delay :]
        assert_allclose(error, errors[backend], atol=1e-5)
    assert errors["float"].min() > 0
    assert_allclose(errors["onnx"], errors["float"], atol=1e-4)
    assert_allclose(errors["fixed"], errors["float"], rtol=0.1, atol=0.001)
    assert_array_equal(errors["c"], errors["fixed"])


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_model_with_none_says_so(backend, mv):
    model = edgeecg.load("fir")
    with pytest.raises(EdgeEcgError, match="no error estimate"):
        model.denoise(mv, backend, return_error=True)
    with pytest.raises(EdgeEcgError, match="no error estimate"):
        model.stream(backend, return_error=True)


def test_the_commands_say_so_before_any_work(cli, tmp_path, mv):
    np.save(tmp_path / "x.npy", mv)
    flags = "--fs", 360, "--with-error", "-o", tmp_path / "y.csv"
    for start in (("denoise", "fir", tmp_path / "x.npy"), ("listen", "fir", "--port", "loop://")):
        done = cli(*start, *flags)
        assert (done.status, "no error estimate" in done.err) == (2, True)
        assert not (tmp_path / "y.csv").exists()


@pytest.mark.parametrize("fs", [360, 500])
@pytest.mark.parametrize("name", ["y.csv", "y.hea", "y.edf", "y.npy"])
def test_denoise_writes_it_after_the_leads(name, fs, cli, tmp_path, mv, monkeypatch):
    monkeypatch.setattr(pretrained, "load", lambda *_: DOUBTING)
    x, path = mv + 2, tmp_path / name
    np.savetxt(tmp_path / "x.csv", np.c_[x, -2 * x], delimiter=",", header="I (mV),II (mV)")
    flags = "--fs", fs, "--channel", "all", "--with-error", "-o", path
    assert cli("denoise", "toy", tmp_path / "x.csv", *flags).status == 0
    if name == "y.npy":
        written = np.load(path)
    else:
        labels = "I", "II", "error I", "error II"
        written = [edgeecg.read(path, channel=label).samples for label in labels]
    assert_allclose(written, [x, -2 * x, x / 10, x / 5], atol=0.001 if fs == 360 else 0.1)
    assert_allclose(written[2], written[0] / 10, atol=0.001)


@pytest.mark.parametrize("fs", [360, 500])
def test_a_live_board_gets_it_beside_each_sample(fs, mv):
    live, x = LiveDenoiser(DOUBTING, "float", fs, 1.0), np.r_[[np.nan] * 60, mv + 2]
    rows = np.concatenate([*map(live.process, np.array_split(x, 41)), live.flush()])
    assert_array_equal(rows[:, 0], x)
    assert_allclose(rows[:, 2], rows[:, 1] / 10)


def test_listen_words_the_latest_second_and_the_whole():
    estimates = ErrorEstimates(100)
    assert (estimates.now(), estimates.summary()) == ("", "")
    estimates.add(np.full(100, 0.07))
    assert estimates.now() == "estimated error 70 µV (UNCERTAIN)"
    estimates.add(np.r_[np.nan, np.full(100, 0.01)])
    assert estimates.now() == "estimated error 10 µV"
    assert "50 µV RMS, and 70 µV at the worst" in estimates.summary()
