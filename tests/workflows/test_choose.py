import json
from dataclasses import replace

import numpy as np
import pytest

import edgeecg
from edgeecg.evaluation import builtin
from edgeecg.model import pretrained
from edgeecg.recordings import builtin_ecg
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.fir import Fir
from edgeecg.workflows import choose as workflow
from edgeecg.workflows.choose import choose
from edgeecg.workflows.replay import Budget, Device


@pytest.fixture
def quick_models(monkeypatch, tmp_path):
    monkeypatch.setattr(pretrained, "CURRENT", ("diagnostic", "fir-1"))
    monkeypatch.chdir(tmp_path)


def chosen(cli, tmp_path, *arguments):
    done = cli("choose", *arguments, "--json", tmp_path / "choice.json")
    found = json.loads((tmp_path / "choice.json").read_text())
    return done, found, {each["model"]: each for each in found["ranking"]}


@pytest.mark.usefixtures("quick_models")
def test_the_best_gain_within_the_budget_wins(cli, tmp_path):
    done, found, by_name = chosen(cli, tmp_path, "--plot", "choice.png")
    assert (done.status, found["model"]) == (0, "fir-1")
    assert "dB less" in by_name["diagnostic"]["why_lost"]
    assert found["fidelity"] == by_name["fir-1"]["fidelity"]
    assert found["fidelity"]["verdict"] == "fail"
    assert found["fidelity"]["reasons"][0] in done.out
    assert "against estimated cycles" in done.out
    assert (tmp_path / "choice.png").read_bytes().startswith(b"\x89PNG")

    fir = by_name["fir-1"]
    for flag, limit, word in (
        ("--max-latency-ms", 100, "latency"),
        ("--max-cpu", 0.99 * fir["cpu_load"], "CPU"),
        ("--max-ram", fir["ram_bytes"] - 1, "RAM"),
        ("--max-flash", fir["flash_bytes"] - 1, "flash"),
    ):
        done, found, by_name = chosen(cli, tmp_path, flag, limit)
        assert found["model"] == "diagnostic"
        assert by_name["fir-1"]["why_lost"].startswith(word)


@pytest.mark.usefixtures("quick_models")
@pytest.mark.parametrize(
    "flags",
    [
        ("--max-latency-ms", 390),  # Over fir's algorithmic latency, and under its end-to-end one.
        ("--max-latency-ms", 420),
        ("--leads", 12, "--max-ram", "8k"),
        ("--target", "nrf52832", "--max-current-ua", 5),
    ],
)
def test_a_model_fits_just_when_replay_passes_it(cli, tmp_path, flags):
    np.savetxt("ecg.txt", builtin_ecg().samples[:1800], "%.3f", header="ECG (mV)", comments="")
    _, _, by_name = chosen(cli, tmp_path, *flags)
    for name, row in by_name.items():
        assert row["fits"] == (cli("replay", name, "ecg.txt", "--fs", 360, *flags).status == 0)
    assert by_name["fir-1"]["fits"] == (420 in flags)


@pytest.mark.usefixtures("quick_models")
def test_fidelity_outranks_gain_and_can_be_required(cli, tmp_path, monkeypatch):
    done, found, by_name = chosen(cli, tmp_path, "--require-fidelity")
    assert (done.status, found["model"], found["fidelity"]) == (1, None, None)
    assert (by_name["fir-1"]["fits"], by_name["fir-1"]["why_lost"]) == (False, "fails fidelity")

    monkeypatch.setattr(workflow, "shipped_verdict", lambda _: None)
    failed = workflow.builtin_fidelity("fir-1", quick=True)
    passed = edgeecg.fidelity(lambda x: x, fs=360, checks="triangle")
    results = {"fir-1": failed, "diagnostic": replace(passed, known_failure="It bends ST.")}
    monkeypatch.setattr(workflow, "builtin_fidelity", lambda model, **_: results[model.name])
    _, found, by_name = chosen(cli, tmp_path)
    assert by_name["diagnostic"]["fidelity"] == {
        "verdict": "fail",
        "reasons": ["It bends ST."],
        "use": "diagnostic",
    }

    results["diagnostic"] = passed
    done, found, by_name = chosen(cli, tmp_path)
    assert (found["model"], found["fidelity"]["verdict"]) == ("diagnostic", "pass")
    assert by_name["fir-1"]["why_lost"] == "fits, but fails fidelity"
    assert by_name["fir-1"]["gain_db"] > by_name["diagnostic"]["gain_db"]


