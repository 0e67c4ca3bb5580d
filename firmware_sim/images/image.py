"""Cross-compiling firmware for an emulated board."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.firmware_sim.images import libc
from edgeecg.firmware_sim.images.elf import RAM_ADDRESS, Image, entry_names, read_image
from edgeecg.firmware_sim.images.sources import emulated_board_sources, protocol_sources
from edgeecg.firmware_sim.targets import Target
from edgeecg.system import toolchain

__all__ = ["Image", "build_image"]

_FLAGS = (
    *("-std=c99", "-O2", "-ffreestanding", "-fno-sanitize=all", "-fno-stack-protector"),
    *("-fomit-frame-pointer", "-fno-unwind-tables", "-ffunction-sections", "-fdata-sections"),
    *("-I.", "-DREPLAY_FLAGS=1", "-Wl,--gc-sections", "-Wl,-T,link.ld"),
)
# The input sections of link.ld that hold constants, and weights in RAM.
_CONSTANTS, _RAM_TABLES = "*(.rodata .rodata.* .srodata .srodata.*)", "*(.data.eecg_tables)"


def build_image(
    sources: Mapping[str, str],
    name: str,
    target: Target,
    *,
    cc: str | None = None,
    flags: Sequence[str] = (),
    block: int | None = None,
    fpu: bool = False,
    user_code: bool = False,
    weights_in_ram: bool = False,
    input_bytes: int = 2,
    origins: tuple[int, int] = (0, RAM_ADDRESS),
) -> Image:
    """Link every C file of `sources`, which define `name`_init and `name`_process, into firmware.

    `flags` come last, so they can override the usual ones. `user_code` is for a user's C: it gets
    C11, the library of `libc`, and the FPU if the target has one. `weights_in_ram` moves there an
    export's tables, or all the constants of a user's C. `input_bytes` is 4 for `name`_process32.
    `origins` are the addresses of the flash and of the RAM.
    """
    core = target.core
    if fpu and not target.has_fpu:
        raise EdgeEcgError(f"The {target.name} has no FPU. Choose a target that has one.")
    processor = core.without_fpu
    if core.with_fpu and target.has_fpu and (fpu or user_code):
        processor = core.with_fpu
    firmware = protocol_sources(name, block) | emulated_board_sources()
    files = {**sources, **firmware}
    for memory, origin in zip(("rx", "rw"), origins, strict=True):
        place = rf"(\({memory}\) +: ORIGIN = )\w+"
        files["link.ld"] = re.sub(place, rf"\g<1>{origin:#010x}", files["link.ld"])
    if user_code or flags:
        files["replay_model.h"] += _never_inlined(name, input_bytes)
    options = [*_FLAGS, f"-Wl,-e,{'board_reset' if core.is_arm else 'board_entry'}"]
    if weights_in_ram:
        options.append("-DEECG_WEIGHTS_IN_RAM")
    if user_code:
        files |= libc.sources()
        options += libc.FLAGS
        if weights_in_ram:
            script = files["link.ld"].replace(_CONSTANTS, "")
            files["link.ld"] = script.replace(_RAM_TABLES, f"{_RAM_TABLES} {_CONSTANTS}")
    options += [*flags, *(file for file in files if file.endswith(".c"))]
    with libc.naming_missing_symbols():
        if cc is None:
            path = _build_with_zig(files, processor.zig.split(), options, user_code)
        else:
            path = _build_with_gcc(files, [*processor.gcc.split(), *options], cc, user_code)
    names = re.findall(r"\b(?:replay|board)_\w+", "".join(firmware.values()))
    image = read_image(path, target, name, input_bytes, {"main", *names})
    return replace(image, is_users=user_code, flash_address=origins[0], ram_address=origins[1])


def _never_inlined(name: str, input_bytes: int) -> str:
    """A model that was inlined into the protocol's code would be counted as the protocol."""
    return "".join(
        f"#ifdef {macro}\n#undef {macro}\n"
        f"#define {macro} ((__typeof__(&{function}) volatile){{{function}}})\n#endif\n"
        for macro, function in zip(
            ("REPLAY_INIT", "REPLAY_PROCESS", "REPLAY_ERROR"),
            entry_names(name, input_bytes),
            strict=True,
        )
    )


def _build_with_zig(
    files: Mapping[str, str], processor: list[str], options: list[str], user_code: bool
) -> Path:
    # Without -g, zig strips the symbols that profiling needs.
    arguments = [*processor, *options, "-g"]
    # Zig compiles its arithmetic helpers on first use, which takes ten seconds. The exported
    # kernels need none.
    try:
        return toolchain.build(files, [*arguments, "-nostdlib"], "firmware.elf")
    except toolchain.BuildError as error:
        if not libc.missing_symbols(error):
            raise
    if user_code:
        arguments += libc.math_objects(files, processor)
    return toolchain.build(files, arguments, "firmware.elf")


def _build_with_gcc(files: Mapping[str, str], options: list[str], cc: str, user_code: bool) -> Path:
    arguments = [*options, "-nostdlib", "-lgcc"]
    try:
        return toolchain.build(files, arguments, "firmware.elf", cc)
    except toolchain.BuildError as error:
        if not (user_code and libc.missing_symbols(error)):
            raise
    # Only now, since a bare-metal GCC may come without a C library.
    return toolchain.build(files, [*arguments, "-lm", "-lgcc"], "firmware.elf", cc)
