"""A finite impulse response filter."""

from dataclasses import dataclass

import numpy as np

from edgeecg.signals.arrays import Floats
from edgeecg.stages.base import MAX_WINDOW_SAMPLES, Stage, State, since, slide


@dataclass(frozen=True, eq=False)
class Fir(Stage):
    """y[n] = Σ taps[k] · x[n − k]. Symmetric taps have a delay of (len(taps) − 1) / 2.

    With `carry_rounding`, fixed point adds each tap's rounding error to the next tap. The errors
    then cancel at low frequencies, where those of a long or flat filter would add up.
    """

    kind = "fir"
    since_format = 1
    linear = True

    taps: Floats
    delay_samples: int
    carry_rounding: bool = since(2, False)

    def __post_init__(self) -> None:
        self.check_array("taps", None)
        self.require(len(self.taps) <= MAX_WINDOW_SAMPLES, f"over {MAX_WINDOW_SAMPLES} taps")
        self.check_int("delay_samples", 0, len(self.taps) - 1)
        self.require(isinstance(self.carry_rounding, bool), "carry_rounding must be true or false")

    @property
    def delay(self) -> int:
        return self.delay_samples

    def initial_state(self) -> State:
        return (np.zeros(len(self.taps) - 1),)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        history, joined = slide(state[0], x)
        return (history,), np.convolve(joined, self.taps, mode="valid")

    def describe(self, fs: float) -> str:
        return f"FIR filter of {len(self.taps)} taps"
