"""`replay --port` against boards that do what real ones do. These run on the wall clock."""

import json
import random
import struct
import time
from dataclasses import replace

import numpy as np
import pytest
import serial
from firmware_sim.boards import Board, UnpluggedError, plugged_in, rewritten

import edgeecg
from edgeecg import Budget, EdgeEcgError
from edgeecg.firmware_sim.link import session
from edgeecg.firmware_sim.protocol import Kind


@pytest.fixture
def fir():
    return edgeecg.load("fir-1")


@pytest.fixture
def board(fir):
    return Board(fir)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(session, "HANDSHAKE_S", 0.6)
    monkeypatch.setattr(session, "GIVE_UP_S", 0.6)


@pytest.fixture
def replay_on(fir, ecg):
    def run(answer, seconds=1.5, **options):
        with plugged_in(answer) as port:
            return edgeecg.replay(fir, ecg(seconds), port=port, **options)

    return run


def failed(result):
    return {check.name: check.detail for check in result.checks if not check.passed}


def assert_sound(result):
    """Whether it also kept up depends on how busy this computer is."""
    assert set(failed(result)) <= {"real-time"}
    assert (result.samples, result.mismatches) == (540, 0)


def test_a_board_is_paced_by_the_wall_clock_and_timed_by_its_own_counter(
    board, replay_on, fir, ecg
):
    began = time.monotonic()
    result = replay_on(board.answer)
    assert time.monotonic() - began > 1
    assert_sound(result)
    emulated = edgeecg.replay(fir, ecg(1.5))
    assert result.cycles_per_sample == pytest.approx(emulated.cycles_per_sample, abs=40)
    assert result.cycles_estimated
    assert result.retransmits or result.retransmit_delay_ms is None
    assert 0 < result.round_trip_ms.mean <= result.round_trip_ms.max
    assert (result.flash_bytes, result.instructions_per_sample) == (None, None)


def test_a_board_that_boots_for_two_seconds_and_prints_text(board, replay_on):
    awake = []

    def answer(data):
        awake.append(time.monotonic() + 2)
        if time.monotonic() < awake[0]:
            return b"rst:0x1 (POWERON),boot:0xc\r\n\xff\xfe\x00load:0x3fcd"
        return b"tick\r\n" + board.answer(data)

    assert_sound(replay_on(answer))


@pytest.mark.parametrize(
    ("mishap", "words"),
    [("reset", "reset in mid-stream"), ("unplug", "unplugged"), ("hang", "stopped answering")],
)
def test_what_came_before_a_failure_is_kept(board, replay_on, fir, ecg, impatient, mishap, words):
    def answer(data):
        if board.inputs >= 12 + fir.delay // 8:
            if mishap == "unplug":
                raise UnpluggedError
            if mishap == "hang":
                return b""
            board.reset()
        return board.answer(data)

    kept = []
    result = replay_on(answer, seconds=60, on_output=kept.append)
    assert words in failed(result)["device"]
    assert 0 < result.samples < 21600
    expected = fir.denoise(ecg(60).samples, "fixed")[: result.samples]
    np.testing.assert_array_equal(np.concatenate(kept), expected)
    np.testing.assert_array_equal(result.traces.output, expected)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda data: b"", "Nothing came back"),
        (lambda data: random.Random(0).randbytes(40), "not at 115200 baud"),
        (lambda data: b"ECG: 512\r\n", "prints text"),
        (lambda data: data, "sends back what it is sent"),
    ],
)
def test_a_board_that_is_not_ours_is_described(replay_on, impatient, answer, words):
    result = replay_on(answer)
    assert words in failed(result)["device"]
    assert (result.verdict, result.samples) == ("fail", 0)


@pytest.mark.parametrize(("name", "fs"), [("diagnostic", 360), ("fir", 250)])
def test_a_wrong_model_is_named(replay_on, name, fs):
    reason = failed(replay_on(Board(edgeecg.load(name, fs)).answer))["device"]
    assert f"wrong model: {name}, hash" in reason
    assert f"{fs} Hz" in reason


def test_a_board_with_the_earlier_weights_is_named(ecg):
    with plugged_in(Board(edgeecg.load("gru-1")).answer) as port:
        reason = failed(edgeecg.replay("gru", ecg(2), port=port))["device"]
    assert "wrong model: gru-1, hash" in reason
    assert "replay `gru-1`" in reason


