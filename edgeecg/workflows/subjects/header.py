"""A user's own C as a subject, named by its header."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.export.program import DeviceProgram, delay_on_host
from edgeecg.firmware_sim.failure import ProgramFailure
from edgeecg.importing.user_c import source_files, user_program
from edgeecg.model.backends import IntegerRunner
from edgeecg.model.stream import unhelped_stream
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Chunked, Denoiser, Output, run_whole
from edgeecg.signals.lag import DELAY_TOLERANCE_SAMPLES
from edgeecg.system.files import PathLike
from edgeecg.workflows.subjects.base import Subject


@dataclass(frozen=True)
class Header(Subject):
    path: PathLike
    cflags: tuple[str, ...] = ()

    def built_with(self, cflags: tuple[str, ...]) -> "Header":
        return replace(self, cflags=cflags)

    @property
    def files(self) -> list[Path]:
        return source_files(self.path)

    def identity(self) -> list[str]:
        return [user_program(self.path, cflags=self.cflags).digest]

    def program(self, fs: float | None, uv_per_count: float, adc_bits: int | None) -> DeviceProgram:
        program = user_program(self.path, uv_per_count, self.cflags)
        if adc_bits not in (None, program.adc_bits):
            raise EdgeEcgError(
                f"{self.path} does not declare {program.name.upper()}_ADC_BITS as {adc_bits}, so "
                "it does not take those counts. Leave out --adc-bits."
            )
        return program

    def denoiser(self, backend: str, fs: float | None = None) -> Denoiser:
        program = user_program(self.path)
        if backend not in ("float", "c"):  # Each is some command's default.
            raise EdgeEcgError(f"{program.title} is C, and runs as it is. Leave out --backend.")
        if program.adc_bits:
            raise EdgeEcgError(
                f"{program.title} takes an ADC's raw counts, whose step is not known here. "
                "Run it with `edgeecg replay` and --uv-per-count."
            )
        check = cache(partial(check_delay, program))

        def start(resting: float | None = None) -> Chunked:
            check()
            runner = IntegerRunner(program.reference, program.adc(), program.output_uv_per_count)
            return unhelped_stream(program, runner)

        through = "its C, built for this computer"
        return replace(denoiser_of(program, lambda x: run_whole(start(), x), through), start=start)


def denoiser_of(program: DeviceProgram, run: Callable[[Floats], Output], through: str) -> Denoiser:
    about = program.fs, program.title, through, program.delay, program.digest
    return Denoiser(run, *about, hop=program.hop)


def check_delay(program: DeviceProgram) -> None:
    """An output is aligned by the declared delay, so a wrong one would move every wave in time."""
    measured = delay_on_host(program)
    if measured is not None and abs(measured - program.delay) > DELAY_TOLERANCE_SAMPLES:
        raise ProgramFailure(
            f"The measured delay is {measured} samples, and {program.title} declares "
            f"{program.delay}. Correct {program.name.upper()}_DELAY."
        )
