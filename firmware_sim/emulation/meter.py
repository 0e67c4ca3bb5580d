"""Counts what an emulated core executes: the Python side of meter.c."""

import ctypes
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby

import unicorn

from edgeecg.firmware_sim.cores import M0PLUS, M4, M33, RV32, Core
from edgeecg.firmware_sim.emulation.engine import Engine, library, pointer, register
from edgeecg.firmware_sim.emulation.meter_state import (
    RELOAD,
    SAME_OWNER,
    STALL,
    TICKS_PER_CYCLE,
    AccountStruct,
    BlockStruct,
    InstructionStruct,
    MeterStruct,
    PriceCallback,
    empty_caches,
)
from edgeecg.firmware_sim.emulation.timing import BlockPrice
from edgeecg.firmware_sim.emulation.timing_arm import price_m0plus, price_m4, price_m33
from edgeecg.firmware_sim.emulation.timing_riscv import price_rv32
from edgeecg.firmware_sim.emulation.watch import watch_of
from edgeecg.firmware_sim.images.elf import Image
from edgeecg.firmware_sim.images.sources import source
from edgeecg.system import toolchain

UART_ADDRESS, COUNTER_ADDRESS = 0x4000_4000, 0xE000_1000

# Addresses are traced for the first TRACE_CYCLES of every TRACE_PERIOD_CYCLES, and also from when
# new code has done real work until it runs again.
TRACE_CYCLES, TRACE_PERIOD_CYCLES = 20_000_000, 1_000_000_000
# Watching memory is as slow. It covers the model's first instructions, which for a classical filter
# is minutes of signal, and then WATCHED of every WATCH_PERIOD. Our own kernels get less.
WATCHED_FIRST, WATCHED, WATCH_PERIOD = 20_000_000, 1_000_000, 200_000_000
# Weights thrash if reading them into a cache again takes this share of the model's cycles.
THRASH_SHARE = 0.1

PROTOCOL, START_UP, CHAINING = "protocol", "start-up", "chaining"
_PRICES = {M4: price_m4, M0PLUS: price_m0plus, M33: price_m33, RV32: price_rv32}


@dataclass(frozen=True)
class Work:
    """Instructions are exact. Cycles are an estimate, and include those spent waiting for flash."""

    instructions: float = 0.0
    cycles: float = 0.0
    stall_cycles: float = 0.0

    def __add__(self, other: "Work") -> "Work":
        return Work(
            self.instructions + other.instructions,
            self.cycles + other.cycles,
            self.stall_cycles + other.stall_cycles,
        )

    def __truediv__(self, count: int) -> "Work":
        return Work(self.instructions / count, self.cycles / count, self.stall_cycles / count)


@dataclass(frozen=True)
class Usage:
    """What firmware has used since reset. Flash and RAM are the whole firmware's.

    `stages` has the model's work by stage, with CHAINING for the code between the stages.
    `model_state_bytes` is one lead's. `weight_ram_bytes` is 0 unless the weights are in RAM.
    `weights_thrash` says that they are in flash, and overflow a cache at a real cost.
    """

    stages: Mapping[str, Work]
    protocol: Work
    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    model_flash_bytes: int | None
    model_state_bytes: int
    weight_ram_bytes: int
    weights_thrash: bool

    @property
    def model(self) -> Work:
        return sum(self.stages.values(), Work())


@cache
def _hooks() -> ctypes.CDLL:
    files = {name: source(f"emulation/{name}") for name in ("meter.c", "flash.h", "watch.h")}
    return toolchain.host_library(files, ["meter.c"])


@lru_cache(maxsize=4096)
def _price_of(core: Core, code: bytes, address: int) -> BlockPrice:
    return _PRICES[core](code, address)


