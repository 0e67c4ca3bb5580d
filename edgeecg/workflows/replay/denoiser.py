"""A device as a plain function of a signal, for the benchmark and the fidelity checks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.emulation.fit import require_fit
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.link.player import Player
from edgeecg.model.stream import unhelped_stream
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output, run_whole
from edgeecg.workflows.replay.comparison import Comparison
from edgeecg.workflows.replay.device import Device, attach


@contextmanager
def on_device(program: DeviceProgram, device: Device) -> Iterator[Callable[[Floats], Output]]:
    """Yield a function like `model.denoise`, which runs on `device` as fast as that can go.

    It raises DeviceFailure if the device fails, or differs from the program's reference.
    """
    with attach(program, device) as link:
        if link.emulator:
            require_fit(link.emulator.image, program.hop)

        def denoise(x: Floats) -> Output:
            player = Player(link.start(), program.fs, paced=False)
            comparison = Comparison(link.program, program.adc(), player)
            output = run_whole(unhelped_stream(program, comparison), x)
            if player.failure:
                raise player.failure
            if comparison.mismatches:
                raise DeviceFailure(
                    f"The device differs from the integer reference: {comparison.first_mismatch}."
                )
            return output

        yield denoise
