"""Importing a filter or a network from a file, saving it, and measuring what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.firmware_sim.emulation.fit import fit, may_fit
from edgeecg.firmware_sim.emulation.measure import run_blocks
from edgeecg.firmware_sim.images.image import build_image
from edgeecg.firmware_sim.targets import Target, find_target
from edgeecg.importing.examples import builtin_pieces
from edgeecg.importing.filter_files import SUFFIXES, read_filter
from edgeecg.importing.filters import from_filter
from edgeecg.importing.frameworks import refuse_other_frameworks
from edgeecg.importing.networks import from_onnx
from edgeecg.importing.pass_band import pass_band
from edgeecg.model import Model
from edgeecg.model.model import check_use
from edgeecg.stages.base import Stage
from edgeecg.stages.fir import Fir
from edgeecg.stages.network import Network
from edgeecg.stages.sos import Sos

_SAMPLES_TIMED = 64


@dataclass(frozen=True)
class NetworkOptions:
    """The arguments of `from_onnx` that a filter has no use for."""

    unit: str | None = None
    gain: float | None = None
    offset: float = 0.0
    calibrate: Sequence[Path] = ()
    output_name: str | None = None


@dataclass(frozen=True)
class Imported:
    """Flash and RAM are the whole replay firmware's, as `replay` gives them.

    Firmware that cannot fit is not run: it has no cycles, and its RAM leaves out the stack.
    """

    model: Model
    target: Target
    macs_per_sample: float
    flash_bytes: int
    ram_bytes: int
    cycles_per_sample: float | None
    misfits: tuple[str, ...]


def import_file(
    file: Path,
    fs: float,
    output: Path,
    delay: int | None,
    options: NetworkOptions,
    target: str | None,
    layout: str | None = None,
    use: str | None = None,
) -> Imported:
    check_use(use)
    core = find_target(target)
    model = replace(_model(file, fs, delay, options, layout), use=use)
    fixed = quantise(model)
    image = build_image(c_sources(fixed, "ecg"), "ecg", core, block=model.hop)
    flash, ram, cycles = image.flash_bytes, image.static_ram_bytes, None
    if may_fit(image):
        ecg = np.resize(builtin_pieces(fs)[0], (-(-_SAMPLES_TIMED // model.hop), model.hop))
        measured = run_blocks(image, fixed.to_counts(ecg))
        flash, ram, cycles = (
            measured.usage.flash_bytes,
            measured.usage.ram_bytes,
            measured.work.cycles,
        )
    misfits = tuple(memory.detail for memory in fit(core, flash, ram) if not memory.fits)
    model.save(output)
    return Imported(model, core, sum(map(_macs, model.stages)), flash, ram, cycles, misfits)


def _model(
    file: Path, fs: float, delay: int | None, options: NetworkOptions, layout: str | None
) -> Model:
    refuse_other_frameworks(file)
    if file.suffix.lower() == ".onnx":
        if layout:
            raise EdgeEcgError("--layout is for a filter's coefficients. Leave it out.")
        import onnxruntime

        onnxruntime.set_default_logger_severity(3)  # Its remarks on old operators help nobody here.
        return from_onnx(file, fs, delay=delay, **vars(options))
    if file.suffix.lower() not in SUFFIXES:
        raise EdgeEcgError(
            f"Cannot import {file}. Give a network as .onnx, or a filter as {', '.join(SUFFIXES)}."
        )
    if options != NetworkOptions():
        raise EdgeEcgError(
            "--unit, --gain, --offset, --calibrate and --output-name are for networks. "
            "Leave them out for a filter."
        )
    design = read_filter(file, layout, fs)
    try:
        model = from_filter(fs, design.taps, design.sos, delay)
    except EdgeEcgError as error:
        raise EdgeEcgError(f"Cannot import {file}. {error}") from error
    notes = {"imported_from": file.name, "pass_band": pass_band(design, fs), **model.notes}
    return replace(model, name=file.stem, notes=notes)


def _macs(stage: Stage) -> float:
    if isinstance(stage, Network):
        return stage.products_per_sample
    assert isinstance(stage, Fir | Sos)
    return (stage.taps if isinstance(stage, Fir) else stage.sections).size
