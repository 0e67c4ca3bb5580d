"""`edgeecg.replay`."""

import os
from collections.abc import Callable, Sequence

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.firmware_sim.link.ports import DEFAULT_BAUD
from edgeecg.model import Model, pretrained
from edgeecg.recordings import Recording, Source, open_source
from edgeecg.signals.arrays import Floats
from edgeecg.system.files import PathLike
from edgeecg.workflows.programs import open_program
from edgeecg.workflows.replay.budget import Budget
from edgeecg.workflows.replay.device import Device, rate_of_board
from edgeecg.workflows.replay.feed import Feed
from edgeecg.workflows.replay.playback import Hooks
from edgeecg.workflows.replay.result import Replay
from edgeecg.workflows.replay.run import run
from edgeecg.workflows.subjects import resolve

CLOCK_TOLERANCE = 0.03


def replay(
    model: Model | PathLike,
    recording: Recording | Source | PathLike,
    *,
    target: str | None = None,
    clock_mhz: float | None = None,
    baud: int = DEFAULT_BAUD,
    port: str | None = None,
    cc: str | None = None,
    uv_per_count: float = 1.0,
    faults: str | None = None,
    noise: PathLike | Sequence[PathLike] | None = None,
    snr_db: float | None = None,
    seed: int = 0,
    budget: Budget | None = None,
    model_fs: float | None = None,
    adc_bits: int | None = None,
    leads: int = 1,
    weights_in_ram: bool = False,
    cflags: str | None = None,
    image: PathLike | None = None,
    name: str | None = None,
    any_output: bool = False,
    on_output: Callable[[Floats], None] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Replay:
    """Stream a recording through a model on an emulated core, or on the board at `port`.

    `model` may also be the path of a C header. The keywords are the options of `edgeecg replay`.
    A recording's path is streamed from disk. `on_output` gets the device's output as it comes, in
    mV and aligned; `progress` gets (done, total).

    Bad input raises `EdgeEcgError`. A device that fails does not: the result's verdict says so.
    """
    device = Device(
        target,
        clock_mhz,
        baud,
        port,
        cc,
        uv_per_count,
        faults,
        adc_bits,
        leads,
        weights_in_ram,
        cflags,
        image,
        name,
    )
    source = _source_of(recording)
    if model_fs is None and isinstance(model, str) and model in pretrained.NAMES:
        model_fs = _rate_for(model, source.fs, device)
    program = open_program(
        resolve(model).built_with(device.flags), model_fs, uv_per_count, adc_bits
    )
    noises = [noise] if isinstance(noise, str | os.PathLike) else list(noise or ())
    feed = Feed.of(source, program.fs, noises, snr_db, seed)
    return run(program, feed, device, budget or Budget(), Hooks(on_output, progress), any_output)


def _rate_for(name: str, recording_fs: float, device: Device) -> float:
    """A pretrained model runs at the recording's own rate where it can.

    A board may instead have the nominal rate of a recording whose clock was a little off, or the
    nearer of 250 and 360 Hz, which were once the only rates.
    """
    own = pretrained.load_for(name, recording_fs).fs
    trained = min(pretrained.RATES, key=lambda rate: abs(rate - recording_fs))
    if device.port is None or recording_fs == trained:
        return own
    board_fs = rate_of_board(device.port, device.baud) or own
    is_near = board_fs == trained or abs(board_fs / recording_fs - 1) <= CLOCK_TOLERANCE
    return board_fs if is_near and pretrained.load_for(name, board_fs).fs == board_fs else own


def _source_of(recording: object) -> Source:
    if isinstance(recording, Source):
        return recording
    if isinstance(recording, Recording) and np.ndim(recording.samples) == 1:
        return Source.of(recording)
    if isinstance(recording, str | os.PathLike):
        return open_source(recording)
    raise EdgeEcgError(
        "A replay takes a path or a Recording of one lead. For mV, pass Recording(samples, fs)."
    )
