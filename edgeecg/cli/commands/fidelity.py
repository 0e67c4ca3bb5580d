"""edgeecg fidelity"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from edgeecg.cli import device_options, graph_options, options
from edgeecg.cli.display.columns import print_columns
from edgeecg.cli.outputs import command_line
from edgeecg.errors import warn
from edgeecg.workflows.outputs import check_outputs

if TYPE_CHECKING:
    from edgeecg.evaluation.fidelity import Fidelity


def command(
    model: options.AnyModel,
    fs: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="Rate of an .onnx network, or of a pretrained model (by default 360).",
        ),
    ] = None,
    use: Annotated[
        str | None,
        Option(
            "--use",
            metavar="USE",
            help="Give the verdict for rhythm, st or diagnostic. "
            "By default, the model's stated use.",
        ),
    ] = None,
    front_end_high_pass: Annotated[
        float | None,
        Option(metavar="HZ", help="Check the whole chain, with your ECG chip's high-pass ahead."),
    ] = None,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="Use the test records in DIR/mitdb, DIR/nstdb and DIR/qtdb."),
    ] = None,
    fetch: Annotated[
        bool, Option("--fetch", help="Use those records from PhysioNet, and cache them.")
    ] = False,
    checks: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="Run and require only these: ecg, bench, all, or names joined by commas. "
            "For a model with no stated use, the ecg checks decide.",
        ),
    ] = None,
    backend: Annotated[
        str | None, Option(metavar="NAME", help="float, onnx, fixed, or c (the default).")
    ] = None,
    target: device_options.TargetName = None,
    port: device_options.Port = None,
    baud: device_options.Baud = 115200,
    uv_per_count: device_options.UvPerCount = 1.0,
    report: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Also write a report, with a plot of each worst case."),
    ] = None,
    window: graph_options.Window = None,
    network_unit: graph_options.Unit = None,
    network_gain: graph_options.Gain = None,
    network_offset: graph_options.Offset = 0.0,
    network_channels: graph_options.Channels = None,
    output_name: graph_options.OutputName = None,
    json: options.Json = None,
) -> None:
    """Say what a denoiser is fit for, by the harm that it does to an ECG, and what it removes.

    With no databases it runs on the built-in ECG and generated test signals.

    \b
    Examples:
      edgeecg fidelity unet --fs 500 --report fidelity.html
      edgeecg fidelity mine.npz --use st --front-end-high-pass 0.5 --data physionet/
      edgeecg fidelity net.onnx --fs 360 --use rhythm
      edgeecg fidelity diagnostic --checks bench --target cortex-m4
    """
    from edgeecg.cli.display.progress import progress_bar
    from edgeecg.system.files import write_file, write_json
    from edgeecg.workflows.fidelity import fidelity
    from edgeecg.workflows.programs import files_of

    check_outputs(files_of(model), report=report, json=json)
    with progress_bar("Checking") as progress:
        result = fidelity(
            model,
            fs=fs,
            backend=backend,
            target=target,
            port=port,
            baud=baud,
            uv_per_count=uv_per_count,
            data=data,
            fetch=fetch,
            checks=checks,
            use=use,
            front_end_high_pass_hz=front_end_high_pass,
            window=window,
            network_unit=network_unit,
            network_gain=network_gain,
            network_offset=network_offset,
            network_channels=network_channels,
            output_name=output_name,
            progress=progress,
        )
    _print(result)
    if known := result.known_failure:
        warn(f"The built-in signals are a screen, and {result.model} fails elsewhere. {known}")
    if json:
        write_json(json, result.as_json())
    if report:
        from edgeecg.report import fidelity_report

        write_file(report, fidelity_report(result, command_line()))
        print(f"Wrote {report}")
    elif result.checks:
        print("--report FILE.html plots the worst case of each check.")
    if not result.passed:
        raise Exit(1)


def _print(result: "Fidelity") -> None:
    cutoff = result.front_end_high_pass_hz
    behind = f" behind a {cutoff:g} Hz high-pass" if cutoff else ""
    print(f"{result.model} at {result.fs:g} Hz{behind}", *result.answer, sep="\n  ")
    print(f"\nThrough {result.through}, on {result.material}.\n")
    rows = [("Check", "Figure", "Bound", "Unfiltered", "")]
    for heading, checks in result.groups.items():
        rows.append((heading, "", "", "", ""))
        for check in checks:
            outcome = "pass" if check.passed else "FAIL"
            if not result.counts(check):
                outcome = f"{outcome.lower()} (not required)"
            before = "" if check.unfiltered is None else check.show(check.unfiltered)
            rows.append(
                (
                    f"  {check.title}",
                    check.figure,
                    check.bound,
                    before,
                    outcome if check.bound else "",
                )
            )
    if result.device_failure:
        print(result.device_failure)
    else:
        print_columns(rows, "<>>><")
    if result.legend:
        print(result.legend)
    print(f"\n{result.verdict.upper()}: {result.summary}")