def test_with_a_use_only_what_is_fit_for_it_will_do(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(pretrained, "CURRENT", ("diagnostic", "fir"))
    done, found, by_name = chosen(cli, tmp_path, "--fs", 500, "--use", "diagnostic")
    assert (found["model"], by_name["fir"]["why_lost"]) == ("diagnostic", "not fit for diagnostic")
    assert "Fit for diagnostic" in done.out


def test_the_earlier_weights_are_no_candidates(cli, tmp_path):
    _, _, by_name = chosen(cli, tmp_path, "--max-flash", 10)
    assert set(by_name) == {
        "unet",
        "gru",
        "gru-tiny",
        "fir",
        "mlp",
        "esn",
        "hopfield",
        "diagnostic",
    }


@pytest.mark.usefixtures("quick_models")
def test_when_nothing_fits_the_nearest_is_named(cli, tmp_path):
    done, found, _ = chosen(cli, tmp_path, "--max-ram", 10)
    assert (done.status, found["model"], found["nearest"]) == (1, None, "diagnostic")
    assert "The nearest is diagnostic: RAM" in done.out


@pytest.mark.usefixtures("quick_models")
def test_a_users_model_is_ranked_on_a_users_recording(cli, tmp_path):
    edgeecg.Model(500, [Biquad.highpass(0.5, 500)]).save("mine.npz")
    edgeecg.load("fir-1").save("other.npz")
    np.savetxt("ecg.txt", builtin_ecg().samples[:3600], "%.3f", header="ECG (mV)", comments="")
    models = ("--model", "mine.npz", "--model", "other.npz")
    _, found, by_name = chosen(cli, tmp_path, "ecg.txt", "--fs", 500, *models)
    assert (by_name["mine.npz"]["fits"], found["recording"], found["fs"]) == (True, "ecg", 500)
    assert by_name["other.npz"]["why_lost"] == "made for 360 Hz, not 500"


def test_a_model_must_fit_the_device_even_with_no_budget():
    taps = np.zeros(16000)
    taps[[0, -1]] = 1, 1e-3
    big = edgeecg.Model(360, [Fir(taps, 0)], "big")
    excerpt = builtin.real_excerpt(360)
    short = {kind: noise[:4000] for kind, noise in excerpt.noise.items()}
    excerpt = replace(excerpt, reference=excerpt.reference[:4000], noise=short)
    slow = Device("cortex-m0plus", clock_mhz=0.25)
    choice = choose([big, edgeecg.load("fir-1")], excerpt, slow, Budget())
    assert choice.winner is None
    problems = {each.model: [text.split()[0] for text in each.problems] for each in choice.ranking}
    assert problems["fir-1"] == ["CPU"]
    assert "RAM" in problems["big"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--fs", 2000), "125 to 1000 Hz"),
        (("--fs", "nan"), "not nan Hz"),
        (("--leads", 13), "1 to 12"),
        (("--max-current-ua", 50), "nrf52832"),
        (("--model", "mine.h"), "`replay`"),
        (("--max-cpu", 10), "0.1 is 10%"),
        (("--target", "z80"), "no target"),
        (("--plot", "choice.doc"), ".png"),
        (("--model", "absent.npz"), "no model called"),
        (("--channel", 1), "as INPUT"),
    ],
)
@pytest.mark.usefixtures("quick_models")
def test_bad_usage_is_refused(cli, arguments, message):
    done = cli("choose", *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
