"""Knowing an unedited export that has no seal: an earlier release's, or a file that takes none.

`released.toml` has the checksums of the files that those releases copied, and the outlines of those
that they filled in. A model's constants are checked against the hash in its header.
"""

import hashlib
import io
import json
import re
import tomllib
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from edgeecg.export.coefficients import array_files, json_text
from edgeecg.export.fixed.base import Coefficient

_HOLES = {
    "name": r"[A-Za-z]\w*",
    "word": r"\w+",
    "32": r"(?:32)?",
    "number": r"[-+.\de]+",
    "numbers": r"[-\d, ]+",
    "text": r".*",
    "arguments": r"[-&>\w, ]+",
    "constants": r"(?:(?:static const|EECG_TABLE) .* = \{\n(?:    [-.\w =,(){}]+\n)*+\};\n?)+",
}
_BLOCKS = {"if": "(?:", "else": "|", "endif": ")?", "for": "(?:", "endfor": ")*"}
_SECTIONS = r"|\.(text|rodata|stack|data|bss|comment|debug_\w+|\w+\.attributes|\w+tab)"
_JSON_KEYS = (
    "format_version name hash fs hop delay sample_bits uv_per_count number_format stages".split()  # noqa: SIM905
)


def is_unedited(path: Path) -> bool:
    with suppress(Exception):  # The file may hold anything, and each parser has its own errors.
        data = path.read_bytes()
        if data.startswith(b"\x7fELF"):
            return _is_image(data)
        if path.suffix == ".onnx":
            return _is_graph(data)
        if path.suffix in (".coe", ".mem"):
            summary = path.with_name(re.sub(r"(.*)_stage\d+_.*", r"\1.json", path.name))
            return path in arrays_of(summary)
        text = _text(path)
        if _checksum(text.encode())[:16] in _released()["checksums"] or _is_summary(path):
            return True
        is_outlined = any(outline.fullmatch(text) for outline in _outlines())
        return is_outlined and (not text.startswith("/* The constants") or _has_its_hash(path))
    return False


def arrays_of(summary: Path) -> list[Path]:
    """The .coe and .mem files that still hold what a coefficient export's JSON says."""
    with suppress(Exception):
        if summary.suffix == ".json":
            wanted = _arrays(summary).items()
            return [path for path, text in wanted if path.is_file() and _text(path) == text]
    return []


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")  # This also undoes Windows' line endings.


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@cache
def _released() -> dict[str, list[str]]:
    return tomllib.loads(_text(Path(__file__).with_suffix(".toml")))


@cache
def _outlines() -> list[re.Pattern[str]]:
    def pattern(piece: str) -> str:
        if piece.startswith("{{"):
            return _HOLES[piece.strip("{ }")]
        return _BLOCKS[piece.strip("{% }\n")] if piece.startswith("{%") else re.escape(piece)

    pieces = (re.split(r"(\{\{ \w+ \}\}|\{% \w+ %\}\n)", each) for each in _released()["outlines"])
    return [re.compile("".join(map(pattern, each))) for each in pieces]


def _has_its_hash(source: Path) -> bool:
    """Work out NAME_HASH again from the constants in NAME.c, as those releases did."""
    text, header = _text(source), _text(source.with_suffix(".h"))
    tables = {}
    for name, values in re.findall(r"(\w+)\[\] EECG_ALIGNED = \{(.*?)\};", text, re.DOTALL):
        tables[name] = _checksum(np.array(re.findall(r"-?\d+", values), "<i8").tobytes())
    stages = []
    for kind, braces in re.findall(r"const eecg_(\w+)_t \w+ = (\{.*?\});", text, re.DOTALL):
        fields = re.sub(r"= ([A-Za-z]\w*)", lambda found: f'= "{tables[found[1]]}"', braces)
        fields = re.sub(r",\s*\}", "}", re.sub(r"\.(\w+) =", r'"\1":', fields))
        stages.append((kind, json.loads(fields)))
    macros = dict(re.findall(r"#define \w+_(MILLIHZ|HOP|DELAY|HASH|BITS) (\w+?)(?:UL)? ", header))
    front_end = (int(macros["BITS"]), stages.pop()[1]) if "BITS" in macros else ()
    rounded_fs, uv_per_count = map(
        float, re.findall(r"(?:denoiser for|of) (\S+) (?:Hz,|uV)", header)[:2]
    )
    return any(
        _checksum(repr(facts).encode())[:8] == macros["HASH"].removeprefix("0x")
        for fs in (rounded_fs, int(macros["MILLIHZ"]) / 1000)
        for facts in [
            (fs, int(macros["HOP"]), int(macros["DELAY"]), uv_per_count, stages, *front_end)
        ]
    )


def _is_summary(path: Path) -> bool:
    """A coefficient export's JSON, laid out as it was written and true to the files beside it."""
    if path.suffix != ".json":
        return False
    summary = json.loads(text := _text(path))
    if list(summary) != _JSON_KEYS or json_text(summary) != text:
        return False
    return all(not file.exists() or _text(file) == own for file, own in _arrays(path).items())


def _arrays(summary: Path) -> dict[Path, str]:
    return _arrays_in(summary, _text(summary))


@lru_cache(1)
def _arrays_in(summary: Path, text: str) -> dict[Path, str]:
    files: dict[str, str] = {}
    for index, stage in enumerate(json.loads(text)["stages"]):
        for label, found in stage["arrays"].items():
            array = Coefficient(np.array(found["values"]), found["bits"], 1.0, found["order"])
            files |= array_files(summary.stem, index, stage["kind"], label, array)
    return {summary.with_name(name): content for name, content in files.items()}


def _is_graph(data: bytes) -> bool:
    """A weight that was changed in place would not show, but another tool's mark does."""
    import onnx

    model = onnx.load_model_from_string(data)
    return (
        (model.producer_name, model.graph.name, model.producer_version)
        == ("edgeecg", "edgeecg", "")
        and model.doc_string.endswith("pass each state_out to the next call.")
        and [entry.key for entry in model.metadata_props] == ["fs", "hop", "delay"]
        and model.SerializeToString(deterministic=True) == data
    )


def _is_image(data: bytes) -> bool:
    """Firmware for the emulated board, whose sources no export holds, just as it was linked."""
    from elftools.elf.elffile import ELFFile

    elf: Any = ELFFile(io.BytesIO(data))
    symbols = {symbol.name for symbol in elf.get_section_by_name(".symtab").iter_symbols()}
    return (
        {"mps2.c", "replay.c", "board_reset", "link_stack_top"} <= symbols
        and all(re.fullmatch(_SECTIONS, section.name) for section in elf.iter_sections())
        and len(data) == elf["e_shoff"] + elf["e_shnum"] * elf["e_shentsize"]
    )
