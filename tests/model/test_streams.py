"""What `denoise` and streams make of short, odd, missing and oversized input."""

import copy
import pickle

import numpy as np
import pytest

import edgeecg
from edgeecg import EdgeEcgError, EdgeEcgWarning, Model
from edgeecg.model.backends import BACKENDS, runner
from edgeecg.model.stream import AlignedStream
from edgeecg.recordings import Recording, Source, builtin_ecg
from edgeecg.signals.denoiser import Output
from edgeecg.stages.fir import Fir
from edgeecg.workflows.denoise.source import denoise_source
from edgeecg.workflows.denoisers import host_denoiser

X = builtin_ecg().samples[:2000]
LATE = Model(360, [Fir(np.array([0, 0, 0, 1.0]), 3)])
every_backend = pytest.mark.parametrize("backend", BACKENDS)


@every_backend
def test_denoise_takes_out_the_delay(backend):
    assert LATE.denoise(X, backend) == pytest.approx(X, abs=1e-6)


@every_backend
@pytest.mark.parametrize("name", ["fir", "gru-tiny"])
@pytest.mark.parametrize(
    "x",
    [
        [],
        [0.5],
        list(range(10)),
        np.zeros(400),
        np.arange(50, dtype=np.int16) % 3,
        np.ones((2, 3, 40)),
    ],
    ids=["empty", "one", "list", "flat", "integers", "leads"],
)
def test_any_array_of_numbers_comes_back_in_its_shape(name, backend, x):
    y = edgeecg.load(name).denoise(x, backend)
    assert y.shape == np.shape(x)
    assert np.isfinite(y).all()


def test_leads_do_not_mix_and_the_input_is_left_alone():
    model, leads = edgeecg.load("gru-tiny"), np.stack([X, -X[::-1]])
    y = model.denoise(leads, "c")
    assert np.array_equal(y[1], model.denoise(-X[::-1], "c"))
    assert np.array_equal(leads[0], X)


def test_a_flat_line_stays_flat():
    for name in ("gru", "gru-tiny"):
        assert np.abs(edgeecg.load(name).denoise(np.zeros(3600), "c")).max() < 0.02


@every_backend
def test_missing_samples_stay_where_they_were(backend):
    x, model = X.copy(), edgeecg.load("gru-tiny")
    gaps = [0, 1, 500, *range(700, 760), 1999]
    x[gaps], x[500] = np.nan, np.inf
    y = model.denoise(x, backend)
    assert np.flatnonzero(~np.isfinite(y)).tolist() == gaps
    assert np.abs(y - model.denoise(X, backend))[1800:1990].max() < 0.1


def test_a_stream_marks_a_gap_after_its_delay():
    stream = LATE.stream()
    y = np.r_[stream.process([1, np.nan]), stream.process(2), stream.flush()]
    assert y == pytest.approx([0, 0, 0, 1, np.nan, 2], nan_ok=True)
    assert stream.missing == 1


def test_masked_samples_and_none_are_missing():
    assert np.isnan(LATE.denoise(np.ma.array([1, 2, 3], mask=[0, 1, 0]))).tolist() == [0, 1, 0]
    assert np.isnan(LATE.denoise([None, None])).all()


def test_aligned_chunks_add_up_to_denoise():
    model = edgeecg.load("gru-tiny")
    stream = AlignedStream(model, runner(model, "c"))
    y = Output.joined([*map(stream.process, np.split(X + 20, [3, 30, 999])), stream.flush()]).y
    assert np.array_equal(y, model.denoise(X + 20, "c"))


@pytest.mark.parametrize("offset_mv", [-300, 32, 1650])
@pytest.mark.parametrize("name", ["fir", "gru-tiny"])
def test_an_offset_alone_does_not_clip(name, offset_mv):
    model = edgeecg.load(name)
    assert np.array_equal(model.denoise(X + offset_mv, "c"), model.denoise(X - X[0], "c"))


