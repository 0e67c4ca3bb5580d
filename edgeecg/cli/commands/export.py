from pathlib import Path
from typing import Annotated

from typer import Option

from edgeecg.cli import options
from edgeecg.cli.device_options import AdcBits, UvPerCount
from edgeecg.cli.outputs import Force, offering_force

FILES_LISTED = 16


def command(
    model: options.ModelName,
    format: Annotated[
        str,
        Option("--format", metavar="FORMAT", help="onnx, c, library, arduino or coefficients."),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="Folder to write to.")],
    fs: options.ModelFs = None,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="For files and C functions. By default, MODEL's."),
    ] = None,
    uv_per_count: UvPerCount = 1.0,
    adc_bits: AdcBits = None,
    firmware: Annotated[
        bool, Option("--firmware", help="With c: add the replay firmware and a board file.")
    ] = False,
    with_error: Annotated[
        bool, Option("--with-error", help="With onnx: add the error estimate as an output.")
    ] = False,
    static: Annotated[
        bool, Option("--static", help="With onnx: one hop a call, fixed shapes, no control flow.")
    ] = False,
    force: Force = False,
) -> None:
    """Freeze a model to ONNX, C, a library for your build system, or coefficient files.

    A library is a CMake project, a Zephyr module, an ESP-IDF component and a PlatformIO library.

    \b
    Examples:
      edgeecg export gru --format c --fs 250 --name ecg -o ecg_c
      edgeecg export gru --format library --fs 500 --adc-bits 24 --uv-per-count 0.0481 -o gru
    """
    from edgeecg.export.names import c_identifier
    from edgeecg.model.pretrained import load
    from edgeecg.workflows.export import BOARD_FILE, export_model
    from edgeecg.workflows.shipped_verdicts import fitness

    loaded = load(model, fs)
    has_board = firmware and (output / BOARD_FILE).exists()
    with offering_force():
        files = export_model(
            loaded,
            output,
            format,
            name=c_identifier(Path(model).stem) if name is None else name,
            uv_per_count=uv_per_count,
            firmware=firmware,
            adc_bits=adc_bits,
            with_error=with_error,
            static=static,
            force=force,
        )
    if adc_bits:
        scale = f"{adc_bits}-bit counts of {uv_per_count:g} µV in, int16 of 1 µV out"
    else:
        scale = "mV" if format == "onnx" else f"int16 of {uv_per_count:g} µV a count"
    print(f"Exported for {loaded.fs:g} Hz: hop {loaded.hop}, delay {loaded.delay}, {scale}.")
    for file in files[:FILES_LISTED]:
        print(f"  {file}" + " (kept as it was)" * (has_board and file == output / BOARD_FILE))
    if len(files) > FILES_LISTED:
        print(f"  and {len(files) - FILES_LISTED} more")
    print(*fitness(loaded), sep="\n")
