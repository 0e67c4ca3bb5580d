"""A product's own linked firmware, with the replay firmware beside it to call its model.

None of the product's start-up code runs. Its memory is loaded as that code would leave it, and the
replay firmware is linked at addresses that it does not use.
"""

import io
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from edgeecg.errors import EdgeEcgError
from edgeecg.firmware_sim.images.elf import Image, Segment, Symbol, entry_names, other_core, symbols
from edgeecg.firmware_sim.images.image import build_image
from edgeecg.firmware_sim.targets import Target

MAX_MEMORY_BYTES = 64 << 20
_PAGE_BYTES = 0x1000
# Read-only sections this near the model's code are taken to lie in the same flash.
_NEAR_BYTES = 4 << 20
_FREE_RAM_FROM, _FREE_RAM_BYTES = 0x6100_0000, 0x0100_0000


def product_image(
    path: Path,
    name: str | None,
    sources: Mapping[str, str],
    declared_as: str,
    target: Target,
    input_bytes: int,
) -> Image:
    """`sources` has the model's header, `declared_as`.h. In the image it is called `name`."""
    try:
        elf = ELFFile(io.BytesIO(path.read_bytes()))
        table = _symbol_table(elf, path, target)
        functions, variables = (symbols(table, kind, set()) for kind in ("STT_FUNC", "STT_OBJECT"))
        marks = {
            s.name: s["st_value"] for s in table.iter_symbols() if s["st_shndx"] != "SHN_UNDEF"
        }
        parts = list(_sections(elf, path))
        stored = sum(each["p_filesz"] for each in elf.iter_segments("PT_LOAD"))
    except OSError as error:
        raise EdgeEcgError(
            f"Cannot read {path}: {error.strerror}. Give --image your linked ELF."
        ) from error
    except (EdgeEcgError, MemoryError):
        raise
    except Exception as error:  # pyelftools has several kinds for a damaged file.
        raise EdgeEcgError(
            f"{path} is not an ELF file, or is damaged. Give --image what the linker wrote: a "
            ".hex or a .bin has lost the names of its functions."
        ) from error
    name = name or _only_model(marks, path, input_bytes)
    init, process, error_name = entry_names(name, input_bytes)
    if lacking := [each for each in (init, process) if each not in marks]:
        raise EdgeEcgError(_no_function(path, " or ".join(lacking)))
    near = [p for p in parts if not p.is_writable and abs(p.address - marks[process]) < _NEAR_BYTES]
    if not any(marks[process] in part.span for part in near):
        raise EdgeEcgError(f"{process} runs from writable memory in {path}. Link it into flash.")
    start = min(part.address for part in near) // _PAGE_BYTES * _PAGE_BYTES
    # A linker's default script puts the variables just behind the code.
    behind = (p.span.stop for p in parts if abs(p.address - marks[process]) < _NEAR_BYTES)
    end = (max(behind) // _PAGE_BYTES + 1) * _PAGE_BYTES
    ram = next(
        at
        for at in count(_FREE_RAM_FROM, _FREE_RAM_BYTES)
        if not any(p.address < at + _FREE_RAM_BYTES and p.span.stop > at for p in parts)
    )
    places = [marks.get(each) for each in (init, process, error_name)]
    headers = {file: text for file, text in sources.items() if file.endswith(".h")}
    headers["product.h"] = _header(declared_as, input_bytes, places)
    ours = build_image(headers, "product", target, input_bytes=input_bytes, origins=(end, ram))
    flash = bytearray(end - start)
    for part in near:
        flash[part.address - start : part.span.stop - start] = part.data
    # Two names may share an address, and those of the model must be the ones that stay.
    named = {
        s.address: s
        for s in (*functions, *ours.functions)
        if s.address - start in range(end - start + ours.code_bytes)
    }
    for each in {init, process, error_name} & {*marks}:
        named[marks[each] & ~1] = Symbol(each, marks[each] & ~1, 0, False)
    return replace(
        ours,
        path=path,
        name=name,
        flash=bytes(flash) + ours.flash,
        flash_address=start,
        code_bytes=end - start + ours.code_bytes,
        functions=tuple(named[address] for address in sorted(named)),
        variables=(*variables, *ours.variables),
        foreign=tuple(part for part in parts if part not in near),
        global_pointer=marks.get("__global_pointer$", 0),
        is_users=True,
        flash_bytes=stored,
        model_flash_bytes=None,
        static_ram_bytes=sum(len(part.data) for part in parts if part.is_writable),
        state_bytes=len(ours.state),
    )


def _symbol_table(elf: ELFFile, path: Path, target: Target) -> SymbolTableSection:
    if built_for := other_core(elf, target):
        raise EdgeEcgError(
            f"{path} was built for a {built_for}, and the {target.name} has a {target.core.name}. "
            "Give --target a chip with the image's core, or build for this one."
        )
    if elf["e_type"] != "ET_EXEC":
        raise EdgeEcgError(
            f"{path} is not linked at fixed addresses. Give the final firmware's ELF."
        )
    table = elf.get_section_by_name(".symtab")
    if not isinstance(table, SymbolTableSection):
        raise EdgeEcgError(
            f"{path} is stripped, so its functions cannot be found. Give the ELF from before "
            "`strip`, and link without -s."
        )
    return table


def _sections(elf: ELFFile, path: Path) -> Iterator[Segment]:
    used = [s for s in elf.iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC and s["sh_size"]]
    if sum(section["sh_size"] for section in used) > MAX_MEMORY_BYTES:
        raise EdgeEcgError(
            f"{path} takes over {MAX_MEMORY_BYTES >> 20} MiB. Give a microcontroller's image."
        )
    for section in used:
        is_writable = bool(section["sh_flags"] & SH_FLAGS.SHF_WRITE)
        yield Segment(section["sh_addr"], section.data(), is_writable)


def _only_model(marks: Mapping[str, int], path: Path, input_bytes: int) -> str:
    stems = (symbol.removesuffix("_init") for symbol in marks if symbol.endswith("_init"))
    names = sorted(stem for stem in stems if entry_names(stem, input_bytes)[1] in marks)
    if not names:
        raise EdgeEcgError(
            _no_function(path, " with a ".join(entry_names("NAME", input_bytes)[:2]))
        )
    if len(names) > 1:
        raise EdgeEcgError(
            f"The model in {path} could be {' or '.join(names)}. Say which with --name."
        )
    return names[0]


def _no_function(path: Path, lacking: str) -> str:
    return (
        f"{path} has no {lacking}. Check --name and --adc-bits. If they were inlined or dropped, "
        "keep each with the linker's -Wl,--undefined=FUNCTION, and compile the model with -fno-lto."
    )


def _header(declared_as: str, input_bytes: int, places: list[int | None]) -> str:
    """A model called `product`, with the header's state and macros and the image's functions."""
    upper, sample = declared_as.upper(), f"int{8 * input_bytes}_t"
    types = (
        "void (*)(product_state_t *)",
        f"size_t (*)(product_state_t *, const {sample} *, size_t, int16_t *)",
        "uint16_t (*)(const product_state_t *)",
    )
    lines = [f'#include "{declared_as}.h"', f"typedef {declared_as}_state_t product_state_t;"]
    for macro in (
        "HOP",
        "DELAY",
        "FS_MILLIHZ",
        "HASH",
        "ADC_BITS",
        *["ESTIMATES_ERROR"] * bool(places[2]),
    ):
        lines += [f"#ifdef {upper}_{macro}", f"#define PRODUCT_{macro} {upper}_{macro}", "#endif"]
    for function, kind, place in zip(
        entry_names("product", input_bytes), types, places, strict=True
    ):
        lines.append(f"#define {function} (({kind}){place or 0:#x})")
    return "\n".join([*lines, ""])
