"""The small C library that a user's own code gets: firmware/libc/, and the compiler's runtime.

The host's build gets the same library and the same rounding, so that it gives the device's bits.
"""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from edgeecg.firmware_sim.images.sources import HOME, source
from edgeecg.system import toolchain

# A fused multiply-add rounds once where a product and a sum round twice, and some cores have none.
FLAGS = ("-std=gnu11", "-ffp-contract=off", "-fno-math-errno", "-Ilibc")

# As on every emulated core, char is unsigned.
_HOST_FLAGS = ("-ffreestanding", "-funsigned-char", "-ffunction-sections", "-fdata-sections")
# Without the system's library, whose sinf and expf differ from the runtime's in the last bit.
_LINUX_FLAGS = (
    "-nostdlib",
    "-rtlib=compiler-rt",
    "-fno-stack-protector",
    "-Wl,-Bsymbolic",
    "-Wl,-z,defs",
    "-Wl,--gc-sections",
    "-Wl,--version-script,exported.map",
)


def sources() -> dict[str, str]:
    names = sorted(path.name for path in (HOME / "firmware" / "libc").glob("*.[ch]"))
    return {f"libc/{name}": source(f"firmware/libc/{name}") for name in names}


def missing_symbols(error: toolchain.BuildError) -> list[str]:
    """Those that the linker could not find, in the words of LLVM's linker or of GNU's."""
    found = re.findall(r"undefined (?:symbol: |reference to .)(\w+)", error.log)
    return list(dict.fromkeys(found))


@contextmanager
def naming_missing_symbols() -> Iterator[None]:
    try:
        yield
    except toolchain.BuildError as error:
        if not (missing := missing_symbols(error)):
            raise
        raise toolchain.BuildError(
            f"The C uses {', '.join(missing)}, which none of its files defines. The firmware has "
            "<math.h>, <string.h> and abs, but no heap, printing or other library. Define it, or "
            "do without it.",
            error.log,
        ) from error


def math_objects(files: Mapping[str, str], processor: Sequence[str]) -> list[str]:
    """The path of math.zig's object file, if `files` may need it. It takes seconds, once."""
    if not any(re.search(r"#\s*include\s*.math\.h", text) for text in files.values()):
        return []
    arguments = [*processor, "-c", "-O2", "-g0", "-ffunction-sections", "-fdata-sections"]
    math = {"math.zig": source("firmware/libc/math.zig")}
    return [str(toolchain.build(math, [*arguments, "math.zig"], "math.o"))]


def host_library_path(
    files: Mapping[str, str], exported: str = "*", flags: Sequence[str] = ()
) -> Path:
    """Build every .c file of a user's `files` for this computer, as `build_image` would.

    `exported` is a glob of the functions that will be called. As in firmware, code that they do not
    reach may use what the library lacks.
    """
    flags = [*FLAGS, *_HOST_FLAGS, *math_objects(files, ["-fPIC", "-mcpu=baseline"]), *flags]
    files = {**files, **sources(), "exported.map": f"{{ global: {exported}; local: *; }};"}
    if sys.platform == "linux":
        flags = [*flags, *_LINUX_FLAGS]
    with naming_missing_symbols():
        return toolchain.host_library_path(files, [f for f in files if f.endswith(".c")], flags)