def test_a_board_at_360_hz_still_replays_a_recording_at_500(board, ecg):
    with plugged_in(board.answer) as port:
        result = edgeecg.replay("fir-1", replace(ecg(2.1), fs=500), port=port)
    assert set(failed(result)) <= {"real-time"}
    assert (result.fs, result.resampled_from_fs) == (360, 500)


def test_a_board_takes_raw_counts_and_is_not_mistaken_for_one_that_does_not(fir, replay_on):
    scale = {"adc_bits": 18, "uv_per_count": 0.38}
    assert_sound(replay_on(Board(fir, **scale).answer, **scale))
    assert "on raw counts" in failed(replay_on(Board(fir, **scale).answer))["device"]
    assert "wrong model: fir" in failed(replay_on(Board(fir).answer, **scale))["device"]


def test_several_leads_cannot_pass_on_a_board_with_no_counter(board, replay_on):
    board.emulator.meter.state.clock_hz = 0
    assert "real-time" in failed(replay_on(board.answer, leads=2))


def test_a_wrong_version_is_named(board, replay_on):
    result = replay_on(lambda data: rewritten(board.answer(data), lambda f: f._replace(version=7)))
    assert "version 7" in failed(result)["device"]


def test_a_short_answer_fails(board, replay_on):
    def clipped(frame):
        return frame._replace(body=frame.body[:-2]) if frame.kind == Kind.OUTPUT else frame

    result = replay_on(lambda data: rewritten(board.answer(data), clipped))
    assert "answered" in failed(result)["device"]


def test_a_counter_that_never_moves_meets_no_cpu_budget(board, replay_on):
    def stopped(frame):
        body = struct.pack("<II", 0, 0) + frame.body[8:]
        return frame._replace(body=body) if frame.kind == Kind.OUTPUT else frame

    result = replay_on(
        lambda data: rewritten(board.answer(data), stopped), budget=Budget(max_cpu=1)
    )
    assert result.cpu_load is None
    assert "no cycle counter" in failed(result)["max-cpu"]


def test_a_board_whose_counter_shows_it_too_slow_fails(fir, replay_on):
    assert "clock" in failed(replay_on(Board(fir, clock_hz=20_000).answer))["real-time"]


def test_a_board_without_a_counter_that_falls_behind_fails(board, replay_on):
    board.emulator.meter.state.clock_hz = 0

    def answer(data):
        time.sleep(0.12 if 0 < board.inputs < 18 else 0)
        return board.answer(data)

    result = replay_on(answer, seconds=0.01)
    assert result.cpu_load is None
    assert "too slow" in failed(result)["real-time"]


def test_faults_on_a_real_port(board, replay_on):
    result = replay_on(board.answer, faults="drop=0.001,flip=0.002,duplicate=0.002,seed=4")
    assert_sound(result)
    assert result.retransmits > 0


def test_the_command_writes_its_files_when_the_board_is_unplugged(board, cli, saved, ecg, tmp_path):
    def answer(data):
        if board.inputs > 40:
            raise UnpluggedError
        return board.answer(data)

    files = ["--json", tmp_path / "r.json", "-o", tmp_path / "y.npy"]
    with plugged_in(answer) as port:
        done = cli("replay", "fir-1", saved(ecg(30)), "--port", port, *files)
    assert (done.status, "unplugged" in done.out) == (1, True)
    samples = json.loads((tmp_path / "r.json").read_text())["samples"]
    assert 0 < samples == len(np.load(tmp_path / "y.npy")) < 30 * 360


def test_a_missing_port_lists_those_found(cli, saved, ecg, tmp_path):
    done = cli("replay", "fir", saved(ecg(1)), "--port", tmp_path / "ttyNone")
    assert done.status == 2
    assert "no such port" in done.err
    assert "Serial ports found:" in done.err


def test_a_file_is_not_taken_for_a_port(cli, saved, ecg):
    path = saved(ecg(1))
    assert "not a serial port" in cli("replay", "fir", path, "--port", path).err


def test_a_busy_port_is_refused(board, fir, ecg):
    with (
        plugged_in(board.answer) as port,
        serial.Serial(port, exclusive=True),
        pytest.raises(EdgeEcgError, match=r"busy.*Serial ports found"),
    ):
        edgeecg.replay(fir, ecg(1), port=port)


def test_a_forbidden_port_is_explained(fir, ecg, monkeypatch, tmp_path):
    def refuse(port):
        raise serial.SerialException(13, "could not open port")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    with pytest.raises(EdgeEcgError, match=r"permission is denied.*Serial ports found"):
        edgeecg.replay(fir, ecg(1), port=str(tmp_path / "tty"))
