"""The guard in integers: the biquad's arithmetic, and the float stage's own counting."""

import math
from dataclasses import dataclass

import numpy as np

from edgeecg.export.fixed import biquad
from edgeecg.export.fixed.base import INT16_MAX, Buffer, Coefficients, FixedStage, Kernel, Struct
from edgeecg.signals.arrays import Ints
from edgeecg.signals.denoiser import NO_SIGNAL_MV, Output
from edgeecg.stages.base import State
from edgeecg.stages.guard import HUGE_MV, Guard


@dataclass(frozen=True, eq=False)
class FixedGuard(FixedStage):
    """`huge` and `no_signal` are the stage's 12 mV and 1 mV, in counts."""

    kind = "guard"

    stage: Guard
    highpass: biquad.FixedBiquad
    huge: int
    no_signal: int

    @property
    def estimates_error(self) -> bool:
        return True

    def initial_state(self) -> State:
        return (*self.highpass.initial_state(), np.zeros(2, np.int64))

    def run(self, state: State, x: Ints) -> tuple[State, Ints]:
        state, output = self.process(state, x)
        return state, output.y

    def process(self, state: State, x: Ints) -> tuple[State, Output]:
        past, y = self.highpass.run(state[:2], x)
        changes = np.diff(x, prepend=state[0][-1])
        counts, lost = self.stage.watch(state[2], changes, np.abs(y) >= self.huge)
        return (*past, counts), Output(y, self.no_signal * lost)

    @property
    def _parameters(self) -> dict[str, int]:
        return {
            "hop": self.stage.hop,
            "flat_hops": self.stage.flat_hops,
            "settling_hops": self.stage.settling_hops,
            "huge": self.huge,
            "no_signal": self.no_signal,
        }

    def kernel(self) -> Kernel:
        highpass = self.highpass.kernel()
        state = (*highpass.state, Buffer("counts", "uint16_t", 3))
        constants: Struct = {"highpass": highpass.constants, **self._parameters}
        return Kernel(constants, state, error_state="counts")

    def coefficients(self) -> Coefficients:
        highpass = self.highpass.coefficients()
        return Coefficients(
            f"{highpass.arithmetic}. The error estimate is no_signal for settling_hops from the "
            "start, from a hop that ends flat_hops of constant x, and from one in which every "
            "|y| >= huge; otherwise it is 0",
            highpass.arrays,
            {**highpass.parameters, **self._parameters},
        )


def quantise(stage: Guard, mv_per_count: float) -> FixedGuard:
    huge = min(round(HUGE_MV / mv_per_count), INT16_MAX)
    no_signal = min(math.ceil(NO_SIGNAL_MV / mv_per_count - 1e-9), 2 * INT16_MAX + 1)
    return FixedGuard(stage, biquad.quantise(stage, mv_per_count), huge, no_signal)
