"""Random changes in a heart's signal, which a denoiser must let through even in noise.

The family is wide on purpose: any smooth shape, at any phase of the beat or at none, in every beat
or in few. A model that learned a list of named conditions would erase the next one.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edgeecg.signals.arrays import Floats, Ints
from edgeecg.training.pairs.draws import at_beats, log_uniform, oscillation, sign

SIZES_MV = (0.03, 0.35)


class Place(NamedTuple):
    """The ranges of a bump's middle, from the R peak, and of its width."""

    middle_s: tuple[float, float]
    width_s: tuple[float, float]


ANYWHERE = Place((-0.28, 0.42), (0.05, 0.36))
NARROW = Place((-0.28, 0.42), (0.05, 0.14))
ST_T = Place((0.1, 0.28), (0.16, 0.36))
T_WAVE = Place((0.24, 0.35), (0.14, 0.26))


def change(rng: Generator, x: Floats, beats: Ints, fs: float) -> tuple[Floats, bool]:
    """Something to add to the ECG `x`, whose R peaks are at `beats`, and if it is in each beat.

    What differs from beat to beat is no wider than a P wave, unless it lies where the ventricles
    repolarise: a heart makes slow waves nowhere else, and motion makes them everywhere.
    """
    kind = rng.random()
    if kind < 0.07:
        waves = oscillation(rng, len(x), fs, log_uniform(rng, 3, 10), rng.random() ** 2)
        return log_uniform(rng, 0.02, 0.15) * waves * _taper(len(x), 0.2 * fs / len(x)), False
    locked = kind >= 0.25 and len(beats) >= 2
    repeats = locked and kind >= 0.47
    place = NARROW
    if locked and rng.random() < (0.45 if repeats else 0.7):
        place = ST_T if repeats else T_WAVE
    elif repeats:
        place = ANYWHERE
    if locked:
        centres = beats + rng.uniform(*place.middle_s) * fs
    elif kind < 0.14 or len(beats) < 2:
        period = log_uniform(rng, 0.4, 2.5) * fs
        centres = np.arange(rng.random() * period, len(x), period)
    else:
        centres = beats[:-1] + rng.random() * np.diff(beats)
    width = max(round(log_uniform(rng, *place.width_s) * fs), 6)
    starts, sizes = (centres - width / 2).astype(np.int64), np.ones(len(centres))
    if not repeats and (locked or rng.random() < 0.3):
        sizes = _varying(rng, len(centres)) / (2 if place is T_WAVE else 1)
    if locked and rng.random() < (0.45 if place is ANYWHERE else 0.2):
        factor = rng.choice([-2, -1, -1, 1]) * rng.uniform(0.5, 1.1)
        return factor * _own(x, starts, width, sizes), repeats
    size_mv = sign(rng) * log_uniform(rng, *SIZES_MV)
    return at_beats(len(x), starts, size_mv * _shape(rng, width), sizes), repeats


def wide_beats(rng: Generator, x: Floats, fs: float) -> Floats:
    """Complexes as wide as ventricular beats, and about as tall as those of `x`, at any time."""
    width = round(rng.uniform(0.12, 0.24) * fs)
    starts = (np.cumsum(rng.uniform(0.7, 1.6, round(len(x) / fs))) * fs).astype(np.int64)
    size_mv = sign(rng) * rng.uniform(0.5, 1.3) * float(np.abs(x).max())
    wave = _taper(width, 1) * (1 - rng.uniform(0, 2.4) * np.linspace(0, 1, width))
    return at_beats(len(x), starts, size_mv * wave / np.abs(wave).max(), np.ones(len(starts)))


def sharp_change(rng: Generator, length: int, beats: Ints, fs: float) -> Floats:
    """A pacing spike ahead of the QRS complex, or a notch, Q wave or change of height within it."""
    if rng.random() < 0.35:
        middle_s, width_s = rng.uniform(-0.22, -0.02), rng.uniform(0.004, 0.016)
        size_mv = log_uniform(rng, 0.6, 4)
    else:
        middle_s, width_s = rng.uniform(-0.035, 0.045), log_uniform(rng, 0.016, 0.06)
        size_mv = log_uniform(rng, 0.1, 0.6)
    width = max(round(width_s * fs), 1)
    sizes = np.ones(len(beats)) if rng.random() < 0.7 else _varying(rng, len(beats))
    starts = beats + round(middle_s * fs) - width // 2
    return at_beats(length, starts, sign(rng) * size_mv * _taper(width, 1), sizes)


def _varying(rng: Generator, count: int) -> Floats:
    """A size for each occurrence: with a sign or a presence that goes round, or scattered."""
    if rng.random() < 0.7:
        turn = np.arange(count) + rng.integers(6)
        return np.where(turn % rng.choice([2, 2, 3]), rng.choice([-1.0, -1.0, 0.0]), 1.0)
    return (rng.random(count) < 0.4) * rng.uniform(0.6, 1.4, count)


def _taper(width: int, share: float) -> Floats:
    """A Tukey window, whose two edges together take this share of it."""
    edge = (np.minimum(np.arange(width), np.arange(width)[::-1]) + 0.5) / (share * width / 2)
    return np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2


def _shape(rng: Generator, width: int) -> Floats:
    """A bump, which may be flat-topped, sloping, notched or biphasic."""
    shape, along = _taper(width, min(rng.uniform(0.25, 1.3), 1)), np.linspace(0, np.pi, width)
    if rng.random() < 0.35:
        shape *= rng.normal(0, [1, 0.8, 0.5]) @ np.cos(np.outer(np.arange(3), along))
    return shape / float(np.abs(shape).max())


def _own(x: Floats, starts: Ints, width: int, sizes: Floats) -> Floats:
    """The ECG's own waves over each span, so that adding them grows, removes or inverts them."""
    inside = (starts >= 0) & (starts <= len(x) - width)
    spans, along = starts[inside, None] + np.arange(width), np.arange(width) / (width - 1)
    pieces = x[spans]
    first, last = (each.mean(axis=1, keepdims=True) for each in (pieces[:, :3], pieces[:, -3:]))
    waves = sizes[inside, None] * _taper(width, 0.3) * (pieces - first - along * (last - first))
    return np.bincount(spans.ravel(), waves.ravel(), len(x)).astype(np.float64)
