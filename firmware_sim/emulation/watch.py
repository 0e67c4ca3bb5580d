"""Whose memory is whose, and what the model did outside its own: the Python side of watch.h."""

import ctypes
from collections.abc import Iterable, Iterator
from ctypes import POINTER, c_int32, c_uint32
from dataclasses import dataclass

from edgeecg.firmware_sim.emulation.engine import register
from edgeecg.firmware_sim.images.elf import STATE_GAP_BYTES, Image


class RegionStruct(ctypes.Structure):
    _fields_ = (
        *((name, c_uint32) for name in ("start", "size", "is_writable")),
        ("written_in", POINTER(c_uint32)),
    )


class AccessStruct(ctypes.Structure):
    _fields_ = tuple((name, c_uint32) for name in ("instruction", "address", "size", "is_load"))


class WatchStruct(ctypes.Structure):
    _fields_ = (
        ("regions", POINTER(RegionStruct)),
        ("region_count", c_uint32),
        ("entries", c_uint32 * 3),
        ("input_bytes", c_uint32),
        ("arguments", c_int32 * 4),
        *((name, c_int32) for name in ("stack_register", "link_register")),
        *((name, c_uint32) for name in ("return_address", "calls", "call")),
        *((name, c_uint32) for name in ("lowest_stack", "stack_moved")),
        *((name, AccessStruct) for name in ("stray", "carried")),
    )


@dataclass(frozen=True)
class MemoryFindings:
    """Each is the start of a sentence, or None.

    `carried` is a value that goes from one call to the next outside the state. A scratch buffer,
    or a table that NAME_init fills, is not one.
    """

    stray: str | None
    carried: str | None


def watch_of(image: Image) -> WatchStruct:
    regions = [
        RegionStruct(image.ram_address, 0, True),  # The stack, the input and the output.
        RegionStruct(0, 0, False),
        RegionStruct(0, 0, True),
        RegionStruct(image.state.start, len(image.state), True),
        *(RegionStruct(s.start, len(s), True, (c_uint32 * len(s))()) for s in _variables(image)),
        *(RegionStruct(span.start, len(span), False) for span in _constants(image)),
    ]
    names = "r0 r1 r2 r3 sp lr" if image.target.core.is_arm else "x10 x11 x12 x13 x2 x1"
    *arguments, stack, link = map(register, names.split())
    return WatchStruct(
        regions=(RegionStruct * len(regions))(*regions),
        region_count=len(regions),
        entries=image.entries,
        input_bytes=image.input_bytes,
        arguments=tuple(arguments),
        stack_register=stack,
        link_register=link,
        lowest_stack=image.stack_top,
    )


def findings(watch: WatchStruct, image: Image) -> MemoryFindings:
    stray, carried = watch.stray, watch.carried
    verb = f"{'read' if stray.is_load else 'wrote'} {stray.size} byte(s)"
    kept = image.variable_at(carried.address)
    return MemoryFindings(
        f"{_doer(image, stray)} {verb} {_place(image, stray)}" if stray.size else None,
        f"{_doer(image, carried)} keeps a value between calls in "
        f"{f'`{kept.name}`' if kept else 'a static variable'}"
        if carried.size
        else None,
    )


def _constants(image: Image) -> Iterator[range]:
    flash = range(image.flash_address, image.flash_address + len(image.flash))
    # What a null pointer points to is nobody's.
    yield from _without(flash, [range(8), *_firmware_variables(image)])
    yield from (part.span for part in image.foreign if not part.is_writable)


def _variables(image: Image) -> Iterator[range]:
    state = range(image.state.start - STATE_GAP_BYTES, image.state.stop + STATE_GAP_BYTES)
    yield from _without(range(image.stack_top, image.ram_end), [state, *_firmware_variables(image)])
    yield from (part.span for part in image.foreign if part.is_writable)


def _firmware_variables(image: Image) -> list[range]:
    return [range(s.address, s.address + s.size) for s in image.variables if s.is_firmware]


def _without(whole: range, holes: Iterable[range]) -> Iterator[range]:
    start = whole.start
    for hole in sorted(holes, key=lambda each: each.start):
        if hole.start < whole.stop and hole.stop > start:
            if hole.start > start:
                yield range(start, hole.start)
            start = hole.stop
    if start < whole.stop:
        yield range(start, whole.stop)


def _doer(image: Image, access: AccessStruct) -> str:
    function = image.function_at(access.instruction)
    return function.name if function else f"The code at {access.instruction:#x}"


def _place(image: Image, access: AccessStruct) -> str:
    at, state = access.address, image.state
    if state.start - STATE_GAP_BYTES <= at < state.stop + STATE_GAP_BYTES:
        return f"at offset {at - state.start} of its state, which has {len(state):,} bytes"
    if image.ram_address <= at < image.stack_top:
        return "in its caller's stack frame"
    if (variable := image.variable_at(at)) and variable.name.startswith("replay_link"):
        return "beside `in` or `out`" if access.is_load else "into `in`, or beside `out`"
    return f"at {at:#x}, which is not its own to {'read' if access.is_load else 'write'}"
