"""Replays on the emulated cores."""

import json
import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import edgeecg
from edgeecg.firmware_sim.targets import TARGETS
from edgeecg.model.pretrained import NAMES
from edgeecg.signals.beats import beat_errors
from edgeecg.signals.metrics import reference_highpass
from edgeecg.workflows.programs import open_program
from edgeecg.workflows.replay import Device, morphology, on_device

CORES = ("cortex-m4", "cortex-m0plus", "rv32imc")


@pytest.mark.parametrize(("record", "samples"), [("mitdb/100", 21600), ("qtdb/sel32", 15000)])
def test_a_real_record_passes(cli, data, tmp_path, record, samples):
    done = cli("replay", "fir", data / record, "--seconds", 60, "--json", tmp_path / "r.json")
    result = json.loads((tmp_path / "r.json").read_text())
    assert (done.status, result["verdict"], result["samples"]) == (0, "pass", samples)
    assert result["mismatches"] == result["deadline_misses"] == result["retransmits"] == 0
    assert result["sqnr_db"] >= 40
    assert 0 < result["instructions_per_sample"] < result["cycles_per_sample"]
    assert result["cpu_load"] == pytest.approx(result["cycles_per_sample"] * samples / 60 / 64e6)
    latency = result["latency_ms"]
    assert latency["algorithmic"] < latency["p50"] <= latency["p99"] <= latency["max"]
    assert 0 < result["ram_bytes"] < result["flash_bytes"]
    assert "estimated" in done.out


@pytest.mark.parametrize(
    ("name", "target"),
    [
        *product(NAMES, CORES),
        *product(["gru", "fir"], [target for target in TARGETS if target not in CORES]),
    ],
)
def test_every_pretrained_model_is_bit_exact_on_every_core(ecg, name, target):
    model, recording = edgeecg.load(name), ecg(4)
    result = edgeecg.replay(model, recording, target=target)
    assert {check.name for check in result.checks if not check.passed} <= (
        set() if target == "cortex-m4" else {"flash", "ram", "real-time"}
    )
    np.testing.assert_array_equal(result.traces.output, model.denoise(recording.samples, "fixed"))
    assert result.flash_bytes - result.model_flash_bytes < 2560


def test_the_manual_explains_every_key_of_the_json(ecg):
    manual = (Path(__file__).parents[3] / "docs" / "replay.md").read_text(encoding="utf-8")
    table = manual[manual.index("| Key |") : manual.index("## Several leads")]
    explained = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", table, re.M)))
    assert sorted(explained) == sorted(edgeecg.replay("fir", ecg(1)).as_json())


def test_virtual_time_is_the_same_on_every_run(ecg):
    first, second = (edgeecg.replay("fir", ecg(4), faults="flip=0.01,seed=3") for _ in range(2))
    assert first.retransmits > 0
    assert first.as_json() == second.as_json()


def test_latency_is_the_delay_the_wait_for_a_frame_the_wire_and_the_work(ecg):
    result = edgeecg.replay("fir", ecg(4), clock_mhz=4)
    assert result.frame_samples == 8
    cycles = 8 * (result.cycles_per_sample + result.protocol_cycles_per_sample)
    expected_ms = result.latency_ms.algorithmic + 7 / 0.36 + (27 + 35) * 10 / 115.2 + cycles / 4000
    assert result.latency_ms.p50 == pytest.approx(expected_ms, abs=0.2)


@pytest.mark.parametrize(
    "faults", ["drop=0.002,flip=0.002", "duplicate=0.005", "delay=0.002,delay_ms=30"]
)
def test_no_sample_is_lost_repeated_or_wrong_on_a_bad_line(ecg, faults):
    model, recording = edgeecg.load("fir"), ecg(12)
    sound, result = (edgeecg.replay(model, recording, faults=f) for f in (None, faults))
    assert result.passed
    np.testing.assert_array_equal(result.traces.output, model.denoise(recording.samples, "fixed"))
    assert result.instructions_per_sample == sound.instructions_per_sample
    assert result.retransmits > 0
    assert result.retransmit_delay_ms.mean > 0
    assert result.latency_ms.max > sound.latency_ms.max


def test_gaps_and_saturation_are_handled_as_denoise_handles_them(ecg):
    model, recording = edgeecg.load("fir"), ecg(6)
    x = recording.samples + 8
    x[:3] = x[700:760] = np.nan
    x[1500:1507] += 50
    result = edgeecg.replay(model, replace(recording, samples=x))
    with pytest.warns(edgeecg.EdgeEcgWarning, match="saturated"):
        np.testing.assert_array_equal(result.traces.output, model.denoise(x, "fixed"))
    assert (result.missing, result.saturated, result.mismatches) == (63, 7, 0)


def test_a_faint_signal_passes_on_its_absolute_error_and_says_so(cli, saved, ecg):
    faint = replace(ecg(2), samples=ecg(2).samples / 50)
    done = cli("replay", "mlp", saved(faint))
    assert (done.status, "the signal is faint" in done.out) == (0, True)


def test_another_rate_is_resampled_and_said_so(ecg):
    result = edgeecg.replay(edgeecg.load("fir"), replace(ecg(5), fs=500))
    assert (result.fs, result.samples, result.passed) == (360, 1296, True)
    assert "resampled from 500 Hz" in result.notes[0]


