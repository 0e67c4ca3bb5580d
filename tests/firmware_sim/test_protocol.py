"""The two frame parsers against the manual, against each other, and against random bytes.

EDGEECG_FUZZ_FRAMES sets the length of the fuzzing run.
"""

import os
import random
import re
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st
from support import need

from edgeecg.firmware_sim import protocol
from edgeecg.firmware_sim.images.sources import protocol_sources
from edgeecg.firmware_sim.protocol import Frame, FrameParser, Identity, Kind, Refusal
from edgeecg.system import toolchain

HERE = Path(__file__).parent
FUZZ_FRAMES = int(os.environ.get("EDGEECG_FUZZ_FRAMES", 6000))


def sanitised_firmware(*defines):
    """The firmware built for this computer under ASan and UBSan, as a function of bytes."""
    need("gcc")
    files = {name: (HERE / name).read_text() for name in ("toy.h", "toy.c", "pipe_board.c")}
    flags = "-std=c99 -pedantic -Wall -Wextra -Werror -O1 -fsanitize=address,undefined"
    arguments = [*flags.split(), "-fno-sanitize-recover=all", *defines]
    program = toolchain.build(
        files | protocol_sources("toy"),
        [*arguments, "toy.c", "pipe_board.c", "replay.c"],
        "firmware",
        "gcc",
    )

    def run(data):
        environment = {"ASAN_OPTIONS": "detect_leaks=0"}
        done = subprocess.run([program], input=data, capture_output=True, env=environment)
        assert (done.returncode, done.stderr.decode()) == (0, "")
        return done.stdout

    return run


def manual_examples(sender):
    text = (HERE.parents[1] / "docs" / "protocol.md").read_text(encoding="utf-8")
    return [bytes.fromhex(row) for row in re.findall(rf"^\| {sender} \|.*`(.*)` \|$", text, re.M)]


def test_the_host_sends_the_manuals_frames():
    assert manual_examples("host") == [
        Frame(Kind.START, 0).encode(),
        Frame(Kind.INPUT, 1, struct.pack("<3h", 0, -500, 1000)).encode(),
        Frame(Kind.INPUT, 5, struct.pack("<h", 7)).encode(),
        Frame(Kind.START, 6, version=2).encode(),
    ]


def test_the_firmware_gives_the_manuals_answers():
    answers = sanitised_firmware()(b"".join(manual_examples("host")))
    assert answers == b"".join(manual_examples("device"))
    identity, output, *refusals = FrameParser().feed(answers)
    assert Identity.parse(identity.body) == Identity(0x1234ABCD, 360000, 0, 0, 1, 32, 0)
    assert struct.unpack("<II3h", output.body) == (0, 0, 0, -250, 500)
    assert [refusal.body for refusal in refusals] == [b"\3", b"\1"]


