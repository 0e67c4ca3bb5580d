"""Compile and link every piece of C that runs on the host, as Windows and macOS would."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import edgeecg
from edgeecg.export import c_runner
from edgeecg.export.fixed import quantise
from edgeecg.firmware_sim.emulation import meter
from edgeecg.firmware_sim.images import libc
from edgeecg.importing.user_c import host
from edgeecg.system import toolchain

TARGETS = {"win32": "x86_64-windows-gnu", "darwin": "aarch64-macos"}
ROOT = Path(__file__).resolve().parents[1]

# It calls on the library, and defines one of the library's functions for itself.
USES_LIBC = """
#include <math.h>
#include <stdlib.h>
#include <string.h>
size_t strlen(const char *text) { return text[0] != 0; }
float adapter_uses(char *a, char *b, size_t n, float x)
{
    memmove(a, strcat(strcpy(a, b), b), n);
    return sinf(x) + expf(x) + tanhf(x) + abs(memcmp(a, b, n) + strcmp(a, b)) + strlen(a);
}
"""


@contextmanager
def as_on(platform: str) -> Iterator[set[str]]:
    """Builds are for that platform, and are not loaded. Yields the texts that were compiled."""
    build, compiled = toolchain.build, set[str]()

    def cross(files: Mapping[str, str], arguments: Sequence[str], output: str) -> Path:
        compiled.update(files.values())
        return build(files, ["-target", TARGETS[platform], *arguments], output)

    there = SimpleNamespace(platform=platform, executable=sys.executable)
    with ExitStack() as stack:
        for module in (toolchain, libc, host):
            stack.enter_context(mock.patch.object(module, "sys", there))
        stack.enter_context(mock.patch.object(toolchain, "ctypes"))
        stack.enter_context(mock.patch.object(toolchain, "build", cross))
        yield compiled


def build_all() -> None:
    meter._hooks.__wrapped__()
    c_runner._build(quantise(edgeecg.load("gru-tiny")), ())
    own = {file.name: file.read_text("utf-8") for file in (ROOT / "examples/own_c").glob("*.[ch]")}
    for checked in (False, True):
        host.build_for_host({**own, "uses.c": USES_LIBC}, "smooth", checked=checked)


def host_c() -> list[Path]:
    folders = ("edgeecg", "export", "firmware_sim/emulation", "firmware_sim/firmware/libc")
    return [file for folder in folders for file in (ROOT / folder).rglob("*.c")]


def main() -> None:
    for platform, target in TARGETS.items():
        with as_on(platform) as compiled:
            try:
                build_all()
            except toolchain.BuildError as error:
                sys.exit(f"For {target}: {error}\n{error.log}")
        if missed := [str(file) for file in host_c() if file.read_text("utf-8") not in compiled]:
            sys.exit(f"Nothing here builds {', '.join(missed)}. Add it to build_all.")
        print(f"{len(host_c())} files of host C compile and link for {target}.")


if __name__ == "__main__":
    main()
