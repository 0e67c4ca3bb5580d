"""What a filter lets through, in words, so that a misread file or a wrong rate shows."""

import numpy as np
from scipy.signal import freqz, sosfreqz

from edgeecg.importing.filter_files import Design

_MOST_BANDS = 4


def pass_band(design: Design, fs: float) -> str:
    """Where the gain is within 3 dB of its largest."""
    hz = np.unique(np.r_[np.linspace(0, fs / 2, 2049), np.geomspace(0.005, fs / 2, 512)])
    gain = np.ones(len(hz))
    if design.taps is not None:
        gain *= np.abs(freqz(np.ravel(design.taps), worN=hz, fs=fs)[1])
    if design.sos is not None:
        gain *= np.abs(sosfreqz(design.sos, worN=hz, fs=fs)[1])
    edges = np.flatnonzero(np.diff(gain >= gain.max() / np.sqrt(2), prepend=False, append=False))
    bands = [f"{hz[low]:.3g} to {hz[high - 1]:.3g} Hz" for low, high in edges.reshape(-1, 2)]
    shown = ", ".join(bands[:_MOST_BANDS]) + " and more" * (len(bands) > _MOST_BANDS)
    return f"{shown}, with a largest gain of {gain.max():.3g}"
