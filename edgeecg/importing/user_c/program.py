"""From a header and the files beside it to a `DeviceProgram`."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.images.libc import missing_symbols
from edgeecg.importing.user_c.host import HostProcess, Macros, build_for_host
from edgeecg.stages.base import MAX_HOP_SAMPLES, MAX_WINDOW_SAMPLES
from edgeecg.stages.chain import HIGHEST_FS_HZ, LOWEST_FS_HZ
from edgeecg.system.files import PathLike
from edgeecg.system.toolchain import BuildError

MAX_SOURCE_BYTES = 32 << 20
# The user's files go in a folder, so that a board.h or a memory.c cannot clash with the firmware's.
_FOLDER = "user"
_FIRMWARE_NAMES = ("board", "replay", "replay_model")
_MEANINGFUL_FLAGS = ("-D", "-U", "-fwrapv", "-fsigned-char", "-fshort-enums")
_INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">\n]+)[">]', re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_MAIN = re.compile(r"\b(?:int|void)\s+main\s*\(")


def is_header(model: object) -> bool:
    return isinstance(model, str | os.PathLike) and Path(model).suffix.lower() == ".h"


def user_program(
    header: PathLike, uv_per_count: float = 1.0, cflags: Sequence[str] = ()
) -> DeviceProgram:
    """Compile NAME.h and the .c files beside it. Their build for the host is the reference.

    That build gets those of `cflags` that change what the C means.
    """
    flags = tuple(flag for flag in cflags if flag.startswith(_MEANINGFUL_FLAGS))
    path = Path(header)
    name = _name_of(path)
    files, programs = _files_beside(path)
    sources = {f"{_FOLDER}/{file}": text for file, text in files.items()}
    sources[f"{name}.h"] = f'#include "{_FOLDER}/{path.name}"\n'
    try:
        built = build_for_host(sources, name, flags)
    except BuildError as error:
        raise BuildError(_explained(error, path), error.log) from None
    macros = HostProcess(built, name).macros
    _check_macros(macros, path)
    if not 1e-6 <= uv_per_count <= 5000:
        raise EdgeEcgError(f"--uv-per-count is {uv_per_count:g}. Give your ADC's step in µV.")
    return DeviceProgram(
        name=name,
        sources=sources,
        hash=macros.hash & 0xFFFF_FFFF,
        digest=hashlib.sha256(json.dumps([*sorted(sources.items()), *flags]).encode()).hexdigest(),
        fs=macros.fs_millihz / 1000,
        hop=macros.hop,
        delay=macros.delay,
        reference=partial(HostProcess, built, name),
        uv_per_count=uv_per_count,
        adc_bits=macros.adc_bits or None,
        title=path.name,
        is_export=False,
        host_flags=flags,
        notes=tuple(f"{file} has a main(), so it was left out" for file in programs),
    )


def source_files(header: PathLike) -> list[Path]:
    """The files that no output may replace."""
    return sorted(Path(header).parent.glob("*.[ch]"))


def _name_of(header: Path) -> str:
    if not header.is_file():
        raise EdgeEcgError(f"There is no header at {header}. Give the path of your NAME.h.")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", header.stem) or header.stem in _FIRMWARE_NAMES:
        raise EdgeEcgError(
            f"{header.name} must be named for its functions, as NAME.h declares NAME_process, and "
            f"NAME must be a C identifier other than {', '.join(_FIRMWARE_NAMES)}. Rename it."
        )
    return header.stem


def _files_beside(header: Path) -> tuple[dict[str, str], list[str]]:
    """The header, the .c files and what they include from its folder; and those left out."""
    folder, files, programs = header.parent, {}, []
    waiting = [header.name, *sorted(file.name for file in folder.glob("*.c") if file.is_file())]
    room = MAX_SOURCE_BYTES
    while waiting:
        if (file := waiting.pop()) in files:
            continue
        if (room := room - (folder / file).stat().st_size) < 0:
            raise EdgeEcgError(
                f"The C beside {header} is over {MAX_SOURCE_BYTES >> 20} MiB. "
                "Give the filter a folder of its own."
            )
        text = (folder / file).read_text(encoding="utf-8-sig", errors="replace")
        code = _COMMENT.sub(" ", text)
        if (
            file.endswith(".c")
            and _MAIN.search(code)
            and f"{header.stem}_process" not in _defined(code)
        ):
            programs.append(file)
            continue
        # A main() beside the filter itself is usually its self-test, and is renamed out of the way.
        files[file] = _MAIN.sub(f"int {header.stem}_unused_main(", text)
        for included in _INCLUDE.findall(code):
            places = (os.path.normpath(Path(start, included)) for start in (Path(file).parent, ""))
            inside = (p for p in places if not (p.startswith("..") or Path(p).is_absolute()))
            waiting += [Path(place).as_posix() for place in inside if (folder / place).is_file()]
    return files, sorted(programs)


def _defined(code: str) -> list[str]:
    return re.findall(r"(\w+)\s*\([^;(){}]*\)\s*\{", code)


def _explained(error: BuildError, header: Path) -> str:
    lines = [line.strip() for line in error.log.splitlines() if "error" in line]
    name, upper = header.stem, header.stem.upper()
    lacking = [symbol for symbol in missing_symbols(error) if symbol.startswith(f"{name}_")]
    if not lacking and (missing_symbols(error) or not lines):
        return str(error)
    first = re.sub(rf"^(\./)?{_FOLDER}/", lambda _: f"{header.parent}{os.sep}", lines[0])
    if first.startswith("adapter.c") or {f"{name}_init", f"{name}_process"} & set(lacking):
        return (
            f"{header} does not have the interface ({first.partition('error: ')[2]}). It needs "
            f"{name}_state_t, void {name}_init({name}_state_t *), size_t {name}_process("
            f"{name}_state_t *, const int16_t *in, size_t n, int16_t *out), {upper}_HOP, "
            f"{upper}_DELAY and {upper}_FS_MILLIHZ, with the functions in .c files beside it."
        )
    return (
        f"The C beside {header} does not compile: {first}. Every .c file in that folder is "
        "compiled, with no other include path or library: correct it, or move it away."
    )


def _check_macros(macros: Macros, header: Path) -> None:
    for macro, value, low, high in (
        ("HOP", macros.hop, 1, MAX_HOP_SAMPLES),
        ("DELAY", macros.delay, 0, MAX_WINDOW_SAMPLES),
        ("FS_MILLIHZ", macros.fs_millihz, round(1000 * LOWEST_FS_HZ), round(1000 * HIGHEST_FS_HZ)),
        ("ADC_BITS", macros.adc_bits or 8, 8, 32),
    ):
        if not low <= value <= high:
            raise EdgeEcgError(
                f"{header.stem.upper()}_{macro} is {value} in {header}. "
                f"Give a whole number from {low:,} to {high:,}."
            )
