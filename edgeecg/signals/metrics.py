"""How close an output is to its reference, sample by sample. Signals are in mV."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from edgeecg.signals.arrays import Floats
from edgeecg.signals.filters import butterworth
from edgeecg.signals.resampling import bridged

REFERENCE_CUTOFF_HZ = 0.67


def reference_highpass(x: Floats, fs: float) -> Floats:
    """What every output is compared with: `x` without its drift, and with no phase shift.

    Missing samples are bridged for the filter and stay missing.
    """
    sos = butterworth(fs, 2, REFERENCE_CUTOFF_HZ, "highpass")
    if len(x) < 2:
        return x - x
    filtered: Floats = signal.sosfiltfilt(sos, bridged(x), padlen=min(9, len(x) - 1))
    return np.where(np.isfinite(x), filtered, np.nan)


def ratio(numerator: float, denominator: float) -> float:
    """Division that gives infinity or NaN in place of an error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(numerator, denominator))


def decibels(power: float, against: float) -> float:
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(ratio(power, against)))


def snr_db(reference: Floats, output: Floats) -> float:
    """10 log10(var(reference) / var(output − reference))."""
    return decibels(float(np.var(reference)), float(np.var(output - reference)))


def rmse_mv(reference: Floats, output: Floats) -> float:
    return math.sqrt(np.mean((output - reference) ** 2))


def prd_percent(reference: Floats, output: Floats) -> float:
    """100 √(Σ(output − reference)² / Σ reference²)."""
    return 100 * math.sqrt(ratio(_energy(output - reference), _energy(reference)))


def cosine(reference: Floats, output: Floats) -> float:
    return ratio(float(np.sum(reference * output)), math.sqrt(_energy(reference) * _energy(output)))


def smoothness(reference: Floats, output: Floats) -> float:
    """Σ(Δoutput)² / Σ(Δreference)²: above 1 noise is left, below 1 detail is lost."""
    return ratio(_energy(np.diff(output)), _energy(np.diff(reference)))


def _energy(x: Floats) -> float:
    return float(np.sum(x * x))


@dataclass(frozen=True)
class Quality:
    snr_db: float
    rmse_mv: float
    prd_percent: float
    cosine: float
    smoothness: float


def quality(reference: Floats, output: Floats) -> Quality:
    measures = (snr_db, rmse_mv, prd_percent, cosine, smoothness)
    return Quality(*(measure(reference, output) for measure in measures))
