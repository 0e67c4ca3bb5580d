"""An emulated microcontroller: bytes into its UART, bytes and a count of cycles out."""

import ctypes
from dataclasses import replace
from itertools import groupby

import numpy as np
import unicorn

from edgeecg.errors import EdgeEcgError
from edgeecg.firmware_sim.emulation import meter_state
from edgeecg.firmware_sim.emulation.engine import PAGE_BYTES, Engine, UcError, register
from edgeecg.firmware_sim.emulation.meter import Meter, Usage
from edgeecg.firmware_sim.emulation.watch import MemoryFindings, findings
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.images.elf import Image
from edgeecg.firmware_sim.targets import MAX_CLOCK_MHZ, MIN_CLOCK_MHZ, Target

# Firmware has hung once an answer takes this many instructions, plus so many for each byte of its
# flash: no model reads its weights that often.
HANG_INSTRUCTIONS, HANG_INSTRUCTIONS_PER_BYTE = 30_000_000, 1000

# RAM starts filled with this, so that the stack shows its depth even while it is not watched.
_PAINT = 0xA5
_NO_EXIT = 0xFFFF_FFFE
# Small enough that the answers to a piece full of requests fit the meter's buffer.
_PIECE_BYTES = 256
_BAD_ACCESSES = {
    unicorn.UC_ERR_READ_UNMAPPED: "a read outside memory",
    unicorn.UC_ERR_WRITE_UNMAPPED: "a write outside memory",
    unicorn.UC_ERR_WRITE_PROT: "a write to flash",
}
_FAULTS = _BAD_ACCESSES | {
    unicorn.UC_ERR_FETCH_UNMAPPED: "a jump outside the code",
    unicorn.UC_ERR_FETCH_PROT: "a jump outside the code",
    unicorn.UC_ERR_INSN_INVALID: "an undefined instruction",
}
_CRASHES = {
    meter_state.OUTSIDE_CODE: "a jump outside the code",
    meter_state.MISALIGNED: "an unaligned access to a float, or to several words at once",
}


def clock_hz_of(target: Target, clock_mhz: float | None) -> int:
    mhz = target.clock_mhz if clock_mhz is None else clock_mhz
    if not MIN_CLOCK_MHZ <= mhz <= MAX_CLOCK_MHZ:
        raise EdgeEcgError(
            f"A clock of {mhz:g} MHz is out of range. "
            f"Give --clock-mhz from {MIN_CLOCK_MHZ:g} to {MAX_CLOCK_MHZ:g}."
        )
    return round(mhz * 1e6)


def _pages(start: int, size: int) -> range:
    return range(start // PAGE_BYTES * PAGE_BYTES, start + size, PAGE_BYTES)


class Emulator:
    """Firmware from reset onwards. It runs only inside `feed`, until it waits for another byte."""

    def __init__(self, image: Image, clock_hz: int) -> None:
        self.image, self.clock_hz = image, clock_hz
        engine = Engine(image.target.core)
        self._engine = uc = engine.uc
        readable = unicorn.UC_PROT_READ
        flash = _pages(image.flash_address, len(image.flash))
        uc.mem_map(flash.start, len(flash) * PAGE_BYTES, readable | unicorn.UC_PROT_EXEC)
        uc.mem_write(image.flash_address, image.flash)
        ram_bytes = len(_pages(image.ram_address, image.ram_end - image.ram_address)) * PAGE_BYTES
        uc.mem_map(image.ram_address, ram_bytes, readable | unicorn.UC_PROT_WRITE)
        uc.mem_write(image.ram_address, bytes([_PAINT]) * ram_bytes)
        wanted = {page for part in image.foreign for page in _pages(part.address, len(part.data))}
        for _, run in groupby(
            enumerate(sorted(wanted - {*flash})), lambda p: p[1] // PAGE_BYTES - p[0]
        ):
            pages = [page for _, page in run]
            uc.mem_map(pages[0], len(pages) * PAGE_BYTES, readable | unicorn.UC_PROT_WRITE)
        for page in wanted.intersection(flash):
            uc.mem_protect(page, PAGE_BYTES, unicorn.UC_PROT_ALL)
        for part in image.foreign:
            uc.mem_write(part.address, part.data)
        if image.target.core.is_arm:
            uc.reg_write(register("sp"), image.stack_top)
            uc.mem_map(0xE000_E000, PAGE_BYTES, readable | unicorn.UC_PROT_WRITE)
        else:
            uc.reg_write(register("x3"), image.global_pointer)
        self.meter = Meter(engine, image, clock_hz)
        self._bad_access: str | None = None
        self._fuel = HANG_INSTRUCTIONS + HANG_INSTRUCTIONS_PER_BYTE * len(image.flash)
        self._thumb_bit = int(image.target.core.is_arm)

    def feed(self, data: bytes) -> tuple[bytes, float]:
        """Return what the firmware sends in answer, and the seconds that it computed for."""
        state = self.meter.state
        began_ticks = state.ticks
        answer = b""
        for at in range(0, len(data), _PIECE_BYTES):
            answer += self._run(data[at : at + _PIECE_BYTES])
        return answer, (state.ticks - began_ticks) / meter_state.TICKS_PER_CYCLE / self.clock_hz

    def _run(self, data: bytes) -> bytes:
        state = self.meter.state
        ctypes.memmove(state.rx, data, len(data))
        state.rx_read, state.rx_length, state.tx_length = 0, len(data), 0
        state.fuel, state.status = self._fuel, meter_state.RUNNING
        try:
            self._engine.emu_start(state.next_address | self._thumb_bit, _NO_EXIT)
        except UcError as error:
            kind = getattr(error, "errno", 0)
            fault = _FAULTS.get(kind, "a trap, a bad instruction or an unaligned access")
            if kind in _BAD_ACCESSES:
                self._bad_access = f"There was {fault} {self._place()}"
            raise DeviceFailure(f"The firmware crashed {self._place()}: {fault}.") from error
        if self.meter.failure:
            raise self.meter.failure
        if state.status != meter_state.IDLE:
            raise DeviceFailure(self._why_stopped(state.status))
        self.meter.schedule_hooks()
        return ctypes.string_at(state.tx, state.tx_length)

    def _why_stopped(self, status: int) -> str:
        if status in _CRASHES:
            return f"The firmware crashed {self._place()}: {_CRASHES[status]}."
        symptom = {
            meter_state.OUT_OF_FUEL: f"it ran {self._fuel:,} instructions without answering",
            meter_state.FLOODING: "it sends bytes without end",
        }.get(status, "it went to sleep, and no interrupt can wake it")
        return f"The firmware hung {self._place()}: {symptom}."

    def _place(self) -> str:
        address = self.meter.state.address
        function = self.image.function_at(address)
        return f"in {function.name} (near {address:#x})" if function else f"near {address:#x}"

    def usage(self) -> Usage:
        image = self.image
        stack = self._engine.mem_read(image.ram_address, image.stack_top - image.ram_address)
        touched = np.flatnonzero(np.frombuffer(stack, np.uint8) != _PAINT)
        by_paint = len(stack) - int(touched[0]) // 4 * 4 if len(touched) else 0
        return self.meter.usage(max(by_paint, image.stack_top - self.meter.watch.lowest_stack))

    def memory_findings(self) -> MemoryFindings:
        found = findings(self.meter.watch, self.image)
        return replace(found, stray=found.stray or self._bad_access)
