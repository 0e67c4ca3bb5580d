from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from edgeecg.cli import graph_options, options
from edgeecg.errors import EdgeEcgError
from edgeecg.system.shell import pasteable

if TYPE_CHECKING:
    from edgeecg.importing.windowed import GraphOptions
    from edgeecg.workflows.import_ import Imported


def command(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A network (.onnx), or taps or sections (a table, a C array, .npy, .mat).",
        ),
    ],
    fs: Annotated[float, Option("--fs", metavar="HZ", help="The rate that it was made for.")],
    output: Annotated[
        Path,
        Option(
            "-o", "--output", metavar="FILE", help="Model file to write; with --windowed, a folder."
        ),
    ],
    layout: Annotated[
        str | None,
        Option("--layout", metavar="NAME", help="What a filter's numbers are: taps, sos or cmsis."),
    ] = None,
    use: options.StatedUse = None,
    windowed: Annotated[
        bool,
        Option(
            "--windowed", help="For a network that cannot stream: write C that runs it on windows."
        ),
    ] = False,
    window: graph_options.Window = None,
    network_channels: graph_options.Channels = None,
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
        Option(
            "--unit",
            "--network-unit",
            metavar="UNIT",
            help="What the network takes: V, mV (the default) or uV.",
        ),
    ] = None,
    gain: Annotated[
        float | None,
        Option("--gain", "--network-gain", metavar="N", help="Or: the network's units in one mV."),
    ] = None,
    offset: Annotated[
        float,
        Option("--offset", "--network-offset", metavar="N", help="The network's value for 0 mV."),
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
      edgeecg import net.onnx --fs 360 --use st -o net.npz
      edgeecg import net.onnx --fs 360 --windowed -o net_c
      edgeecg import biquads.h --fs 500 --layout cmsis -o mine.npz
    """
    from edgeecg.system.files import write_json
    from edgeecg.workflows.import_ import NetworkOptions, import_file
    from edgeecg.workflows.outputs import check_outputs

    if windowed:
        from edgeecg.importing.windowed import GraphOptions

        if file.suffix.lower() != ".onnx" or any((layout, use, calibrate, target)):
            raise EdgeEcgError(
                "--windowed takes an .onnx file, and writes C in floating point. Leave out "
                "--layout, --use, --calibrate and --target."
            )
        check_outputs([file], json=json)
        graph = GraphOptions(window, unit, gain, offset, network_channels, output_name, delay)
        _import_windowed(file, fs, output, graph, json)
        return
    if window is not None or network_channels is not None:
        raise EdgeEcgError(
            "--window and --network-channels are for --windowed. Add that, or leave them out."
        )
    check_outputs([file, *(calibrate or ())], model=output, json=json)
    network = NetworkOptions(unit, gain, offset, tuple(calibrate or ()), output_name)
    imported = import_file(file, fs, output, delay, network, target, layout, use)
    if json:
        write_json(json, _facts(imported))
    _print(imported, output)


def _import_windowed(
    file: Path, fs: float, folder: Path, options: "GraphOptions", json: Path | None
) -> None:
    from edgeecg.system.files import write_json
    from edgeecg.workflows.import_windowed import import_windowed

    made = import_windowed(file, fs, folder, options)
    program, header = made.program, str(made.header)
    if json:
        facts = {
            name: getattr(program, name) for name in ("name", "fs", "hop", "delay", "latency_ms")
        }
        write_json(
            json, {**facts, "header": header, "onnxruntime_difference_uv": made.difference_uv}
        )
    print(f"Wrote C in floating point that runs {file.name} on {made.description}.")
    print(
        f"It is within {made.difference_uv:.1f} µV of onnxruntime, "
        f"with {program.latency_ms:,.0f} ms of latency."
    )
    print(
        f"For its cycles and RAM on a chip: {pasteable('edgeecg', 'replay', header, 'RECORDING')}"
    )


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
    if "pass_band" in notes:
        rows.append(["Pass band", notes["pass_band"]])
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
    print(f"Saved {output}. Next:")
    for words in (("fidelity", str(output)), ("replay", str(output), "RECORDING")):
        print(f"  {pasteable('edgeecg', *words)}")
