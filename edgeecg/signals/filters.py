"""Butterworth filters for measuring, run forward and backward so that nothing moves in time."""

from functools import lru_cache

import numpy as np
from scipy import signal

from edgeecg.signals.arrays import Floats

Edges = float | tuple[float, float]


@lru_cache(maxsize=64)
def butterworth(fs: float, order: int, edges_hz: Edges, kind: str) -> Floats:
    """Second-order sections. Designing them costs as much as filtering a minute of signal."""
    return np.asarray(signal.butter(order, edges_hz, kind, fs=fs, output="sos"))


def zero_phase(x: Floats, fs: float, order: int, edges_hz: Edges, kind: str) -> Floats:
    """Along the last axis. `kind` is "lowpass", "highpass" or "bandpass"."""
    return np.asarray(signal.sosfiltfilt(butterworth(fs, order, edges_hz, kind), x))
