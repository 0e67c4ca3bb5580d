"""Batches of training examples: a heart, a noise and a level, drawn afresh for every step.

Examples come in pairs, and the second is often a twin of the first: the same heart in the same
noise, but for a change that must come through, a disturbance that must be forgotten, or the sign of
a hum that must leave no trace.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from edgeecg.signals.arrays import Floats, Ints
from edgeecg.training.pairs import changes
from edgeecg.training.pairs.draws import at_beats, baseline, log_uniform, shaped, sign
from edgeecg.training.pairs.hearts import DRIFT_HZ, DrawnHeart, Hearts, Track
from edgeecg.training.pairs.mixture import Mixture
from edgeecg.training.pairs.noises import Noises, NoiseTrack
from edgeecg.training.pairs.quiet import smoothed

SETTLING_S = 1.5
# A little under the 3 s within which a stream must be back after a disturbance.
RECOVERY_S = 2.8
LARGEST_STEP_MV = 65.0

# The shares of examples that have each of these.
NO_NOISE, FAINT_NOISE, HUM, OWN_BASELINE, OWN_FUZZ = 0.12, 0.27, 0.1, 0.3, 0.75
HEAVY_SNR_DB, FAINT_SNR_DB = (-2, 14), (14, 30)
# The share, and the range of cutoffs in Hz, of a wearable's own low-pass and of a low sample rate.
WEARABLE_FILTER, LOW_RATE = (0.16, (28, 42)), (0.06, (52, 90))

# A change is asked for only while the noise above `WAVES_HZ` is this far below the ECG. Beyond
# that, a small wave cannot be told from the noise.
WAVES_HZ, LEAST_WAVE_SNR_DB = 1.5, 11.0
SHARP_CHANGES = 0.15
# Under added fuzz of this share of the ECG's size, a P wave's detail could only be kept together
# with the fuzz, so it is no longer asked for.
HIDES_DETAIL = 0.011
# Asking for more than all of a change in a clean ECG keeps up the pressure as the model nears it.
LEEWAY_WHEN_CLEAN = -0.1
# A live model cannot look past the ST segment, so only earlier beats can steady its level. It may
# lose this share of what is new in `STEADIED_S` of the R peak: of a change that comes in each beat,
# while that is fresh, and of one that does not.
LIVE_S, STEADIED_S = 0.2, (-0.09, 0.17)
LIVE_LEEWAY_FRESH, LIVE_LEEWAY_SETTLED, LIVE_LEEWAY_IRREGULAR = 0.11, -0.07, 0.42

POOLED_HEARTS, POOLED_NOISES = 32, 48
NEW_HEARTS_AN_EXAMPLE, NEW_NOISES_AN_EXAMPLE = 0.2, 0.04


class ExampleBatch(NamedTuple):
    """`[examples, samples]` arrays, or `[samples]` for one example.

    `counts` is each sample's weight in its example's error. `change` is what a twin's target has
    beyond the example before it, and `settled` is 1 where a twin's output must be back at that
    example's. `low_passed` is 1 where the input has nothing above 45 Hz. `leeway` is a further
    share of the change that may be lost. `st_probe` has the weights that measure each ST level.
    `since_beat_s` is the time since the last R peak, or 0 where none is known. `hum` is the RMS
    of a hum that a twin has with the other sign. `calm` is 1 where the target has only slow waves.
    """

    noisy: Floats
    target: Floats
    counts: Floats
    change: Floats
    settled: Floats
    low_passed: Floats
    leeway: Floats
    st_probe: Floats
    since_beat_s: Floats
    hum: Floats
    calm: Floats

    @classmethod
    def of(cls, noisy: Floats, target: Floats, counts: Floats) -> "ExampleBatch":
        """Examples that ask for the target and nothing else."""
        return cls(noisy, target, counts, *[np.zeros_like(noisy)] * (len(cls._fields) - 3))


Draw = Callable[[int], ExampleBatch]
"""Makes that many examples."""


class Examples(NamedTuple):
    """What a model needs of its examples: their rate, their length, and the model's latency.

    An example is `chunks` pieces of `chunk` samples. A twin's changes begin where a piece does.
    """

    fs: float
    chunk: int
    chunks: int
    latency_s: float


class ExampleMixer:
    """Mixes from pools that are slowly renewed, since making a signal costs more than a step."""

    def __init__(
        self,
        tracks: Sequence[Track],
        noise: Sequence[NoiseTrack],
        wanted: Examples,
        rng: Generator,
        mixture: Mixture,
    ) -> None:
        self.fs, self.chunk, chunks, self.latency_s = wanted
        self.length, self.rng, self.mixture = self.chunk * chunks, rng, mixture
        self.counts = (np.arange(self.length) >= SETTLING_S * self.fs).astype(np.float64)
        self.hearts = Hearts(tracks, self.fs, self.length)
        self.noises = Noises(noise, self.fs, self.length)
        self.heart_pool = [self.hearts.draw(rng) for _ in range(POOLED_HEARTS)]
        self.noise_pool = [self._minute() for _ in range(POOLED_NOISES)]

    def batch(self, size: int) -> ExampleBatch:
        hearts, noises = self.rng.poisson(
            [size * NEW_HEARTS_AN_EXAMPLE, size * NEW_NOISES_AN_EXAMPLE]
        )
        self.heart_pool += [self.hearts.draw(self.rng) for _ in range(hearts)]
        self.noise_pool += [self._minute() for _ in range(noises)]
        del self.heart_pool[:-POOLED_HEARTS], self.noise_pool[:-POOLED_NOISES]
        examples = [example for _ in range(size // 2) for example in self._pair()]
        parts: list[Any] = [np.array(part, np.float32) for part in zip(*examples, strict=True)]
        return ExampleBatch(*parts)

    def _pair(self) -> tuple[ExampleBatch, ExampleBatch]:
        heart = self._heart()
        match np.searchsorted(np.cumsum(astuple(self.mixture)), self.rng.random(), "right"):
            case 0:
                first = self._example(heart, 0, LEAST_WAVE_SNR_DB)
                return first, self._changed(first, heart)
            case 1:
                first = self._example(heart, 1)
                twin = self._changed(first, heart)
                return first, twin._replace(leeway=np.full(self.length, LEEWAY_WHEN_CLEAN))
            case 2:
                first = self._example(heart, NO_NOISE)
                return first, self._disturbed(first)
            case 3:
                first, hum = self._as_recorded(heart), self.noises.hum(self.rng)
                twin = first._replace(noisy=first.noisy - hum, hum=np.full(self.length, hum.std()))
                return first._replace(noisy=first.noisy + hum), twin
            case 4:
                first = self._example(heart, 0)
                wide = changes.wide_beats(self.rng, first.target, self.fs)
                added = wide - baseline(wide, self.fs)
                noisy, target = first.noisy + added, first.target + added
                return first, first._replace(
                    noisy=noisy, target=target, calm=first.calm * (wide == 0)
                )
        return self._example(heart, NO_NOISE), self._example(self._heart(), NO_NOISE)

    def _minute(self) -> Floats:
        """Three rows: a noise, its part above `WAVES_HZ`, and its fuzz."""
        noise = self.noises.minute_of(self.rng)
        slow = baseline(noise, self.fs, WAVES_HZ), smoothed(noise, self.fs)
        return np.stack([noise, noise - slow[0], noise - slow[1]])

    def _heart(self) -> DrawnHeart:
        return self.heart_pool[self.rng.integers(len(self.heart_pool))]

    def _as_recorded(self, heart: DrawnHeart) -> ExampleBatch:
        has_baseline, has_fuzz = self.rng.random(2) < (OWN_BASELINE, OWN_FUZZ)
        target = heart.target + heart.detail
        recorded = target + has_baseline * heart.baseline + has_fuzz * heart.fuzz
        return ExampleBatch.of(recorded, target, self.counts)._replace(
            st_probe=heart.st_probe, since_beat_s=heart.since_beat_s, calm=heart.calm
        )

    def _example(
        self, heart: DrawnHeart, no_noise_share: float, least_wave_snr_db: float = -np.inf
    ) -> ExampleBatch:
        rng, example = self.rng, self._as_recorded(heart)
        noisy, target, low_passed = example.noisy, example.target, example.low_passed
        if rng.random() >= no_noise_share:
            noise, fast, fuzz = self.noises.cut(rng, self.noise_pool[rng.integers(POOLED_NOISES)])
            snr_db = rng.uniform(*(FAINT_SNR_DB if rng.random() < FAINT_NOISE else HEAVY_SNR_DB))
            snr_db = max(snr_db, least_wave_snr_db + 10 * np.log10(fast.var() + 1e-9))
            size = 10 ** (-snr_db / 20)
            noisy = noisy + noise * (target.std() * size)
            target = target - heart.detail * (1 - 1 / (1 + (size * fuzz.std() / HIDES_DETAIL) ** 4))
        kind = np.searchsorted(np.cumsum([HUM, WEARABLE_FILTER[0], LOW_RATE[0]]), rng.random())
        if kind == 0:
            noisy = noisy + self.noises.hum(rng)
        elif kind < 3:
            cutoff_hz = rng.uniform(*(WEARABLE_FILTER if kind == 1 else LOW_RATE)[1])
            noisy, target = (self._low_passed(each, cutoff_hz) for each in (noisy, target))
            low_passed = self.counts * (kind == 1)
        return example._replace(noisy=noisy, target=target, low_passed=low_passed)

    def _low_passed(self, x: Floats, cutoff_hz: float) -> Floats:
        chord = np.linspace(x[0], x[-1], len(x))
        return chord + shaped(x - chord, self.fs, lambda f: 1 / (1 + (f / cutoff_hz) ** 16))

    def _changed(self, first: ExampleBatch, heart: DrawnHeart) -> ExampleBatch:
        """The first chunk is left as it is, so that each change is new to the model."""
        rng, calm, leeway = self.rng, first.calm, np.zeros(self.length)
        if rng.random() < SHARP_CHANGES:
            beats = heart.beats[heart.beats >= self.chunk + 0.3 * self.fs]
            whole = changes.sharp_change(rng, self.length, beats, self.fs)
            calm = calm * (np.convolve(whole != 0, np.ones(round(0.1 * self.fs)), "same") == 0)
        else:
            whole, leeway = self._slow_changes(first.target, heart.beats)
        added = whole - baseline(whole, self.fs)
        # Only drift is there to be removed: what comes with the beats is always to be kept.
        drift = baseline(whole, self.fs, DRIFT_HZ) if rng.random() < 0.25 else 0
        return first._replace(
            noisy=first.noisy + added + drift,
            target=first.target + added,
            change=added * (np.arange(self.length) >= self.chunk),
            leeway=leeway,
            low_passed=np.zeros(self.length),
            calm=calm,
        )

    def _slow_changes(self, target: Floats, beats: Ints) -> tuple[Floats, Floats]:
        """A change and its leeway. A live model, which trains a chunk at a time, may get two."""
        pieces, leeway, live = (
            [np.zeros(self.chunk)],
            np.zeros(self.length),
            self.latency_s < LIVE_S,
        )
        first, last = (round(edge * self.fs) for edge in STEADIED_S)
        steadied = at_beats(self.length, beats + first, np.ones(last - first), np.ones(len(beats)))
        second = self.chunk * self.rng.choice([2, 3, 3, 4]) if live else self.length
        for start, end in pairwise(np.unique([self.chunk, min(second, self.length), self.length])):
            own = beats[(beats >= start) & (beats < end)] - start
            piece, repeats = changes.change(self.rng, target[start:end], own, self.fs)
            if live:
                share = piece**2 @ (steadied[start:end] > 0) / (piece @ piece + 1e-12)
                leeway[start:end] = (
                    LIVE_LEEWAY_SETTLED if repeats else LIVE_LEEWAY_IRREGULAR * share
                )
                if repeats:
                    leeway[start : start + self.chunk] = LIVE_LEEWAY_FRESH * share
            # A wave that the end of the piece cuts short would leave a step.
            pieces.append(piece * np.minimum(np.arange(end - start)[::-1] / (0.05 * self.fs), 1))
        return smoothed(np.concatenate(pieces), self.fs), leeway

    def _disturbed(self, first: ExampleBatch) -> ExampleBatch:
        """Add glitches, steps and lead-off rails, and excuse the output until it must be back."""
        rng, fs = self.rng, self.fs
        noisy, counts, settled = first.noisy.copy(), first.counts.copy(), np.zeros(self.length)
        start = int(max(0, rng.uniform(-1, 4)) * fs)
        while start < self.length - 4 * fs:
            end, size_mv = start, sign(rng) * min(log_uniform(rng, 1, 150), LARGEST_STEP_MV)
            if rng.random() < 0.15:
                noisy[start : start + int(rng.uniform(0, 0.15) * fs)] += size_mv / 4
                noisy[start:] += rng.uniform(-4, 4)
            elif rng.random() < 0.5:
                noisy[start:] += size_mv
            else:
                end += int(log_uniform(rng, 0.2, 7) * fs)
                noisy[start:end] = size_mv + noisy[start] - first.noisy[start]
            early = max(0, start - int(1.1 * self.latency_s * fs))
            back = end + int((RECOVERY_S - self.latency_s) * fs)
            counts[early:back] = settled[early:back] = 0
            settled[back:] = 1
            start = back + int(rng.uniform(1.5, 4) * fs)
        return first._replace(
            noisy=noisy, counts=counts, settled=settled, low_passed=np.zeros(self.length)
        )


class RecordedPairs:
    """Pieces of a user's own noisy and clean recordings.

    Two batches in five are still `made`, so that the events a user's data lacks are not lost.
    """

    def __init__(
        self, clean: Sequence[Floats], noisy: Sequence[Floats], made: ExampleMixer
    ) -> None:
        self.clean, self.noisy, self.made = clean, noisy, made
        lengths = np.array([len(each) for each in clean])
        self.chances = lengths / lengths.sum()

    def batch(self, size: int) -> ExampleBatch:
        rng, length = self.made.rng, self.made.length
        if rng.random() < 0.4:
            return self.made.batch(size)
        batch = ExampleBatch(*np.zeros((len(ExampleBatch._fields), size, length), np.float32))
        for row in range(size):
            which = rng.choice(len(self.clean), p=self.chances)
            start = rng.integers(max(1, len(self.clean[which]) - length))
            noisy, clean = (
                each[which][start : start + length] for each in (self.noisy, self.clean)
            )
            room = (0, length - len(clean))
            batch.noisy[row] = np.pad(noisy - noisy.mean(), room, mode="edge")
            batch.target[row] = np.pad(clean, room)
            batch.counts[row] = np.pad(np.arange(len(clean)) >= SETTLING_S * self.made.fs, room)
        return batch