class Meter:
    def __init__(self, engine: Engine, image: Image, clock_hz: int) -> None:
        self._engine, self._image = engine, image
        self._owners = _owners(image)
        self._accounts = list(dict.fromkeys([START_UP, PROTOCOL, *self._owners.values()]))
        self._priced: set[int] = set()
        self.failure: BaseException | None = None
        halfwords = image.code_bytes // 2 + 1
        blocks = (BlockStruct * halfwords)()
        self.watch = watch_of(image)
        far = next((part.span for part in image.foreign if not part.is_writable), range(0))
        self.state = MeterStruct(
            stop=pointer(library.uc_emu_stop),
            read_register=pointer(library.uc_reg_read),
            watch=ctypes.pointer(self.watch),
            flash_address=image.flash_address,
            far_constants=far.start,
            far_bytes=len(far),
            price=PriceCallback(self._price),
            blocks=blocks,
            last=ctypes.pointer(blocks[-1]),
            code=(InstructionStruct * halfwords)(),
            accounts=(AccountStruct * len(self._accounts))(),
            code_bytes=image.code_bytes,
            flash_bytes=len(image.flash),
            idle_address=image.address_of("board_read"),
            clock_hz=clock_hz,
            splits_unaligned=image.target.core in (M4, M33),
            next_address=image.entry,
        )
        if image.target.wait_states:
            caches = map(ctypes.pointer, empty_caches(image.target, clock_hz))
            self.state.instruction_cache, self.state.data_cache = caches
            self.state.was_cached = (ctypes.c_uint8 * (len(image.flash) // 4 + 1))()
        hooks, self._address = _hooks(), ctypes.addressof(self.state)
        engine.map_device(UART_ADDRESS, hooks.on_uart_read, hooks.on_uart_write, self._address)
        engine.map_device(COUNTER_ADDRESS, hooks.on_counter_read, None, self._address)
        engine.uc.ctl_set_tlb_mode(unicorn.UC_TLB_VIRTUAL)
        engine.hook(unicorn.UC_HOOK_TLB_FILL, hooks.on_tlb_fill, self._address)
        engine.hook(unicorn.UC_HOOK_BLOCK, hooks.on_block, self._address)
        self._has_penalties = bool(image.target.wait_states or self.state.splits_unaligned)
        self._tracing_hook: int | None = None
        self._watching_hooks: list[int] = []
        self.schedule_hooks()

    def _price(self, address: int, size: int) -> None:
        """Called from C, the first time that a block runs."""
        try:
            self._write_price(address, size)
        except BaseException as error:  # ctypes would drop it, and the count would be wrong
            self.failure = error
            self._engine.uc.emu_stop()

    def _write_price(self, address: int, size: int) -> None:
        image, watch, start = self._image, self.watch, address - self._image.flash_address
        price = _price_of(image.target.core, image.flash[start : start + size], address)
        # A rare branch may run while nothing is watched, but its first run always comes here.
        stack_pointer = self._engine.uc.reg_read(watch.stack_register)
        watch.lowest_stack = min(watch.lowest_stack, stack_pointer or watch.lowest_stack)
        function = image.function_at(address)
        owner = self._owners.get(function.name) if function else None
        block = self.state.blocks[start // 2]
        block.size, block.instructions, block.trace = size, max(price.instructions, 1), 0
        block.ticks = price.cycles * TICKS_PER_CYCLE
        block.taken_ticks = price.taken_cycles * TICKS_PER_CYCLE
        block.owner = self._accounts.index(owner) if owner else SAME_OWNER
        self._priced.add(address)
        for place in price.stack_moves:
            self._instruction_at(place).moves_stack = True
        for access in price.accesses:
            entry = self._instruction_at(access.address)
            entry.base, entry.index = register(access.base), register(access.index)
            entry.shift, entry.offset = access.shift, access.offset
            entry.size, entry.is_load = access.size, access.is_load
            entry.must_align = access.must_align

    def _instruction_at(self, address: int) -> InstructionStruct:
        entry: InstructionStruct = self.state.code[(address - self._image.flash_address) // 2]
        return entry

    def schedule_hooks(self) -> None:
        """Call between runs: starts or ends the tracing and the watching when that is due."""
        if any([self._schedule_tracing(), self._schedule_watching()]) and self.state.ticks:
            self._engine.uc.ctl_flush_tb()  # Hooks are compiled into the translated code.

    def _schedule_watching(self) -> bool:
        done = sum(each.instructions for each in self.state.accounts[2 : len(self._accounts)])
        is_due = done % WATCH_PERIOD < WATCHED or (self._image.is_users and done < WATCHED_FIRST)
        if is_due == bool(self._watching_hooks):
            return False
        for handle in self._watching_hooks:
            self._engine.unhook(handle)
        hook = unicorn.UC_HOOK_CODE, _hooks().on_watched_instruction, self._address
        spans = _model_code(self._image) if is_due else []
        self._watching_hooks = [self._engine.hook(*hook, span) for span in spans]
        return True

    def _schedule_tracing(self) -> bool:
        if not self._has_penalties:
            return False
        state = self.state
        if state.untraced_address and self._instruction_at(state.untraced_address).traced_runs:
            state.untraced_address = 0
        is_due = state.ticks // TICKS_PER_CYCLE % TRACE_PERIOD_CYCLES < TRACE_CYCLES
        if bool(is_due or state.untraced_address) == state.is_tracing:
            return False
        if self._tracing_hook is None:
            self._tracing_hook = self._engine.hook(
                unicorn.UC_HOOK_CODE, _hooks().on_instruction, self._address
            )
        else:
            self._engine.unhook(self._tracing_hook)
            self._tracing_hook = None
            state.traces += 1
        state.is_tracing = self._tracing_hook is not None
        return True

    def usage(self, stack_bytes: int) -> Usage:
        accounts = dict(zip(self._accounts, self.state.accounts, strict=False))
        stages = {name: accounts[name] for name in accounts if name not in (START_UP, PROTOCOL)}
        reload_ticks = sum(account.penalty_ticks[RELOAD] for account in stages.values())
        image = self._image
        return Usage(
            stages={name: _work(account) for name, account in stages.items()},
            protocol=_work(accounts[PROTOCOL]),
            flash_bytes=image.flash_bytes,
            ram_bytes=image.static_ram_bytes + stack_bytes,
            stack_bytes=stack_bytes,
            model_flash_bytes=image.model_flash_bytes,
            model_state_bytes=image.state_bytes,
            weight_ram_bytes=len(image.ram_tables),
            weights_thrash=reload_ticks > THRASH_SHARE * sum(a.ticks for a in stages.values()),
        )

    def cycles_by_function(self) -> dict[str, float]:
        """Each function's own cycles, without those of the functions it calls; dearest first."""
        ticks: Counter[str] = Counter()
        for address in self._priced:
            function = self._image.function_at(address)
            block = self.state.blocks[(address - self._image.flash_address) // 2]
            ticks[function.name if function else "?"] += block.spent_ticks
        return {name: spent / TICKS_PER_CYCLE for name, spent in ticks.most_common()}


def _work(account: AccountStruct) -> Work:
    stall_ticks = account.penalty_ticks[STALL] + account.penalty_ticks[RELOAD]
    return Work(
        account.instructions, account.ticks / TICKS_PER_CYCLE, stall_ticks / TICKS_PER_CYCLE
    )


def _model_code(image: Image) -> list[range]:
    """All of the code but the firmware's own, in as few spans as can be."""
    runs = [
        (own, next(run).address) for own, run in groupby(image.functions, lambda f: f.is_firmware)
    ]
    ends = [*(start for _, start in runs[1:]), image.flash_address + image.code_bytes]
    return [range(start, end) for (own, start), end in zip(runs, ends, strict=True) if not own]


def _owners(image: Image) -> dict[str, str]:
    """The account of each function that has one. Any other function is charged to its caller."""
    stages, others = {}, {}
    for function in image.functions:
        # GCC names a specialised copy of a function with a suffix, such as ".constprop.0".
        name = function.name.split(".")[0]
        if stage := re.fullmatch(rf"{re.escape(image.name)}_stage(\d+)_(\w+)", name):
            stages[int(stage[1]), function.name] = f"{stage[1]} {stage[2]}"
        elif name.startswith(f"{image.name}_process"):
            others[function.name] = CHAINING
        elif name in (f"{image.name}_init", "board_reset"):
            others[function.name] = START_UP
        elif function.is_firmware:
            others[function.name] = PROTOCOL
    return {function: stages[index, function] for index, function in sorted(stages)} | others
