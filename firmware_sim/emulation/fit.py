"""Whether firmware fits its target's memories."""

from typing import NamedTuple

import numpy as np

from edgeecg.firmware_sim.emulation.measure import run_blocks
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.images.elf import Image
from edgeecg.firmware_sim.targets import Target


class MemoryFit(NamedTuple):
    memory: str
    fits: bool
    detail: str


def fit(target: Target, flash_bytes: int, ram_bytes: int) -> list[MemoryFit]:
    return [
        MemoryFit(
            memory.lower(),
            used <= size,
            f"The firmware {'fits' if used <= size else 'does not fit'} the {target.name}'s "
            f"{memory}: it needs {used:,} bytes of {size:,}.",
        )
        for memory, used, size in (
            ("flash", flash_bytes, target.flash_bytes),
            ("RAM", ram_bytes, target.ram_bytes),
        )
    ]


def may_fit(image: Image) -> bool:
    """Whether it fits before its stack is counted."""
    return all(each.fits for each in fit(image.target, image.flash_bytes, image.static_ram_bytes))


def require_fit(image: Image, hop: int) -> None:
    """Raise DeviceFailure unless the firmware fits, with the stack that one step takes."""
    usage = run_blocks(image, np.zeros((1, hop), np.int16)).usage
    found = fit(image.target, usage.flash_bytes, usage.ram_bytes)
    if reasons := [memory.detail for memory in found if not memory.fits]:
        raise DeviceFailure(" ".join(reasons))
