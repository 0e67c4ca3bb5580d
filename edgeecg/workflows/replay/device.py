"""Where a model runs: on an emulated core that is built here, or on a board behind a port."""

import os
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.emulation.emulator import Emulator, clock_hz_of
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.images.image import Image, build_image
from edgeecg.firmware_sim.images.product import product_image
from edgeecg.firmware_sim.link import connect
from edgeecg.firmware_sim.link.faults import Faults, FaultyLine
from edgeecg.firmware_sim.link.lines import Line
from edgeecg.firmware_sim.link.ports import DEFAULT_BAUD, check_baud
from edgeecg.firmware_sim.link.session import Session
from edgeecg.firmware_sim.targets import Target, find_target
from edgeecg.system.files import PathLike
from edgeecg.workflows.replay.identity import check_identity

MAX_LEADS = 12
# These name other files, which the build would not see and its cache would not follow.
_FILE_FLAGS = ("-I", "-i", "-T", "-L", "-o", "@", "-Wl,-T")


@dataclass(frozen=True)
class Device:
    """With `port`, the board there. Otherwise an emulated `target`, by default the Cortex-M4."""

    target: str | None = None
    clock_mhz: float | None = None
    baud: int = DEFAULT_BAUD
    port: str | None = None
    cc: str | None = None
    uv_per_count: float = 1.0
    faults: str | None = None
    adc_bits: int | None = None
    leads: int = 1
    weights_in_ram: bool = False
    cflags: str | None = None
    image: PathLike | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        check_baud(self.baud)
        clock_hz_of(self.core, self.clock_mhz)
        if self.faults is not None:
            Faults.parse(self.faults)
        if self.leads not in range(1, MAX_LEADS + 1):
            raise EdgeEcgError(f"--leads is {self.leads}. Give a count from 1 to {MAX_LEADS}.")
        if self.adc_bits is not None and self.adc_bits not in range(8, 33):
            raise EdgeEcgError(f"--adc-bits is {self.adc_bits}. Give a width from 8 to 32.")
        if self.name is not None and self.image is None:
            raise EdgeEcgError("--name is the model's name in an --image. Give that too.")
        if self.image is not None and any((self.port, self.cc, self.cflags, self.weights_in_ram)):
            raise EdgeEcgError(
                "An --image is already built, and runs on the emulator. "
                "Leave out --port, --cc, --cflags and --weights-in-ram."
            )
        if flag := next((each for each in self.flags if each.startswith(_FILE_FLAGS)), None):
            raise EdgeEcgError(
                f"{flag} names a file of your own build, and this one has only the model's. "
                "Leave it out of --cflags, or give your linked firmware with --image."
            )

    @property
    def compiler(self) -> list[str]:
        """The words of `cc`, which may be a path with spaces, or a command with flags."""
        return [self.cc] if self.cc and shutil.which(self.cc) else _words(self.cc)

    @property
    def flags(self) -> tuple[str, ...]:
        joined = shlex.join([*self.compiler[1:], *_words(self.cflags)])
        return tuple(shlex.split(f" {joined}".replace(" -D ", " -D").replace(" -U ", " -U")))

    @property
    def core(self) -> Target:
        return find_target(self.target)

    @property
    def unused_options(self) -> list[str]:
        """Options of an emulated core that were given together with a port."""
        given = {"--target": self.target, "--clock-mhz": self.clock_mhz, "--cc": self.cc}
        given |= {"--cflags": self.cflags, "--weights-in-ram": self.weights_in_ram or None}
        return [flag for flag in given if self.port is not None and given[flag] is not None]


def _words(text: str | None) -> list[str]:
    try:
        return shlex.split((text or "").replace("\\", "/") if os.name == "nt" else text or "")
    except ValueError:
        raise EdgeEcgError(f"{text!r} has an open quotation mark. Close it.") from None


@dataclass
class Link:
    """An open line to a device that should be running `program`. A board has no `emulator`."""

    program: DeviceProgram
    line: Line
    emulator: Emulator | None

    def start(self) -> Session:
        """Put the device's model in its initial state, having made sure that it is ours."""
        session = Session(self.line)
        if self.program.earlier and session.identity.hash != self.program.hash:
            earlier = self.program.earlier()
            if session.identity.hash == earlier.hash:
                self.program = earlier
        check_identity(session.identity, self.program)
        return session


def firmware_for(program: DeviceProgram, device: Device) -> Image:
    """The replay firmware around `program`, linked for the emulated board."""
    input_bytes = 4 if program.adc_bits else 2
    if device.image is not None:
        model = program.sources, program.name
        return product_image(Path(device.image), device.name, *model, device.core, input_bytes)
    return build_image(
        program.sources,
        program.name,
        device.core,
        cc=next(iter(device.compiler), None),
        flags=device.flags,
        input_bytes=input_bytes,
        weights_in_ram=device.weights_in_ram,
        user_code=not program.is_export,
    )


@contextmanager
def attach(program: DeviceProgram, device: Device) -> Iterator[Link]:
    if device.port is None:
        image = firmware_for(program, device)
        emulator = Emulator(image, clock_hz_of(device.core, device.clock_mhz))
        opening = connect.to_emulator(emulator, device.baud)
    else:
        emulator, opening = None, connect.to_board(device.port, device.baud)
    with opening as line:
        faults = None if device.faults is None else Faults.parse(device.faults)
        yield Link(program, FaultyLine(line, faults) if faults else line, emulator)


def rate_of_board(port: str, baud: int) -> float | None:
    """The sampling rate that a board declares, if it answers."""
    with suppress(DeviceFailure), connect.to_board(port, baud) as line:
        return Session(line).identity.fs_millihz / 1000
    return None
