"""Writing a fixed-point model as C: its constants, and a few lines that chain the kernels."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from edgeecg.export.fixed import FixedModel, adc
from edgeecg.export.fixed.base import Buffer, Struct, Table
from edgeecg.export.names import check_name
from edgeecg.version import __version__

_HERE = Path(__file__).parent
_MAJOR, _MINOR = map(int, __version__.split(".")[:2])
RUNTIME = 100 * _MAJOR + _MINOR
"""EECG_RUNTIME of `runtime/eecg_core.h`, which must move with the package's version."""


def c_sources(fixed: FixedModel, name: str) -> dict[str, str]:
    """NAME.h, NAME.c and the runtime headers that they include, by file name."""
    check_name(name)
    kinds = list(dict.fromkeys(stage.kind for stage in fixed.stages))
    context = {
        "name": name,
        "NAME": name.upper(),
        "fixed": fixed,
        "version": __version__,
        "runtime": RUNTIME,
        "millihz": round(1000 * fixed.fs),
        "kinds": kinds,
        "front_end": None,
        "stages": [_stage(fixed, index, name) for index in range(len(fixed.stages))],
    }
    if fixed.front_end:
        kinds.insert(0, "adc")
        context["front_end"] = {
            "constants": c_constant("eecg_adc_t", f"{name}_adc", fixed.front_end.constants),
            "state_words": adc.STATE_WORDS,
        }
    files = {
        f"{name}.{suffix}": _templates().get_template(f"model.{suffix}.j2").render(context)
        for suffix in "hc"
    }
    return files | runtime_headers([f"eecg_{kind}.h" for kind in kinds])


def runtime_headers(wanted: list[str]) -> dict[str, str]:
    """These files of `runtime/`, and those that they include."""
    headers = {}
    for file in wanted:
        headers[file] = (_HERE / "runtime" / file).read_text(encoding="utf-8")
        headers |= runtime_headers(re.findall(r'#include "(\w+\.h)"', headers[file]))
    return headers


def c_constant(ctype: str, name: str, struct: Struct) -> str:
    """The definition of a constant struct, after those of the arrays that it points to."""
    tables: list[str] = []
    braces = _initialiser(struct, name, tables, "")
    return "\n".join([*tables, f"static const {ctype} {name} = {braces};"])


@cache
def _templates() -> Environment:
    return Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )


def _stage(fixed: FixedModel, index: int, name: str) -> dict[str, object]:
    kernel = fixed.stages[index].kernel()
    kind = fixed.stages[index].kind
    description = fixed.model.stages[index].describe(fixed.fs)
    return {
        "index": index,
        "kind": kind,
        "description": description.encode("ascii", "replace").decode(),
        "constants": c_constant(f"eecg_{kind}_t", f"{name}_stage{index}", kernel.constants),
        "state": [_whole_words(buffer) for buffer in kernel.state],
        "scratch": kernel.scratch,
        "has_init": kernel.has_init,
        "error_state": kernel.error_state,
        "arguments": [
            f"&{name}_stage{index}",
            *(f"s->stage{index}_{b.name}" for b in kernel.state),
        ],
    }


def _whole_words(buffer: Buffer) -> Buffer:
    """Pad, so that the next buffer starts on a word too."""
    per_word = max(32 // int(re.sub(r"\D", "", buffer.ctype)), 1)
    return replace(buffer, length=max(buffer.length + -buffer.length % per_word, per_word))


def _initialiser(struct: Struct, prefix: str, tables: list[str], indent: str) -> str:
    """The braces that fill `struct`. The arrays that it points to are added to `tables`."""
    lines = ["{"]
    for field, value in struct.items():
        if isinstance(value, Table):
            text = f"{prefix}_{field}"
            start = f"EECG_TABLE {value.ctype} {text}[] EECG_ALIGNED"
            tables.append(f"{start} = {{\n{_values(value)}\n}};")
        elif isinstance(value, dict):
            text = _initialiser(value, f"{prefix}_{field}", tables, f"{indent}    ")
        else:
            text = f"{value:d}"
        lines.append(f"    .{field} = {text},")
    return f"\n{indent}".join([*lines, "}"])


def _values(table: Table) -> str:
    if table.macro:
        items = [f"{table.macro}({','.join(map(str, row))})," for row in table.values.tolist()]
    else:
        items = [f"{value}," for value in table.values.ravel().tolist()]
    width = 2 if table.macro else 12
    return "\n".join("    " + " ".join(items[i : i + width]) for i in range(0, len(items), width))
