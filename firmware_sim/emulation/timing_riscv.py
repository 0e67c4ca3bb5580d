"""Cycles of RV32IMC code with no wait states.

RISC-V sets no timings, so these are one core's: the four-stage CV32E40P, from the table "Cycle
counts per instruction type" and the hazards in the "Pipeline Details" of its user manual.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from edgeecg.firmware_sim.emulation.timing import BlockPrice, MemoryAccess

# The manual gives 3 to 35 cycles, by the leading zeros of the divisor.
DIVIDE = 19
MULTIPLY_HIGH = 5

_STACK_POINTER = 2
_LOAD, _IMMEDIATE, _STORE, _REGISTER = 0x03, 0x13, 0x23, 0x33
_BRANCH, _JALR, _JAL = 0x63, 0x67, 0x6F


@dataclass(frozen=True)
class _Decoded:
    """Registers are numbers. An access is of `size` bytes, `offset` past the first one read."""

    kind: str = "integer"
    written: int = 0
    read: tuple[int, ...] = ()
    size: int = 0
    offset: int = 0


_CYCLES = {"mulh": MULTIPLY_HIGH, "divide": DIVIDE}
_TAKEN_CYCLES = {"branch": 2, "jump": 1}


def price_rv32(code: bytes, address: int) -> BlockPrice:
    placed = dict(_decode(code))
    block = list(placed.values())
    cycles = sum(_CYCLES.get(this.kind, 1) for this in block)
    stalls = sum(map(_stalled, block[1:], block))
    accesses = tuple(
        MemoryAccess(address + at, this.kind == "load", this.size, f"x{this.read[0]}", this.offset)
        for at, this in placed.items()
        if this.size and this.read[0] != _STACK_POINTER
    )
    moves = tuple(address + at for at, this in placed.items() if this.written == _STACK_POINTER)
    taken = _TAKEN_CYCLES.get(block[-1].kind, 0)
    return BlockPrice(len(block), cycles + stalls, taken, accesses, moves)


def _stalled(this: _Decoded, before: _Decoded) -> bool:
    """The result of a load, or any result that a jump needs, comes a cycle late."""
    depends = before.written != 0 and before.written in this.read
    return depends and (before.kind == "load" or this.kind == "jump")


def _decode(code: bytes) -> Iterator[tuple[int, _Decoded]]:
    """Each instruction with its offset. Capstone does not say which registers one reads."""
    at = 0
    while at < len(code):
        size = 4 if code[at] & 3 == 3 else 2
        word = int.from_bytes(code[at : at + size], "little")
        yield at, _full(word) if size == 4 else _compressed(word)
        at += size


def _full(word: int) -> _Decoded:
    opcode, function = word & 0x7F, word >> 12 & 7
    rd, rs1, rs2 = word >> 7 & 31, word >> 15 & 31, word >> 20 & 31
    if opcode == _REGISTER and word >> 25 == 1 and function > 0:
        return _Decoded("mulh" if function < 4 else "divide", rd, (rs1, rs2))
    if opcode == _LOAD:
        return _Decoded("load", rd, (rs1,), 1 << (function & 3), (word >> 20 ^ 2048) - 2048)
    if opcode == _STORE:
        offset = ((word >> 25 << 5 | rd) ^ 2048) - 2048
        return _Decoded("store", 0, (rs1, rs2), 1 << (function & 3), offset)
    return {
        _IMMEDIATE: _Decoded("integer", rd, (rs1,)),
        _REGISTER: _Decoded("integer", rd, (rs1, rs2)),
        _BRANCH: _Decoded("branch", 0, (rs1, rs2)),
        _JALR: _Decoded("jump", rd, (rs1,)),
        _JAL: _Decoded("jump", rd),
    }.get(opcode, _Decoded("integer", rd))


def _compressed(word: int) -> _Decoded:
    """Keyed by quadrant and function. The three-bit register fields count from x8."""
    high, low = word >> 7 & 31, word >> 2 & 31
    high3, low3 = 8 + (high & 7), 8 + (low & 7)
    key = (word & 3, word >> 13)
    offset = (word >> 10 & 7) << 3 | (word >> 6 & 1) << 2 | (word >> 5 & 1) << 6
    if key == (0, 2):
        return _Decoded("load", low3, (high3,), 4, offset)
    if key == (2, 4):
        if low == 0:
            return _Decoded("jump", 0, (high,))
        return _Decoded("integer", high, (high, low) if word >> 12 & 1 else (low,))
    return {
        (0, 0): _Decoded("integer", low3, (_STACK_POINTER,)),
        (0, 6): _Decoded("store", 0, (high3, low3), 4, offset),
        (1, 0): _Decoded("integer", high, (high,)),
        (1, 1): _Decoded("jump"),
        (1, 4): _Decoded("integer", high3, (high3, low3) if word >> 10 & 3 == 3 else (high3,)),
        (1, 5): _Decoded("jump"),
        (1, 6): _Decoded("branch", 0, (high3,)),
        (1, 7): _Decoded("branch", 0, (high3,)),
        (2, 0): _Decoded("integer", high, (high,)),
        (2, 2): _Decoded("load", high, (_STACK_POINTER,)),
        (2, 6): _Decoded("store", 0, (_STACK_POINTER, low)),
    }.get(key, _Decoded("integer", high))
