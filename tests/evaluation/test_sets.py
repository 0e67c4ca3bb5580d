"""The benchmark's further sets."""

import math

import numpy as np
import pytest

from edgeecg.evaluation import builtin
from edgeecg.evaluation.baselines import bandpass
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.sets import SETS, error_estimate, handheld
from edgeecg.recordings import physionet
from edgeecg.signals.denoiser import Denoiser, Output


def estimating(run):
    return Denoiser(lambda x: Output(*run(x)), 360, "test", "Python", estimates_error=True)


def test_the_bandpass_gives_the_known_figures_on_the_resting_set(data):
    resting, method = SETS["resting"], Denoiser.of_function(lambda x: bandpass(x, 360), 360, "b")
    figures = [resting.open(Databases(data), index, 360)(method) for index in range(100)]
    assert resting.summary(figures) == pytest.approx([5.07, -3.60, 18.2], abs=0.02)


def test_halving_a_handheld_record_halves_its_scatter(data):
    halving = estimating(lambda x: (x / 2, np.full(len(x), 0.1)))
    hand, databases = SETS["handheld"], Databases(data)
    assert len(hand.records(databases, 360)) == 806
    figures = [hand.open(databases, index, 360)(halving) for index in range(12)]
    normal_db, noisy_db, area = hand.summary(figures)
    assert (normal_db, noisy_db) == pytest.approx((6.02, 6.02), abs=0.01)
    assert 0 <= area <= 1


def test_the_roc_area_counts_pairs_and_halves_ties():
    assert handheld.roc_area(np.array([2.0, 3.0]), np.array([1.0, 2.0, 4.0])) == 3.5 / 6
    assert math.isnan(handheld.roc_area(np.array([math.nan]), np.array([math.nan])))


@pytest.mark.parametrize(
    ("factor", "figures"), [(1, [1, 100, 0]), (0.4, [1, 0, 100]), (3, [1, 0, 0]), (0, [0, 0, 100])]
)
def test_an_estimate_is_judged_against_the_true_error(factor, figures):
    excerpt = builtin.real_excerpt(199.8)

    def knowing(x):
        size = np.std(x - excerpt.reference) * np.linspace(1, 2, len(x))
        return excerpt.reference + size * (-1) ** np.arange(len(x)), factor * size

    found = error_estimate.seconds(estimating(knowing), excerpt)
    assert len(found) == 2 * 60 * 16
    assert SETS["error"].summary([found]) == pytest.approx(figures, abs=0.001)


def test_the_sets_are_fetched_from_where_physionet_keeps_them(tmp_path, monkeypatch):
    asked = []

    def fetch(database, record, extensions):
        asked.append(f"{database}/{record}.{extensions[0]}")
        return tmp_path / "labels"

    labels = ["A00/A00001,N", "A00/A00002,A", "A01/A01502,N", "A01/A01504,~", "A08/A08000,~"]
    (tmp_path / "labels.csv").write_text("\r\n".join(labels))
    monkeypatch.setattr(physionet, "fetch", fetch)
    found = Databases().handheld_test()
    assert found == (("cinc2017/A00/A00002", "A"), ("cinc2017/A01/A01504", "~"))
    Databases().require(found[0][0])
    Databases().require("ludb/2")
    assert asked == [
        "challenge-2017/training/REFERENCE-v3.csv",
        "challenge-2017/training/A00/A00002.hea",
        "ludb/data/2.hea",
    ]
