"""The moving median in integers."""

from dataclasses import dataclass

import numpy as np

from edgeecg.export.fixed.base import (
    Buffer,
    Coefficients,
    FixedStage,
    Kernel,
    saturate,
    shift_rounded,
)
from edgeecg.signals.arrays import Ints
from edgeecg.stages.base import State
from edgeecg.stages.median import Median

SHARE_BITS = 30


@dataclass(frozen=True, eq=False)
class FixedMedian(FixedStage):
    """A median of integers is one of them, so the float stage finds the sums exactly."""

    kind = "median"

    stage: Median

    def initial_state(self) -> State:
        return self.stage.initial_state()

    def run(self, state: State, x: Ints) -> tuple[State, Ints]:
        state, delayed, sums = self.stage.parts_of(state, x.astype(np.float64))
        baseline = shift_rounded(sums.astype(np.int64) * self._share, SHARE_BITS)
        return state, saturate(delayed.astype(np.int64) - baseline)

    @property
    def _share(self) -> int:
        return round((1 << SHARE_BITS) / self.stage.smoothing_samples)

    def kernel(self) -> Kernel:
        span, count = self.stage.span_samples, self.stage.smoothing_samples
        heaps = (Buffer(name, "int16_t", span) for name in _HEAP_ARRAYS)
        state = (*heaps, Buffer("medians", "int16_t", count), Buffer("words", "int32_t", 3))
        smoothing = {"smoothing": count, "share": self._share} if count > 1 else {}
        return Kernel({"half": span // 2, **smoothing}, state, has_init=True)

    def coefficients(self) -> Coefficients:
        span, count = self.stage.span_samples, self.stage.smoothing_samples
        if count == 1:
            return Coefficients(
                "y[n] = saturate16(x[n - (span - 1) / 2] - median(x[n - span + 1] ... x[n]))",
                parameters={"span": span},
            )
        return Coefficients(
            "m[n] = median(x[n - span + 1] ... x[n]); y[n] = saturate16(x[n - (span + smoothing) "
            "/ 2 + 1] - ((m[n - smoothing + 1] + ... + m[n]) * share + (1 << 29) >> 30))",
            parameters={"span": span, "smoothing": count, "share": self._share},
        )


_HEAP_ARRAYS = ("values", "slots", "places")


def quantise(stage: Median, mv_per_count: float) -> FixedMedian:
    return FixedMedian(stage)
