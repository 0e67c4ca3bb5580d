"""What a basic block costs with no wait states. Each core's rules are in a module of its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MemoryAccess:
    """The instruction at `address` moves `size` bytes at base + (index << shift) + offset.

    `base` and `index` name registers. A literal has neither: its offset is its address. With
    `must_align`, the core faults unless the address is a multiple of 4.
    """

    address: int
    is_load: bool
    size: int
    base: str | None
    offset: int
    index: str | None = None
    shift: int = 0
    must_align: bool = False


@dataclass(frozen=True)
class BlockPrice:
    """`taken_cycles` are added when the block leaves by a branch instead of falling through.

    `accesses` are all but those through the stack pointer. `stack_moves` are the addresses of the
    instructions that may lower that pointer.
    """

    instructions: int
    cycles: int
    taken_cycles: int
    accesses: tuple[MemoryAccess, ...]
    stack_moves: tuple[int, ...]
