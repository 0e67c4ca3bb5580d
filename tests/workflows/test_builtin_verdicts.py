"""The cached verdicts that `choose` and the reports use, and those that ship."""

from dataclasses import replace

import numpy as np
import pytest

import edgeecg
from edgeecg.evaluation.fidelity import cache
from edgeecg.model import pretrained
from edgeecg.workflows import fidelity as workflow
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.shipped_verdicts import fidelity_warning, shipped_verdicts

REMAKE = "Run: python benchmarks/fidelity.py --only verdicts --write"


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """Counts the runs of the checks, on one heart and with an empty cache of results."""
    whole = workflow._builtin_material(360.0)
    few = replace(whole, excerpts=whole.excerpts[1:2], waves=whole.waves[:1])
    counted = []
    monkeypatch.setattr(workflow, "_builtin_material", lambda fs: counted.append(fs) or few)
    monkeypatch.setattr(cache, "cache_dir", lambda name: tmp_path)
    return counted


def test_a_result_is_measured_once_and_comes_back_whole(runs):
    first, again = (workflow.builtin_fidelity("diagnostic") for _ in range(2))
    assert len(runs) == 1
    assert again.as_json() == first.as_json()
    plots = [found.checks["kept_st_rise"].worst.curves["output"] for found in (first, again)]
    np.testing.assert_array_equal(*plots)
    quick = workflow.builtin_fidelity("diagnostic", quick=True)
    assert (quick.verdict, quick.reasons) == ("fail", first.reasons)
    assert len(runs) == 1


def test_a_quick_result_never_stands_for_a_whole_one(runs):
    quick, whole = (workflow.builtin_fidelity("diagnostic", quick=q) for q in (True, False))
    assert 1 == len(quick.reasons) < len(whole.reasons)


def test_another_model_changed_checks_or_a_torn_entry_are_measured_again(
    runs, tmp_path, monkeypatch
):
    workflow.builtin_fidelity("fir", quick=True)
    (entry,) = tmp_path.glob("*.json")
    entry.write_text(entry.read_text()[:100])
    workflow.builtin_fidelity("fir", quick=True)
    workflow.builtin_fidelity(replace(edgeecg.load("diagnostic"), name="fir"), quick=True)
    monkeypatch.setattr(cache, "_source_digest", lambda: "edited")
    workflow.builtin_fidelity("fir", quick=True)
    assert len(runs) == 4


def test_a_known_failure_goes_with_the_weights_and_not_the_name(runs, tmp_path, monkeypatch):
    passed = edgeecg.fidelity(lambda x: x, fs=360, checks="triangle")
    monkeypatch.setattr(workflow, "assess", lambda *_, **__: passed)
    model = edgeecg.load("fir")
    model.save(tmp_path / "copy.npz")
    for each in ("fir", model, tmp_path / "copy.npz"):
        for found in (edgeecg.fidelity(each), workflow.builtin_fidelity(each)):
            assert found.known_failure.startswith("On the test records at 360 Hz")
    assert edgeecg.fidelity(replace(edgeecg.load("diagnostic"), name="fir")).known_failure is None
    assert edgeecg.fidelity("fir", checks="triangle").known_failure is None


@pytest.mark.parametrize("name", pretrained.NAMES)
def test_the_shipped_verdict_is_that_of_the_shipped_model(name):
    (shipped,) = (each for each in shipped_verdicts()[name] if each["fs"] == 360)
    assert shipped["hash"] == host_denoiser(name, "c").digest[:8], REMAKE
    assert shipped["verdict"] == workflow.builtin_fidelity(name, quick=True).verdict, REMAKE
    assert shipped["verdict"] == "pass" or name not in ("gru", "gru-tiny")


def test_only_a_pretrained_model_that_fails_is_warned_of():
    assert fidelity_warning("fir", 199.8).startswith("fir fails fidelity:")
    assert fidelity_warning("mine.npz", 360) is None
    for name, verdicts in shipped_verdicts().items():
        for each in verdicts:
            passes_both = each["verdict"] == "pass" and each["on_records"] is None
            assert (fidelity_warning(name, each["fs"]) is None) == passes_both
