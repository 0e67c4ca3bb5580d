"""The quantiser, and the integer reference that every device must match bit for bit."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from edgeecg.errors import EdgeEcgError
from edgeecg.export.fixed import adc
from edgeecg.export.fixed.base import AnyCounts, FixedStage, Struct, Table
from edgeecg.signals.arrays import Counts, Floats
from edgeecg.signals.denoiser import Output
from edgeecg.stages.chain import Chain, run_in_turn

FINEST_UV, COARSEST_UV = 0.01, 100.0


class CountRunner(Protocol):
    """One stream of integer samples: through the integer reference, an export or a user's C."""

    def process(self, counts: AnyCounts, /) -> Output:
        """Take samples, and return the whole hops that are ready, as int16.

        An estimate is uint16: for each output, what NAME_error returns after its hop.
        """


@dataclass(frozen=True, eq=False)
class FixedModel:
    """`model` in integers, for input samples of `uv_per_count` each.

    Input and output are int16 of that scale. With `adc_bits`, the input is an ADC's raw counts,
    which `front_end` turns into int16 of 1 µV for the stages, and the output is at 1 µV.
    """

    model: Chain
    stages: tuple[FixedStage, ...]
    uv_per_count: float
    adc_bits: int | None = None
    front_end: adc.FrontEnd | None = None

    @property
    def output_uv_per_count(self) -> float:
        return self.uv_per_count if self.front_end is None else 1.0

    @property
    def fs(self) -> float:
        return self.model.fs

    @property
    def hop(self) -> int:
        return self.model.hop

    @property
    def delay(self) -> int:
        return self.model.delay

    @property
    def estimates_error(self) -> bool:
        return any(stage.estimates_error for stage in self.stages)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of all that a device is given. Its first 8 digits are the C's NAME_HASH."""
        stages = [(stage.kind, _plain(stage.identity())) for stage in self.stages]
        facts: tuple[object, ...] = (self.fs, self.hop, self.delay, self.uv_per_count, stages)
        if self.front_end:
            facts += (self.adc_bits, _plain(self.front_end.constants))
        return hashlib.sha256(repr(facts).encode()).hexdigest()

    def to_counts(self, mv: Floats) -> NDArray[Any]:
        """Round finite samples, and saturate them to int16, or to a signed ADC's range."""
        counts = np.clip(self._nearest(mv), -self._full_scale, self._full_scale - 1)
        return counts.astype(np.int32 if self.front_end else np.int16)

    def to_mv(self, counts: AnyCounts) -> Floats:
        """For the output, and for its error estimate."""
        return np.asarray(counts, np.float64) * (self.output_uv_per_count / 1000)

    def runner(self) -> CountRunner:
        """A fresh stream through the integer reference."""
        return _Reference(self)

    def run(self, counts: AnyCounts) -> Counts:
        """The integer reference's output, from a fresh state."""
        return self.runner().process(counts).y

    @property
    def _full_scale(self) -> int:
        return 1 << (self.adc_bits or 16) - 1

    def _nearest(self, mv: Floats) -> Floats:
        return np.rint(np.asarray(mv, np.float64) * (1000 / self.uv_per_count))


def quantise(model: Chain, uv_per_count: float = 1.0, adc_bits: int | None = None) -> FixedModel:
    """With `adc_bits`, the model takes that ADC's raw counts, and `uv_per_count` is its step."""
    if adc_bits is not None:
        front_end = adc.design(model.fs, uv_per_count, adc_bits)
        if not model.blocks_dc:
            raise EdgeEcgError(
                "This model keeps DC: a constant added to its input changes its output. Raw counts "
                "lie on an unknown electrode offset, so the level that it needs is lost. Use a "
                "model that begins with a high-pass, such as gru, or leave out --adc-bits."
            )
        stages = quantise(model).stages
        return FixedModel(model, stages, float(uv_per_count), int(adc_bits), front_end)
    if not FINEST_UV <= uv_per_count <= COARSEST_UV:
        raise EdgeEcgError(
            f"A scale of {uv_per_count:g} µV a count is not an ECG's. "
            f"Give one from {FINEST_UV:g} to {COARSEST_UV:g}, or add --adc-bits for raw counts."
        )
    stages = tuple(
        import_module(f"{__name__}.{stage.kind}").quantise(stage, uv_per_count / 1000)
        for stage in model.stages
    )
    return FixedModel(model, stages, float(uv_per_count))


def _plain(value: int | Table | Struct) -> object:
    """Constants in a form whose repr is the same on every platform, for the digest."""
    if isinstance(value, Table):
        return hashlib.sha256(value.values.astype("<i8").tobytes()).hexdigest()
    if isinstance(value, int | np.integer):
        return int(value)
    return {name: _plain(field) for name, field in value.items()}


class _Reference:
    BLOCK_HOPS = 4096

    def __init__(self, fixed: FixedModel) -> None:
        self._fixed = fixed
        self._states = [stage.initial_state() for stage in fixed.stages]
        self._front_end = fixed.front_end.runner() if fixed.front_end else None
        self._waiting = np.zeros(0, np.int64)

    def process(self, counts: AnyCounts) -> Output:
        hop, steps = self._fixed.hop, [stage.process for stage in self._fixed.stages]
        if self._front_end:
            counts = self._front_end.process(counts)
        x = np.concatenate([self._waiting, np.asarray(counts, np.int64)])
        x, self._waiting = np.split(x, [len(x) - len(x) % hop])
        y, error = np.empty(len(x), np.int16), np.empty(len(x), np.uint16)
        size = self.BLOCK_HOPS * hop
        for start in range(0, len(x), size):
            span = slice(start, start + size)
            y[span], estimates = run_in_turn(steps, self._states, x[span])
            if estimates is not None:
                # The model's hop may span several of the stage's. The C keeps the newest.
                error[span] = np.repeat(estimates[hop - 1 :: hop], hop)
        return Output(y, error if self._fixed.estimates_error else None)
