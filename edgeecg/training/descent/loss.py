"""What a denoiser is trained to lower, in dB.

Arrays are `[steps, streams, hop]`, with hops of about 33 ms.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import stop_gradient
from scipy import signal

from edgeecg.signals.arrays import Floats
from edgeecg.training.pairs.examples import ExampleBatch

# A gradient in dB grows as the error shrinks. The first floor keeps clean examples from drowning
# out the noisy ones, and the second, strict one still asks that they come through untouched.
FLOORS_DB = (-30.0, -46.0)
QUIETEST_MV = 0.02
# A twin repeats its partner's heart and noise, so its own error says less.
TWIN_WEIGHT = 0.4

QRS_HOPS = 4
QRS_DEVIATIONS = 3.0
LEAST_AMPLITUDE = 0.96

# From the PR segment to the ST segment is under 9 hops.
ST_HOPS = 9

SMALLEST_CHANGE_MV = 0.001
BUZZ_HZ, BUZZ_MV, BUZZ_HOPS = 55.0, 0.002, 4
SETTLED_MV, STRAY_MV = 0.03, 0.04
HUM_CUT_DB, FAINT_HUM_MV = 30.0, 0.07
LEAST_ERROR_MV = 0.002
FUZZ_HZ, FUZZ_HOPS, FUZZ_FLOOR_DB = 20.0, 4, -47.0


class Costs(NamedTuple):
    """The weight of each term beside the error. Raising any of them costs gain in noise.

    `strict`: error between the two floors, which only a nearly clean example has.
    `amplitude`: height lost from a QRS complex.
    `change`: a share of a change that is less than `least_kept`.
    `recovery`: distance from the undisturbed twin.
    `buzz`: output above 55 Hz when the input has none.
    `estimate`: a wrong error estimate.
    `st_level`: error in the ST level, which a diagnosis is read from. Below `st_floor_db` of
    the ECG's size it counts less and less.
    `stray`: a twin's largest distance once it must be back, beyond 40 µV.
    `phase`: a GRU's memory slot that is not the one for this time since the last beat. Left to
    itself, the memory is slow to find the beat.
    `fuzz`: error above 20 Hz between beats, which is small beside the rest but is seen first.
    `hum`: what is left of a hum, beyond a cut of 30 dB.
    """

    strict: float = 0.5
    amplitude: float = 300.0
    change: float = 40.0
    least_kept: float = 0.97
    recovery: float = 0.3
    buzz: float = 0.5
    estimate: float = 0.3
    st_level: float = 1.0
    st_floor_db: float = -24.0
    stray: float = 0.0
    phase: float = 0.0
    hum: float = 0.0
    fuzz: float = 0.0


class Targets(NamedTuple):
    """The parts of an `ExampleBatch`, delayed. `power` is the variance of each whole target.

    `since_beat_s` is not delayed: it is that of each step's newest input.
    """

    target: Array
    counts: Array
    change: Array
    settled: Array
    low_passed: Array
    leeway: Array
    st_probe: Array
    power: Array
    since_beat_s: Array
    hum: Array
    calm: Array

    @classmethod
    def of(cls, batch: ExampleBatch, hop: int, delay: int) -> "Targets":
        """Weights and flags are kept once a hop."""

        def delayed(x: Floats) -> Any:
            late = np.zeros(x.shape, np.float32)
            late[:, delay:] = x[:, : x.shape[1] - delay]
            return late.reshape(len(x), -1, hop).transpose(1, 0, 2)

        whole = {
            name: delayed(getattr(batch, name)) for name in ("target", "change", "st_probe", "calm")
        }
        flags = ("counts", "settled", "low_passed", "leeway", "hum")
        once = {name: delayed(getattr(batch, name))[..., :1] for name in flags}
        power: Any = np.ones_like(once["counts"]) * batch.target.var(axis=1, keepdims=True)
        since_s: Any = batch.since_beat_s[:, hop - 1 :: hop].T[..., None]
        return cls(**whole, **once, power=power.astype(np.float32), since_beat_s=since_s)


def total(y: Array, wanted: Targets, costs: Costs, fs: float) -> Array:
    """Every cost that the output `y` decides: all but `estimate` and `phase`."""
    error = y - wanted.target
    squares = (error**2).mean(axis=2, keepdims=True)
    apart, settled = y[:, 1::2] - y[:, ::2], wanted.settled[:, 1::2]
    largest = jnp.abs(apart * settled).max(axis=0).max(axis=1)
    loss = (
        _error_db(squares, wanted, costs.strict)
        + costs.amplitude * _amplitude_lost(y, wanted)
        + costs.change * _change_lost(apart, wanted, costs.least_kept)
        + costs.recovery * _unsettled_db(apart, settled)
        + costs.stray * jnp.log1p(jnp.clip(largest / STRAY_MV - 1, 0)).mean()
        + costs.st_level * _st_error_db(error, wanted, costs.st_floor_db)
        + costs.hum * _hum_left_db(apart, wanted)
        + costs.fuzz * _fuzz_db(error, wanted, fs)
    )
    if fs > 2.5 * BUZZ_HZ:
        loss += costs.buzz * _buzz_db(error, wanted.low_passed, fs)
    return loss


def _sums(x: Array) -> Array:
    return x.sum(axis=0).sum(axis=-1)


def _error_db(squares: Array, wanted: Targets, strict: float) -> Array:
    """The mean over streams of the error against the target's power."""
    ratio = _sums(squares * wanted.counts / (wanted.power + QUIETEST_MV**2))
    ratio /= _sums(wanted.counts) + 4
    floored = 10 * jnp.log10(ratio[:, None] + 10 ** (jnp.array(FLOORS_DB) / 10))
    weights = jnp.where(_sums(wanted.change**2 + wanted.settled + wanted.hum) > 0, TWIN_WEIGHT, 1)
    return floored @ jnp.array([1 - strict, strict]) @ weights / weights.sum()


