"""edgeecg train"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from edgeecg.cli import options
from edgeecg.cli.batch_options import Jobs, Scheduler
from edgeecg.errors import EdgeEcgError

if TYPE_CHECKING:
    from edgeecg.model import Model
    from edgeecg.training.trainer import Trained


def command(
    method: Annotated[
        str,
        Argument(
            metavar="METHOD", help="unet, gru, gru-tiny, fir, mlp, esn, hopfield or diagnostic."
        ),
    ],
    output: Annotated[
        Path, Option("-o", "--output", metavar="MODEL.npz", help="The model file to write.")
    ],
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="INPUT...", help="Clean recordings, or folders of them."),
    ] = None,
    noise: Annotated[
        list[str] | None,
        Option(
            metavar="KIND|FILE",
            help="Noise to add: a recording, white, mains, mains50, mains60, wander or muscle. "
            "Repeat it for several. The default is white, mains, wander and muscle.",
        ),
    ] = None,
    noisy: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="The noisy twin of an INPUT. Repeat it, in the same order."),
    ] = None,
    snr: Annotated[
        float | None, Option(metavar="DB", help="Add noise at this SNR, not from −3 to 15 dB.")
    ] = None,
    preset: Annotated[
        str, Option(metavar="NAME", help="tuned, or paper to follow the method's source.")
    ] = "tuned",
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same model.")] = 0,
    steps: Annotated[
        int | None, Option(metavar="N", help="How many updates mlp, esn or a network learns from.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="MODEL", help="Fine-tune this network: a name or a file.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="Where a network keeps its progress.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint.")] = False,
    notch: Annotated[
        float | None, Option(metavar="HZ", help="Give diagnostic a mains notch: 50 or 60.")
    ] = None,
    model_fs: Annotated[
        float | None, Option(metavar="HZ", help="The model's rate, if not that of the recordings.")
    ] = None,
    use: options.StatedUse = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE.png", help="Also draw what training found.")
    ] = None,
    fs: options.Fs = None,
    channel: options.Channel = None,
    unit: options.Unit = None,
    gain: options.Gain = None,
    seconds: options.Seconds = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    json: options.Json = None,
) -> None:
    """Train a model on your recordings, and score it on the part held out.

    \b
    Examples:
      edgeecg train fir mitdb/101 -o fir.npz --plot spectrum.png
      edgeecg train mlp clean/ --noise nstdb/ma --noise mains -o mlp.npz
      edgeecg train hopfield mitdb/101 --seconds 60 -o patient.npz
      edgeecg train unet clean/ --start unet --use st -o mine.npz
      edgeecg train diagnostic --fs 500 --notch 50 -o diagnostic.npz
    """
    from dataclasses import replace

    from edgeecg.cli.display.progress import progress_bar
    from edgeecg.recordings import Recording, expand, files_behind, read
    from edgeecg.system.files import write_json
    from edgeecg.training import plots, trainer
    from edgeecg.training.request import Request
    from edgeecg.workflows.outputs import check_outputs

    def read_all(paths: list[str]) -> list[Recording]:
        found = [read(path, fs, channel, unit, gain, seconds=seconds) for path in expand(paths)]
        for recording in found:
            for note in recording.notes:
                print(f"note: {recording.name}: {note}", file=sys.stderr)
        return found

    # Whatever can be refused is refused before the reading and the training, which take long.
    request = Request(
        method,
        inputs or (),
        fs=fs,
        model_fs=model_fs,
        noise=noise or (),
        noisy=noisy or (),
        snr_db=snr,
        preset=preset,
        seed=seed,
        steps=steps,
        start=start,
        checkpoint=checkpoint,
        resume=resume,
        notch_hz=notch,
        jobs=jobs,
        scheduler=scheduler,
        use=use,
    )
    if output.suffix.lower() != ".npz":
        raise EdgeEcgError(f"A model is a .npz file. Try -o {output.stem or 'model'}.npz")
    if plot:
        plots.check_format(plot)
    sources = expand([*(inputs or ()), *(noisy or ()), *(noise or ())])
    files = [file for source in sources for file in files_behind(source)]
    read_too = [*files, Path(start)] if start else files
    check_outputs(read_too, model=output, plot=plot, json=json, checkpoint=checkpoint)

    request = replace(request, recordings=read_all(inputs or []), noisy=read_all(noisy or []))
    with progress_bar(f"Training {method}") as progress:
        trained = trainer.run(request, progress)
    model = replace(trained.model, name=output.stem)
    model.save(output)
    _print_summary(trained, output)
    if plot:
        plots.save(trained, plot)
    if json:
        write_json(json, {"fs": model.fs, "latency_ms": model.latency_ms, **model.notes})
    _print_fitness(model)


def _print_fitness(model: "Model") -> None:
    from edgeecg.workflows.fidelity import builtin_fidelity

    print("Checking what it is fit for, on the built-in signals:", flush=True)
    try:
        lines = builtin_fidelity(model).answer
    except EdgeEcgError as error:  # The model is saved, so this must not fail the command.
        lines = (f"It could not be checked. {error}",)
    print(*(f"  {line}" for line in lines), sep="\n")


def _print_summary(trained: "Trained", output: Path) -> None:
    model = trained.model
    print(f"Saved {output}: {model.fs:g} Hz, {model.latency_ms:.0f} ms of latency")
    for stage in model.stages:
        print(f"  {stage.describe(model.fs)}")
    if found := _numbers(trained.fit.facts):
        print(f"  {found}")
    if held := trained.held_out:
        print(
            f"On {held.seconds:.0f} s held out: SNR {held.input_snr_db:z.1f} dB in, "
            f"{held.output_snr_db:z.1f} dB out, a gain of {held.gain_db:z.1f} dB"
        )
        if held.start_gain_db is not None:
            print(f"Before fine-tuning, the gain there was {held.start_gain_db:z.1f} dB")


def _numbers(facts: Mapping[str, object]) -> str:
    return ", ".join(
        f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in facts.items()
        if isinstance(value, int | float)
    )
