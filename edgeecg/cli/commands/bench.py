"""edgeecg bench"""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from edgeecg.cli import graph_options, options
from edgeecg.cli.batch_options import Jobs, Scheduler
from edgeecg.cli.display.columns import print_columns
from edgeecg.errors import EdgeEcgError
from edgeecg.workflows.outputs import check_outputs

if TYPE_CHECKING:
    from edgeecg.workflows.bench import Bench, SetRow, StreamRow

MODEL_SUFFIXES = (".npz", ".h", ".onnx")
HEADINGS = (
    "Latency ms",
    "Gain",
    "bw",
    "ma",
    "em",
    "mix",
    "Clean",
    "RMSE µV",
    "PRD %",
    "Cosine",
    "Smoothness",
)


def command(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="MODEL",
            help="Names, model files, C headers or .onnx networks. "
            "By default, every current pretrained model.",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The folder that holds mitdb, nstdb and qtdb, and for --set, ludb and cinc2017. "
            "Without it they are fetched from PhysioNet and cached.",
        ),
    ] = None,
    fetch: Annotated[
        bool,
        Option("--fetch", help="Use PhysioNet through the cache, even for the noise of --records."),
    ] = False,
    sets: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAMES",
            help="What to score on, joined by commas: stream (the default), changes, resting, "
            "handheld, error, or all.",
        ),
    ] = None,
    fs: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="Only this rate, from 125 to 1000, in place of 360 and 250. "
            "Also that of a record with none, and of an .onnx network.",
        ),
    ] = None,
    backend: options.Backend = "c",
    baselines: Annotated[bool, Option(help="Score the classical filters too.")] = True,
    records: Annotated[
        list[str] | None,
        Option(
            "--records",
            metavar="PATH",
            help="A clean recording, or a folder of them, in place of the test set. Repeat it "
            "for several. Their noise is generated unless --data or --fetch is given.",
        ),
    ] = None,
    channel: options.Channel = None,
    unit: options.Unit = None,
    gain: options.Gain = None,
    seconds: Annotated[
        float | None,
        Option(metavar="S", help="Use the first S seconds of --records (default 120)."),
    ] = None,
    window: graph_options.Window = None,
    network_unit: graph_options.Unit = None,
    network_gain: graph_options.Gain = None,
    network_offset: graph_options.Offset = 0.0,
    network_channels: graph_options.Channels = None,
    output_name: graph_options.OutputName = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    json: options.Json = None,
) -> None:
    """Score models beside classical filters, on real ECG with real noise that training never saw.

    \b
    Examples:
      edgeecg bench gru mine.npz --data physionet/ --fs 360
      edgeecg bench gru --data physionet/ --fs 199.8 --set all
      edgeecg bench gru fir --records my_ecgs/ --fs 250 --jobs 4
    """
    from edgeecg.cli.display.progress import progress_bar
    from edgeecg.evaluation.databases import Databases
    from edgeecg.evaluation.own import Reading
    from edgeecg.recordings import expand
    from edgeecg.system.files import write_json
    from edgeecg.workflows.bench import STREAM, BenchSetup, bench, set_names
    from edgeecg.workflows.programs import files_of
    from edgeecg.workflows.subjects import GraphOptions, check_graph_options

    graph = GraphOptions(
        window, network_unit, network_gain, network_offset, network_channels, output_name
    )
    check_graph_options(names or [], graph)
    reading = Reading(fs, channel, unit, gain, seconds)
    if reading.flags and not records:
        raise EdgeEcgError(f"{reading.flags[0]} is for recordings of yours. Give --records too.")
    paths = tuple(map(str, expand(records or ())))
    check_outputs([*(file for name in names or () for file in files_of(name)), *paths], json=json)
    if data is not None and fetch:
        raise EdgeEcgError("Give only one of --data and --fetch.")
    models, chosen = _sources(names or []), set_names(sets or [STREAM])
    setup = BenchSetup(
        Databases(data), backend, baselines, paths, reading, chosen, fetch, graph=graph
    )
    with progress_bar("Scoring") as progress:
        result = bench(models, setup, fs=fs, jobs=jobs, scheduler=scheduler, progress=progress)
    _print(result)
    if json:
        write_json(json, result.as_json())
    if result.failed:
        raise Exit(2)


