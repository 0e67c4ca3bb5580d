"""Carrying a GRU's weights to another sample rate, by linear maps that training also goes through.

Only the encoder, the trend and the rows that make outputs touch samples. Each is refitted to do the
same to a signal in continuous time. The recurrent layers stay as they are, at about 30 steps a
second. All arithmetic is `portable`, so a rate gives the same bytes on every machine.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from edgeecg.model.model import Model
from edgeecg.model.rates import filters, portable
from edgeecg.signals.arrays import Floats
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.gru import Gru
from edgeecg.stages.guard import Guard
from edgeecg.stages.int8 import on_grid

STEPS_PER_S = 30
LATENCY_S = 0.1
# Where the overlap ends at 360 Hz. No rate goes further, so the decoder is never extrapolated.
LEAST_LOOK_AHEAD_S = 0.036
WINDOW_S = 0.2
TREND_S = 64 / STEPS_PER_S
SMOOTHING_REACH_S = 0.02

Spectrum = tuple[tuple[float, float, float], ...]
"""Flat bands that add up: the edges of each in Hz, and its power for each Hz."""

# The fits are closest where these have their power. The narrow bands are mains hum, 3% either way.
ECG: Spectrum = (
    (0, 3, 1.0),
    (0, 20, 0.05),
    (0, math.inf, 0.002),
    (48.5, 51.5, 0.05),
    (58.2, 61.8, 0.05),
)
HOP_MEANS: Spectrum = ((0, 3, 1.0), (0, math.inf, 0.01))
CORRECTIONS: Spectrum = ((0, 65, 1.0), (0, math.inf, 0.1))
# White noise on the samples, which keeps each fit well conditioned.
RIDGE = 1e-6
# The same for outputs. Training pins each down only as far as the cross-fade lets it through.
OUTPUT_RIDGE = 1e-4


@dataclass(frozen=True)
class Framing:
    """How a stage cuts up a signal at `fs`. Lengths are in samples, but for `trend_hops`.

    A step makes `hop + overlap` outputs. The oldest is `delay + hop - 1` samples behind the newest
    input.
    """

    fs: float
    hop: int
    overlap: int
    window: int
    delay: int
    trend_hops: int

    @classmethod
    def of(cls, stage: Gru, fs: float) -> Self:
        overlap = stage.overlap_samples
        return cls(fs, stage.hop, overlap, stage.window, stage.delay, stage.trend_hops)

    @classmethod
    def at(cls, fs: float, trend_s: float = TREND_S, *, overlaps: bool = True) -> Self:
        """About 30 steps a second, with all of the latency allowed."""
        hop, oldest = max(round(fs / STEPS_PER_S), 2), int(LATENCY_S * fs + 1e-9)
        room = oldest + 1 - hop - math.ceil(LEAST_LOOK_AHEAD_S * fs)
        overlap = max(min(hop, room), 0) if overlaps else 0
        window, trend_hops = _fours(WINDOW_S * fs), _fours(trend_s * fs / hop)
        return cls(fs, hop, overlap, window, oldest + 1 - hop, trend_hops)

    def carried_to(self, fs: float) -> Self:
        return self.at(fs, self.trend_hops * self.hop / self.fs, overlaps=self.overlap > 0)

    @property
    def window_ages_s(self) -> Floats:
        return np.arange(self.window)[::-1] / self.fs

    @property
    def trend_ages_s(self) -> Floats:
        """Those of the middles of the hops."""
        return (np.arange(self.trend_hops)[::-1] * self.hop + (self.hop - 1) / 2) / self.fs

    @property
    def output_ages_s(self) -> Floats:
        return (self.delay + self.hop - 1 - np.arange(self.hop + self.overlap)) / self.fs


class RateMaps(NamedTuple):
    """At the new rate the weights are encoder · `window`, trend · `means`, `outputs` · decoder."""

    window: Floats
    means: Floats
    outputs: Floats

    @classmethod
    def between(cls, old: Framing, new: Framing) -> "RateMaps":
        """The first two give the old rate's samples from the new one's, and the last goes back."""
        old_steps, new_steps = old.fs / old.hop, new.fs / new.hop
        fade = portable.cos_pi((np.arange(old.overlap) + 0.5) / max(2 * old.overlap, 1)) ** 2
        used = np.concatenate([1 - fade, np.ones(old.hop - old.overlap), fade])
        unsure = OUTPUT_RIDGE / (used * used)
        # With no overlap, a longer hop reaches past the decoder's last row, which is then repeated.
        ages_s = np.maximum(new.output_ages_s, 0 if old.overlap else old.output_ages_s[-1])
        return cls(
            _interpolation(old.window_ages_s, old.fs, new.window_ages_s, new.fs, ECG),
            _interpolation(old.trend_ages_s, old_steps, new.trend_ages_s, new_steps, HOP_MEANS),
            _interpolation(ages_s, math.inf, old.output_ages_s, old.fs, CORRECTIONS, unsure),
        )


def at_rate(model: Model, fs: float) -> Model:
    """A high-pass and a GRU stage at `fs`, with the weights on a device's grid."""
    highpass, stage = model.stages
    assert isinstance(highpass, Biquad)
    assert isinstance(stage, Gru)
    if fs == model.fs:
        return replace(model, stages=[highpass, rounded(stage)])
    front, stage = filters.highpass(highpass, fs / model.fs), resampled(stage, model.fs, fs)
    stages = (
        Guard.of(front, fs, stage.hop) if isinstance(highpass, Guard) else front,
        rounded(stage),
    )
    notes = {**model.notes, "converted_from_hz": model.fs}
    return replace(model, fs=fs, stages=stages, notes=notes)


