"""edgeecg demo"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from edgeecg.cli import options
from edgeecg.cli.display.columns import figure, print_columns
from edgeecg.cli.outputs import command_line
from edgeecg.system.shell import pasteable
from edgeecg.workflows.outputs import check_outputs, remove_earlier

if TYPE_CHECKING:
    from edgeecg.workflows.demo import Shown


def command(
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder to write to.")
    ] = Path("edgeecg-demo"),
    json: options.Json = None,
) -> None:
    """See it all on a real ECG, with no network: add noise, train, export, replay and report.

    \b
    Example:
      edgeecg demo -o demo
    """
    from edgeecg.report.demo import PICTURE, REPORT, write_demo
    from edgeecg.system.files import write_json
    from edgeecg.workflows import demo

    report = output / REPORT
    remove_earlier(report=report, plot=output / PICTURE)
    signals = [output / demo.ECG, output / demo.NOISE]
    check_outputs(report=report, plot=output / PICTURE, signal=signals, json=json)
    shown = demo.run(output, lambda step: print(step, flush=True))
    print("Checking unet's fidelity, and writing the report", flush=True)
    write_demo(output, shown, command_line())
    _print_table(shown)
    reasons = [f"{each.replay.model}: {why}" for each in shown for why in each.replay.reasons]
    verdict = "fail" if reasons else "pass"
    if json:
        models = [{**each.replay.as_json(), "gain_db": each.gain_db} for each in shown]
        write_json(json, {"verdict": verdict, "reasons": reasons, "models": models})
    for reason in reasons:
        print(reason)
    print(f"{verdict.upper()}. Open {report}; the exports are beside it. To try next:")
    ecg, noise = (str(output / name) for name in (demo.ECG, demo.NOISE))
    again = ["edgeecg", "replay", "gru-tiny", ecg, "--noise", noise, "--target", "rp2040"]
    print(f"  {pasteable(*again)}")
    if reasons:
        raise Exit(1)


def _print_table(shown: list["Shown"]) -> None:
    rows: list[tuple[str, ...]] = [
        ("Model", "Gain", "Mismatches", "SQNR", "CPU (est.)", "Latency", "Flash", "RAM")
    ]
    for each in shown:
        ran = each.replay
        cells = (
            (each.gain_db, "{:.1f} dB"),
            (ran.mismatches, "{:,}"),
            (ran.sqnr_db, "{:.1f} dB"),
            (ran.cpu_load, "{:.2%}"),
            (ran.latency_ms.max, "{:.0f} ms"),
            (ran.flash_bytes, "{:,} B"),
            (ran.ram_bytes, "{:,} B"),
        )
        rows.append((ran.model, *(figure(value, form) for value, form in cells)))
    print()
    print_columns(rows, "<>>>>>>>")
    print()
