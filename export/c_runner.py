"""The exported C, compiled for the host and called through ctypes."""

import ctypes
from pathlib import Path

import numpy as np

from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import FixedModel
from edgeecg.export.fixed.base import AnyCounts
from edgeecg.signals.denoiser import Output
from edgeecg.system.toolchain import host_library

_libraries: dict[tuple[str, tuple[str, ...]], ctypes.CDLL] = {}


class CRunner:
    """One stream through the C. It holds no handle to the library, so it can be pickled."""

    def __init__(self, fixed: FixedModel, flags: tuple[str, ...] = ()) -> None:
        self._fixed, self._flags = fixed, flags
        self._state = np.zeros(self._library.host_state_size() // 8 + 1, np.int64)
        self._library.model_init(self._state.ctypes.data)

    def process(self, counts: AnyCounts) -> Output:
        x = self._input(counts)
        y = np.empty(len(x) + self._fixed.hop, np.int16)
        error = np.empty(len(y), np.uint16)
        written = self._library.host_process(
            self._state.ctypes.data, x.ctypes.data, len(x), y.ctypes.data, error.ctypes.data
        )
        return Output(y[:written], error[:written] if self._fixed.estimates_error else None)

    def _input(self, counts: AnyCounts) -> AnyCounts:
        """The cast wraps unsigned counts of 32 bits, as the front end expects."""
        dtype = np.int32 if self._fixed.front_end else np.int16
        return np.ascontiguousarray(np.asarray(counts).astype(dtype, copy=False))

    @property
    def _library(self) -> ctypes.CDLL:
        key = (self._fixed.digest, self._flags)
        if key not in _libraries:
            _libraries[key] = _build(self._fixed, self._flags)
        return _libraries[key]


def _build(fixed: FixedModel, flags: tuple[str, ...]) -> ctypes.CDLL:
    host = (Path(__file__).parent / "templates" / "host.c").read_text(encoding="utf-8")
    files = {**c_sources(fixed, "model"), "host.c": host}
    library = host_library(files, ["model.c", "host.c"], ["-std=c99", *flags])
    pointer, size = ctypes.c_void_p, ctypes.c_size_t
    library.host_state_size.restype = size
    library.model_init.argtypes, library.model_init.restype = [pointer], None
    library.host_process.argtypes = [pointer, pointer, size, pointer, pointer]
    library.host_process.restype = size
    return library
