"""Decoding Thumb code into the few facts that its timing depends on."""

from dataclasses import dataclass
from functools import cache

import capstone
from capstone import arm_const as arm

from edgeecg.firmware_sim.emulation.timing import MemoryAccess


def mnemonics(words: str) -> frozenset[str]:
    return frozenset(words.split())


LOADS = mnemonics("ldr ldrb ldrh ldrsb ldrsh ldrex ldrexb ldrexh")
STORES = mnemonics("str strb strh strex strexb strexh")
# Load and store multiple: through any base register, and on the stack.
MULTIPLES = mnemonics("ldm ldmdb stm stmdb vldmia vldmdb vstmia vstmdb")
STACK_MULTIPLES = mnemonics("push pop vpush vpop")
PC, SP = ("pc", "r15"), ("sp", "r13")


@dataclass(frozen=True)
class ThumbInstruction:
    """Its memory operand, if it has one, is at base + (index << shift) + offset."""

    name: str  # without its condition or width
    address: int
    size: int
    registers: tuple[str, ...]  # the register operands, in order
    written: frozenset[str]
    base: str | None
    index: str | None
    shift: int
    offset: int
    writes_back: bool  # it updates its base register
    shifts_operand: bool

    @property
    def address_registers(self) -> set[str]:
        if self.name in MULTIPLES:
            return {self.registers[0]}
        return {register for register in (self.base, self.index) if register}

    @property
    def is_multiple(self) -> bool:
        return self.name in MULTIPLES or self.name in STACK_MULTIPLES

    @property
    def moves_memory(self) -> bool:
        return self.base is not None or self.is_multiple

    @property
    def words(self) -> int:
        """How many its registers hold. A double-precision register counts as two."""
        moved = self.registers[1:] if self.name in MULTIPLES else self.registers
        return sum(2 if register.startswith("d") else 1 for register in moved)


@cache
def _disassembler() -> capstone.Cs:
    mode = capstone.CS_MODE_THUMB | capstone.CS_MODE_MCLASS | capstone.CS_MODE_V8
    cs = capstone.Cs(capstone.CS_ARCH_ARM, mode)
    cs.syntax = capstone.CS_OPT_SYNTAX_NOREGNAME
    cs.detail = True
    return cs


def decode(code: bytes, address: int) -> list[ThumbInstruction]:
    return [_instruction(raw) for raw in _disassembler().disasm(code, address)]


def _instruction(raw: capstone.CsInsn) -> ThumbInstruction:
    operands = raw.operands
    memory = next((op for op in operands if op.type == arm.ARM_OP_MEM), None)
    registers = [op for op in operands if op.type == arm.ARM_OP_REG]
    written = [op for op in registers if op.access & capstone.CS_AC_WRITE]
    # Capstone's own flags miss some encodings; the text does not: "[r0], #4" and "[r0, #4]!".
    post_indexed = "]," in raw.op_str
    return ThumbInstruction(
        name=raw.insn_name(),
        address=raw.address,
        size=raw.size,
        registers=tuple(raw.reg_name(op.reg) for op in registers),
        written=frozenset(raw.reg_name(op.reg) for op in written),
        base=raw.reg_name(memory.mem.base) if memory else None,
        index=raw.reg_name(memory.mem.index) if memory and memory.mem.index else None,
        shift=memory.shift.value if memory else 0,
        offset=memory.mem.disp if memory and not post_indexed else 0,
        writes_back=post_indexed or "!" in raw.op_str,
        shifts_operand=any(op.shift.type for op in registers),
    )


def accesses(block: list[ThumbInstruction]) -> tuple[MemoryAccess, ...]:
    """Those of the stack are left out: it is in RAM, and aligned."""
    found = (_access(each) for each in block if each.base or each.name in MULTIPLES)
    return tuple(access for access in found if access.base not in SP)


def stack_moves(block: list[ThumbInstruction]) -> tuple[int, ...]:
    return tuple(
        each.address
        for each in block
        if each.name in STACK_MULTIPLES
        or not each.written.isdisjoint(SP)
        or (each.base in SP and each.writes_back)
    )


def _access(this: ThumbInstruction) -> MemoryAccess:
    is_load = this.name.startswith(("ld", "vld", "tb"))
    size, base, offset = 4 * this.words, this.base, this.offset
    if this.name in MULTIPLES:
        base, offset = this.registers[0], -size if this.name.endswith("db") else 0
    elif this.name.endswith(("b", "h")):
        size = 1 if this.name.endswith("b") else 2
    if base in PC:
        # The PC reads 4 ahead. A literal counts from the word that it lies in; a jump table not.
        pc = this.address + 4
        base, offset = None, pc if this.index else offset + pc // 4 * 4
    must_align = this.is_multiple or this.name in ("ldrd", "strd", "vldr", "vstr")
    return MemoryAccess(
        this.address, is_load, size, base, offset, this.index, this.shift, must_align
    )
