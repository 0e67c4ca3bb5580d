"""The layers that work across a step's channels, in integers: layer norm and softmax.

Each gives Q15, for the weights of its layer to scale. `runtime/eecg_layers.h` has the same steps.
"""

import numpy as np

from edgeecg.export.fixed.base import INT16_MIN, rounded, saturate, shift_rounded
from edgeecg.signals.arrays import Ints

_LOW_BITS = 30


def norm_constants(width: int, epsilon_counts: float) -> Ints:
    """1 / width in Q30, then width · epsilon in squared counts, as its low 30 bits and the rest."""
    high, low = divmod(int(np.clip(width * epsilon_counts, 1, 2.0**50)), 1 << _LOW_BITS)
    return np.array([rounded(2.0**30 / width), low, high])


def normalised(v: Ints, constants: Ints) -> Ints:
    """d / √(Σ d² + width · epsilon), with d = v − mean v. That is the norm over √width."""
    share, low, high = constants.tolist()
    d = v - shift_rounded(v.sum(axis=1, keepdims=True) * share, 30)
    total = (d * d).sum(axis=1, keepdims=True) + low + (high << _LOW_BITS)
    # Shifted by twice `half`, the total lies from 2^28 to 2^30.
    half = (np.frexp(total)[1].astype(np.int64) - 29) // 2
    root = np.sqrt(total << np.maximum(-2 * half, 0) >> np.maximum(2 * half, 0)).astype(np.int64)
    return saturate((d * ((1 << 30) // root) >> (14 + half)) + 1 >> 1)


def shares(v: Ints, gain: int, exponentials: Ints) -> Ints:
    """`gain` is the Q17 factor to a place in `exponentials`, which holds exp − 1 in Q15."""
    places = np.maximum(shift_rounded((v - v.max(axis=1, keepdims=True)) * gain, 17), INT16_MIN)
    powers = exponentials[places] + (1 << 15)
    return saturate(shift_rounded(powers * ((1 << 45) // powers.sum(axis=1, keepdims=True)), 30))
