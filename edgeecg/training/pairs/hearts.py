"""Clean training signals: real ECG, varied, with the events that a denoiser must leave alone.

A learned denoiser treats whatever its training left out as noise, so each event that matters to a
diagnosis is added here, beginning at a random time.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, signal
from sleepecg.heartbeats import detect_heartbeats

from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.beats import PR_WINDOW, ST_WINDOW, offsets, whole_beats
from edgeecg.training.pairs.draws import (
    at_beats,
    baseline,
    log_uniform,
    oscillation,
    ramp,
    shaped,
    sign,
    stretched,
)
from edgeecg.training.pairs.quiet import quiet

MARGIN_S = 1.5
DRIFT_HZ = 0.25
SPEEDS = (0.8, 1.3)


@dataclass(frozen=True)
class Track:
    """Simultaneous leads of one recording, with their baseline, cut so that they can be looped."""

    leads: Floats
    fs: float
    beats: Ints
    weight: float

    @classmethod
    def of(cls, leads: Floats, fs: float, weight: float = 1.0) -> "Track":
        """The beats are found in the first lead."""
        leads = np.atleast_2d(leads)
        beats = detect_heartbeats(leads[0], fs)
        # Both cuts lie in an ST segment, so that the loop keeps the rhythm.
        cuts = beats + round(0.12 * fs)
        cuts = cuts[cuts < leads.shape[1]]
        first, last = (cuts[0], cuts[-1]) if len(cuts) >= 4 else (0, leads.shape[1] - 1)
        drift = np.linspace(leads[:, first], leads[:, last], last - first, endpoint=False, axis=1)
        looped: NDArray[Any] = (leads[:, first:last] - drift).astype(np.float32)
        return cls(looped, fs, beats[(beats >= first) & (beats < last)] - first, weight)


class DrawnHeart(NamedTuple):
    """`baseline` is what the reference's high-pass took from the recording to leave `target`.

    Making it quiet took the P waves' `detail` and the `fuzz`, where `calm` is 1.
    The sum of `st_probe` times a signal, over one beat, is that beat's ST level.
    """

    target: Floats
    baseline: Floats
    detail: Floats
    fuzz: Floats
    calm: Floats
    beats: Ints
    st_probe: Floats
    since_beat_s: Floats


class Hearts:
    """Draws segments of `length` samples at `fs`, whatever the tracks' own rates."""

    def __init__(self, tracks: Sequence[Track], fs: float, length: int) -> None:
        self.tracks, self.fs, self.length = tracks, fs, length
        self.margin = round(MARGIN_S * fs)
        self.padded = fft.next_fast_len(length + 2 * self.margin, real=True)
        self.shares = np.cumsum([track.weight for track in tracks])

    def draw(self, rng: Generator) -> DrawnHeart:
        x, beats = self._excerpt(rng)
        drift = baseline(x, self.fs, DRIFT_HZ)
        x = x - drift
        if rng.random() < 0.2:
            x, beats = _slowed(rng, x, beats, self.fs)
        if rng.random() < 0.04:
            other, others_beats = self._excerpt(rng)
            other -= baseline(other, self.fs, DRIFT_HZ)
            fade = ramp(len(x), rng.uniform(0.2, 0.8) * len(x), 0.1 * self.fs)
            x = x + fade * (other * log_uniform(rng, 0.5, 2) * x.std() / (other.std() + 1e-3) - x)
            beats = np.r_[beats[fade[beats] < 0.5], others_beats[fade[others_beats] >= 0.5]]
        if rng.random() < 0.03:
            fade = ramp(len(x), rng.uniform(0.2, 0.8) * len(x), log_uniform(rng, 0.1, 3) * self.fs)
            x = x * (1 - rng.uniform(0.3, 0.9) * (fade if rng.random() < 0.5 else 1 - fade))
        recorded, (x, detail, calm) = x, quiet(x, beats, self.fs)
        fuzz, detailed = recorded - x - detail, x + detail
        for chance, event in EVENTS:
            if rng.random() < chance:
                detailed = event(deepcopy(rng), detailed, beats, self.fs)
                x = event(rng, x, beats, self.fs)
        detail, x = detailed - x, x + drift
        slow, kept = baseline(x, self.fs), slice(self.margin, self.margin + self.length)
        probe = np.zeros(len(x))
        for window, polarity in ((PR_WINDOW, -1), (ST_WINDOW, 1)):
            span = offsets(window, self.fs)
            probe[whole_beats(beats, len(x), self.fs)[:, None] + span] = polarity / len(span)
        drifted = slow[kept] - slow[self.margin]
        latest = np.maximum.accumulate(np.bincount(beats, beats, len(x)))
        since_s = (latest > 0) * (np.arange(len(x)) - latest) / self.fs
        marks = beats - self.margin, probe[kept], since_s[kept]
        return DrawnHeart((x - slow)[kept], drifted, detail[kept], fuzz[kept], calm[kept], *marks)

    def _excerpt(self, rng: Generator) -> tuple[Floats, Ints]:
        """One lead or a mix of two, at a random speed, size and polarity."""
        track = self.tracks[np.searchsorted(self.shares, rng.random() * self.shares[-1])]
        speed = log_uniform(rng, *SPEEDS) if rng.random() < 0.6 else 1
        taken = fft.next_fast_len(int(self.padded * speed * track.fs / self.fs))
        count, period = track.leads.shape
        start = int(rng.integers(period))
        span = np.arange(start, start + taken) % period
        x = track.leads[0 if rng.random() < 0.4 else rng.integers(count)][span]
        if count > 1 and rng.random() < 0.35:
            angle = rng.uniform(-0.7, 1.2)
            x = np.cos(angle) * x + np.sin(angle) * track.leads[rng.integers(1, count)][span]
        x = stretched(x - np.linspace(x[0], x[-1], taken), self.padded)
        if rng.random() < 0.25:
            x *= log_uniform(rng, 0.25, 6) / (np.ptp(x) + 0.05)
        else:
            x *= log_uniform(rng, 0.75, 1.5)
        loops = period * np.arange(taken // period + 2)
        beats = (track.beats + loops[:, None]).ravel() - start
        beats = beats[(beats >= 0) & (beats < taken)]
        return x * (-1 if rng.random() < 0.15 else 1), beats * self.padded // taken


def _slowed(rng: Generator, x: Floats, beats: Ints, fs: float) -> tuple[Floats, Ints]:
    """A slower or less regular rhythm: only the rest between beats is drawn out."""
    gaps = np.diff(beats)
    if len(beats) < 4 or np.median(gaps) < 0.6 * fs:
        return x, beats
    usual_s, scatter_s = rng.uniform(0, 0.55), rng.choice([0.02, 0.06, 0.3])
    added = np.round(np.abs(rng.normal(usual_s, scatter_s, len(gaps))) * fs) * (gaps > 0.6 * fs)
    rests = np.round(beats[:-1, None] + np.outer(gaps, [0.6, 0.7]))
    shifts = np.cumsum(np.c_[0 * added, added]).reshape(-1, 2)
    old = np.r_[0, rests.ravel(), len(x)]
    new = old + np.r_[0, shifts.ravel(), shifts[-1, -1]]
    moved = np.interp(beats, old, new).astype(np.int64)
    slowed = np.interp(np.interp(np.arange(len(x)), new, old), np.arange(len(x)), x)
    return slowed, moved[moved < len(x)]


def _ectopics(rng: Generator, x: Floats, beats: Ints, fs: float) -> Floats:
    """Turn some beats, or all from some time on, into wide ones with an opposed T wave."""
    t = np.arange(-0.15, 0.5, 1 / fs)

    def bump(centre_s: float, width_s: float) -> Floats:
        return np.exp(-0.5 * ((t - centre_s) / width_s) ** 2)

    wave = (
        bump(0, rng.uniform(0.012, 0.04))
        + rng.uniform(-0.8, 0.5) * bump(rng.uniform(-0.05, 0.07), rng.uniform(0.01, 0.03))
        - rng.uniform(0.1, 0.5) * bump(rng.uniform(0.2, 0.3), rng.uniform(0.04, 0.075))
    )
    chosen = rng.random(len(beats)) < 0.2 if rng.random() < 0.7 else beats > rng.random() * len(x)
    starts, ones = beats[chosen] - int(0.15 * fs), np.ones(int(chosen.sum()))
    gone = np.minimum(at_beats(len(x), starts, signal.windows.tukey(len(t), 0.3), ones), 1)
    size = sign(rng) * log_uniform(rng, 0.4, 1.5) * np.ptp(x)
    return x + gone * (np.median(x) - x) + at_beats(len(x), starts, wave, size * ones)


def _pacing(rng: Generator, x: Floats, beats: Ints, fs: float) -> Floats:
    spike = np.array([rng.uniform(0, 0.6), 1, rng.uniform(-0.5, 0.6), rng.uniform(-0.2, 0)])
    sizes = sign(rng) * log_uniform(rng, 0.3, 4) * rng.uniform(0.6, 1, len(beats))
    sizes *= beats > rng.uniform(-1, 0.8) * len(x)
    return x + at_beats(len(x), beats - int(rng.uniform(0.03, 0.22) * fs), spike, sizes)


def _atrial_waves(rng: Generator, x: Floats, beats: Ints, fs: float) -> Floats:
    waves = oscillation(rng, len(x), fs, rng.uniform(4, 8), rng.random() ** 2)
    onset = ramp(len(x), rng.uniform(-1, 0.7) * len(x), 0.2 * fs)
    result: Floats = x + log_uniform(rng, 0.015, 0.08) * np.ptp(x) * waves * onset
    return result


def _ventricular_waves(rng: Generator, x: Floats, beats: Ints, fs: float) -> Floats:
    """Flutter or fibrillation in place of the beats."""
    rate_hz = rng.uniform(2.5, 8)
    if rng.random() < 0.65:
        wave = oscillation(rng, len(x), fs, rate_hz, max(0, rng.uniform(-0.2, 1.2)))
    else:
        centre_hz, width_hz, order = max(rate_hz, 4), rng.uniform(0.5, 2.5), rng.choice([2, 4, 8])
        white = rng.normal(size=len(x))
        wave = shaped(white, fs, lambda f: 1 / (1 + ((f - centre_hz) / width_hz) ** order))
    wave *= log_uniform(rng, 0.07, 1.2) / wave.std()
    return x + ramp(len(x), rng.uniform(-0.4, 0.7) * len(x), 0.15 * fs) * (wave - x)


def _pause(rng: Generator, x: Floats, beats: Ints, fs: float) -> Floats:
    if len(beats) < 4:
        return x
    first = int(rng.integers(1, len(beats) - 1))
    last = max(
        first, min(np.searchsorted(beats, beats[first] + rng.uniform(1, 8) * fs), len(beats) - 1)
    )
    start, end = (beats[i] - 0.35 * (beats[i] - beats[i - 1]) for i in (first, last))
    silent = ramp(len(x), start, 0.05 * fs) - ramp(len(x), end, 0.05 * fs)
    result: Floats = x + silent * (np.median(x) - x)
    return result


def _front_end(rng: Generator, x: Floats, beats: Ints, fs: float) -> Floats:
    """The first-order high-pass of a monitor or a handheld recorder."""
    b, a = signal.butter(1, rng.uniform(0.3, 1), "highpass", fs=fs)
    return np.asarray(signal.lfilter(b, a, x))


EVENTS = (
    (0.10, _ectopics),
    (0.03, _pacing),
    (0.04, _atrial_waves),
    (0.07, _pause),
    (0.05, _ventricular_waves),
    (0.05, _front_end),
)
