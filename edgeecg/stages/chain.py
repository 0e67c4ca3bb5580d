"""A chain of streaming stages at one sampling rate: all that an export needs of a model."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgeecg.errors import EdgeEcgError
from edgeecg.signals.denoiser import Output
from edgeecg.stages.base import MAX_HOP_SAMPLES, Stage, State

MAX_STAGES = 32
LOWEST_FS_HZ, HIGHEST_FS_HZ = 10.0, 100_000.0


@dataclass(frozen=True, eq=False)
class Chain:
    """Stages that run in turn, in mV. Output k of a stream belongs to input k − `delay`."""

    fs: float
    stages: Sequence[Stage] = field(repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.fs, Real) or not LOWEST_FS_HZ <= self.fs <= HIGHEST_FS_HZ:
            raise EdgeEcgError(
                f"A model's rate must be from {LOWEST_FS_HZ:g} to {HIGHEST_FS_HZ:g} Hz, "
                f"not {self.fs!r:.40}."
            )
        if not 1 <= len(self.stages) <= MAX_STAGES:
            raise EdgeEcgError(f"A model has 1 to {MAX_STAGES} stages, not {len(self.stages)}.")
        if self.hop > MAX_HOP_SAMPLES:
            raise EdgeEcgError(
                f"The stages' hops only line up every {self.hop} samples. "
                f"The most is {MAX_HOP_SAMPLES}."
            )
        object.__setattr__(self, "fs", float(self.fs))
        object.__setattr__(self, "stages", tuple(self.stages))

    @cached_property
    def hop(self) -> int:
        """Samples consumed by one step."""
        return math.lcm(*(stage.hop for stage in self.stages))

    @cached_property
    def delay(self) -> int:
        """Samples by which a stream's output lags its input."""
        return sum(stage.delay for stage in self.stages)

    @property
    def latency_ms(self) -> float:
        """The longest that a sample waits for its output, before any time to compute it."""
        return 1000 * (self.delay + self.hop - 1) / self.fs

    @property
    def blocks_dc(self) -> bool:
        """Whether a constant added to the input leaves the settled output unchanged."""
        for stage in self.stages:
            if stage.blocks_dc or not stage.linear:
                return stage.blocks_dc
        return False

    @property
    def estimates_error(self) -> bool:
        """Whether the model can say how far its output may be from the true ECG."""
        return any(stage.estimates_error for stage in self.stages)

    def require_error_estimate(self) -> None:
        if not self.estimates_error:
            raise EdgeEcgError(
                "This model has no error estimate. Use unet, gru or gru-tiny, or do not ask for it."
            )

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the rate and the stages."""
        digest = hashlib.sha256(repr(self.fs).encode())
        for stage in self.stages:
            scalars, arrays = stage.parts()
            shapes = {name: array.shape for name, array in arrays.items()}
            digest.update(json.dumps([stage.kind, scalars, shapes]).encode())
            for array in arrays.values():
                digest.update(array.astype("<f8").tobytes())
        return digest.hexdigest()


def run_in_turn(
    steps: Sequence[Callable[[State, NDArray[Any]], tuple[State, Output]]],
    states: list[State],
    x: NDArray[Any],
) -> Output:
    """Pass whole hops through each stage's `process`, float or fixed, and update `states`.

    The error estimate is the largest that any stage gives.
    """
    error = None
    for index, step in enumerate(steps):
        states[index], (x, own) = step(states[index], x)
        if own is not None:
            error = own if error is None else np.maximum(error, own)
    return Output(x, error)
