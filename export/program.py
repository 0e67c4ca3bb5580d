"""The one interface that building firmware, `replay` and `device` need of whatever they run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from edgeecg.export.adc import Adc
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import CountRunner, FixedModel
from edgeecg.export.fixed.base import AnyCounts
from edgeecg.signals.arrays import Floats
from edgeecg.signals.lag import BEATS_S, lag_samples, probe_beats


@dataclass(frozen=True, eq=False)
class DeviceProgram:
    """C that defines `name`_state_t, `name`_init and `name`_process: an export, or a user's own."""

    name: str
    sources: Mapping[str, str]
    """By file name. `name`.h is one of them."""
    hash: int
    """The 32 bits by which a board names the program; 0 if its header has none."""
    digest: str
    fs: float
    hop: int
    delay: int
    reference: Callable[[], CountRunner]
    """Starts a stream on the host whose output a device must equal bit for bit."""
    uv_per_count: float = 1.0
    adc_bits: int | None = None
    """If set, `name`_process32 takes an ADC's raw counts, and the output is in µV."""
    title: str = "model"
    is_export: bool = True
    definition: Callable[[], Callable[[AnyCounts], Floats]] | None = None
    """Starts the same stream in floating point, in mV. A user's C has no such thing."""
    notes: tuple[str, ...] = ()
    host_flags: tuple[str, ...] = ()
    """The flags that a user's C was built with for the host."""
    earlier: "Callable[[], DeviceProgram] | None" = None
    """The same model as an earlier release exported it, if that gave other bits."""

    @property
    def output_uv_per_count(self) -> float:
        return 1.0 if self.adc_bits else self.uv_per_count

    @property
    def latency_ms(self) -> float:
        return 1000 * (self.delay + self.hop - 1) / self.fs

    def adc(self, signed: bool = True) -> Adc:
        """The converter that makes this program's input from mV."""
        return Adc(self.uv_per_count, self.adc_bits or 16, signed)


def program_of(fixed: FixedModel, name: str = "ecg") -> DeviceProgram:
    return DeviceProgram(
        name=name,
        sources=c_sources(fixed, name),
        hash=int(fixed.digest[:8], 16),
        digest=fixed.digest,
        fs=fixed.fs,
        hop=fixed.hop,
        delay=fixed.delay,
        reference=fixed.runner,
        uv_per_count=fixed.uv_per_count,
        adc_bits=fixed.adc_bits,
    )


def probe_counts(program: DeviceProgram, frame: int) -> AnyCounts:
    """A few generated beats, in whole frames, from which a delay can be measured."""
    length = math.ceil((BEATS_S * program.fs + program.delay) / frame) * frame
    return program.adc().counts(probe_beats(length, program.fs))


def delay_on_host(program: DeviceProgram) -> int | None:
    counts = probe_counts(program, program.hop)
    return lag_samples(counts, program.reference().process(counts).y)
