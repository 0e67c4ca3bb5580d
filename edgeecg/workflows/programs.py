"""From what a user names to a `DeviceProgram`."""

import math
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.export.program import DeviceProgram
from edgeecg.workflows.subjects import Named, resolve


def open_program(
    subject: Named,
    fs: float | None = None,
    uv_per_count: float = 1.0,
    adc_bits: int | None = None,
) -> DeviceProgram:
    """A model, a pretrained name, a model file or a C header. `fs` is the rate it must have."""
    program = resolve(subject).program(fs, uv_per_count, adc_bits)
    if fs is not None and not math.isclose(fs, program.fs, rel_tol=1e-6):
        raise EdgeEcgError(
            f"{program.title} is for {program.fs:g} Hz, not {fs:g} Hz. Leave out the rate."
        )
    return program


def files_of(subject: Named) -> list[Path]:
    return resolve(subject).files
