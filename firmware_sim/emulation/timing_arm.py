"""Cycles of Cortex-M4, Cortex-M0+ and Cortex-M33 code with no wait states.

The M4 and the M0+ follow the instruction set summaries in their Technical Reference Manuals, and
the M4 also that manual's load and store timings. The M33's manual has no such table, so it follows
measurements on an RP2350 (github.com/jnk0le/random, "pipeline cycle test").
"""

from edgeecg.firmware_sim.emulation.thumb import (
    LOADS,
    PC,
    STORES,
    ThumbInstruction,
    accesses,
    decode,
    mnemonics,
    stack_moves,
)
from edgeecg.firmware_sim.emulation.timing import BlockPrice

# The M4's manual gives 1 to 3 cycles to refill the pipeline, and 2 to 12 for a division.
REFILL = 2
DIVIDE = 7

_FLOAT_MACS = mnemonics("vmla vmls vnmla vnmls vfma vfms vfnma vfnms")
_FLOAT_ARITHMETIC = mnemonics("vadd vsub vmul vnmul vdiv vsqrt vcvt vcvtr") | _FLOAT_MACS
_MAC_PREFIXES = ("mla", "mls", "smla", "smls", "smmla", "smmls", "umlal", "umaal")
_MULTIPLY_PREFIXES = (*_MAC_PREFIXES, "mul", "smu", "smmul", "umull")
_M4_FIXED = {
    **dict.fromkeys(("ldrd", "strd"), 3),
    **dict.fromkeys(("sdiv", "udiv"), DIVIDE),
    **dict.fromkeys(("tbb", "tbh", "mrs", "msr"), 2),
    **dict.fromkeys(("vdiv", "vsqrt"), 14),
    **dict.fromkeys(_FLOAT_MACS, 3),
}
_M0_FIXED = dict.fromkeys(("mrs", "msr", "isb", "dmb", "dsb"), 3) | {"bl": 2}


def price_m4(code: bytes, address: int) -> BlockPrice:
    block = decode(code, address)
    cycles = sum(map(_m4_cycles, block, [None, *block]))
    return BlockPrice(len(block), cycles, REFILL, accesses(block), stack_moves(block))


def _m4_cycles(this: ThumbInstruction, before: ThumbInstruction | None) -> int:
    if before is None:
        return _m4_alone(this)
    if _is_folded(this, before):
        return 0
    return _m4_alone(this) - _m4_overlaps(this, before) + _waits_for_operand(this, before)


def _is_folded(this: ThumbInstruction, before: ThumbInstruction) -> bool:
    """An IT executes together with a 16-bit instruction before it."""
    return this.name == "it" and before.size == 2


def _m4_alone(this: ThumbInstruction) -> int:
    if this.name in LOADS:
        return 2
    if this.name in STORES:
        return 2 if this.index else 1
    if this.is_multiple or this.name in ("vldr", "vstr"):
        return 1 + this.words
    if this.name == "vmov" and len(this.registers) > 2:
        return 2
    return _M4_FIXED.get(this.name, 1)


def _m4_overlaps(this: ThumbInstruction, before: ThumbInstruction) -> bool:
    """A single load or store overlaps the load before it, unless that load gives its address.

    A load with write-back overlaps neither neighbour, as the Cortex-M3's manual has it. An M4 was
    measured to be kinder when the base registers differ; this is the slower of the two rules.
    """
    return (
        (before.name in LOADS or before.name == "vldr")
        and this.name in LOADS | STORES | {"vldr", "vstr"}
        and _m4_alone(this) > 1
        and not (before.writes_back or this.writes_back)
        and before.registers[0] not in this.address_registers
    )


def _waits_for_operand(this: ThumbInstruction, before: ThumbInstruction) -> bool:
    """An address, or a float operand, that the previous instruction computed comes a cycle late."""
    if before.name in _FLOAT_ARITHMETIC:
        # The first operand is a result, or the addend of a multiply-accumulate, which can wait.
        reads_all = this.name in ("vstr", "vcmp", "vcmpe")
        return before.registers[0] in (this.registers if reads_all else this.registers[1:])
    return not before.moves_memory and not before.written.isdisjoint(this.address_registers)


def price_m33(code: bytes, address: int) -> BlockPrice:
    """Its limited dual issue is left out, and what was not measured costs what it does on an M4."""
    block = decode(code, address)
    cycles = sum(map(_m33_cycles, block, [None, *block]))
    return BlockPrice(len(block), cycles, REFILL, accesses(block), stack_moves(block))


def _m33_cycles(this: ThumbInstruction, before: ThumbInstruction | None) -> int:
    if before is None:
        return _m33_alone(this)
    if _is_folded(this, before):
        return 0
    return _m33_alone(this) + (_m33_waits(this, before) or _waits_for_operand(this, before))


def _m33_alone(this: ThumbInstruction) -> int:
    if this.name in LOADS or this.name in STORES:
        return 1
    if this.name in ("ldrd", "strd") or (this.is_multiple and not this.name.startswith("v")):
        return this.words
    if this.name == "mul" and this.size == 2:
        return 2  # MULS, which waits for its own flags
    return _m4_alone(this)


def _m33_waits(this: ThumbInstruction, before: ThumbInstruction) -> bool:
    """A load, a multiply or a shifted operand gives its result a cycle late.

    That is still in time to be stored, or to be the addend of a multiply-accumulate.
    """
    if before.name.startswith(("ld", "pop")):
        late = before.registers[-1]
    elif before.shifts_operand or (before.name.startswith(_MULTIPLY_PREFIXES) and before.size == 4):
        late = before.registers[0]
    else:
        return False
    if this.moves_memory:
        return late in this.address_registers
    if this.name.startswith(_MAC_PREFIXES):
        is_long = this.name.startswith(("smlal", "smlsl", "um"))
        return late in (this.registers[2:] if is_long else this.registers[1:3])
    # With three registers the first is only written. With fewer it may be read as well.
    return late in (this.registers[1:] if len(this.registers) > 2 else this.registers)


def price_m0plus(code: bytes, address: int) -> BlockPrice:
    """With the single-cycle multiplier, which is an option of the core."""
    block = decode(code, address)
    return BlockPrice(
        len(block), sum(map(_m0plus_cycles, block)), 1, accesses(block), stack_moves(block)
    )


def _m0plus_cycles(this: ThumbInstruction) -> int:
    if this.name in LOADS or this.name in STORES:
        return 2
    if this.is_multiple:
        returns = this.name == "pop" and this.registers[-1] in PC
        return 1 + this.words + returns
    return _M0_FIXED.get(this.name, 1)
