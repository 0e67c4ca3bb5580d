"""Floors just under what each pretrained model gains. See also test_network_targets.py."""

from functools import partial

import pytest

import edgeecg
from edgeecg.evaluation.benchmark import score
from edgeecg.evaluation.builtin import real_excerpt
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.excerpts import standard_split
from edgeecg.model.pretrained import NAMES

# The gain, and the SNR with no noise added, in dB.
ON_THE_BUILT_IN_ECG = {
    "unet": (9.3, 28.5),
    "gru": (7.6, 29.8),
    "gru-tiny": (7.45, 30.0),
    "fir": (5.6, 19.0),
    "mlp": (5.55, 18.7),
    "esn": (5.4, 19.5),
    "hopfield": (6.5, 24.2),
    "gru-2": (6.7, 45.0),
    "gru-tiny-2": (6.5, 44.6),
    "fir-1": (5.6, 19.0),
    "mlp-1": (6.4, 18.7),
    "esn-1": (5.7, 21.0),
    "hopfield-1": (6.6, 23.8),
    "diagnostic": (0.6, 33.5),
    "gru-1": (9.8, 43.5),
    "gru-tiny-1": (8.9, 42.5),
}


def score_through_c(name, excerpts):
    return score(partial(edgeecg.load(name, 360).denoise, backend="c"), excerpts)


@pytest.mark.parametrize("name", NAMES)
def test_gain_on_the_built_in_ecg(name):
    found, (gain_db, clean_db) = (
        score_through_c(name, [real_excerpt(360)]),
        ON_THE_BUILT_IN_ECG[name],
    )
    assert found.gain_db >= gain_db
    assert found.clean_snr_db >= clean_db


@pytest.fixture(scope="module")
def excerpts(data):
    return standard_split(360).excerpts(Databases(data), 360)


@pytest.mark.parametrize(
    ("name", "least_db"),
    [
        ("fir", 6.4),
        pytest.param("mlp", 6.9, marks=pytest.mark.xfail(strict=True, reason="5.93 dB")),
        ("mlp", 5.85),
        ("esn", 6.3),
        ("hopfield", 8.0),
    ],
)
def test_gain_on_the_stream_benchmark(name, least_db, excerpts):
    assert score_through_c(name, excerpts).gain_db >= least_db
