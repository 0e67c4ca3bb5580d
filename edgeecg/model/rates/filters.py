"""The linear filters and the median at another rate: the same times, and the same frequencies."""

import numpy as np

from edgeecg.model.rates import portable
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.fir import Fir
from edgeecg.stages.median import Median

# The fractional bits that the 16-bit taps of a baseline filter have on a device.
BASELINE_TAP_BITS = 14
MAINS_HZ = (50.0, 60.0)
HOP_SMOOTHER_HZ, HOP_SMOOTHER_HALF_SPAN_S = 64.0, 1 / 80
NOTCH_HALF_SPAN_S = 0.3


def highpass(stage: Biquad, speed: float) -> Biquad:
    """A first-order high-pass. k = tan(π · cutoff / fs), so small that it scales as its angle."""
    k = (1 + stage.a[0]) / (1 - stage.a[0]) / speed
    return Biquad(np.array([1, -1, 0]) / (1 + k), np.array([(k - 1) / (k + 1), 0]))


def median(stage: Median, speed: float) -> Median:
    lengths = stage.span_samples, stage.smoothing_samples
    return Median(*(2 * round(length // 2 * speed) + 1 for length in lengths))


def mains_notches(fs: float, width_hz: float) -> list[Biquad]:
    """One at 50 Hz and one at 60 Hz, where the rate holds them. See `Biquad.notch`."""
    gain = float(1 / (1 + portable.sin_pi(width_hz / fs) / portable.cos_pi(width_hz / fs)))
    turns = (float(-2 * portable.cos_pi(2 * hz / fs)) for hz in MAINS_HZ if hz < 0.49 * fs)
    return [Biquad(gain * np.array([1, t, 1]), np.array([gain * t, 2 * gain - 1])) for t in turns]


def hop_smoother(fs: float) -> list[Fir]:
    """A short low-pass that rounds the steps between a perceptron's hops, if the rate needs it."""
    half = int(HOP_SMOOTHER_HALF_SPAN_S * fs + 1e-9)
    return [_sinc(half, HOP_SMOOTHER_HZ / fs)] if half >= 2 else []


def notched(stage: Fir, fs: float) -> Fir:
    """A symmetric FIR that also stops 50 and 60 Hz, with no more delay and the same gain at 0 Hz.

    These notches are narrower than `mains_notches`, and shift no phase.
    """
    n, taps = np.arange(-stage.delay, stage.delay + 1.0), stage.taps
    reach = min(stage.delay + 1, NOTCH_HALF_SPAN_S * fs)
    window = (np.abs(n) < reach) * (1 + portable.cos_pi(n / reach))
    waves = np.array([portable.cos_pi(2 * hz / fs * n) for hz in (0, *MAINS_HZ) if hz < 0.49 * fs])
    gains = portable.product(waves, taps[:, None])
    gains[0] = 0
    sizes = portable.solve(portable.product(waves * window, waves.T), gains)
    # Rounded as in `baseline_filter`, and for the same reason.
    side = np.cumsum(portable.product((waves * window).T, sizes)[: stage.delay, 0])
    side = np.diff(np.rint(side * 2.0**BASELINE_TAP_BITS), prepend=0) / 2.0**BASELINE_TAP_BITS
    return Fir(taps - np.concatenate([side, [-2 * side.sum()], side[::-1]]), stage.delay)


def lowpass(stage: Fir, speed: float, half_gain_cycles: float) -> Fir:
    return _sinc(round(stage.delay * speed), min(half_gain_cycles, 0.5))


def _sinc(half: int, half_gain_cycles: float) -> Fir:
    """Under a Hamming window, with a gain of a half at so many cycles a sample."""
    n = np.arange(-half, half + 1.0)
    taps = portable.sinc(2 * half_gain_cycles * n) * (0.54 + 0.46 * portable.cos_pi(n / half))
    return Fir(taps / portable.total(taps), half)


def unnotched(stage: Fir, fs: float) -> Fir:
    """A baseline filter without its notches: all but its middle tap is a smooth curve."""
    n = np.arange(-stage.delay, stage.delay + 1.0)
    plain = Fir(1.0 * (n == 0), stage.delay)
    return Fir(stage.taps - (notched(plain, fs).taps - plain.taps), stage.delay)


def baseline_filter(stage: Fir, speed: float) -> Fir:
    """The input less a smooth, symmetric mean of it, whose shape is stretched to the new rate.

    The taps lie on the device's grid and add up to exactly 0. Rounding a thousand small taps one
    by one would let an offset through.
    """
    shape = -stage.taps[stage.delay :]
    shape[0] += 1
    half = int(stage.delay * speed)
    at = np.arange(half + 1) / speed
    below = np.minimum(at.astype(int), stage.delay - 1)
    shape = shape[below] + (at - below) * (shape[below + 1] - shape[below])
    scale = 2.0**BASELINE_TAP_BITS / (2 * portable.total(shape) - shape[0])
    # Rounding the running sum carries each tap's rounding error into the next.
    side = -np.diff(np.rint(np.cumsum(shape[:0:-1]) * scale), prepend=0)
    taps = np.concatenate([side, [-2 * side.sum()], side[::-1]])
    return Fir(taps / 2.0**BASELINE_TAP_BITS, half)


def smoother(half: int) -> Fir:
    """The middle of the parabola that fits 2 · half + 1 samples best (Savitzky and Golay)."""
    taps = 3 * half * (half + 1) - 1 - 5.0 * np.arange(-half, half + 1) ** 2
    return Fir(taps / taps.sum(), half)