@pytest.mark.filterwarnings("ignore:.*saturated")
@pytest.mark.parametrize(
    ("rail_mv", "offset_mv"), [(32.767, 0), (-900, 0), (0, 1650), (3300, 1650)]
)
def test_a_rail_at_the_start_is_not_taken_for_the_offset(rail_mv, offset_mv):
    model, x = edgeecg.load("fir"), np.r_[np.full(200, rail_mv), X[200:] + offset_mv]
    expected = model.denoise(X, "c")[1080:]
    from_disk = (
        denoise_source(host_denoiser(model, "c"), Source.of(Recording(x, 360)))
        .output.load()
        .samples
    )
    assert model.denoise(x, "c")[1080:] == pytest.approx(expected, abs=0.003)
    assert from_disk[1080:] == pytest.approx(expected, abs=0.003)


def test_an_offset_is_kept_by_a_model_that_passes_it():
    assert LATE.denoise(X + 100) == pytest.approx(X + 100)


def test_saturation_is_counted_and_never_wraps():
    with pytest.warns(EdgeEcgWarning, match="^3 samples were beyond"):
        y = LATE.denoise([0, 50, -1e30, 1, 40], "c")
    assert y == pytest.approx([0, 32.767, -32.768, 1, 32.767])


@pytest.mark.parametrize("columns", [1, 2, 12])
def test_samples_in_columns_are_denoised_along_time(columns):
    model, leads = edgeecg.load("fir"), np.outer(np.arange(1, columns + 1) / 4, X)
    expected = model.denoise(leads).T
    assert np.array_equal(model.denoise(leads.T), expected)
    assert np.array_equal(model.denoise(leads.T[None]), expected[None])
    assert np.array_equal(model.denoise(leads.T, axis=0), expected)


def test_an_axis_is_obeyed_and_checked():
    model, block = edgeecg.load("fir"), X.reshape(400, 5)
    assert np.array_equal(model.denoise(block, axis=1)[7], model.denoise(block[7]))
    with pytest.raises(EdgeEcgError, match="no axis 2"):
        model.denoise(block, axis=2)
    with pytest.warns(EdgeEcgWarning, match="axis=-2 if the columns"):
        LATE.denoise(np.zeros((400, 32)))


@every_backend
@pytest.mark.parametrize("name", ["esn", "gru-tiny"])
def test_a_copy_goes_on_from_where_the_original_stood(name, backend):
    stream = edgeecg.load(name).stream(backend)
    stream.process(np.r_[X[:300], np.nan])
    copies = copy.copy(stream), copy.deepcopy(stream), pickle.loads(pickle.dumps(stream))
    expected = np.r_[stream.process(X[301:600]), stream.flush()]
    for each in copies:
        y = np.r_[each.process(X[301:600]), each.flush()]
        assert np.array_equal(y, expected, equal_nan=True)
        assert each.missing == 1


@pytest.mark.parametrize("x", ["text", ["1", "2"], [[1, 2], [3]], [1j], 3.0, builtin_ecg()])
def test_what_is_no_signal_is_refused(x):
    with pytest.raises(EdgeEcgError, match="A signal"):
        LATE.denoise(x)


def test_a_stream_takes_one_lead():
    with pytest.raises(EdgeEcgError, match="one lead"):
        LATE.stream().process(np.zeros((2, 5)))


def test_a_back_end_that_cannot_run_does_not_fall_back(monkeypatch, tmp_path):
    with pytest.raises(EdgeEcgError, match="no back end called 'gpu'"):
        LATE.denoise(X, "gpu")
    (tmp_path / "file").touch()
    monkeypatch.setenv("EDGEECG_CACHE", str(tmp_path / "file"))
    with pytest.raises(EdgeEcgError, match="EDGEECG_CACHE"):
        Model(360, [Fir(np.array([0.123]), 0)]).denoise(X, "c")
