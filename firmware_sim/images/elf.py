"""Linked firmware, read from its ELF file: what lies in flash and RAM, and where."""

import bisect
from collections.abc import Set
from dataclasses import dataclass
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import ARMAttributesSection, SymbolTableSection

from edgeecg.errors import EdgeEcgError
from edgeecg.firmware_sim.cores import M0PLUS, M4, M33, RV32
from edgeecg.firmware_sim.targets import Target

RAM_ADDRESS = 0x2000_0000
STATE_GAP_BYTES = 1024
"""Left unused on each side of the model's state, as in link.ld, so that an overrun hits nothing."""

# The values of Tag_CPU_arch in Arm's ELF attributes. A Cortex-M3's code runs on a Cortex-M4.
_ARM_CORES = {10: M4, 11: M0PLUS, 12: M0PLUS, 13: M4, 17: M33}


@dataclass(frozen=True)
class Symbol:
    """`is_firmware` says that it belongs to the protocol or the board, and not to the model."""

    name: str
    address: int
    size: int
    is_firmware: bool


@dataclass(frozen=True)
class Segment:
    address: int
    data: bytes
    is_writable: bool

    @property
    def span(self) -> range:
        return range(self.address, self.address + len(self.data))


@dataclass(frozen=True, eq=False)
class Image:
    """Linked firmware. `flash` is loaded at `flash_address`; the stack lies at the start of RAM.

    `ram_tables` are the addresses of any weights in RAM. An input sample has `input_bytes`.
    `state_bytes` is what a second lead would need again. `is_users` says that the model's code is
    not ours. `foreign` is any further memory of a product's own image, as it is after start-up.
    """

    path: Path
    target: Target
    name: str
    input_bytes: int
    flash: bytes
    code_bytes: int
    entry: int
    stack_top: int
    ram_end: int
    ram_tables: range
    state: range
    functions: tuple[Symbol, ...]
    variables: tuple[Symbol, ...]
    flash_bytes: int
    model_flash_bytes: int | None
    static_ram_bytes: int
    state_bytes: int
    is_users: bool = False
    flash_address: int = 0
    ram_address: int = RAM_ADDRESS
    foreign: tuple[Segment, ...] = ()
    global_pointer: int = 0

    @property
    def entries(self) -> tuple[int, ...]:
        """The addresses of the model's three functions, or 0 for one that it lacks."""
        found = {function.name: function.address for function in self.functions}
        return tuple(found.get(each, 0) for each in entry_names(self.name, self.input_bytes))

    def function_at(self, address: int) -> Symbol | None:
        index = bisect.bisect_right(self.functions, address, key=lambda s: s.address) - 1
        is_code = index >= 0 and address - self.flash_address < self.code_bytes
        return self.functions[index] if is_code else None

    def variable_at(self, address: int) -> Symbol | None:
        return next((s for s in self.variables if 0 <= address - s.address < s.size), None)

    def address_of(self, function: str) -> int:
        return next(s.address for s in self.functions if s.name == function and s.is_firmware)


def entry_names(name: str, input_bytes: int) -> tuple[str, str, str]:
    return f"{name}_init", f"{name}_process{'32' * (input_bytes == 4)}", f"{name}_error"


def other_core(elf: ELFFile, target: Target) -> str | None:
    """What the code was built for, if that is not the target's core."""
    if elf["e_machine"] == "EM_RISCV" and elf.elfclass == 32:
        return None if target.core is RV32 else RV32.name
    if elf["e_machine"] != "EM_ARM":
        return f"{elf.elfclass}-bit {elf.get_machine_arch()}"
    section = elf.get_section_by_name(".ARM.attributes")
    if not isinstance(section, ARMAttributesSection):
        return None if target.core.is_arm else "Arm core"
    tags = {
        attribute.tag: attribute.value
        for vendor in section.iter_subsections("aeabi")
        for part in vendor.iter_subsubsections()
        for attribute in part.iter_attributes()
    }
    core = _ARM_CORES.get(tags.get("TAG_CPU_ARCH", 0))
    if core is not target.core:
        return core.name if core else "kind of Arm core that is not emulated"
    has_floats = tags.get("TAG_FP_ARCH") and not target.has_fpu
    return f"{core.name} with an FPU" if has_floats else None


def read_image(
    path: Path, target: Target, name: str, input_bytes: int, firmware_names: Set[str]
) -> Image:
    with path.open("rb") as file:
        try:
            elf = ELFFile(file)
            table = elf.get_section_by_name(".symtab")
        except ELFError:
            table = None
        if not isinstance(table, SymbolTableSection) or other_core(elf, target):
            raise EdgeEcgError(
                f"The compiler made no ELF with symbols for the {target.name}. Give --cc a GCC "
                "for that core, or leave it out. Do not strip, or name another core, in --cflags."
            )
        marks = {symbol.name: symbol["st_value"] for symbol in table.iter_symbols()}
        text = elf.get_section_by_name(".text")
        assert text is not None
        flash = _flash(elf, text["sh_addr"], marks["link_stack_top"])
        functions, variables = (
            symbols(table, k, firmware_names) for k in ("STT_FUNC", "STT_OBJECT")
        )
        firmware = [each for each in (*functions, *variables) if each.is_firmware]
        stack_top, tables_end = marks["link_stack_top"], marks["link_tables_end"]
        ram_end = marks["link_bss_end"]
        used_end = ram_end - 2 * STATE_GAP_BYTES
        return Image(
            path=path,
            target=target,
            name=name,
            input_bytes=input_bytes,
            flash=flash,
            code_bytes=text["sh_size"],
            entry=elf["e_entry"] & ~1,
            stack_top=stack_top,
            ram_end=ram_end,
            ram_tables=range(marks["link_data_start"], tables_end),
            state=range(marks["link_state_start"], marks["link_state_end"]),
            functions=functions,
            variables=variables,
            flash_bytes=len(flash),
            model_flash_bytes=len(flash) - sum(s.size for s in firmware if s.address < stack_top),
            static_ram_bytes=used_end - stack_top,
            state_bytes=used_end
            - tables_end
            - sum(s.size for s in firmware if s.address >= tables_end),
        )


def _flash(elf: ELFFile, start: int, ram_address: int) -> bytes:
    flash = bytearray()
    loaded = [s for s in elf.iter_segments("PT_LOAD") if start <= s["p_paddr"] < ram_address]
    for segment in sorted(loaded, key=lambda s: s["p_paddr"]):
        if segment["p_filesz"]:
            flash += bytes(segment["p_paddr"] - start - len(flash)) + segment.data()
    return bytes(flash)


def symbols(table: SymbolTableSection, kind: str, firmware_names: Set[str]) -> tuple[Symbol, ...]:
    """In order of address, with one name for each address."""
    thumb_bit = 1 if kind == "STT_FUNC" else 0
    found = {
        entry["st_value"]: Symbol(
            name=entry.name,
            address=entry["st_value"] & ~thumb_bit,
            size=entry["st_size"],
            # After a dot comes a compiler's suffix, or the name of a function's static variable.
            is_firmware=entry.name.split(".")[0] in firmware_names,
        )
        for entry in table.iter_symbols()
        if entry["st_info"]["type"] == kind and entry["st_shndx"] != "SHN_UNDEF"
    }
    return tuple(found[address] for address in sorted(found))
