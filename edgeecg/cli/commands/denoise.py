import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from edgeecg.cli import graph_options
from edgeecg.cli.batch_options import Jobs, Scheduler
from edgeecg.cli.options import AnyModel, Backend, Gain, Json, Seconds, Unit
from edgeecg.system.files import write_json

if TYPE_CHECKING:
    from edgeecg.workflows.denoise.job import DenoiseJob


def command(
    model: AnyModel,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Recordings, or folders of them.")
    ],
    output: Annotated[
        str,
        Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A .csv, .hea (WFDB), .edf or .npy file; for many recordings, a folder.",
        ),
    ],
    format_name: Annotated[
        str | None,
        Option("--format", metavar="NAME", help="In a folder: csv (the default), wfdb, edf, npy."),
    ] = None,
    backend: Backend = "float",
    with_error: Annotated[
        bool,
        Option("--with-error", help="Add the model's estimate of its own error, for each lead."),
    ] = False,
    fs: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="Sampling rate, where the file has none; and that of an .onnx network.",
        ),
    ] = None,
    model_fs: Annotated[
        float | None, Option(metavar="HZ", help="An .onnx network's rate, if not the recording's.")
    ] = None,
    channel: Annotated[
        str | None, Option(metavar="NAME", help="The lead: an index from 0, a name, or all.")
    ] = None,
    unit: Unit = None,
    gain: Gain = None,
    seconds: Seconds = None,
    window: graph_options.Window = None,
    network_unit: graph_options.Unit = None,
    network_gain: graph_options.Gain = None,
    network_offset: graph_options.Offset = 0.0,
    network_channels: graph_options.Channels = None,
    output_name: graph_options.OutputName = None,
    json: Json = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Clean recordings on this computer.

    The output is in mV, at the input's rate and aligned with it. Samples missing from the input
    are missing from the output.

    \b
    Examples:
      edgeecg denoise unet mitdb/100 -o clean.csv
      edgeecg denoise gru counts.txt --fs 250 --gain 200 -o clean.edf
      edgeecg denoise gru records/ --channel all --backend c --jobs 4 --format wfdb -o clean/
    """
    from edgeecg.errors import EdgeEcgError
    from edgeecg.recordings import expand
    from edgeecg.recordings.finding import with_home
    from edgeecg.recordings.writers import SUFFIXES
    from edgeecg.workflows.denoise.job import DenoiseJob, check_jobs, outputs_in
    from edgeecg.workflows.subjects import GraphOptions, check_graph_options, is_graph

    graph = GraphOptions(
        window, network_unit, network_gain, network_offset, network_channels, output_name
    )
    check_graph_options([model], graph)
    if model_fs is not None and not is_graph(model):
        raise EdgeEcgError(
            "--model-fs is for an .onnx network. Any other MODEL has its rate. Leave it out."
        )
    reading = {"fs": fs, "channel": channel, "unit": unit, "gain": gain, "seconds": seconds}
    records, place = expand(inputs), with_home(output)
    suffix = place.suffix.lower().replace(".dat", ".hea")
    many = len(records) > 1 or records != [with_home(inputs[0])]
    if output.endswith(("/", "\\")) or place.is_dir():
        to_folder = True
    else:
        to_folder = suffix not in SUFFIXES.values() and (many or format_name is not None)
    if to_folder:
        if place.resolve() in [with_home(each).resolve() for each in inputs]:
            raise EdgeEcgError(f"{place} is an input. Give the outputs a folder of their own.")
        outputs = outputs_in(place, records, format_name or "csv")
    elif len(records) > 1:
        raise EdgeEcgError(
            f"There are {len(records)} recordings, but -o names one file. "
            "Give a folder, and choose the files' kind with --format."
        )
    elif format_name is not None and SUFFIXES.get(format_name) != suffix:
        raise EdgeEcgError(f"--format {format_name} does not match {place}. Leave out --format.")
    else:
        outputs = [place]
    batch = [
        DenoiseJob(model, backend, reading, record, path, with_error, graph, model_fs or fs)
        for record, path in zip(records, outputs, strict=True)
    ]
    check_jobs(batch, json)
    if many or jobs != 1 or scheduler is not None:
        _denoise_many(batch, json, jobs, scheduler)
    else:
        _denoise_one(batch[0], json)


def _denoise_one(job: "DenoiseJob", json: Path | None) -> None:
    from edgeecg.cli.display.progress import progress_bar

    with progress_bar("Denoising") as progress:
        summary = job.run(progress)
    _print_summary(summary, job.output)
    if json:
        write_json(json, summary)


def _denoise_many(
    batch: list["DenoiseJob"], json: Path | None, jobs: int, scheduler: str | None
) -> None:
    from edgeecg.cli.display.outcomes import print_troubles
    from edgeecg.cli.display.progress import progress_bar
    from edgeecg.recordings import stem_of
    from edgeecg.workflows.batch import run_batch

    with progress_bar("Denoising") as progress:
        outcomes = run_batch("denoise", batch, jobs=jobs, scheduler=scheduler, progress=progress)
    records = []
    for job, outcome in zip(batch, outcomes, strict=True):
        name = stem_of(job.record)
        print_troubles(name, outcome)
        if outcome.value:
            _print_summary(outcome.value, job.output)
        elif job.output.exists():
            print(f"warning: {name}: {job.output} is from an earlier run.", file=sys.stderr)
        records.append(outcome.value or {"recording": name, "error": outcome.error})
    failed = sum(outcome.value is None for outcome in outcomes)
    resumed = sum(outcome.resumed for outcome in outcomes)
    print(
        f"{len(batch) - failed} of {len(batch)} recordings denoised"
        + f"; resumed after {resumed} already done" * bool(resumed)
        + f"; {failed} failed, and only those are redone by the same command" * bool(failed)
        + "."
    )
    if json:
        write_json(json, {"records": records})
    if failed:
        raise typer.Exit(2)


def _print_summary(summary: dict[str, Any], output: Path) -> None:
    for note in summary["notes"]:
        print(f"note: {summary['recording']}: {note}", file=sys.stderr)
    print(
        f"{summary['recording']}: {', '.join(summary['leads'])}, {summary['samples']} samples at "
        f"{summary['fs']:g} Hz -> {output}"
    )
