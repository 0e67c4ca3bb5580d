"""The verdict must be able to fail: each fault gives exit status 1, and its reason."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import edgeecg
from edgeecg import Budget, Model, Recording
from edgeecg.stages.fir import Fir
from edgeecg.workflows.replay import run


@pytest.fixture
def replay(cli, saved, ecg, tmp_path):
    """Runs the command on a few seconds of ECG, and returns the failed checks by name."""

    def failures(*options, model="fir", seconds=3):
        done = cli("replay", model, saved(ecg(seconds)), "--json", tmp_path / "r.json", *options)
        result = json.loads((tmp_path / "r.json").read_text())
        failed = {c["name"]: c["detail"] for c in result["checks"] if not c["passed"]}
        assert (done.status, result["verdict"]) == ((1, "fail") if failed else (0, "pass"))
        assert all(reason in done.out for reason in failed.values())
        return failed

    return failures


def after_a_while(statement):
    return r"(size_t ecg_process\(.*?\{)", rf"\1 static int calls; if (++calls > 500) {statement};"


def test_a_sound_device_passes(replay):
    assert replay() == {}


def test_one_altered_coefficient(replay, tamper):
    tamper(r"(taps\w*\[\][^{]*\{\D*?)(-?\d+)", lambda found: f"{found[1]}{int(found[2]) + 3}")
    assert "mismatches against the integer reference" in replay()["bit-exact"]


def test_a_flat_recording_cannot_hide_an_altered_coefficient(tamper):
    tamper(r"(taps\w*\[\][^{]*\{\D*?)(-?\d+)", lambda found: f"{found[1]}{int(found[2]) + 30}")
    result = edgeecg.replay("fir", Recording(np.zeros(720), 360))
    assert (result.mismatches, result.verdict) == (0, "fail")
    assert "test beats" in result.reasons[1]


@pytest.mark.parametrize("mhz", [0.05, 0.3])
def test_a_clock_too_slow(replay, mhz):
    assert f"clock of {mhz} MHz is too slow" in replay("--clock-mhz", mhz)["real-time"]


@pytest.mark.parametrize("baud", [300, 14400])
def test_a_baud_rate_too_low(replay, baud):
    assert f"baud rate of {baud} is too low" in replay("--baud", baud)["real-time"]


def test_longer_frames_rescue_a_slow_line(ecg):
    result = edgeecg.replay("fir", ecg(3), baud=19200)
    assert result.passed
    assert result.frame_samples == 32


@pytest.mark.parametrize(
    ("memory", "declaration"),
    [("flash", "const volatile char big[600000] = {1}"), ("ram", "volatile char big[70000]")],
)
def test_a_model_too_big(replay, tamper, cli, memory, declaration):
    section = '__attribute__((section(".rodata")))' if memory == "flash" else ""
    tamper(r"(void ecg_init\(.*?\{)", rf"\1 static {section} {declaration}; (void)big[7];")
    failed = replay()
    assert list(failed) == [memory]
    assert re.search(r"does not fit .* needs [\d,]+ bytes of (524,288|65,536)", failed[memory])
    served = cli("device", "fir")
    assert (served.status, "does not fit" in served.err) == (1, True)


def test_a_model_too_big_is_not_kept_waiting(tamper, ecg, monkeypatch):
    monkeypatch.setattr(run, "_OVERSIZED_S", 1.0)
    tamper(r"(void ecg_init\(.*?\{)", r"\1 static  volatile char big[70000]; (void)big[7];")
    result = edgeecg.replay("fir", ecg(300))
    assert (result.verdict, result.samples) == ("fail", 360)
    assert "only the first 1 s" in result.notes[-1]


def test_the_stack_counts_as_ram(replay, tamper):
    tamper(r"(size_t ecg_process\(.*?\{)", r"\1 volatile char deep[70000]; deep[n] = 0;")
    assert list(replay()) == ["memory", "ram"]


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus", "rv32imc", "rp2040"])
@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("*(volatile int *)0x60000000 = 1", "crashed in ecg_process"),
        ("__builtin_trap()", "crashed"),
        ("for (;;) (void)*(volatile int *)s", "hung in ecg_process"),
    ],
    ids=["wild write", "trap", "endless loop"],
)
def test_firmware_that_crashes_or_hangs(replay, tamper, target, statement, words):
    tamper(*after_a_while(statement))
    reason = replay("--target", target)["device"]
    assert words in reason
    assert re.search(r"output of [1-9]\d* samples", reason)


def test_a_delay_other_than_the_one_declared(ecg):
    taps = np.zeros(21)
    taps[15] = 0.9
    result = edgeecg.replay(Model(360, (Fir(taps, 10),)), ecg(2))
    assert result.reasons == ("The measured delay is 15 samples, and the model declares 10.",)


def test_a_scale_too_coarse_for_40_db(replay):
    assert "--uv-per-count" in replay("--uv-per-count", 50)["sqnr"]


def test_a_line_too_bad_to_use(replay):
    for chance in (0.03, 0.2, 1):
        failed = replay("--faults", f"drop={chance},flip={chance}", seconds=20)
        assert "too bad to use" in " ".join(failed.values())


def test_each_budget_decides_at_its_figure(ecg):
    free = edgeecg.replay("fir", ecg(15))
    figures = {
        "max_latency_ms": free.latency_ms.max,
        "max_cpu": free.cpu_load,
        "max_ram": free.ram_bytes,
        "max_flash": free.flash_bytes,
        "max_st_error_uv": free.st_error_uv.p95,
    }
    assert edgeecg.replay("fir", ecg(15), budget=Budget(**figures)).passed
    for name, figure in figures.items():
        tight = replace(Budget(**figures), **{name: figure * 0.999})
        (reason,) = edgeecg.replay("fir", ecg(15), budget=tight).reasons
        assert f"--{name.replace('_', '-')}" in reason


def test_budgets_on_the_command_line(replay):
    flags = ["--max-cpu", "0.001%", "--max-ram", "0.5k", "--max-flash", 100, "--max-latency-ms", 1]
    assert set(replay(*flags)) == {"max-cpu", "max-ram", "max-flash", "max-latency-ms"}


def test_an_st_budget_fails_where_there_are_no_beats():
    flat = Recording(np.zeros(3600), 360)
    _, reason = edgeecg.replay("fir", flat, budget=Budget(max_st_error_uv=1000)).reasons
    assert "no beats" in reason
