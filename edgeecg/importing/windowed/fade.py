"""How windows overlap, and how their outputs are cross-faded into one signal.

A window starts every half window. A network is at its worst near a window's edges, so the outer
eighths get no weight. The next quarter on each side fades, and the middle quarter counts alone:

    weight   __/‾‾\\__
                 __/‾‾\\__
"""

from dataclasses import dataclass

import numpy as np

from edgeecg.signals.arrays import Floats

FEWEST_SAMPLES = 8


@dataclass(frozen=True)
class Fade:
    """Of a window's `outputs` samples, number j belongs to its input j + `shift`."""

    window: int
    outputs: int
    shift: int

    @property
    def span(self) -> int:
        """How many of a window's samples have an output."""
        return min(self.shift + self.outputs, self.window) - max(self.shift, 0)

    @property
    def hop(self) -> int:
        """A multiple of a power of two, so that pooling falls on the same samples each time."""
        period = 1 << max(self.span.bit_length() - 5, 0)
        return self.span // 2 // period * period

    @property
    def delay(self) -> int:
        return self.window - self.hop

    @property
    def ramp(self) -> int:
        """The samples that two neighbouring windows share."""
        return self.hop // 2

    @property
    def first(self) -> int:
        """The first sample of a window that has any weight."""
        return max(self.shift, 0) + (self.span - self.hop - self.ramp) // 2

    @property
    def used(self) -> slice:
        """The outputs that have weight."""
        start = self.first - self.shift
        return slice(start, start + self.hop + self.ramp)

    def weights(self) -> Floats:
        """For the `used` outputs. A ramp is 3t² − 2t³, so a rise and a fall add up to 1."""
        t = (np.arange(self.ramp) + 0.5) / self.ramp
        rise = t * t * (3 - 2 * t)
        return np.concatenate([rise, np.ones(self.hop - self.ramp), 1 - rise])
