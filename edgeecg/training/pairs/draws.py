"""Random draws and spectral shaping that the makers of training signals share."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft

from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.metrics import REFERENCE_CUTOFF_HZ


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def sign(rng: Generator) -> float:
    return 1.0 if rng.random() < 0.5 else -1.0


def shaped(x: Floats, fs: float, response: Callable[[Floats], Floats]) -> Floats:
    """Filter with zero phase, treating `x` as periodic. `response` maps Hz to gain."""
    gains = response(fft.rfftfreq(len(x), 1 / fs)).astype(np.float32)
    filtered: Floats = fft.irfft(fft.rfft(x.astype(np.float32)) * gains, len(x))
    return filtered


def band_passed(x: Floats, fs: float, low_hz: float, high_hz: float, steepness: int) -> Floats:
    """The gain rises as f² up to `low_hz`, and falls as f^-`steepness` beyond `high_hz`."""
    return shaped(x, fs, lambda f: f**2 / (f**2 + low_hz**2) / (1 + (f / high_hz) ** steepness))


def stretched(x: Floats, length: int) -> Floats:
    """Band-limited resampling to `length` samples, treating `x` as periodic."""
    result: Floats = fft.irfft(fft.rfft(x.astype(np.float32)), length) * (length / len(x))
    return result


def drifting(rng: Generator, length: int, knots: int) -> Floats:
    """A slow random curve of about unit variance."""
    return np.interp(np.arange(length), np.linspace(0, length, knots), rng.normal(size=knots))


def ramp(length: int, start: float, width: float) -> Floats:
    """0 until `start`, rising to 1 over `width` samples."""
    return np.clip((np.arange(length) - start) / width, 0.0, 1.0)


def baseline(x: Floats, fs: float, cutoff_hz: float = REFERENCE_CUTOFF_HZ) -> Floats:
    """What a second-order Butterworth high-pass, run both ways, takes from a periodic `x`."""
    return shaped(x, fs, lambda f: 1 / (1 + np.square(np.square(f / cutoff_hz))))


def at_beats(length: int, starts: Ints, wave: Floats, sizes: Floats) -> Floats:
    """`length` samples that hold `wave` from each of `starts`, times that start's size."""
    added = np.zeros(length + len(wave))
    for start, size in zip(starts, sizes, strict=True):
        if 0 <= start < length:
            added[start : start + len(wave)] += size * wave
    return added[:length]


def oscillation(rng: Generator, length: int, fs: float, rate_hz: float, disorder: float) -> Floats:
    """A wave with random harmonics, whose rate and size wander if `disorder` is above 0."""
    knots = int(length / fs * rng.uniform(0.5, 4)) + 2
    phase = 2 * np.pi * rate_hz / fs * np.cumsum(1 + 0.2 * disorder * drifting(rng, length, knots))
    wave = np.sin(phase)
    richness = rng.uniform(0, 0.9)
    for harmonic in (2, 3, 4):
        wave += richness * rng.random() / harmonic * np.sin(harmonic * phase + rng.uniform(0, 6.3))
    result: Floats = wave * (1 + 0.4 * disorder * drifting(rng, length, knots))
    return result
