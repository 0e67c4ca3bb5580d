"""A recursive filter of first or second order."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edgeecg.signals.arrays import Bools, Floats
from edgeecg.stages.base import Stage, State


def are_stable(a: Floats) -> Bools:
    """Whether both poles lie inside the unit circle, for each a1, a2 along the last axis."""
    inside: Bools = (np.abs(a[..., 1]) < 1) & (np.abs(a[..., 0]) < 1 + a[..., 1])
    return inside


@dataclass(frozen=True, eq=False)
class Biquad(Stage):
    """y[n] = b[0] x[n] + b[1] x[n−1] + b[2] x[n−2] − a[0] y[n−1] − a[1] y[n−2].

    It is for baseline removal and notches, which leave a QRS complex where it is, so its delay is
    0. Any other recursive filter is an `Sos`, which declares its own.
    """

    kind = "biquad"
    since_format = 1
    linear = True

    b: Floats
    a: Floats

    def __post_init__(self) -> None:
        self.check_array("b", 3)
        self.check_array("a", 2)
        self.require(are_stable(self.a).all(), "it is unstable (a pole at or beyond 1)")

    @classmethod
    def highpass(cls, cutoff_hz: float, fs: float) -> Self:
        """First order, by the bilinear transform."""
        k = np.tan(np.pi * cutoff_hz / fs)
        return cls(np.array([1, -1, 0]) / (1 + k), np.array([(k - 1) / (k + 1), 0]))

    @classmethod
    def notch(cls, centre_hz: float, width_hz: float, fs: float) -> Self:
        """Second order; the width is between the −3 dB points."""
        gain = 1 / (1 + np.tan(np.pi * width_hz / fs))
        turn = -2 * np.cos(2 * np.pi * centre_hz / fs)
        return cls(gain * np.array([1, turn, 1]), np.array([gain * turn, 2 * gain - 1]))

    @property
    def delay(self) -> int:
        return 0

    @property
    def blocks_dc(self) -> bool:
        """Whether it has a zero at DC. A low-pass may have a tiny sum too, but of tiny terms."""
        return bool(abs(self.b.sum()) <= 5e-13 * np.abs(self.b).sum())

    def initial_state(self) -> State:
        return (np.zeros(2),)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        from scipy.signal import lfilter

        y, memory = lfilter(self.b, [1.0, *self.a], x, zi=state[0])
        return (memory,), y

    def describe(self, fs: float) -> str:
        a1, a2 = self.a
        if self.blocks_dc and a2 == 0 and self.b[2] == 0:
            return f"first-order high-pass at {np.arctan((1 + a1) / (1 - a1)) * fs / np.pi:.3g} Hz"
        if self.b[0] == self.b[2] and abs(self.b[1]) < 1.999 * self.b[0]:
            centre_hz = np.arccos(-self.b[1] / (2 * self.b[0])) * fs / (2 * np.pi)
            return f"notch at {centre_hz:.3g} Hz"
        return "biquad filter"
