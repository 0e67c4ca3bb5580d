"""The structs and constants of meter.c and flash.h, for ctypes. Those files explain the fields."""

import ctypes
import math
from ctypes import POINTER, c_int32, c_int64, c_uint8, c_uint32, c_uint64, c_void_p

from edgeecg.firmware_sim.emulation.watch import WatchStruct
from edgeecg.firmware_sim.targets import FlashCache, Target

TICKS_PER_CYCLE = 256
BUFFER_BYTES = 1 << 18
SAME_OWNER = -1
RUNNING, IDLE, OUT_OF_FUEL, OUTSIDE_CODE, FLOODING, MISALIGNED = range(6)
SPLIT, STALL, RELOAD, PENALTIES = range(4)

PriceCallback = ctypes.CFUNCTYPE(None, c_uint32, c_uint32)


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class BlockStruct(ctypes.Structure):
    _fields_ = (
        *_fields(c_uint32, "size instructions ticks taken_ticks"),
        ("owner", c_int32),
        *_fields(c_uint32, "trace is_traced"),
        ("mean_ticks", c_uint32 * PENALTIES),
        *_fields(c_uint64, "runs spent_ticks"),
    )


class InstructionStruct(ctypes.Structure):
    _fields_ = (
        *_fields(c_uint32, "base index shift offset size is_load must_align moves_stack"),
        ("traced_runs", c_uint64),
        ("traced_ticks", c_uint64 * PENALTIES),
    )


class AccountStruct(ctypes.Structure):
    _fields_ = (*_fields(c_uint64, "instructions ticks"), ("penalty_ticks", c_uint64 * PENALTIES))


class CacheStruct(ctypes.Structure):
    _fields_ = (
        ("lines", POINTER(c_uint32)),
        *_fields(c_uint32, "sets ways line_shift fill_shift wait_states prefetch"),
    )


class MeterStruct(ctypes.Structure):
    _fields_ = (
        *_fields(c_void_p, "stop read_register"),
        ("price", PriceCallback),
        *_fields(POINTER(BlockStruct), "blocks last"),
        ("code", POINTER(InstructionStruct)),
        ("accounts", POINTER(AccountStruct)),
        ("watch", POINTER(WatchStruct)),
        *_fields(POINTER(CacheStruct), "instruction_cache data_cache"),
        ("was_cached", POINTER(c_uint8)),
        ("ticks", c_uint64),
        ("fuel", c_int64),
        ("fetcher", c_uint32 * 2),
        *_fields(c_uint32, "flash_address far_constants far_bytes"),
        *_fields(c_uint32, "code_bytes flash_bytes idle_address clock_hz splits_unaligned"),
        *_fields(c_uint32, "is_tracing traces untraced_address address next_address"),
        *_fields(c_int32, "owner status"),
        *_fields(c_uint32, "rx_read rx_length tx_length"),
        *_fields(c_uint8 * BUFFER_BYTES, "rx tx"),
    )


def empty_caches(target: Target, clock_hz: int) -> tuple[CacheStruct, CacheStruct]:
    """For instructions and for data. They are one object if the chip has one cache for both."""
    if target.cache:
        shared = _empty_cache(target.cache, target, clock_hz)
        return shared, shared
    return (
        _empty_cache(target.instruction_cache, target, clock_hz),
        _empty_cache(target.data_cache, target, clock_hz),
    )


def _empty_cache(cache: FlashCache | None, target: Target, clock_hz: int) -> CacheStruct:
    # Flash is no quicker for a quicker clock. At a slower one the wait states are kept.
    overclock = max(clock_hz / round(target.clock_mhz * 1e6), 1)
    wait_states = math.ceil(((cache or target).wait_states + 1) * overclock) - 1
    if cache is None:
        return CacheStruct(line_shift=2, fill_shift=2, wait_states=wait_states)
    return CacheStruct(
        lines=(c_uint32 * (2 * cache.sets * cache.ways))(),
        sets=cache.sets,
        ways=cache.ways,
        line_shift=cache.line_bytes.bit_length() - 1,
        fill_shift=cache.fill_bytes.bit_length() - 1,
        wait_states=wait_states,
        prefetch=cache.prefetch,
    )
