import json

import numpy as np
import pytest
from scipy import signal

import edgeecg
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.fir import Fir
from edgeecg.workflows import fidelity as workflow

HARMFUL = {
    "st_elevation": Biquad.highpass(3, 250),
    "qrs_amplitude": Fir(signal.firwin(61, 10, fs=250), 30),
}


@pytest.mark.parametrize("check", HARMFUL)
def test_a_harmful_model_exits_with_1_and_says_why(cli, tmp_path, check):
    model, found = tmp_path / "harmful.npz", tmp_path / "found.json"
    edgeecg.Model(250, [HARMFUL[check]]).save(model)
    done = cli("fidelity", model, "--checks", f"{check},added_buzz", "--json", found)
    result = json.loads(found.read_text())
    assert (done.status, result["verdict"]) == (1, "fail")
    assert "built-in ECG" in done.out
    failed = next(each for each in result["checks"] if each["name"] == check)
    assert failed["required"] and not failed["passed"]
    assert [figure["passed"] for figure in result["checks"][-1]["figures"]] == [True, True]
    assert any(failed["title"] in reason for reason in result["reasons"])


@pytest.mark.parametrize("fs", [250, 360])
def test_diagnostic_passes_the_bench_tests_on_a_device(cli, tmp_path, fs):
    report = tmp_path / "bench.html"
    flags = ("--fs", fs, "--checks", "bench", "--target", "cortex-m4", "--report", report)
    done = cli("fidelity", "diagnostic", *flags)
    assert done.status == 0
    assert "Through an emulated cortex-m4" in done.out
    assert report.read_text("utf-8").count("<img") == 5


def test_a_device_gives_the_figures_of_the_c_back_end():
    host = edgeecg.fidelity("fir", checks="triangle")
    device = edgeecg.fidelity("fir", checks=["triangle"], target="rv32imc")
    assert device.checks == host.checks != {}


def test_a_device_that_fails_fails_the_verdict(cli, monkeypatch, tmp_path):
    def unplugged(*_, **__):
        raise DeviceFailure("The board was unplugged.")

    monkeypatch.setattr(workflow, "assess", unplugged)
    done = cli("fidelity", "diagnostic", "--target", "cortex-m4", "--report", tmp_path / "r.html")
    assert done.status == 1
    assert "unplugged" in done.out
    assert "unplugged" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--backend", "c", "--target", "cortex-m4"), "only one"),
        (("--backend", "gpu"), "no back end"),
        (("--target", "z80"), "no target"),
        (("--fs", "2000"), "125 to 1000"),
        (("--checks", "qrs"), "qrs_amplitude"),
        (("--data", "nowhere"), "not a folder"),
        (("--data", "."), "has no mitdb"),
        (("--data", ".", "--fetch"), "only one"),
        (("--uv-per-count", "5"), "--target or --port"),
        (("--report", "."), "Cannot write"),
    ],
)
def test_bad_usage_is_refused(cli, monkeypatch, tmp_path, flags, message):
    monkeypatch.chdir(tmp_path)
    done = cli("fidelity", "fir", *flags)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_function_is_checked_at_its_rate():
    def halve(x):
        return x / 2

    found = edgeecg.fidelity(halve, fs=199.8, checks="qrs_amplitude")
    assert (found.model, found.fs, found.verdict) == ("halve", 199.8, "fail")
    assert found.checks["qrs_amplitude"].value == pytest.approx(50)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x: 1 / 0, {"fs": 199.8}, "the function raised ZeroDivisionError"),
        (lambda x: x[:, None], {"fs": 199.8}, "shape"),
        (lambda x: None, {"fs": 199.8}, "NoneType"),
        (lambda x: (x, {}), {"fs": 199.8}, "tuple"),
        (np.fft.fft, {"fs": 199.8}, "real numbers"),
        (np.copy, {}, "fs=360"),
        (np.copy, {"fs": 0}, "100 to 8000 Hz"),
        (np.copy, {"fs": 360, "backend": "c"}, "runs in Python"),
    ],
)
def test_a_broken_function_gets_a_plain_message(function, options, message):
    with pytest.raises(edgeecg.EdgeEcgError, match=message):
        edgeecg.fidelity(function, **options)


def test_a_late_function_fails_and_is_told_why():
    with pytest.warns(edgeecg.EdgeEcgWarning, match="5 samples late"):
        assert not edgeecg.fidelity(lambda x: np.roll(x, 5), fs=199.8, checks="st_clean").passed


def test_a_model_file_is_not_checked_at_another_rate(tmp_path):
    edgeecg.load("fir").save(tmp_path / "mine.npz")
    with pytest.raises(edgeecg.EdgeEcgError, match="360 Hz, not 250"):
        edgeecg.fidelity(tmp_path / "mine.npz", fs=250)


def test_the_model_file_is_never_overwritten(cli, tmp_path):
    path = tmp_path / "mine.npz"
    edgeecg.load("fir").save(path)
    assert cli("fidelity", path, "--json", path).status == 2
    assert edgeecg.load(path).fs == 360
