"""Batches of training examples: a heart, a noise and a level, drawn afresh for every step.

Examples come in pairs, and the second is often a twin of the first: the same heart in the same
noise, but for a change that must come through, a disturbance that must be forgotten, or the sign of
a hum that must leave no trace.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from edgeecg.model.stream import FULL_SCALE_MV
from edgeecg.signals.arrays import Floats
from edgeecg.training.gru.changes import change, rough_waves
from edgeecg.training.gru.draws import at_beats, baseline, log_uniform, shaped, sign
from edgeecg.training.gru.hearts import DRIFT_HZ, DrawnHeart, Hearts, Track
from edgeecg.training.gru.mixture import Mixture
from edgeecg.training.gru.noises import Noises, NoiseTrack

SETTLING_S = 1.5
RECOVERY_S = 2.7
WAVES_HZ = 1.5
TRACE_OF_HUM = 0.03
OWN_NOISE_SNR_DB = (10.0, 24.0)
# A change has nothing above this, so that a recording's own hiss is not asked for.
CHANGE_TOP_HZ = 50.0
# From the R peak: the span from the PR segment to the ST segment.
STEADIED_S = (-0.09, 0.17)
POOLED_HEARTS, POOLED_NOISES = 32, 32
NEW_HEART_SHARE, NEW_NOISE_SHARE = 0.6, 0.15


class ExampleBatch(NamedTuple):
    """`[examples, samples]` arrays, or `[samples]` for one example.

    `counts` is each sample's weight in its example's error. `change` is what a twin's target has
    beyond the example before it, and `settled` is 1 where a twin's output must be back at that
    example's. `low_passed` is 1 where the input has nothing above 45 Hz. `allowance` is a further
    share of the change that may be lost. `st_probe` has the weights that measure each ST level.
    `since_beat_s` is the time since the last R peak, or 0 where none is known. `hum` is the RMS
    of a hum that a twin has with the other sign.
    """

    noisy: Floats
    target: Floats
    counts: Floats
    change: Floats
    settled: Floats
    low_passed: Floats
    allowance: Floats
    st_probe: Floats
    since_beat_s: Floats
    hum: Floats


class ExampleMixer:
    """Mixes from pools that are slowly renewed, since making a signal costs more than a step.

    An example is `chunks` pieces of `chunk` samples. A twin's changes begin where a piece does.
    """

    def __init__(
        self,
        tracks: Sequence[Track],
        noise: Sequence[NoiseTrack],
        fs: float,
        chunk: int,
        chunks: int,
        rng: Generator,
        mixture: Mixture,
    ) -> None:
        self.mixture = mixture
        self.fs, self.chunk, self.length, self.rng = fs, chunk, chunk * chunks, rng
        self.counts = (np.arange(self.length) >= SETTLING_S * fs).astype(np.float64)
        self.hearts, self.noises = Hearts(tracks, fs, self.length), Noises(noise, fs, self.length)
        self.heart_pool = [self.hearts.draw(rng) for _ in range(POOLED_HEARTS)]
        self.noise_pool = [self._minute() for _ in range(POOLED_NOISES)]

    def batch(self, size: int) -> ExampleBatch:
        if self.rng.random() < NEW_HEART_SHARE:
            self.heart_pool.append(self.hearts.draw(self.rng))
        if self.rng.random() < NEW_NOISE_SHARE:
            self.noise_pool.append(self._minute())
        del self.heart_pool[:-POOLED_HEARTS], self.noise_pool[:-POOLED_NOISES]
        examples = [example for _ in range(size // 2) for example in self._pair()]
        parts: list[Any] = [np.array(part, np.float32) for part in zip(*examples, strict=True)]
        return ExampleBatch(*parts)

    def _pair(self) -> tuple[ExampleBatch, ExampleBatch]:
        kind, heart, mixture = self.rng.random(), self._heart(), self.mixture
        if kind < mixture.changed * mixture.noiseless:
            if kind < mixture.changed * mixture.noiseless * mixture.unclean:
                heart = self._unclean(heart)
            first = self._example(heart, quiet_share=1)
            twin = self._changed(first, heart)
            return first, twin._replace(allowance=np.full(self.length, -mixture.noiseless_demand))
        if kind < mixture.changed:
            first = self._example(heart, 0.06, mixture.least_wave_snr_db)
            return first, self._changed(first, heart)
        if kind > 1 - mixture.hummed:
            return self._hummed(heart)
        if kind > 1 - mixture.hummed - mixture.roughened:
            first = self._example(heart, 0.06, mixture.least_wave_snr_db)
            return first, self._roughened(first, heart)
        first = self._example(heart, mixture.quiet)
        if kind < mixture.changed + mixture.disturbed:
            return first, self._disturbed(first)
        return first, self._example(self._heart(), 1.5 * mixture.quiet)

    def _minute(self) -> Floats:
        """Two rows: a noise, and its part above `WAVES_HZ`."""
        hisses = self.rng.random() < self.mixture.hiss
        noise = self.noises.hiss(self.rng) if hisses else self.noises.minute_of(self.rng)
        return np.stack([noise, noise - baseline(noise, self.fs, WAVES_HZ)])

    def _heart(self) -> DrawnHeart:
        return self.heart_pool[self.rng.integers(len(self.heart_pool))]

    def _noise(self) -> Floats:
        return self.noises.cut(self.rng, self.noise_pool[self.rng.integers(len(self.noise_pool))])

    def _unclean(self, heart: DrawnHeart) -> DrawnHeart:
        _, fast = self._noise()
        size = heart.target.std() * 10 ** (-self.rng.uniform(*OWN_NOISE_SNR_DB) / 20)
        return heart._replace(target=heart.target + size * fast / (fast.std() + 1e-6))

    def _example(
        self, heart: DrawnHeart, quiet_share: float, least_wave_snr_db: float | None = None
    ) -> ExampleBatch:
        rng, target = self.rng, heart.target
        noisy = self._now_and_then_as_recorded(heart)
        quiet, smooth = rng.random() < quiet_share, np.zeros(self.length)
        if not quiet:
            strong = rng.random() < 1 - self.mixture.faint
            snr_db = rng.uniform(-2, 14) if strong else rng.uniform(14, 28)
            noise, fast = self._noise()
            if least_wave_snr_db is not None:
                snr_db = max(snr_db, least_wave_snr_db + 10 * np.log10(fast.var() + 1e-9))
            noisy += noise * target.std() * 10 ** (-snr_db / 20)
        if rng.random() < (self.mixture.hum if quiet else 0.06):
            noisy += self.noises.hum(rng, self.mixture.exact_hum)
        elif quiet and rng.random() < self.mixture.own_hum:
            trace = TRACE_OF_HUM * self.noises.hum(rng, self.mixture.exact_hum)
            noisy, target = noisy + trace, target + trace
        elif rng.random() < self.mixture.low_passed:
            cutoff_hz = rng.uniform(28, 42)
            noisy, target = (self._low_passed(each, cutoff_hz) for each in (noisy, target))
            smooth = self.counts
        return self._plain(heart)._replace(noisy=noisy, target=target, low_passed=smooth)

    def _now_and_then_as_recorded(self, heart: DrawnHeart) -> Floats:
        return heart.target + heart.baseline * (self.rng.random() < 0.25)

    def _plain(self, heart: DrawnHeart) -> ExampleBatch:
        zeros, marks = np.zeros(self.length), (heart.st_probe, heart.since_beat_s)
        flags = zeros, zeros, zeros, zeros
        return ExampleBatch(heart.target, heart.target, self.counts, *flags, *marks, zeros)

    def _hummed(self, heart: DrawnHeart) -> tuple[ExampleBatch, ExampleBatch]:
        plain, hum = self._plain(heart), self.noises.hum(self.rng, self.mixture.exact_hum)
        x = self._now_and_then_as_recorded(heart)
        twin = plain._replace(noisy=x - hum, hum=np.full(self.length, hum.std()))
        return plain._replace(noisy=x + hum), twin

    def _low_passed(self, x: Floats, cutoff_hz: float) -> Floats:
        chord = np.linspace(x[0], x[-1], len(x))
        return chord + shaped(x - chord, self.fs, lambda f: 1 / (1 + (f / cutoff_hz) ** 16))

    def _changed(self, first: ExampleBatch, heart: DrawnHeart) -> ExampleBatch:
        pieces, allowance, mixture = [np.zeros(self.chunk)], np.zeros(self.length), self.mixture
        first_s, last_s = STEADIED_S
        starts, span = heart.beats + round(first_s * self.fs), round((last_s - first_s) * self.fs)
        steadied = at_beats(self.length, starts, np.ones(span), np.ones(len(starts))) > 0
        # The first chunk is left as it is, so that each change is new to the model.
        edges = [self.chunk, self.chunk * self.rng.choice([2, 3, 3, 4]), self.length]
        for start, end in pairwise(np.unique(edges)):
            beats = heart.beats[(heart.beats >= start) & (heart.beats < end)] - start
            piece, repeats = change(self.rng, first.target[start:end], beats, self.fs)
            share = piece**2 @ steadied[start:end] / (piece @ piece + 1e-12)
            allowance[start:end] = -mixture.later_demand if repeats else mixture.lapse * share
            if repeats:
                allowance[start : start + self.chunk] = mixture.lag * share
            # A wave that the end of the piece cuts short would leave a step.
            pieces.append(piece * np.minimum(np.arange(end - start)[::-1] / (0.05 * self.fs), 1))
        whole = self._low_passed(np.concatenate(pieces), CHANGE_TOP_HZ)
        added = whole - baseline(whole, self.fs)
        # Only drift is there to be removed: what comes with the beats is always to be kept.
        drift = baseline(whole, self.fs, DRIFT_HZ) if self.rng.random() < 0.25 else 0
        return first._replace(
            noisy=first.noisy + added + drift,
            target=first.target + added,
            change=added * (np.arange(self.length) >= self.chunk),
            allowance=allowance,
            low_passed=np.zeros(self.length),
        )

    def _roughened(self, first: ExampleBatch, heart: DrawnHeart) -> ExampleBatch:
        added = heart.target.std() * rough_waves(self.rng, self.length, heart.beats, self.fs)
        return first._replace(
            noisy=first.noisy + added,
            target=first.target + added,
            change=added,
            allowance=np.full(self.length, self.mixture.rough_lapse),
            low_passed=np.zeros(self.length),
        )

    def _disturbed(self, first: ExampleBatch) -> ExampleBatch:
        """Add steps and lead-off rails, and excuse the output until it must be back."""
        rng, fs = self.rng, self.fs
        noisy, counts, settled = first.noisy.copy(), first.counts.copy(), np.zeros(self.length)
        start = int(max(0, rng.uniform(-1, 4)) * fs)
        while start < self.length - 4 * fs:
            end, size_mv = start, sign(rng) * min(log_uniform(rng, 1, 150), 2 * FULL_SCALE_MV)
            if rng.random() < self.mixture.mild:
                noisy[start : start + int(rng.uniform(0, 0.15) * fs)] += size_mv / 4
                noisy[start:] += rng.uniform(-4, 4)
            elif rng.random() < 0.5:
                noisy[start:] += size_mv
            else:
                end += int(log_uniform(rng, 0.2, 7) * fs)
                noisy[start:end] = size_mv + noisy[start] - first.noisy[start]
            early, back = max(0, start - int(0.11 * fs)), end + int(RECOVERY_S * fs)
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
