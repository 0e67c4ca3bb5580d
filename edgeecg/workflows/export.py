"""Writing a model out in one of the export formats."""

from collections.abc import Mapping
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.export.fixed import FixedModel, quantise
from edgeecg.export.names import c_identifier, check_name
from edgeecg.export.program import program_of
from edgeecg.model import Model
from edgeecg.model.pretrained import load
from edgeecg.system.files import PathLike
from edgeecg.workflows.outputs import write_export
from edgeecg.workflows.raw_counts import for_raw_counts

FORMATS = ("onnx", "c", "coefficients", "arduino", "library")
BOARD_FILE = "firmware/board.c"
_C_FORMATS = ("c", "arduino", "library")


def export_model(
    model: Model | PathLike,
    folder: PathLike,
    format: str,
    *,
    name: str | None = None,
    uv_per_count: float = 1.0,
    firmware: bool = False,
    adc_bits: int | None = None,
    with_error: bool = False,
    static: bool = False,
    force: bool = False,
) -> list[Path]:
    """Write `onnx`, `c`, `coefficients`, `arduino` or `library` into `folder`; return the files.

    `name` names the files and the C functions; by default it comes from the model's own name.
    `uv_per_count` is the scale of the device's int16 samples. With `adc_bits`, the C takes that
    ADC's raw counts, and `uv_per_count` is its step. `firmware` adds the replay firmware to `c`.
    For `onnx`, `with_error` adds the error estimate as an output, and `static` gives fixed shapes
    and no control flow. The same model always gives the same bytes.

    Only files that edgeecg wrote and nobody has edited are replaced, unless `force` is set.
    An existing `firmware/board.c` is always kept. If anything is refused, nothing is written.
    """
    _check_options(format, uv_per_count, firmware, adc_bits, with_error, static)
    if Path(folder).exists() and not Path(folder).is_dir():
        raise EdgeEcgError(f"{folder} is a file. Name a folder to export into.")
    model = model if isinstance(model, Model) else load(model)
    name = c_identifier(model.name) if name is None else check_name(name)
    contents: Mapping[str, str | bytes]
    if format == "onnx":
        from edgeecg.export.graphs import onnx_model

        graph = onnx_model(model, with_error=with_error, static=static)
        contents = {f"{name}.onnx": graph.SerializeToString(deterministic=True)}
    else:
        contents = _fixed_point_files(
            quantise(for_raw_counts(model, adc_bits), uv_per_count, adc_bits),
            format,
            name,
            firmware,
        )
    files = {Path(folder, file): content for file, content in contents.items()}
    board, writing = Path(folder, BOARD_FILE), dict(files)
    if board in files and board.exists():
        del writing[board]
    write_export(writing, force=force)
    return list(files)


def _check_options(
    format: str,
    uv_per_count: float,
    firmware: bool,
    adc_bits: int | None,
    with_error: bool,
    static: bool,
) -> None:
    if format not in FORMATS:
        raise EdgeEcgError(f"There is no format called {format!r}. Use {', '.join(FORMATS)}.")
    if firmware and format != "c":
        raise EdgeEcgError(f"The firmware comes with the c format, not {format}. Use --format c.")
    if adc_bits is not None and format not in _C_FORMATS:
        raise EdgeEcgError(
            f"The front end for raw counts is C code, so the {format} format cannot hold it. "
            "Leave out --adc-bits, or use --format c, library or arduino."
        )
    if uv_per_count != 1 and format == "onnx":
        raise EdgeEcgError("An ONNX graph works in mV. Leave out --uv-per-count.")
    if with_error and format != "onnx":
        raise EdgeEcgError(
            f"--with-error is for --format onnx. Leave it out: the {format} format always holds "
            "the error estimate of a model that has one."
        )
    if static and format != "onnx":
        raise EdgeEcgError(f"--static is for --format onnx, not {format}. Leave it out.")


def _fixed_point_files(fixed: FixedModel, format: str, name: str, firmware: bool) -> dict[str, str]:
    from edgeecg.export.c_source import c_sources
    from edgeecg.export.coefficients import coefficient_files
    from edgeecg.firmware_sim.images.bundle import arduino_files, firmware_files
    from edgeecg.firmware_sim.images.library import library_files

    if format == "coefficients":
        return coefficient_files(fixed, name)
    if format == "library":
        return library_files(fixed, name)
    if format == "arduino":
        return arduino_files(fixed, name)
    return firmware_files(program_of(fixed, name)) if firmware else c_sources(fixed, name)
