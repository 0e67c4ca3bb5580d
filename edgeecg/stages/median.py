"""Baseline removal by a moving median."""

from dataclasses import dataclass

import numpy as np

from edgeecg.signals.arrays import Floats
from edgeecg.stages.base import MAX_WINDOW_SAMPLES, Stage, State, since, slide


@dataclass(frozen=True, eq=False)
class Median(Stage):
    """y[n] = x[n − h] − median(x[n − 2h] … x[n]), where the span is 2h + 1.

    With `smoothing_samples`, the baseline is the mean of that many medians, and half as many later.
    A median alone moves within each beat, and takes part of an ST shift or a flutter wave with it.
    """

    kind = "median"
    since_format = 1

    span_samples: int
    smoothing_samples: int = since(3, 1)

    def __post_init__(self) -> None:
        self.check_int("span_samples", 3, MAX_WINDOW_SAMPLES)
        self.require(self.span_samples % 2 == 1, f"span_samples is {self.span_samples}, not odd")
        self.check_int("smoothing_samples", 1, self.span_samples)
        self.require(self.smoothing_samples % 2 == 1, "smoothing_samples is not odd")

    @property
    def delay(self) -> int:
        return self.span_samples // 2 + self.smoothing_samples // 2

    @property
    def blocks_dc(self) -> bool:
        return True

    def initial_state(self) -> State:
        return np.zeros(self.span_samples - 1), np.zeros(self.smoothing_samples - 1)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        state, delayed, sums = self.parts_of(state, x)
        return state, delayed - sums / self.smoothing_samples

    def parts_of(self, state: State, x: Floats) -> tuple[State, Floats, Floats]:
        """The next state, the delayed input, and the sum of the medians about each sample."""
        from scipy.ndimage import median_filter

        half, (history, joined) = self.span_samples // 2, slide(state[0], x)
        medians = median_filter(joined, self.span_samples, mode="nearest")[half:-half]
        recent, medians = slide(state[1], medians)
        sums = np.convolve(medians, np.ones(self.smoothing_samples), "valid")
        return (history, recent), joined[2 * half - self.delay : -self.delay], sums

    def describe(self, fs: float) -> str:
        text = f"moving-median baseline removal over {1000 * self.span_samples / fs:.0f} ms"
        smoothed = f", smoothed over {1000 * self.smoothing_samples / fs:.0f} ms"
        return text + smoothed * (self.smoothing_samples > 1)
