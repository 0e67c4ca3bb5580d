"""The cached verdicts that `choose` and the reports use, and those that ship."""

from dataclasses import replace

import numpy as np
import pytest

import edgeecg
from edgeecg.evaluation.fidelity import cache, required_names
from edgeecg.model import pretrained
from edgeecg.workflows import fidelity as workflow
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.shipped_verdicts import fitness, shipped_verdicts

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
    quick, whole = (workflow.builtin_fidelity("fir-1", quick=q) for q in (True, False))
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
    assert edgeecg.fidelity("fir-1", checks="pause").known_failure is None
    passed = replace(passed, required=required_names("ecg"))
    monkeypatch.setattr(workflow, "assess", lambda *_, **__: passed)
    model = edgeecg.load("fir-1")
    model.save(tmp_path / "copy.npz")
    for each in ("fir-1", model, tmp_path / "copy.npz"):
        for found in (edgeecg.fidelity(each), workflow.builtin_fidelity(each)):
            assert found.known_failure.startswith("On the test records at 360 Hz")
    assert edgeecg.fidelity(replace(edgeecg.load("diagnostic"), name="fir-1")).known_failure is None


@pytest.mark.parametrize("name", pretrained.NAMES)
def test_the_shipped_verdicts_are_of_the_shipped_weights(name):
    for each in shipped_verdicts()[name]:
        assert each["hash"] == host_denoiser(name, "c", each["fs"]).digest[:8], REMAKE


@pytest.mark.parametrize("name", ["fir", "mlp", "esn", "hopfield", "diagnostic"])
def test_each_method_passes_its_stated_use_on_the_built_in_signals(name):
    model = edgeecg.load(name, 500 if name == "diagnostic" else 360)
    assert workflow.builtin_fidelity(model, quick=True).reasons == ()


@pytest.mark.parametrize("fs", [250, 360, 500])
@pytest.mark.parametrize("name", ["fir", "mlp", "esn", "hopfield"])
def test_each_method_passed_its_stated_use_on_the_test_records(request, name, fs):
    if (name, fs) == ("mlp", 500):
        request.applymarker(pytest.mark.xfail(strict=True, reason="3.1 µV of buzz, not 2"))
    (shipped,) = (each for each in shipped_verdicts()[name] if each["fs"] == fs)
    assert shipped["uses"][pretrained.STATED_USES[name]] is None


def test_where_the_test_records_are_stricter_their_verdict_is_shown():
    found = workflow.builtin_fidelity("unet")
    assert all(found.checks[name].passed for name in found.required)
    assert (found.verdict, found.uses["rhythm"].verdict) == ("fail", "pass")
    assert found.reasons[0].startswith("On the test records at 360 Hz")


def test_fitness_is_told_of_the_weights_and_of_the_rate_that_was_measured():
    assert fitness(edgeecg.load("fir-1"))[0].startswith("Not fit for rhythm")
    assert fitness(edgeecg.load("diagnostic", 499))[1].startswith("Not fit for diagnostic")
    assert fitness(edgeecg.load("fir", 199.8))[-1] == "That was measured at 250 Hz."
    assert "edgeecg fidelity" in fitness(replace(edgeecg.load("diagnostic"), name="fir"))[0]
