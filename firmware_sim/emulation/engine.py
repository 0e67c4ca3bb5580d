"""Unicorn, with hooks that are C functions.

Its Python interface takes only Python hooks, which are a hundred times too slow. So those go to its
C interface, in the library that the Python one has loaded. This is the one place that relies on it.
"""

import ctypes
import sys
from typing import Any

import unicorn
from unicorn import arm_const, riscv_const

from edgeecg.firmware_sim.cores import M0PLUS, M4, M33, Core

PAGE_BYTES = 0x1000

# Unicorn has no Cortex-M0+. The Cortex-M0 has the same instructions and the same faults.
_ARM_MODELS = {
    M4: arm_const.UC_CPU_ARM_CORTEX_M4,
    M33: arm_const.UC_CPU_ARM_CORTEX_M33,
    M0PLUS: arm_const.UC_CPU_ARM_CORTEX_M0,
}
# Its package exports these names without declaring them to a type checker.
_unicorn: Any = unicorn
UcError: type[Exception] = _unicorn.UcError
library: ctypes.CDLL = sys.modules[_unicorn.Uc.__module__].uclib


class Engine:
    """`uc` is Unicorn's own object, for all that its Python interface can do."""

    def __init__(self, core: Core) -> None:
        if core.is_arm:
            # UC_MODE_MCLASS would override the model with a Cortex-M33. An M model implies it.
            self.uc = _unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, _ARM_MODELS[core])
        else:
            self.uc = _unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        self.uc.ctl_set_tcg_buffer_size(32 << 20)

    def map_device(self, address: int, read: object, write: object, state: int) -> None:
        callbacks = (pointer(read), state, pointer(write), state)
        _check(library.uc_mmio_map(self.uc._uch, address, PAGE_BYTES, *callbacks))

    def hook(self, kind: int, function: object, state: int, span: range | None = None) -> int:
        """Over the addresses of `span`, or else everywhere. Returns what `unhook` takes."""
        handle, ends = ctypes.c_size_t(), (1, 0) if span is None else (span.start, span.stop - 1)
        arguments = (ctypes.byref(handle), kind, pointer(function), state)
        _check(library.uc_hook_add(self.uc._uch, *arguments, *map(ctypes.c_uint64, ends)))
        return handle.value

    def unhook(self, handle: int) -> None:
        _check(library.uc_hook_del(self.uc._uch, handle))


def pointer(function: object) -> ctypes.c_void_p:
    return ctypes.cast(function, ctypes.c_void_p)  # type: ignore[arg-type]


def register(name: str | None) -> int:
    """Unicorn's number for an Arm register such as "r4", or a RISC-V one such as "x10"."""
    if name is None:
        return 0
    if name.startswith("x"):
        return int(getattr(riscv_const, f"UC_RISCV_REG_{name.upper()}"))
    return int(getattr(arm_const, f"UC_ARM_REG_{name.upper()}"))


def _check(status: int) -> None:
    if status != unicorn.UC_ERR_OK:
        raise UcError(status)
