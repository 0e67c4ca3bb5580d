"""edgeecg choose"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from edgeecg.cli import device_options, options
from edgeecg.cli.display.columns import figure, print_columns
from edgeecg.cli.display.scatter import print_scatter
from edgeecg.errors import EdgeEcgError
from edgeecg.workflows.outputs import check_outputs

if TYPE_CHECKING:
    from edgeecg.workflows.choose import Choice


def command(
    source: Annotated[
        str | None,
        Argument(metavar="INPUT", help="A clean recording to score on, not the built-in ECG."),
    ] = None,
    fs: Annotated[
        float | None,
        Option(metavar="HZ", help="The device's rate, and INPUT's if the file has none."),
    ] = None,
    target: device_options.TargetName = None,
    clock_mhz: device_options.ClockMhz = None,
    max_cpu: device_options.MaxCpu = None,
    max_latency_ms: device_options.MaxLatencyMs = None,
    max_ram: device_options.MaxRam = None,
    max_flash: device_options.MaxFlash = None,
    max_current_ua: device_options.MaxCurrentUa = None,
    use: Annotated[
        str | None,
        Option("--use", metavar="USE", help="Take only models fit for rhythm, st or diagnostic."),
    ] = None,
    require_fidelity: Annotated[
        bool, Option("--require-fidelity", help="A model that fails fidelity does not fit.")
    ] = False,
    leads: device_options.Leads = 1,
    baud: device_options.Baud = 115200,
    weights_in_ram: device_options.WeightsInRam = False,
    models: Annotated[
        list[str] | None,
        Option("--model", metavar="FILE", help="A model of yours to rank too. Repeat for several."),
    ] = None,
    channel: options.Channel = None,
    unit: options.Unit = None,
    gain: options.Gain = None,
    seconds: Annotated[
        float | None, Option(metavar="S", help="Score on INPUT's first S seconds (default 120).")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Also draw gain against cycles to a file.")
    ] = None,
    json: options.Json = None,
) -> None:
    """Find the best model within a budget, by running each on an emulated device.

    A model fits if `replay` passes it under the same options. Of those that fit, the ones that are
    fit for their stated use come first, and then the highest gain.

    \b
    Examples:
      edgeecg choose --use st --target cortex-m0plus --max-cpu 0.1 --max-latency-ms 120
      edgeecg choose my_ecg.edf --model mine.npz --max-ram 4k --plot choice.png
    """
    from dataclasses import replace

    from edgeecg.cli.display.progress import progress_bar
    from edgeecg.evaluation import builtin, own
    from edgeecg.model import pretrained
    from edgeecg.system.files import write_file, write_json
    from edgeecg.workflows.choose import choose
    from edgeecg.workflows.replay import Budget, Device
    from edgeecg.workflows.subjects import resolve

    budget = Budget(max_latency_ms, max_cpu, max_ram, max_flash, max_current_ua=max_current_ua)
    device = Device(target, clock_mhz, baud, leads=leads, weights_in_ram=weights_in_ram)
    if max_current_ua is not None and device.core.current_ua(1e6) is None:
        raise EdgeEcgError(
            f"No figure is known for the current of {device.core.name}. "
            "Name a --target that has one, such as nrf52832, or leave out --max-current-ua."
        )
    named = list(dict.fromkeys(models or ()))
    files = [name for name in named if name not in pretrained.NAMES]
    check_outputs([*files, *filter(None, [source])], plot=plot, json=json)
    if plot:
        from edgeecg.report.canvas import format_of

        format_of(plot)
    candidates = []
    for name in files:
        if (model := resolve(name).model()) is None:
            raise EdgeEcgError(
                f"{name} is not a model file, and choose ranks those. "
                "Judge C with `replay`, and `import` a network."
            )
        candidates.append(replace(model, name=name))

    reading = own.Reading(fs, channel, unit, gain, seconds)
    if source is None and reading.flags:
        raise EdgeEcgError(f"{reading.flags[0]} is for a recording of yours. Give one as INPUT.")
    recording = None if source is None else reading.read(source)
    if fs is None:
        near = recording.fs if recording else pretrained.DEFAULT_RATE
        rates = [model.fs for model in candidates] or [pretrained.load_for("diagnostic", near).fs]
        fs = min(rates, key=lambda rate: abs(rate - near))
    names = dict.fromkeys([*pretrained.CURRENT, *(name for name in named if name not in files)])
    try:
        candidates = [*(pretrained.load(name, fs) for name in names), *candidates]
    except EdgeEcgError:
        if not any(abs(model.fs - fs) <= 1e-6 * fs for model in candidates):
            raise
    if recording is None:
        excerpt = builtin.real_excerpt(fs)
    else:
        excerpt = builtin.excerpt_of(recording.name, own.own_reference(recording, fs), fs)
        resampled = [f"resampled from {recording.fs:g} Hz"] if recording.fs != fs else []
        for note in (*recording.notes, *resampled):
            print(f"note: {recording.name}: {note}", file=sys.stderr)

    with progress_bar("Measuring") as progress:
        choice = choose(candidates, excerpt, device, budget, progress, require_fidelity, use)
    _print_ranking(choice)
    _print_verdict(choice)
    if json:
        write_json(json, choice.as_json())
    if plot:
        from edgeecg.report.pictures import gain_against_cycles

        write_file(plot, gain_against_cycles(choice, format_of(plot)))
    if choice.winner is None:
        raise Exit(1)


def _print_ranking(choice: "Choice") -> None:
    leads = f"{choice.leads} leads at " if choice.leads > 1 else ""
    place = f"an emulated {choice.target} at {choice.clock_mhz:g} MHz, with {choice.timing}"
    print(f"{leads}{choice.fs:g} Hz on {place},")
    print(f"scored on {choice.recording} with generated noise. Cycles and CPU are estimates.\n")
    titles = "Model, Gain dB, Clean dB, Cycles, CPU, µA, Latency ms, RAM, Flash, Fit for"
    rows = [("", *titles.split(", "), "")]
    points = {}
    for rank, each in enumerate(choice.ranking, start=1):
        rows.append(
            (
                str(rank),
                each.model,
                figure(each.gain_db, "{:z.1f}"),
                figure(each.clean_snr_db, "{:z.1f}"),
                figure(each.cycles_per_sample, "{:,.0f}"),
                figure(each.cpu_load, "{:.2%}"),
                figure(each.current_ua, "{:,.0f}"),
                figure(each.end_to_end_latency_ms, "{:.1f}"),
                figure(each.ram_bytes, "{:,}"),
                figure(each.flash_bytes, "{:,}"),
                (each.fidelity.use or "ecg checks") if each.fidelity and each.is_faithful else "-",
                choice.why_lost(each) or "best",
            )
        )
        if each.cycles_per_sample and each.gain_db is not None:
            points[str(rank)] = (each.cycles_per_sample, each.gain_db)
    print_columns(rows, "><>>>>>>>><<")
    print()
    if points:
        print_scatter(points, choice.budget_cycles)
        print()


def _print_verdict(choice: "Choice") -> None:
    best = choice.winner
    if best is None:
        print(f"Nothing fits. The nearest is {choice.nearest.model}: ", end="")
        print(f"{choice.why_lost(choice.nearest)}".removesuffix(".") + ".")
        return
    print(f"Choose {best.model}.")
    if (best.gain_db or 0) <= 0:
        print("It makes this noise no better, but nothing ranked beside it does.")
    if best.is_faithful and best.fidelity and best.fidelity.use:
        from edgeecg.evaluation.fidelity.uses import in_plain_words

        print(*in_plain_words({best.fidelity.use: None}))
    elif best.is_faithful:
        print("On the built-in signals it passes every fidelity check on ECG.")
    elif best.fidelity:
        print("Gain is not safety: it fails fidelity, as does every model that fits.")
        for reason in best.fidelity.reasons:
            print(f"  - {reason}")
