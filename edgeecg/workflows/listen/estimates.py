"""The error estimates of a live recording, in words."""

import math

import numpy as np

from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import UNCERTAIN_MV, has_no_signal


class ErrorEstimates:
    """Keeps the latest second of them, and totals. A model with none gives empty strings."""

    def __init__(self, fs: float) -> None:
        self.in_mv = True
        """Or else in the board's own counts."""
        self._second = max(round(fs), 1)
        self._latest: Floats = np.zeros(0)
        self._squares = self._largest = 0.0
        self._count = self._lost = 0
        self._is_lost = False

    def add(self, errors: Floats, mv_per_unit: float = 1.0) -> None:
        """Samples with no signal are counted apart, since their estimate is only a flag."""
        lost = has_no_signal(errors * mv_per_unit)
        self._lost += int(lost.sum())
        self._is_lost = bool(lost[-1]) if len(lost) else self._is_lost
        errors = np.where(lost, np.nan, errors)
        self._latest = np.concatenate([self._latest, errors])[-self._second :]
        errors = errors[np.isfinite(errors)]
        self._squares += float(errors @ errors)
        self._largest = float(errors.max(initial=self._largest))
        self._count += len(errors)

    def now(self) -> str:
        """The RMS over the latest second."""
        errors = self._latest[np.isfinite(self._latest)]
        if self._is_lost:
            return "NO SIGNAL"
        if not len(errors):
            return ""
        rms = math.sqrt(np.mean(errors**2))
        uncertain = self.in_mv and rms > UNCERTAIN_MV
        return f"estimated error {self._size(rms)}{' (UNCERTAIN)' * uncertain}"

    def summary(self) -> str:
        lost = (
            f"For {self._lost / self._second:.1f} s there was no signal, or the model was settling."
        )
        if not self._count:
            return lost * bool(self._lost)
        rms, largest = self._size(math.sqrt(self._squares / self._count)), self._size(self._largest)
        found = f"The model estimates its error at {rms} RMS, and {largest} at the worst."
        return f"{found} {lost}" if self._lost else found

    def _size(self, error: float) -> str:
        return f"{1000 * error:.0f} µV" if self.in_mv else f"{error:.1f} counts"
