from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from edgeecg.cli import device_options as device
from edgeecg.cli.batch_options import Jobs, Scheduler
from edgeecg.cli.options import Channel, Fs, Gain, Json, ModelOrC, Seconds, Unit
from edgeecg.cli.outputs import command_line
from edgeecg.system.files import write_file, write_json

if TYPE_CHECKING:
    from edgeecg.workflows.replay import Replay
    from edgeecg.workflows.replay.job import ReplayJob


def command(
    model: ModelOrC,
    inputs: Annotated[
        list[str], Argument(metavar="INPUT...", help="Recordings, or folders of them.")
    ],
    fs: Fs = None,
    channel: Channel = None,
    unit: Unit = None,
    gain: Gain = None,
    seconds: Seconds = None,
    target: device.TargetName = None,
    clock_mhz: device.ClockMhz = None,
    cc: device.Cc = None,
    cflags: device.Cflags = None,
    image: Annotated[
        Path | None,
        Option(metavar="FILE.elf", help="Run MODEL's functions inside your own linked firmware."),
    ] = None,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="The NAME of NAME_process there, if it has several."),
    ] = None,
    any_output: Annotated[
        bool,
        Option("--any-output", help="The output is not meant to be an ECG: do not check that."),
    ] = False,
    port: device.Port = None,
    baud: device.Baud = 115200,
    uv_per_count: device.UvPerCount = 1.0,
    adc_bits: device.AdcBits = None,
    leads: device.Leads = 1,
    weights_in_ram: device.WeightsInRam = False,
    model_fs: Annotated[
        float | None,
        Option(metavar="HZ", help="The device's rate, if not the recording's, which is resampled."),
    ] = None,
    faults: Annotated[
        str | None,
        Option(
            metavar="KIND=P,...",
            help="Damage the line: drop, flip, duplicate and delay are chances for each byte; "
            "also delay_ms and seed.",
        ),
    ] = None,
    noise: Annotated[
        list[str] | None,
        Option(
            metavar="KIND",
            help="Add noise: white, mains, mains50, mains60, wander, muscle, or a recording. "
            "Repeat to mix.",
        ),
    ] = None,
    snr: Annotated[
        float | None, Option(metavar="DB", help="Level of that noise. By default 12 dB.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Seed of that noise.")] = 0,
    max_latency_ms: device.MaxLatencyMs = None,
    max_cpu: device.MaxCpu = None,
    max_ram: device.MaxRam = None,
    max_flash: device.MaxFlash = None,
    max_st_error_uv: Annotated[
        float | None, Option(metavar="UV", help="Budget: the 95th percentile of ST error.")
    ] = None,
    max_current_ua: device.MaxCurrentUa = None,
    profile: Annotated[bool, Option("--profile", help="Show cycles by stage.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Save the output: .csv, .hea, .edf or .npy."),
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    json: Json = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write JUnit XML, for CI.")] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Stream a recording through a model on a device, over a serial port, and give a verdict.

    The device is an emulated core, or with --port a board. It passes if it can take the
    signal, gives the beats back, matches the integer reference bit for bit, stays in its own
    memory, keeps up, fits, and meets every budget.

    \b
    Examples:
      edgeecg replay gru mitdb/100 --seconds 60 --report replay.html
      edgeecg replay gru-tiny records/ --target cortex-m0plus --max-cpu 0.1 --junit replay.xml
      edgeecg replay gru ecg.edf --target nrf52832 --adc-bits 24 --uv-per-count 0.048 --leads 3
      edgeecg replay unet ecg.csv --image app.elf --name ecg --target nrf52832
      edgeecg replay gru ecg.csv --port /dev/ttyACM0
    """
    from edgeecg.errors import EdgeEcgError
    from edgeecg.recordings import expand
    from edgeecg.recordings.finding import with_home
    from edgeecg.workflows.replay import Budget
    from edgeecg.workflows.replay.job import ReplayJob, checked, jobs_for

    records = expand(inputs)
    job = ReplayJob(
        model=model,
        record=records[0],
        reading={"fs": fs, "channel": channel, "unit": unit, "gain": gain, "seconds": seconds},
        device={
            "target": target,
            "clock_mhz": clock_mhz,
            "baud": baud,
            "port": port,
            "cc": cc,
            "cflags": cflags,
            "image": image,
            "name": name,
            "uv_per_count": uv_per_count,
            "faults": faults,
            "adc_bits": adc_bits,
            "leads": leads,
            "weights_in_ram": weights_in_ram,
        },
        noises=tuple(noise or ()),
        snr_db=snr,
        seed=seed,
        budget=Budget(),
        model_fs=model_fs,
        output=output,
        report=report,
        render=partial(_render, command_line()),
        any_output=any_output,
    )
    is_batch = len(inputs) > 1 or records != [with_home(inputs[0])] or scheduler is not None
    with checked(list(jobs_for(job, records).values()) if is_batch else [job], json, junit):
        if port is not None and profile:
            raise EdgeEcgError(
                "A board counts only its total cycles. Use --profile without --port."
            )
        if port is not None and (jobs != 1 or scheduler is not None):
            raise EdgeEcgError(
                "A board takes one record at a time. Leave out --jobs and --scheduler."
            )
        limits = max_latency_ms, max_cpu, max_ram, max_flash, max_st_error_uv, max_current_ua
        job = replace(job, budget=Budget(*limits))
    if is_batch:
        status = _replay_many(job, records, json, junit, profile, jobs, scheduler)
    else:
        status = _replay_one(job, json, junit, profile)
    raise typer.Exit(status)


def _render(command: str, result: "Replay", model: str) -> str:
    from edgeecg.report import replay_report

    return replay_report(result, command, model)


def _replay_one(job: "ReplayJob", json: Path | None, junit: Path | None, profile: bool) -> int:
    from edgeecg.cli.display.progress import progress_bar
    from edgeecg.cli.display.replay_table import print_replay
    from edgeecg.workflows.replay.junit import junit_xml

    with progress_bar("Replaying") as progress:
        result = job.run(progress)
    print_replay(result, profile)
    if json:
        write_json(json, result.as_json())
    if junit:
        write_file(junit, junit_xml({result.recording: result.as_json()}))
    return 0 if result.passed else 1


def _replay_many(
    job: "ReplayJob",
    records: list[Path],
    json: Path | None,
    junit: Path | None,
    profile: bool,
    jobs: int,
    scheduler: str | None,
) -> int:
    from edgeecg.cli.display.outcomes import print_troubles
    from edgeecg.cli.display.progress import progress_bar
    from edgeecg.cli.display.replay_table import print_batch
    from edgeecg.workflows.batch import run_batch
    from edgeecg.workflows.replay.job import batch_entry, jobs_for
    from edgeecg.workflows.replay.junit import junit_xml

    batch = jobs_for(job, records)
    with progress_bar("Replaying") as progress:
        outcomes = run_batch(
            "replay",
            list(batch.values()),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            resumable=not job.device["port"],  # A board may have been flashed again since.
        )
    results = {}
    for name, outcome in zip(batch, outcomes, strict=True):
        print_troubles(name, outcome)
        results[name] = batch_entry(name, outcome)
    if resumed := sum(outcome.resumed for outcome in outcomes):
        print(f"Resumed: {resumed} of {len(outcomes)} records were already done.")
    print_batch(results, profile)
    passed = all(result["verdict"] == "pass" for result in results.values())
    if json:
        write_json(json, {"verdict": "pass" if passed else "fail", "records": [*results.values()]})
    if junit:
        write_file(junit, junit_xml(results))
    return 2 if any(outcome.error for outcome in outcomes) else 0 if passed else 1
