"""From what a user names to a `Denoiser`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial

from edgeecg.errors import EdgeEcgError
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Denoiser, Output
from edgeecg.workflows.programs import open_program
from edgeecg.workflows.replay import Device, on_device
from edgeecg.workflows.subjects import Named, resolve
from edgeecg.workflows.subjects.header import check_delay, denoiser_of


def host_denoiser(model: Named, backend: str, fs: float | None = None) -> Denoiser:
    """On this computer. A pretrained name is loaded for a recording at `fs`."""
    return resolve(model).denoiser(backend, fs)


@contextmanager
def device_denoiser(model: Named, device: Device, fs: float | None = None) -> Iterator[Denoiser]:
    """On an emulated core or a board. A call raises DeviceFailure if the device fails."""
    program = open_program(model, fs, device.uv_per_count, device.adc_bits)
    through = (
        f"an emulated {device.core.name}" if device.port is None else f"the board at {device.port}"
    )
    check = cache(partial(check_delay, program))
    with on_device(program, device) as denoise:

        def run(x: Floats) -> Output:
            if not program.is_export:
                check()
            return denoise(x)

        yield denoiser_of(program, run, through)


def function_denoiser(function: Callable[[Floats], Floats], fs: float | None) -> Denoiser:
    if fs is None:
        raise EdgeEcgError("A function does not know its rate. Give it, as in fs=360.")
    return Denoiser.of_function(function, fs, getattr(function, "__name__", "function"))