def _sources(names: list[str]) -> dict[str, str]:
    """Each MODEL as it was typed, and as a worker in another folder can open it."""
    from edgeecg.model.pretrained import CURRENT, NAMES
    from edgeecg.recordings import files_behind

    sources = {}
    for name in names or CURRENT:
        path, is_name = Path(name), name in NAMES
        is_recording = bool(files_behind(name)) and path.suffix.lower() not in MODEL_SUFFIXES
        if not is_name and (path.is_dir() or is_recording):
            raise EdgeEcgError(f"{name} is not a model. To score on recordings: --records {name}")
        sources[name] = name if is_name or not path.is_file() else str(path.absolute())
    return sources


def _print(result: "Bench") -> None:
    setup = result.setup
    for message in result.warnings:
        print(f"warning: {message}", file=sys.stderr)
    if result.resumed:
        print(f"Resumed: {result.resumed} records were scored by an earlier run.")
    for fs in dict.fromkeys(row.fs for row in result.rows):
        rows = [row for row in result.rows if row.fs == fs]
        count, whose = len(rows[0].gain_db_by_record), "your" if setup.records else "the test"
        noise = "recorded" if setup.has_recorded_noise else "generated"
        print(
            f"{fs:g} Hz, {count} of {whose} records, {noise} noise at 0, 6 and 12 dB, "
            f"the {setup.backend} back end. Gains and Clean are in dB."
        )
        table = [[_label(row), *cells(row)] for row in rows]
        print_columns([["Method", *HEADINGS], *table], "<" + ">" * len(HEADINGS))
        print()
    _print_sets(result)
    if setup.with_baselines:
        print("Baselines are in brackets. An offline one needs the whole record.")
    for record, error in result.failed.items():
        print(f"error: {record} is left out of the means. {error}", file=sys.stderr)


def _print_sets(result: "Bench") -> None:
    from edgeecg.evaluation.sets import SETS

    for name, every_rate in result.sets.items():
        headings = [column.heading for column in SETS[name].columns]
        for fs in dict.fromkeys(row.fs for row in every_rate):
            rows = [row for row in every_rate if row.fs == fs]
            print(f"{SETS[name].description}. {fs:g} Hz, {rows[0].records} records.")
            table = [[_label(row), *set_cells(name, row)] for row in rows]
            print_columns([["Method", *headings], *table], "<" + ">" * len(headings))
            print()
    if "error" in result.setup.sets and "error" not in result.sets:
        print("No error estimate was scored.")


def _label(row: "StreamRow | SetRow") -> str:
    return f"({row.name})" if row.is_baseline else row.name


def set_cells(set_name: str, row: "SetRow") -> list[str]:
    from edgeecg.evaluation.sets import SETS

    values = ((column.form, row.figures[column.key]) for column in SETS[set_name].columns)
    return ["-" if math.isnan(value) else form.format(value) for form, value in values]


def cells(row: "StreamRow") -> list[str]:
    """The figures under `HEADINGS`."""
    s = row.score
    gains_db = (s.gain_db, s.bw_gain_db, s.ma_gain_db, s.em_gain_db, s.mix_gain_db)
    return [
        "offline" if row.latency_ms is None else f"{row.latency_ms:.0f}",
        *(f"{gain_db:z.2f}" for gain_db in gains_db),
        f"{s.clean_snr_db:z.1f}",
        f"{1000 * s.rmse_mv:.1f}",
        f"{s.prd_percent:.1f}",
        f"{s.cosine:.3f}",
        f"{s.smoothness:.2f}",
    ]
