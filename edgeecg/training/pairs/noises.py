"""Training noise: recordings with their speed and spectrum varied, and synthetic kinds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from edgeecg.signals.arrays import Floats
from edgeecg.training.pairs.draws import (
    band_passed,
    drifting,
    log_uniform,
    ramp,
    shaped,
    sign,
    stretched,
)

STRETCH_S = 60
# The shares of noises that are synthetic, and that are of a rare recorded kind.
SYNTHETIC, RARE = 0.24, 0.18
SYNTHETIC_SHARES = {
    "spectrum": 0.42,
    "white": 0.1,
    "muscle": 0.2,
    "motion": 0.1,
    "wander": 0.12,
    "pops": 0.06,
}
# A front end's clock may be 2.5% off, which moves the hum as far, and `unet` sees a signal up to
# 4% too fast or slow at rates that its hop does not fit.
HUM_DETUNING = 0.05
# This share is within 0.1%. At 30 steps a second, 60 Hz is alike in every hop, so a GRU's memory
# takes it for part of the beat.
EXACT_HUM, MAINS_DRIFT = 0.3, 0.001


@dataclass(frozen=True)
class NoiseTrack:
    """`[channels, samples]` of one kind of recorded noise.

    A `rare` kind is drawn less often, and is left out of the mixture of all kinds.
    """

    channels: Floats
    fs: float
    rare: bool = False


class Noises:
    """Draws `length` samples at `fs` from a minute of noise whose variance is 1."""

    def __init__(self, recorded: Sequence[NoiseTrack], fs: float, length: int) -> None:
        self.usual = [track for track in recorded if not track.rare]
        self.rare = [track for track in recorded if track.rare]
        self.fs, self.length = fs, length
        self.minute = fft.next_fast_len(max(int(STRETCH_S * fs), 2 * length), real=True)

    def minute_of(self, rng: Generator) -> Floats:
        if not self.usual or rng.random() < SYNTHETIC:
            parts = [self._synthetic(rng) for _ in range(rng.choice([1, 1, 2, 3]))]
        elif self.rare and rng.random() < RARE / (1 - SYNTHETIC):
            parts = [self.varied(rng, self.rare[int(rng.integers(len(self.rare)))])]
        elif rng.random() < 0.33:
            parts = [self.varied(rng, kind) for kind in self.usual]
        else:
            parts = [self.varied(rng, self.usual[int(rng.integers(len(self.usual)))])]
        return _unit(np.sum([_unit(part) * log_uniform(rng, 0.6, 1.6) for part in parts], axis=0))

    def varied(self, rng: Generator, track: NoiseTrack) -> Floats:
        """A minute of one or two random pieces, at a random speed and with a tilted spectrum."""
        speed, channels = np.exp(rng.normal(0, 0.15)), track.channels
        taken = fft.next_fast_len(int(self.minute * speed * track.fs / self.fs), real=True)
        x = np.zeros(taken)
        for share in (1, rng.random()) if rng.random() < 0.4 else (1,):
            start = int(rng.integers(max(1, channels.shape[1] - taken)))
            channel = channels[rng.integers(len(channels))]
            x += sign(rng) * share * np.resize(channel[start : start + taken], taken)
        x = stretched(x - np.linspace(x[0], x[-1], taken), self.minute)
        if rng.random() < 0.1:
            x = x[::-1]
        if rng.random() < 0.5:
            knots_hz = np.array([0.1, 0.4, 1.5, 5, 15, 50, 150])
            gains = np.cumsum(rng.normal(0, 0.3, len(knots_hz)))
            x = shaped(
                x, self.fs, lambda f: np.exp(np.interp(np.log(f + 0.01), np.log(knots_hz), gains))
            )
        return x

    def _synthetic(self, rng: Generator) -> Floats:
        n, fs = self.minute, self.fs
        white: Floats = rng.normal(size=n)
        match rng.choice(list(SYNTHETIC_SHARES), p=list(SYNTHETIC_SHARES.values())):
            case "spectrum":
                band = shaped(white, fs, _random_spectrum(rng))
                bursts = rng.choice([0, 1.2]) * rng.random()
                bursty: Floats = band * np.exp(
                    bursts * drifting(rng, n, int(rng.integers(10, 150)))
                )
                return bursty
            case "muscle":
                low_hz, high_hz = log_uniform(rng, 5, 40), rng.uniform(45, 160)
                band = band_passed(white, fs, low_hz, high_hz, 4)
                return band * np.exp(rng.random() * drifting(rng, n, int(rng.integers(10, 150))))
            case "motion":
                low_hz, high_hz = log_uniform(rng, 0.2, 1.5), log_uniform(rng, 2, 10)
                band = band_passed(white, fs, low_hz, high_hz, 2)
                return band * np.exp(rng.random() * drifting(rng, n, int(rng.integers(10, 100))))
            case "wander":
                turns = np.outer(rng.uniform(0.05, 0.6, rng.integers(1, 4)), np.arange(n) / fs)
                waves = np.sin(2 * np.pi * (turns + rng.random((len(turns), 1))))
                wander: Floats = rng.uniform(0.2, 1, len(turns)) @ waves
                return wander
            case "pops":
                kicks = white * (rng.random(n) < log_uniform(rng, 0.2, 1.5) / fs)
                poles = np.exp(
                    -1 / (fs * np.array([log_uniform(rng, 0.1, 2), rng.uniform(0.01, 0.08)]))
                )
                pops: Floats = signal.lfilter([1], np.poly(poles), kicks)
                return pops
        return white

    def cut(self, rng: Generator, minute: Floats) -> Floats:
        """`length` samples along the last axis, which now and then start or stop midway."""
        start = rng.integers(minute.shape[-1] - self.length)
        x: Floats = sign(rng) * minute[..., start : start + self.length]
        if rng.random() < 0.08:
            gate = ramp(self.length, rng.random() * self.length, log_uniform(rng, 0.1, 2) * self.fs)
            x = x * (gate if rng.random() < 0.5 else 1 - gate)
        return x

    def hum(self, rng: Generator) -> Floats:
        """Mains hum, in mV, with only those harmonics that the rate can hold."""
        detuning = MAINS_DRIFT if rng.random() < EXACT_HUM else HUM_DETUNING
        mains_hz = rng.choice([50, 60]) * (1 + detuning * rng.uniform(-1, 1))
        phase = 2 * np.pi * (mains_hz * np.arange(self.length) / self.fs + rng.random())
        x = np.sin(phase)
        if rng.random() < 0.3:
            for harmonic in (2, 3):
                if harmonic * mains_hz < self.fs / 2:
                    x += rng.uniform(0, 0.25) * np.sin(harmonic * phase + rng.uniform(0, 6.3))
            x *= 1 + 0.15 * drifting(rng, self.length, 6)
        result: Floats = log_uniform(rng, 0.05, 0.8) * x
        return result


def _random_spectrum(rng: Generator) -> Callable[[Floats], Floats]:
    """A gain for each frequency: a hump anywhere from wander to hiss, with uneven sides."""
    peak_hz, (below, above) = log_uniform(rng, 0.3, 50), rng.uniform([0, 0.5], [2.5, 3.5])
    knots, ripple = np.log(np.geomspace(0.2, 180, 14)), rng.normal(0, rng.uniform(0, 0.6), 14)

    def gain(f: Floats) -> Floats:
        ratio = (f + 0.02) / peak_hz
        uneven: Floats = np.exp(np.interp(np.log(f + 0.02), knots, ripple))
        gains: Floats = uneven / (ratio**-below + ratio**above)
        return gains

    return gain


def _unit(x: Floats) -> Floats:
    centred: Floats = x - x.mean()
    return centred / float(centred.std() + 1e-9)
