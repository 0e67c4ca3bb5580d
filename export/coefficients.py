"""A fixed-point model's integers, for hardware of other people's design."""

import json
import re

import numpy as np

from edgeecg.export.fixed import FixedModel
from edgeecg.export.fixed.base import Coefficient

FORMAT_VERSION = 1
_LIST_OF_NUMBERS = re.compile(r"\[\n[-+\d\s.,e]+\]")


def coefficient_files(fixed: FixedModel, name: str) -> dict[str, str]:
    """NAME.json with everything, and a .coe and a .mem of each array, by file name."""
    files: dict[str, str] = {}
    stages = []
    for index, stage in enumerate(fixed.stages):
        found, arrays = stage.coefficients(), {}
        for label, array in found.arrays.items():
            own = array_files(name, index, stage.kind, label, array)
            files |= own
            arrays[label] = {
                "bits": array.bits,
                "signed": array.signed,
                "scale": np.asarray(array.scale).tolist(),
                "shape": array.values.shape,
                "order": array.order,
                "files": list(own),
                "values": array.values.tolist(),
            }
        source = fixed.model.stages[index]
        stages.append(
            {
                "kind": stage.kind,
                "description": source.describe(fixed.fs),
                "hop": source.hop,
                "delay": source.delay,
                "arithmetic": found.arithmetic,
                "parameters": dict(found.parameters),
                "arrays": arrays,
            }
        )
    summary = {
        "format_version": FORMAT_VERSION,
        "name": name,
        "hash": fixed.digest[:8],
        "fs": fixed.fs,
        "hop": fixed.hop,
        "delay": fixed.delay,
        "sample_bits": 16,
        "uv_per_count": fixed.uv_per_count,
        "number_format": "A real value is an integer times its array's scale: one number, or one "
        "for each row. Signed values are two's complement, and >> rounds down. The .coe and .mem "
        "files list an array row by row.",
        "stages": stages,
    }
    return {f"{name}.json": json_text(summary), **files}


def array_files(name: str, index: int, kind: str, label: str, array: Coefficient) -> dict[str, str]:
    """The .coe and the .mem of one array of stage `index`."""
    stem, is_filter = f"{name}_stage{index}_{label}", (kind, label) == ("fir", "taps")
    return {
        f"{stem}.coe": _filter_coe(array) if is_filter else _memory_coe(array),
        f"{stem}.mem": "".join(f"{word}\n" for word in _words(array)),
    }


def json_text(summary: object) -> str:
    """With each row of numbers on a line."""
    text = json.dumps(summary, indent=2, default=lambda value: value.tolist())
    return _LIST_OF_NUMBERS.sub(lambda found: json.dumps(json.loads(found[0])), text) + "\n"


def _words(array: Coefficient) -> list[str]:
    """Two's complement in hexadecimal, as Verilog's $readmemh takes it."""
    mask, digits = (1 << array.bits) - 1, -(-array.bits // 4)
    return [f"{value & mask:0{digits}X}" for value in array.values.ravel().tolist()]


def _memory_coe(array: Coefficient) -> str:
    """For a block memory generator."""
    values = ",\n".join(_words(array))
    return f"memory_initialization_radix=16;\nmemory_initialization_vector=\n{values};\n"


def _filter_coe(array: Coefficient) -> str:
    """For an FIR compiler."""
    values = ",\n".join(map(str, array.values.tolist()))
    return f"radix=10;\ncoefdata=\n{values};\n"
