from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from edgeecg.cli import options

if TYPE_CHECKING:
    from edgeecg.workflows.import_ import Imported


def command(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="A network (.onnx), or taps or sections (.npy, .csv, .mat)."),
    ],
    fs: Annotated[float, Option("--fs", metavar="HZ", help="The rate that it was made for.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="Model file to write.")],
    delay: Annotated[
        int | None,
        Option(
            "--delay",
            metavar="SAMPLES",
            help="A filter's delay, or that of a network's training target. By default, measured.",
        ),
    ] = None,
    unit: Annotated[
        str | None,
        Option("--unit", metavar="UNIT", help="What the network takes: V, mV (the default) or uV."),
    ] = None,
    gain: Annotated[
        float | None, Option("--gain", metavar="N", help="Or: the network's units in one mV.")
    ] = None,
    offset: Annotated[
        float, Option("--offset", metavar="N", help="The network's value for 0 mV.")
    ] = 0.0,
    calibrate: Annotated[
        list[Path] | None,
        Option(
            "--calibrate",
            metavar="RECORDING",
            help="Set a network's fixed-point ranges on this, not the built-in ECG. Repeatable.",
        ),
    ] = None,
    output_name: Annotated[
        str | None,
        Option("--output-name", metavar="NAME", help="The clean ECG, of a network's outputs."),
    ] = None,
    target: Annotated[
        str | None,
        Option("--target", metavar="NAME", help="Chip to give sizes for. By default, cortex-m4."),
    ] = None,
    json: options.Json = None,
) -> None:
    """Make a model from your own filter or ONNX network.

    \b
    Examples:
      edgeecg import unet.onnx --fs 360 -o unet.npz
      edgeecg import bandpass.csv --fs 500 -o bandpass.npz
    """
    from edgeecg.system.files import write_json
    from edgeecg.workflows.import_ import NetworkOptions, import_file
    from edgeecg.workflows.outputs import check_outputs

    check_outputs([file, *(calibrate or ())], model=output, json=json)
    network = NetworkOptions(unit, gain, offset, tuple(calibrate or ()), output_name)
    imported = import_file(file, fs, output, delay, network, target)
    if json:
        write_json(json, _facts(imported))
    _print(imported, output)


def _facts(imported: "Imported") -> dict[str, Any]:
    model = imported.model
    return {
        "name": model.name,
        "fs": model.fs,
        "hop": model.hop,
        "delay": model.delay,
        "latency_ms": model.latency_ms,
        "sha256": model.digest,
        "macs_per_sample": imported.macs_per_sample,
        "target": imported.target.name,
        "cycles_per_sample": imported.cycles_per_sample,
        "flash_bytes": imported.flash_bytes,
        "ram_bytes": imported.ram_bytes,
        "fits": not imported.misfits,
        "notes": model.notes,
    }


def _print(imported: "Imported", output: Path) -> None:
    from edgeecg.cli.display.columns import print_columns

    model, target, notes = imported.model, imported.target, imported.model.notes
    rows = [
        ["Model", f"{'; '.join(s.describe(model.fs) for s in model.stages)}, at {model.fs:g} Hz"],
        ["Latency", f"{model.latency_ms:.1f} ms (delay {model.delay} samples, hop {model.hop})"],
    ]
    if "onnxruntime_difference_uv" in notes:
        difference = max(notes["onnxruntime_difference_uv"], 0.001)
        rows.append(["Float", f"within {difference:g} µV of onnxruntime"])
    reach = (
        f", for inputs up to ±{notes['input_range_mv']:g} mV" if "input_range_mv" in notes else ""
    )
    rows.append(["Fixed point", f"SQNR {notes['sqnr_db']:.1f} dB{reach}"])
    rows.append(["Work", f"{imported.macs_per_sample:,.0f} multiply-accumulates a sample"])
    if cycles := imported.cycles_per_sample:
        load = cycles * model.fs / (1e6 * target.clock_mhz)
        rows.append(["CPU", f"{cycles:,.0f} cycles a sample: {load:.2%} of the {target.name}"])
    rows.append(["Flash", f"{imported.flash_bytes:,} bytes, with the replay firmware"])
    rows.append(["RAM", f"{imported.ram_bytes:,} bytes, with the replay firmware"])
    print_columns(rows, "<<")

    for misfit in imported.misfits:
        print(misfit)
    if notes.get("target_delay_samples"):
        print(f"{notes['target_delay_samples']} samples of the delay are the training target's.")
    lag = notes["qrs_lag_samples"]
    if lag is None or abs(lag - model.delay) > 1:
        found = "come out flat" if lag is None else f"line up best at a lag of {lag} samples"
        print(f"Test beats {found}, so replay's delay check will fail. Check --delay and the unit.")
    print(f"Saved {output}. Next: edgeecg fidelity {output}, and edgeecg replay {output} RECORDING")
