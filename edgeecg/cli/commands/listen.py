from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from edgeecg.cli.device_options import Baud
from edgeecg.cli.options import Backend, Channel, ModelName

if TYPE_CHECKING:
    from edgeecg.signals.arrays import Floats


def command(
    model: ModelName,
    port: Annotated[str, Option(metavar="URL", help="The board's serial port or pyserial URL.")],
    fs: Annotated[float, Option(metavar="HZ", help="How many samples it prints a second.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="A new .csv; by default named by the time."),
    ] = None,
    baud: Baud = 115200,
    gain: Annotated[float | None, Option(metavar="N", help="Its ADC counts per mV.")] = None,
    unit: Annotated[
        str | None, Option("--unit", metavar="UNIT", help="Or the unit it prints: V, mV or uV.")
    ] = None,
    channel: Channel = None,
    seconds: Annotated[
        float | None, Option(metavar="S", help="Stop after S seconds of signal.")
    ] = None,
    backend: Backend = "float",
    with_error: Annotated[
        bool, Option("--with-error", help="Also save the model's estimate of its own error.")
    ] = False,
) -> None:
    """Denoise a live board that prints one number a line, such as an AD8232 sketch.

    Shows both signals on a terminal, with the model's error estimate if it has one, and saves them
    as it goes. A line may have a label, as in "ECG: 512", and "!" means that a lead is off. Ctrl-C
    stops.

    \b
    Example:
      edgeecg listen gru --port /dev/ttyACM0 --fs 250 --gain 225 -o session.csv
    """
    import time

    from edgeecg.cli.display.live_trace import live_trace
    from edgeecg.errors import EdgeEcgError, warn
    from edgeecg.model import pretrained
    from edgeecg.recordings.names import mv_per_unit
    from edgeecg.recordings.reading import check_flags
    from edgeecg.workflows.listen.job import ListenJob, listen
    from edgeecg.workflows.outputs import check_outputs

    check_flags(fs, unit, gain, seconds)
    output = output or Path(time.strftime("ecg-%Y%m%d-%H%M%S.csv"))
    if output.suffix.lower() != ".csv":
        raise EdgeEcgError(f"Only a CSV file can be saved as it grows. End {output} in .csv.")
    if output.exists():
        raise EdgeEcgError(f"{output} exists, and may be a recording. Choose another name.")
    check_outputs(signal=output)
    loaded = pretrained.load_for(model, fs)
    if loaded.fs != fs:
        typer.echo(
            f"note: resampled from {fs:g} Hz to the model's {loaded.fs:g} and back", err=True
        )
    scale = 1 / gain if gain else mv_per_unit(unit or "")

    def display() -> "AbstractContextManager[Callable[[Floats, str], None]]":
        print(f"Listening on {port}. Ctrl-C stops.", flush=True)
        return live_trace(fs)

    job = ListenJob(loaded, backend, port, baud, fs, channel, scale, seconds, output, with_error)
    result = listen(job, display)
    print(
        f"Saved {result.samples} samples ({result.samples / fs:.1f} s) to {output}. "
        f"{result.missing} are missing, {result.torn} of them for torn lines."
    )
    if result.error:
        print(result.error)
    if result.saturated:
        warn(
            f"{result.saturated} samples saturated the fixed-point range. Check --gain and --unit."
        )
    if result.cut_short:
        warn(f"The recording ended because {result.cut_short}.")
    raise typer.Exit(1 if result.cut_short and seconds else 0)
