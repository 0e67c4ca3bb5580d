import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
import serial

import edgeecg
from edgeecg.firmware_sim.protocol import Frame, FrameParser, Kind, Refusal
from edgeecg.recordings import Recording, builtin_ecg


@contextmanager
def served(*options):
    command = [sys.executable, "-m", "edgeecg", "device", "fir", *options]
    # A shell that runs the tests in the background has them ignore Ctrl-C. A child inherits that,
    # but not a handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
            if sys.platform != "win32":  # There, Ctrl-C cannot be sent to one process.
                process.send_signal(signal.SIGINT)
                assert process.wait(30) == 0
        finally:
            process.kill()


def ask(port, frame):
    port.write(frame.encode())
    parser = FrameParser()
    while not (frames := parser.feed(byte := port.read(1))):
        assert byte
    return frames[0]


@pytest.mark.parametrize("options", [(), ("--tcp", "0")], ids=["pty", "socket"])
def test_it_outlives_a_client_and_serves_the_next_afresh(options):
    recording = Recording(builtin_ecg().samples[:1500], 360)
    with served(*options) as address:
        with serial.serial_for_url(address, timeout=30) as port:
            assert ask(port, Frame(Kind.START, 0)).kind == Kind.IDENTITY
            assert ask(port, Frame(Kind.INPUT, 1, b"\x10\x27")).kind == Kind.OUTPUT
            port.write(Frame(Kind.INPUT, 2, bytes(8)).encode()[:9])
        result = edgeecg.replay("fir", recording, port=address)
        assert {check.name for check in result.checks if not check.passed} <= {"real-time"}
        assert not edgeecg.replay("diagnostic", recording, port=address).passed


def test_the_next_client_finds_no_session():
    with served("--tcp", "0") as address:
        with serial.serial_for_url(address, timeout=30) as port:
            ask(port, Frame(Kind.START, 0))
        with serial.serial_for_url(address, timeout=30) as port:
            assert ask(port, Frame(Kind.INPUT, 1, bytes(2))).body == bytes([Refusal.NO_SESSION])


@pytest.mark.parametrize("flags", ["--fs 5000", "--target avr", "--clock-mhz -1"])
def test_bad_usage(cli, flags):
    done = cli("device", "fir", *flags.split())
    assert (done.status, done.out) == (2, "")