def test_noise_is_added_at_its_snr_and_raises_the_st_error(ecg):
    recording = ecg(30)
    clean = edgeecg.replay("fir", recording)
    noisy = edgeecg.replay("fir", recording, noise=["muscle", "wander"], snr_db=3)
    ratio = np.var(noisy.traces.reference) / np.var(noisy.traces.input - recording.samples)
    assert 10 * np.log10(ratio) == pytest.approx(3, abs=0.01)
    assert noisy.beats == clean.beats > 30
    assert noisy.st_error_uv.mean > clean.st_error_uv.mean


def test_beats_measured_in_blocks_equal_those_of_the_whole(ecg, monkeypatch):
    monkeypatch.setattr(morphology, "BLOCK_S", 20.0)
    x = ecg(100).samples
    y = edgeecg.load("fir").denoise(x)
    meter = morphology.Morphology(360)
    for at in range(0, len(x), 1000):
        meter.add(x[at : at + 1000], x[at : at + 1000], y[at : at + 1000])
    whole = beat_errors(reference_highpass(x, 360), y, 360)
    expected, (_, st_uv) = whole.st_uv[whole.beats >= 1080], meter.finish()
    assert len(st_uv) == pytest.approx(len(expected), abs=3)
    assert st_uv.mean() == pytest.approx(expected.mean(), rel=0.03)


def test_a_device_as_a_function_starts_afresh_each_time(ecg):
    model, x = edgeecg.load("diagnostic"), ecg(2).samples
    with on_device(open_program(model), Device(target="rv32imc")) as denoise:
        for signal in (x, x[::-1]):
            np.testing.assert_array_equal(denoise(signal).y, model.denoise(signal, "fixed"))


def test_the_profile_adds_up(cli, saved, ecg, tmp_path):
    done = cli("replay", "fir", saved(ecg(2)), "--profile", "--json", tmp_path / "r.json")
    result = json.loads((tmp_path / "r.json").read_text())
    stages = result["cycles_by_stage"]
    assert list(stages) == ["0 median", "1 fir", "chaining"]
    assert sum(stages.values()) == pytest.approx(result["cycles_per_sample"])
    assert all(stage in done.out and cycles > 0 for stage, cycles in stages.items())


def test_the_output_report_and_junit_are_written(cli, saved, ecg, tmp_path):
    out, report, junit = (tmp_path / name for name in ("y.csv", "r.html", "r.xml"))
    path = saved(ecg(4))
    flags = ["-o", out, "--report", report, "--junit", junit, "--max-flash", 10]
    assert cli("replay", "fir", path, *flags).status == 1
    expected = edgeecg.load("fir").denoise(edgeecg.read(path).samples, "fixed")
    np.testing.assert_allclose(edgeecg.read(out).samples, expected, atol=1e-6)
    assert "--max-flash" in report.read_text(encoding="utf-8")
    suites = ElementTree.parse(junit).getroot()
    assert (suites.get("tests"), suites.get("failures")) == ("11", "1")
    assert suites.find(".//failure/..").get("name") == "max-flash"


def test_one_bad_record_fails_alone_and_the_batch_resumes(cli, saved, ecg, tmp_path):
    folder = saved(ecg(2), "in/a.csv").parent
    saved(ecg(3), "in/c.csv")
    (folder / "b.csv").write_text("")
    json_file, junit = tmp_path / "r.json", tmp_path / "r.xml"
    command = ["replay", "fir", folder, "--json", json_file, "--junit", junit]
    done = cli(*command)
    records = json.loads(json_file.read_text())["records"]
    assert (done.status, [r["verdict"] for r in records]) == (2, ["pass", "fail", "pass"])
    assert ElementTree.parse(junit).getroot().get("errors") == "1"

    assert "Resumed" not in cli(*command, "--max-flash", 10).out
    saved(ecg(2), "in/b.csv")
    done = cli(*command)
    assert (done.status, "Resumed: 2 of 3" in done.out) == (0, True)
    resumed = json_file.read_text()
    assert "Resumed" not in cli(*command, "--jobs", 2).out
    assert json_file.read_text() == resumed


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--target z80", "cortex-m0plus"),
        ("--clock-mhz 0", "--clock-mhz"),
        ("--clock-mhz nan", "--clock-mhz"),
        ("--baud 0", "--baud"),
        ("--faults drop=2", "0 to 1"),
        ("--faults rain=0.1", "rain"),
        ("--max-cpu 10", "0.1 is 10%"),
        ("--max-latency-ms nan", "finite"),
        ("--noise pink", "white"),
        ("--snr inf", "out of range"),
        ("--cc no-such-gcc", "no compiler"),
        ("--port loop:// --max-ram 8k", "without --port"),
        ("--port loop:// --profile", "without --port"),
        ("--port nowhere://x", "Serial ports found"),
    ],
)
def test_bad_usage_gets_one_message(cli, saved, ecg, flags, words):
    done = cli("replay", "fir", saved(ecg(1)), *flags.split())
    assert (done.status, done.out) == (2, "")
    assert words in done.err
    assert done.err.count("\n") == 1


def test_no_output_replaces_the_input(cli, saved, ecg):
    path = saved(ecg(1))
    before = path.read_bytes()
    for flag in ("-o", "--json", "--junit", "--report"):
        assert cli("replay", "fir", path, flag, path).status == 2
    assert path.read_bytes() == before
