"""The lag of a QRS complex through a denoiser, measured on generated beats.

A user's recording may be flat, or ruled by hum whose every period would fit as a delay. A few
generated beats give one sharp answer.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgeecg.signals.arrays import Floats

# A filter with an uneven impulse response has a delay between two whole samples.
DELAY_TOLERANCE_SAMPLES = 1
BEATS_S = 2.8
"""The beats are over by then. Send this much, and the longest delay that is expected."""

# Uneven, so that no shift but the true one lines up every beat.
R_PEAKS_S = (0.6, 1.33, 2.25)
# The time from the R peak in s, the width in s, and the height in mV of P, Q, R, S and T.
_WAVES = (
    (-0.17, 0.022, 0.12),
    (-0.028, 0.008, -0.1),
    (0.0, 0.01, 1.1),
    (0.028, 0.009, -0.25),
    (0.26, 0.045, 0.3),
)


def probe_beats(length: int, fs: float) -> Floats:
    """Three beats in mV, then a flat line up to `length` samples."""
    since_r = np.arange(length)[:, None] / fs - np.array(R_PEAKS_S)
    waves = [mv * np.exp(-0.5 * ((since_r - at) / width) ** 2) for at, width, mv in _WAVES]
    beats: Floats = np.sum(waves, axis=(0, 2))
    return beats


def lag_samples(sent: NDArray[Any], received: NDArray[Any]) -> int | None:
    """The shift, from 0 up, at which the slopes agree best. None if either signal is flat.

    Slopes ignore what was done to the baseline.
    """
    from scipy.signal import correlate

    slopes_in, slopes_out = (np.diff(x.astype(np.float64)) for x in (sent, received))
    if not (slopes_in.any() and slopes_out.any()):
        return None
    agreement = correlate(slopes_out, slopes_in)[len(slopes_in) - 1 :]
    return int(np.argmax(np.abs(agreement)))
