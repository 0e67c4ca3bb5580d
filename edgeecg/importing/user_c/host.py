"""A user's C built for the host, and run in a child process that may crash or hang."""

import signal
import struct
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from jinja2 import StrictUndefined, Template

from edgeecg.export.fixed.base import AnyCounts
from edgeecg.firmware_sim.failure import ProgramFailure
from edgeecg.firmware_sim.images import libc
from edgeecg.signals.denoiser import Output
from edgeecg.stages.base import MAX_HOP_SAMPLES
from edgeecg.system import toolchain

BLOCK_SAMPLES = 2048
PATIENCE_S = 10.0
"""For one block. C that needs this long on a computer is far from real time on a device."""

_MACROS = struct.Struct("=6q")
_FAULTS = {
    1: "{name}_process did not return {NAME}_HOP when given that many samples. It must write one "
    "output for each input from the first hop on, and return the count",
    2: "{name}_process wrote beyond the end of `out`, which has room for n + {NAME}_HOP samples",
    3: "{name}_process or {name}_init wrote beside its state, outside {name}_state_t",
}
_CHECKS = "signed-integer-overflow,array-bounds,shift-base,shift-exponent,"
_CHECKS += "integer-divide-by-zero,float-cast-overflow"


class StrayWrite(ProgramFailure):
    """The program wrote to memory that is not its own."""


class Macros(NamedTuple):
    hop: int
    delay: int
    fs_millihz: int
    hash: int
    adc_bits: int
    estimates_error: int


def build_for_host(
    sources: Mapping[str, str], name: str, flags: Sequence[str] = (), checked: bool = False
) -> list[Path]:
    """The command that runs these sources: host.c's program, and their library.

    A `checked` one tells of undefined behaviour on its standard error.
    """
    here = Path(__file__).parent
    template = (here / "adapter.c.j2").read_text(encoding="utf-8")
    adapter = Template(template, undefined=StrictUndefined, trim_blocks=True).render(
        name=name, NAME=name.upper(), max_hop=MAX_HOP_SAMPLES
    )
    files = {**sources, "adapter.c": adapter}
    if checked:
        files["checks.c"] = (here / "checks.c").read_text(encoding="utf-8")
        # Past the driver, which would link a run-time library of its own.
        for option in (f"-fsanitize={_CHECKS}", f"-fsanitize-recover={_CHECKS}"):
            flags = [*flags, "-Xclang", option]
    library = libc.host_library_path(files, "adapter_*", flags)
    main = {"host.c": (here / "host.c").read_text(encoding="utf-8")}
    arguments = ["-O2", "-g0", f"-DBLOCK={BLOCK_SAMPLES}", "host.c"]
    output = "host.exe" if sys.platform == "win32" else "host"
    return [toolchain.build_for_host(main, arguments, output), library]


class HostProcess:
    """One stream through the program. The child ends when this object is dropped."""

    def __init__(self, command: list[Path], name: str, log: IO[bytes] | None = None) -> None:
        self._name, self._hung = name, False
        pipe = subprocess.PIPE
        self._child = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=log or subprocess.DEVNULL
        )
        weakref.finalize(self, end_process, self._child)
        self.macros = Macros(*_MACROS.unpack(self._exchange(b"", _MACROS.size)))

    def process(self, counts: AnyCounts) -> Output:
        x = np.asarray(counts).astype(np.int32)
        y, size = np.empty((2, len(x)), np.int16), BLOCK_SAMPLES - BLOCK_SAMPLES % self.macros.hop
        for start in range(0, len(x), size):
            block = x[start : start + size]
            request = struct.pack("=I", len(block)) + block.tobytes()
            answer = self._exchange(request, 4 + 4 * len(block))
            if status := struct.unpack_from("=i", answer)[0]:
                fault = _FAULTS.get(status, "{name}_process wrote over memory that is not its own")
                failure = ProgramFailure if status == 1 else StrayWrite
                raise failure(fault.format(name=self._name, NAME=self._name.upper()) + ".")
            y[:, start : start + size] = np.frombuffer(answer, np.int16, offset=4).reshape(2, -1)
        return Output(y[0], y[1].view(np.uint16) if self.macros.estimates_error else None)

    def _exchange(self, request: bytes, answer_bytes: int) -> bytes:
        child, answer = self._child, b""
        assert child.stdin and child.stdout
        watchdog = threading.Timer(PATIENCE_S, self._give_up)
        watchdog.daemon = True
        watchdog.start()
        try:
            with suppress(OSError):
                child.stdin.write(request)
                child.stdin.flush()
                answer = child.stdout.read(answer_bytes)
            if len(answer) < answer_bytes:
                raise ProgramFailure(self._why_it_ended(child.wait()))
        finally:
            watchdog.cancel()
        return answer

    def _give_up(self) -> None:
        self._hung = True
        self._child.kill()

    def _why_it_ended(self, status: int) -> str:
        code = f"The C of {self._name}.h"
        if self._hung:
            return (
                f"{code} hung on this computer: it gave no answer in {PATIENCE_S:g} s. "
                "Look for an endless loop, or a wait for hardware."
            )
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return (
            f"{code} crashed on this computer ({how}). Look for a bad pointer or index, a "
            "division by zero, or a use of hardware registers."
        )


def end_process(child: "subprocess.Popen[bytes]") -> None:
    child.kill()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with suppress(OSError):
            pipe.close()
    child.wait()
