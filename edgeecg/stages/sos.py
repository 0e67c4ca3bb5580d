"""An imported recursive filter, as second-order sections."""

from dataclasses import dataclass

import numpy as np

from edgeecg.signals.arrays import Floats
from edgeecg.stages.base import MAX_WINDOW_SAMPLES, Stage, State
from edgeecg.stages.biquad import Biquad, are_stable

MAX_SECTIONS = 64


@dataclass(frozen=True, eq=False)
class Sos(Stage):
    """Biquads in turn. A row of `sections` is b0, b1, b2, a1, a2, with a0 = 1.

    Unlike a chain of `Biquad` stages, it has a delay, and in fixed point it does not round to
    whole counts between sections. Each section's gain should keep the next one's input in range.
    """

    kind = "sos"
    since_format = 2
    linear = True

    sections: Floats
    delay_samples: int

    def __post_init__(self) -> None:
        self.check_array("sections", None, 5)
        self.require(len(self.sections) <= MAX_SECTIONS, f"over {MAX_SECTIONS} sections")
        self.check_int("delay_samples", 0, MAX_WINDOW_SAMPLES)
        self.require(
            are_stable(self.sections[:, 3:]).all(), "it is unstable (a pole at or beyond 1)"
        )

    @property
    def biquads(self) -> list[Biquad]:
        return [Biquad(row[:3], row[3:]) for row in self.sections]

    @property
    def delay(self) -> int:
        return self.delay_samples

    @property
    def blocks_dc(self) -> bool:
        return any(biquad.blocks_dc for biquad in self.biquads)

    def initial_state(self) -> State:
        return (np.zeros((len(self.sections), 2)),)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        from scipy.signal import sosfilt

        y, memory = sosfilt(np.insert(self.sections, 3, 1.0, axis=1), x, zi=state[0])
        return (memory,), y

    def describe(self, fs: float) -> str:
        count = len(self.sections)
        return f"recursive filter of {count} second-order section{'s' * (count > 1)}"