class DeviceFromTheManual:
    """The table "What a device does", for the toy that sums its input."""

    def __init__(self, hop):
        self.hop, self.capacity = hop, -(-32 // hop) * hop
        self.sequence = self.last = None
        self.sum = 0

    def answer(self, frame):
        def refusal(reason):
            return Frame(Kind.REFUSAL, frame.sequence, bytes([reason]))

        if len(frame.body) > 2 * self.capacity or frame.kind & 0x80:
            return None
        if frame.version != 1:
            return refusal(Refusal.WRONG_VERSION)
        if frame.kind == Kind.START and not frame.body:
            self.sequence, self.last, self.sum = frame.sequence, None, 0
            body = struct.pack("<4I2HI", 0x1234ABCD, 360000, 0, 0, self.hop, self.capacity, 0)
            return Frame(Kind.IDENTITY, frame.sequence, body)
        if frame.kind != Kind.INPUT:
            return refusal(Refusal.MALFORMED)
        if self.sequence is None:
            return refusal(Refusal.NO_SESSION)
        if self.last and frame.sequence == self.sequence:
            return self.last
        if frame.sequence != (self.sequence + 1) % 65536:
            return refusal(Refusal.OUT_OF_ORDER)
        if not frame.body or len(frame.body) % (2 * self.hop):
            return refusal(Refusal.MALFORMED)
        sums = (self.sum + np.cumsum(np.frombuffer(frame.body, "<u2"))).astype("<u2")
        self.sequence, self.sum = frame.sequence, int(sums[-1])
        self.last = Frame(Kind.OUTPUT, frame.sequence, bytes(8) + sums.tobytes())
        return self.last


def random_request(rng, device):
    """Mostly a valid frame, so that the fuzzing gets past the CRC and into every state."""
    size = rng.randint(1, device.capacity // device.hop) * 2 * device.hop
    size = rng.choice([size] * 8 + [0, size + 1, 2 * device.capacity + 1, rng.randrange(900)])
    body = rng.choice([rng.randbytes(size), bytes(size), b"\xff" * size])
    kind = rng.choice([Kind.INPUT] * 20 + [Kind.START, rng.randrange(256)])
    sequence = (device.sequence or 0) + rng.choice([1] * 8 + [0, 0, -1, rng.randrange(65536)])
    if kind == Kind.START and rng.random() < 0.8:
        body, sequence = b"", rng.choice([0, 65530, sequence])
    version = rng.choice([1] * 30 + [rng.randrange(256)])
    wire = bytearray(Frame(kind, sequence % 65536, body, version).encode())
    while wire and rng.random() < 0.2:
        at = rng.randrange(len(wire))
        wire[at : at + rng.choice([0, 1, 1, 40])] = rng.randbytes(rng.choice([0, 1, 1, 300]))
    if rng.random() < 0.02:  # Too short to have a header, yet with a true CRC.
        stub = rng.randbytes(rng.randrange(4))
        wire += cobs.encode(stub + struct.pack("<I", zlib.crc32(stub))) + b"\0"
    return bytes(wire)


@pytest.mark.parametrize("hop", [1, 12, 150])
def test_fuzzed_firmware_answers_as_the_manual_says(hop):
    rng, parser, device = random.Random(hop), FrameParser(), DeviceFromTheManual(hop)
    sent, expected = bytearray(), []
    for _ in range(FUZZ_FRAMES):
        request = random_request(rng, device)
        sent += request
        expected += filter(None, map(device.answer, parser.feed(request)))
    firmware = sanitised_firmware("-DTOY_SUMS", f"-DTOY_HOP={hop}")
    assert FrameParser().feed(firmware(bytes(sent))) == expected
    assert {frame.body[0] for frame in expected if frame.kind == Kind.REFUSAL} >= {1, 3, 4}
    assert sum(frame.kind == Kind.OUTPUT for frame in expected) > FUZZ_FRAMES / 4


def test_firmware_refuses_input_before_start():
    answer = sanitised_firmware()(Frame(Kind.INPUT, 1, bytes(2)).encode())
    assert FrameParser().feed(answer) == [Frame(Kind.REFUSAL, 1, bytes([Refusal.NO_SESSION]))]


octets = st.integers(0, 255)
frames = st.builds(Frame, octets, st.integers(0, 65535), st.binary(max_size=600), octets)


@given(st.lists(st.tuples(st.binary(max_size=300), frames), max_size=5), st.integers(1, 64))
def test_the_parser_finds_every_frame_among_garbage_however_it_is_cut(pieces, size):
    stream, parser = b"".join(junk + frame.encode() for junk, frame in pieces), FrameParser()
    found = [f for at in range(0, len(stream), size) for f in parser.feed(stream[at : at + size])]
    assert found == [frame for _, frame in pieces]


def test_no_single_fault_turns_a_frame_into_another():
    frame = Frame(Kind.OUTPUT, 258, bytes(8) + struct.pack("<4h", 0, -1, 256, 77))
    wire = frame.encode()
    for at, byte in enumerate(wire):
        flips = [bytes([byte ^ 1 << bit]) for bit in range(8)]
        for damage in (b"", bytes([byte, byte]), *flips):
            assert FrameParser().feed(wire[:at] + damage + wire[at + 1 :]) in ([], [frame])


def test_the_parser_recovers_from_endless_text():
    parser, frame = FrameParser(), Frame(Kind.START, 1)
    for _ in range(20):
        assert parser.feed(b"x" * 100_000) == []
    assert parser.feed(frame.encode()) == [frame]


@given(st.binary(max_size=40))
def test_any_identity_is_usable_or_refused(body):
    identity = Identity.parse(body)
    assert identity is None or identity.hop <= identity.longest_frame <= identity.capacity


@pytest.mark.parametrize("samples", [1, 8, 123, 124, 256])
def test_the_bound_on_wire_bytes_holds(samples):
    request = Frame(Kind.INPUT, 257, b"\1" * 2 * samples)
    answer = Frame(Kind.OUTPUT, 257, b"\1" * (8 + 2 * samples))
    assert (
        0
        <= protocol.Identity(0, 0, 0, 0, 1, 256, 0).exchange_bytes(samples)
        - len(request.encode() + answer.encode())
        <= 2
    )
