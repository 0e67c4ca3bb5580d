from pathlib import Path
from typing import Annotated

import typer

from edgeecg.cli.device_options import (
    AdcBits,
    Cc,
    Cflags,
    ClockMhz,
    TargetName,
    UvPerCount,
    WeightsInRam,
)
from edgeecg.cli.options import ModelFs, ModelOrC
from edgeecg.cli.outputs import Force, offering_force


def command(
    model: ModelOrC,
    fs: ModelFs = None,
    target: TargetName = None,
    clock_mhz: ClockMhz = None,
    cc: Cc = None,
    cflags: Cflags = None,
    uv_per_count: UvPerCount = 1.0,
    adc_bits: AdcBits = None,
    weights_in_ram: WeightsInRam = False,
    tcp: Annotated[
        int | None,
        typer.Option(
            metavar="PORT", min=0, max=65535, help="Serve on this loopback TCP port; 0 picks one."
        ),
    ] = None,
    elf: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the firmware's ELF, for QEMU, and serve nothing."),
    ] = None,
    force: Force = False,
) -> None:
    """Serve an emulated device on a serial port, until interrupted.

    The first line of output ends with the port's address. Each client finds the device fresh from
    reset.

    \b
    Example:
      edgeecg device gru --fs 360 --target cortex-m4
    """
    import sys
    from contextlib import closing, suppress

    from edgeecg.errors import EdgeEcgError
    from edgeecg.firmware_sim.emulation.emulator import clock_hz_of
    from edgeecg.firmware_sim.emulation.fit import require_fit
    from edgeecg.firmware_sim.failure import DeviceFailure
    from edgeecg.firmware_sim.link.cables import SocketCable, open_cable
    from edgeecg.firmware_sim.link.server import serve
    from edgeecg.workflows.outputs import write_export
    from edgeecg.workflows.programs import files_of, open_program
    from edgeecg.workflows.replay.device import Device, firmware_for
    from edgeecg.workflows.subjects import resolve

    if force and elf is None:
        raise EdgeEcgError("--force is for the file that --elf writes. Leave it out.")
    device = Device(
        target, clock_mhz, cc=cc, adc_bits=adc_bits, weights_in_ram=weights_in_ram, cflags=cflags
    )
    clock_hz = clock_hz_of(device.core, clock_mhz)
    program = open_program(resolve(model).built_with(device.flags), fs, uv_per_count, adc_bits)
    image = firmware_for(program, device)
    what = f"{program.title} at {program.fs:g} Hz on an emulated {device.core.name}"
    try:
        require_fit(image, program.hop)
        if elf is not None:
            with offering_force():
                write_export({elf: image.path.read_bytes()}, inputs=files_of(model), force=force)
            print(f"Wrote the firmware for {what} to {elf}")
            return
        with (
            closing(open_cable() if tcp is None else SocketCable(tcp)) as cable,
            suppress(KeyboardInterrupt),
        ):
            print(f"Serving {what} at {cable.address}", flush=True)
            serve(image, clock_hz, cable)
    except DeviceFailure as failure:
        print(f"error: {failure}", file=sys.stderr)
        raise typer.Exit(1) from None
