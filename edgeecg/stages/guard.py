"""The stage ahead of a trained network: it takes off the offset, and notices a lost signal."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.denoiser import FULL_SCALE_MV, NO_SIGNAL_MV, Output
from edgeecg.stages.base import MAX_HOP_SAMPLES, MAX_WINDOW_SAMPLES, State
from edgeecg.stages.biquad import Biquad

# With the hop that it may start in, a flat line is then noticed within half a second.
FLAT_S = 0.45
SETTLING_S = 3.0
HUGE_MV = 12.0
# A device's input never takes the high-pass further than from one rail to the other.
LARGEST_MEMORY_MV = 65.6


@dataclass(frozen=True, eq=False)
class Guard(Biquad):
    """A first-order high-pass, whose error estimate is 1 mV while there is no signal, or else 0.

    There is none in a hop that ends `flat_hops` of exactly constant input, or whose whole output is
    beyond 12 mV, and for `settling_hops` after either or after the start.

    The output saturates as a device's does. What the filter remembers is limited after each hop,
    so that an input of any size is forgotten as soon as a full-scale step is.
    """

    kind = "guard"
    since_format = 3

    hop_samples: int
    flat_hops: int
    settling_hops: int

    def __post_init__(self) -> None:
        super().__post_init__()
        is_highpass = self.b[0] == -self.b[1] and self.b[2] == self.a[1] == 0
        self.require(is_highpass and 0 < self.b[0] <= 1, "it is not a first-order high-pass")
        self.check_int("hop_samples", 1, MAX_HOP_SAMPLES)
        self.check_int("flat_hops", 1, MAX_WINDOW_SAMPLES)
        self.check_int("settling_hops", 1, MAX_WINDOW_SAMPLES)

    @classmethod
    def of(cls, highpass: Biquad, fs: float, hop: int) -> Self:
        return cls(highpass.b, highpass.a, hop, int(FLAT_S * fs / hop), int(SETTLING_S * fs / hop))

    @property
    def hop(self) -> int:
        return self.hop_samples

    @property
    def estimates_error(self) -> bool:
        return True

    def initial_state(self) -> State:
        """The last input and output, then the counts of `watch`."""
        return np.zeros(2), np.zeros(2, np.int64)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        state, output = self.process(state, x)
        return state, output.y

    def process(self, state: State, x: Floats) -> tuple[State, Output]:
        (last_x, last_y), counts = state
        changes = np.diff(x, prepend=last_x)
        y = self._filtered(changes, last_y)
        if np.abs(y).max() > LARGEST_MEMORY_MV:
            for hop_y, own in zip(*(a.reshape(-1, self.hop) for a in (y, changes)), strict=True):
                hop_y[:] = self._filtered(own, last_y).clip(-LARGEST_MEMORY_MV, LARGEST_MEMORY_MV)
                last_y = hop_y[-1]
        counts, lost = self.watch(counts, changes, np.abs(y) >= HUGE_MV)
        output = Output(y.clip(-FULL_SCALE_MV, FULL_SCALE_MV), NO_SIGNAL_MV * lost)
        return (np.array([x[-1], y[-1]]), counts), output

    def _filtered(self, changes: Floats, last_y: float) -> Floats:
        from scipy.signal import lfilter

        y: Floats = lfilter(self.b[:1], [1.0, self.a[0]], changes, zi=[-self.a[0] * last_y])[0]
        return y

    def watch(self, counts: Ints, changes: NDArray[Any], huge: NDArray[Any]) -> tuple[Ints, Ints]:
        """The next `counts`, and 1 for each sample that has no signal.

        The counts are of hops since the input last moved, and since there was last no signal.
        """
        hops = np.arange(len(changes) // self.hop)

        def since(happened: Any, earlier: int, most: int) -> Ints:
            latest = np.maximum.accumulate(np.where(happened, hops, -1 - earlier))
            found: Ints = np.minimum(hops - latest, most)
            return found

        still = since(changes.reshape(-1, self.hop).any(axis=1), counts[0], self.flat_hops)
        lost = (still == self.flat_hops) | huge.reshape(-1, self.hop).all(axis=1)
        settled = since(lost, counts[1], self.settling_hops)
        unsettled = (settled < self.settling_hops).astype(np.int64)
        return np.array([still[-1], settled[-1]]), unsettled.repeat(self.hop)

    def describe(self, fs: float) -> str:
        return f"{super().describe(fs)}, which watches for a lost signal"