def resampled(stage: Gru, from_fs: float, to_fs: float) -> Gru:
    """The stage at another rate, with its weights not yet rounded."""
    old = Framing.of(stage, from_fs)
    new = old.carried_to(to_fs)
    maps, masks = RateMaps.between(old, new), len(stage.head) - len(stage.decoder)

    def outputs(rows: Floats) -> Floats:
        return portable.product(maps.outputs, rows.reshape(len(rows), -1))

    return replace(
        stage,
        encoder=portable.product(stage.encoder, maps.window),
        trend=portable.product(stage.trend, maps.means),
        head=np.vstack([stage.head[:masks], outputs(stage.head[masks:])]),
        head_bias=np.append(stage.head_bias[:masks], outputs(stage.head_bias[masks:])),
        decoder=outputs(stage.decoder),
        delay_samples=new.delay,
        overlap_samples=new.overlap,
        smoothing=_low_pass(from_fs / 2, to_fs) if to_fs > 1.05 * from_fs else None,
    )


def rounded(stage: Gru) -> Gru:
    """With every matrix on the int8 grid, so that all back ends compute with the same weights."""
    arrays = stage.parts()[1]
    matrices: dict[str, Any] = {name: on_grid(a) for name, a in arrays.items() if a.ndim == 2}
    return replace(stage, **matrices)


def _fours(length: float) -> int:
    return 4 * math.ceil(round(length) / 4)


def _low_pass(cutoff_hz: float, fs: float) -> Floats:
    """A sinc under a Hamming window, in Q14, with a gain of exactly 1 at 0 Hz."""
    half = int(SMOOTHING_REACH_S * fs)
    n = np.abs(np.arange(-half, half + 1.0))
    taps = portable.sinc(2 * cutoff_hz / fs * n) * (0.54 + 0.46 * portable.cos_pi(n / half))
    whole = np.rint(2**14 * taps / portable.total(taps))
    whole[half] += 2**14 - whole.sum()
    return whole / 2**14


def _interpolation(
    wanted_s: Floats,
    wanted_fs: float,
    known_s: Floats,
    known_fs: float,
    spectrum: Spectrum,
    ridge: Floats | float = RIDGE,
) -> Floats:
    """`[wanted, known]`: the least-squares estimate of some samples of a signal from others.

    It is C(wanted, known) · C(known, known)⁻¹, with C the covariance. Each set of samples holds
    nothing above half its own rate. `ridge` is the noise on the known ones, as a share of power.
    """
    index = np.arange(len(known_s))
    by_distance = _covariance(known_s - known_s[0], spectrum, known_fs / 2)
    among = by_distance[np.abs(index[:, None] - index)]
    among[index, index] *= 1 + ridge
    across = _covariance(known_s[:, None] - wanted_s, spectrum, min(known_fs, wanted_fs) / 2)
    return portable.solve(among, across).T


def _covariance(apart_s: Floats, spectrum: Spectrum, top_hz: float) -> Floats:
    covariance = np.zeros(apart_s.shape)
    for low_hz, high_hz, power in spectrum:
        for sign, edge_hz in ((1, min(high_hz, top_hz)), (-1, min(low_hz, top_hz))):
            if edge_hz:
                covariance += sign * power * edge_hz * portable.sinc(2 * edge_hz * apart_s)
    return covariance
