"""The converter between a recording in mV and the counts that a device is given."""

from dataclasses import dataclass

import numpy as np

from edgeecg.export.fixed.base import AnyCounts
from edgeecg.signals.arrays import Bools, Floats


@dataclass(frozen=True)
class Adc:
    """Rounds to the nearest count and saturates. It never removes an offset."""

    uv_per_count: float
    bits: int = 16
    signed: bool = True

    @property
    def limits(self) -> tuple[int, int]:
        low = -(1 << self.bits - 1) if self.signed else 0
        return low, low + (1 << self.bits) - 1

    @property
    def range_text(self) -> str:
        top_mv = self.limits[1] * self.uv_per_count / 1000
        return f"±{top_mv:g} mV" if self.signed else f"0 to {top_mv:g} mV"

    def counts(self, mv: Floats) -> AnyCounts:
        """As int32. Unsigned counts of 32 bits keep their bits, as a cast in C does."""
        return np.clip(self._nearest(mv), *self.limits).astype(np.int64).astype(np.int32)

    def out_of_range(self, mv: Floats) -> Bools:
        (low, high), counts = self.limits, self._nearest(mv)
        return (counts < low) | (counts > high)

    def _nearest(self, mv: Floats) -> Floats:
        return np.rint(np.clip(mv, -1e12, 1e12) * (1000 / self.uv_per_count))
