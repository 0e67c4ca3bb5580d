"""The frames of the wire protocol, as docs/protocol.md defines them."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from cobs import cobs

VERSION = 1
BITS_PER_BYTE = 10  # with the start and stop bits
ANSWER_BIT = 0x80
SEQUENCES = 1 << 16
COUNTERS = struct.Struct("<II")  # before the samples of an OUTPUT frame

_HEADER = struct.Struct("<BBH")
_CRC_BYTES = 4
_LONGEST_FRAME = 256
_IDENTITY = struct.Struct("<IIIIHHI")
# Far above the longest frame: it bounds what a line that never sends a zero can pile up.
_MAX_ENCODED_BYTES = 1 << 18


class Kind(IntEnum):
    START = 0x01
    INPUT = 0x02
    INPUT_WITH_ERROR = 0x03
    IDENTITY = 0x81
    OUTPUT = 0x82
    REFUSAL = 0xFF


class Refusal(IntEnum):
    WRONG_VERSION = 1
    NO_SESSION = 2
    OUT_OF_ORDER = 3
    MALFORMED = 4


class Frame(NamedTuple):
    kind: int
    sequence: int
    body: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        plain = _HEADER.pack(self.kind, self.version, self.sequence) + self.body
        checked = plain + zlib.crc32(plain).to_bytes(_CRC_BYTES, "little")
        return b"\0" + bytes(cobs.encode(checked)) + b"\0"


class FrameParser:
    """Finds the intact frames in a stream of bytes, however it is cut."""

    def __init__(self) -> None:
        self._open = b""

    def feed(self, data: bytes) -> list[Frame]:
        *closed, still_open = (self._open + data).split(b"\0")
        self._open = still_open[:_MAX_ENCODED_BYTES]
        return [frame for piece in closed if piece and (frame := _decode(piece))]


def _decode(encoded: bytes) -> Frame | None:
    try:
        checked = cobs.decode(encoded)
    except cobs.DecodeError:
        return None
    plain, crc = checked[:-_CRC_BYTES], checked[-_CRC_BYTES:]
    if len(plain) < _HEADER.size or zlib.crc32(plain) != int.from_bytes(crc, "little"):
        return None
    kind, version, sequence = _HEADER.unpack_from(plain)
    return Frame(kind, sequence, plain[_HEADER.size :], version)


@dataclass(frozen=True)
class Identity:
    """What a device says of itself. `clock_hz` is 0 if it has no cycle counter."""

    hash: int
    fs_millihz: int
    clock_hz: int
    delay: int
    hop: int
    capacity: int
    flags: int

    @property
    def is_emulated(self) -> bool:
        """Whether its cycles are an emulator's estimate."""
        return bool(self.flags & 1)

    @property
    def input_bytes(self) -> int:
        """Of each sample in an INPUT frame: 4 on a device that takes an ADC's raw counts."""
        return 4 if self.flags & 2 else 2

    @property
    def sends_error(self) -> bool:
        """Whether it can follow its output with the model's estimate after each hop."""
        return bool(self.flags & 4)

    def exchange_bytes(self, samples: int) -> int:
        """At most what a frame of `samples` and its answer put on the wire."""
        words = samples + samples // self.hop * self.sends_error
        return _wire_bytes(self.input_bytes * samples) + _wire_bytes(COUNTERS.size + 2 * words)

    @property
    def longest_frame(self) -> int:
        """In samples. A board with a large buffer gains nothing from frames that fill it."""
        return max(min(self.capacity, _LONGEST_FRAME) // self.hop, 1) * self.hop

    @classmethod
    def parse(cls, body: bytes) -> "Identity | None":
        if len(body) < _IDENTITY.size:
            return None
        identity = cls(*_IDENTITY.unpack_from(body))
        return identity if 0 < identity.hop <= identity.capacity else None


def _wire_bytes(body_bytes: int) -> int:
    plain = _HEADER.size + body_bytes + _CRC_BYTES
    return plain + plain // 254 + 3


HANDSHAKE_BYTES = _wire_bytes(0) + _wire_bytes(_IDENTITY.size)
