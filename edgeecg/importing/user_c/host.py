"""A user's C built for the host, and run in a child process that may crash or hang."""

import signal
import struct
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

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

_MACROS = struct.Struct("=5q")
_FAULTS = {
    1: "{name}_process did not return {NAME}_HOP when given that many samples. It must write one "
    "output for each input from the first hop on, and return the count",
    2: "{name}_process wrote beyond the end of `out`, which has room for n + {NAME}_HOP samples",
}


class Macros(NamedTuple):
    hop: int
    delay: int
    fs_millihz: int
    hash: int
    adc_bits: int


def build_for_host(sources: Mapping[str, str], name: str) -> list[Path]:
    """The command that runs these sources: host.c's program, and their library."""
    here = Path(__file__).parent
    template = (here / "adapter.c.j2").read_text(encoding="utf-8")
    adapter = Template(template, undefined=StrictUndefined, trim_blocks=True).render(
        name=name, NAME=name.upper(), max_hop=MAX_HOP_SAMPLES
    )
    library = libc.host_library_path({**sources, "adapter.c": adapter}, exported="adapter_*")
    main = {"host.c": (here / "host.c").read_text(encoding="utf-8")}
    arguments = ["-O2", "-g0", f"-DBLOCK={BLOCK_SAMPLES}", "host.c"]
    output = "host.exe" if sys.platform == "win32" else "host"
    return [toolchain.build_for_host(main, arguments, output), library]


class HostProcess:
    """One stream through the program. The child ends when this object is dropped."""

    def __init__(self, command: list[Path], name: str) -> None:
        self._name, self._hung = name, False
        pipe = subprocess.PIPE
        self._child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        weakref.finalize(self, end_process, self._child)
        self.macros = Macros(*_MACROS.unpack(self._exchange(b"", _MACROS.size)))

    def process(self, counts: AnyCounts) -> Output:
        x = np.asarray(counts).astype(np.int32)
        y, size = np.empty(len(x), np.int16), BLOCK_SAMPLES - BLOCK_SAMPLES % self.macros.hop
        for start in range(0, len(x), size):
            block = x[start : start + size]
            request = struct.pack("=I", len(block)) + block.tobytes()
            answer = self._exchange(request, 4 + 2 * len(block))
            if status := struct.unpack_from("=i", answer)[0]:
                fault = _FAULTS.get(status, "{name}_process wrote over memory that is not its own")
                raise ProgramFailure(fault.format(name=self._name, NAME=self._name.upper()) + ".")
            y[start : start + size] = np.frombuffer(answer, np.int16, offset=4)
        return Output(y)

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
