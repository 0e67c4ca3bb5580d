"""The quiet target: an ECG without the fuzz that even a clean recording has between its beats.

A model that is asked to give that fuzz back learns to let muscle noise through.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from edgeecg.signals.arrays import Bools, Floats, Ints
from edgeecg.training.pairs.draws import at_beats, shaped

# T and atrial waves lie below the first. A peaked or notched P wave needs the second.
WAVES_TOP_HZ, P_TOP_HZ = 18.0, 34.0
# From the R peak: where a P wave is looked for, and what is always kept as recorded.
P_S, QRS_S = (-0.25, -0.06), (-0.06, 0.075)
# So is anything whose fast band has this many times the power that it usually has nearby, such as
# a pacing spike or a beat that the detector missed.
STANDS_OUT = 25
NEARBY_S, BURST_S, FADE_S = 2.0, 0.02, 0.025


class Quiet(NamedTuple):
    """`calm` is 1 where the `ecg` was smoothed. `detail` is the P waves' part of what that took."""

    ecg: Floats
    detail: Floats
    calm: Floats


def smoothed(x: Floats, fs: float, top_hz: float = WAVES_TOP_HZ) -> Floats:
    """The slow waves of a periodic `x`."""
    return shaped(x, fs, lambda f: 1 / (1 + np.square(f / top_hz) ** 3))


def quiet(x: Floats, beats: Ints, fs: float) -> Quiet:
    burst, fade = (2 * round(length_s * fs / 2) + 1 for length_s in (BURST_S, FADE_S))
    power = ndimage.uniform_filter1d((x - smoothed(x, fs)) ** 2, burst)
    usual = ndimage.median_filter(power[::burst], round(NEARBY_S * fs / burst))
    sharp = ndimage.maximum_filter1d(power > STANDS_OUT * usual.repeat(burst)[: len(x)], burst)
    sharp |= _near(beats, QRS_S, len(x), fs)
    if sharp.all():
        return Quiet(x, np.zeros(len(x)), np.zeros(len(x)))
    # The complexes are bridged first, or the filter would ring on either side of them.
    every = np.arange(len(x))
    bridged = np.interp(every, every[~sharp], x[~sharp])
    slow, calm = smoothed(bridged, fs), ndimage.uniform_filter1d(1.0 - sharp, fade)
    in_p = ndimage.uniform_filter1d(1.0 * _near(beats, P_S, len(x), fs), 2 * fade - 1)
    return Quiet(
        x + calm * (slow - x), calm * in_p * (smoothed(bridged, fs, P_TOP_HZ) - slow), calm
    )


def _near(beats: Ints, span_s: tuple[float, float], length: int, fs: float) -> Bools:
    first, last = (round(edge * fs) for edge in span_s)
    return at_beats(length, beats + first, np.ones(last - first), np.ones(len(beats))) > 0