def _amplitude_lost(y: Array, wanted: Targets) -> Array:
    """The mean square of the share by which a QRS-sized swing comes out too small.

    Least squares alone shrinks whatever it is unsure of, such as an ectopic beat in noise.
    """

    def ranges(x: Array) -> Array:
        def spans(each: Array) -> Array:
            return jnp.stack([each[i : len(each) - QRS_HOPS + i] for i in range(QRS_HOPS)])

        return spans(x.max(axis=2)).max(axis=0) - spans(x.min(axis=2)).min(axis=0)

    swing, middle = ranges(wanted.target), slice(QRS_HOPS // 2, -QRS_HOPS // 2)
    large = swing**2 > QRS_DEVIATIONS**2 * (wanted.power[middle, :, 0] + QUIETEST_MV**2)
    counts = large * wanted.counts[middle, :, 0]
    lost = jnp.maximum(LEAST_AMPLITUDE - ranges(y) / (swing + 1e-6), 0)
    return (counts * lost**2).sum() / (counts.sum() + 1)


def _st_error_db(error: Array, wanted: Targets, floor_db: float) -> Array:
    """The mean over streams of the beats' mean error in ST level, against the target's size."""
    parts, steps = (error * wanted.st_probe).sum(axis=2), len(error) - ST_HOPS
    errors = sum(parts[i : i + steps] for i in range(ST_HOPS))
    in_st = (wanted.st_probe > 0).any(axis=2)
    ends = in_st[ST_HOPS - 1 : -1] & ~in_st[ST_HOPS:]
    counts = ends * wanted.counts[:steps, :, 0] * wanted.counts[ST_HOPS:, :, 0]
    sizes = jnp.sqrt((errors**2 + 1e-6) / (wanted.power[0, :, 0] + QUIETEST_MV**2))
    mean = (counts * sizes).sum(axis=0) / (counts.sum(axis=0) + 0.5)
    return (10 * jnp.log10(mean**2 + 10 ** (floor_db / 10))).mean()


def _change_lost(apart: Array, wanted: Targets, least_kept: float) -> Array:
    """With d the change, the share kept is (f(x + d) − f(x)) · d / (d · d). Excess costs too."""
    change = (wanted.change * wanted.counts)[:, 1::2]
    energy, least = _sums(change**2), SMALLEST_CHANGE_MV**2 * change[:, 0].size
    kept = _sums(apart * change) / (energy + 1e-3 * least)
    asked = least_kept - wanted.leeway[len(apart) // 2, 1::2, 0]
    miss = jnp.clip(asked - kept, 0) + jnp.clip(kept - 1.03, 0)
    # Beyond 0.5 the cost grows only linearly, so that one odd example cannot take over a step.
    return 2 * ((energy > least) * jnp.where(miss < 0.5, miss**2, miss - 0.25)).mean()


def _unsettled_db(apart: Array, settled: Array) -> Array:
    """The fourth power stands in for the largest distance."""
    fourth = _sums(settled * (apart / SETTLED_MV) ** 4) / (16 * apart.shape[2])
    return (5 * jnp.log10(1 + fourth)).mean()


def _hum_left_db(apart: Array, wanted: Targets) -> Array:
    """Half the distance between twins is the part of the output that follows the hum's sign."""
    hum, counts = wanted.hum[:, 1::2], wanted.counts[:, 1::2]
    left = _sums((hum > 0) * counts * (apart / 2) ** 2 / (hum**2 + FAINT_HUM_MV**2))
    return (10 * jnp.log10(1 + 10 ** (HUM_CUT_DB / 10) * left / apart[:, 0].size)).mean()


def _above(x: Array, cutoff_hz: float, hops: int, fs: float) -> Array:
    """`x` through a high-pass of an even number of `hops`, less half as many at each end."""
    steps, hop = len(x) - hops, x.shape[2]
    taps = signal.firwin(hops * hop + 1, cutoff_hz, pass_zero=False, fs=fs)
    shifted = np.array([np.pad(taps, (i, hop - 1 - i)) for i in range(hop)], np.float32)
    return jnp.concatenate([x[i : i + steps] for i in range(hops + 1)], axis=2) @ shifted.T


def _buzz_db(error: Array, low_passed: Array, fs: float) -> Array:
    high = _above(error, BUZZ_HZ, BUZZ_HOPS, fs)
    power = _sums(high**2 * low_passed[: len(high)]) / high[:, 0].size
    return (10 * jnp.log10(1 + power / BUZZ_MV**2)).mean()


def _fuzz_db(error: Array, wanted: Targets, fs: float) -> Array:
    middle = slice(FUZZ_HOPS // 2, -FUZZ_HOPS // 2)
    counts = (wanted.calm * wanted.counts)[middle]
    power = _sums(_above(error, FUZZ_HZ, FUZZ_HOPS, fs) ** 2 * counts) / (_sums(counts) + 50)
    ratio = power / (wanted.power[0, :, 0] + QUIETEST_MV**2)
    return (10 * jnp.log10(ratio + 10 ** (FUZZ_FLOOR_DB / 10))).mean()


def misestimate(estimate: Array, squares: Array, counts: Array) -> Array:
    """The Gaussian log-likelihood of each hop's mean square error, with a gentler tail.

    Its gradient does not reach the error, so the output gains nothing by fitting the estimate.
    """
    ratio = (stop_gradient(squares) + LEAST_ERROR_MV**2) / (estimate**2 + LEAST_ERROR_MV**2)
    tamed = jnp.where(ratio < 20, ratio, 20 * (1 + jnp.log(ratio / 20)))
    return (counts * (tamed - jnp.log(ratio))).sum() / (counts.sum() + 1)
