"""Do the beats that went in come out? Each is compared with the output in the band of a QRS."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from edgeecg.signals.arrays import Bools, Floats, Ints

# Wander lies below this band and hum above it, so a filter may do as it likes with them.
BAND_HZ = (5.0, 25.0)
REACH_S, SEARCH_S = 0.07, 0.04
SIZES = (0.5, 2.0)
# A correlation. Under PLAIN, a beat is not like its neighbours, and may be noise.
ALIKE, PLAIN = 0.5, 0.85


class Beats(NamedTuple):
    """For each beat: its time, its size in the output over that in the input, and their likeness.

    A beat that is upside down has a negative size.
    """

    time_s: Floats
    size: Floats
    likeness: Floats

    @staticmethod
    def joined(parts: Sequence["Beats"]) -> "Beats":
        return Beats(*np.hstack([np.zeros((3, 0)), *parts]))

    def wrong(self, sizes: tuple[float, float] = SIZES) -> Bools:
        return ~((self.size >= sizes[0]) & (self.size <= sizes[1]) & (self.likeness >= ALIKE))

    def symptom(self, index: int) -> str:
        size = float(self.size[index])
        if abs(size) < 0.05:
            return "the beats do not come out"
        if self.likeness[index] < ALIKE:
            return "the output is not like the beats"
        if size < 0:
            return "the beats come out upside down"
        return f"the beats come out at {size:.2g} times their size"


def compare(x: Floats, y: Floats, peaks: Ints, fs: float) -> Beats:
    """`y` is aligned with `x`, to within SEARCH_S. Beats at the ends or at a gap are left out."""
    reach, search = round(REACH_S * fs), round(SEARCH_S * fs)
    peaks = _whole(peaks, x + y, reach + search)
    if not len(peaks):
        return Beats.joined([])
    given, rows = _rows(x, peaks, reach, fs), _rows(y, peaks, reach + search, fs)
    shifted = np.lib.stride_tricks.sliding_window_view(rows, 2 * reach + 1, axis=1)
    best = np.abs(np.einsum("bsn,bn->bs", shifted, given)).argmax(axis=1)
    answered = shifted[np.arange(len(peaks)), best]
    size = (given * answered).sum(axis=1) / ((given**2).sum(axis=1) + 1e-30)
    return Beats(peaks / fs, size, np.abs(_correlation(given, answered)))


def plain_beats(recorded: Floats, sent: Floats, peaks: Ints, fs: float) -> Ints:
    """Those that no denoiser could take for noise: like their neighbours, and not buried."""
    reach = round(REACH_S * fs)
    peaks = _whole(peaks, sent, reach)
    if len(peaks) < 3:
        return peaks[:0]
    rows = _rows(recorded, peaks, reach, fs)
    sizes = rows.std(axis=1) + 1e-30
    is_usual = np.abs(np.log2(sizes / np.median(sizes))) < 1
    # Two neighbours, so that every other beat may be ectopic.
    alike = sum(_correlation(rows, np.roll(rows, by, axis=0)) >= PLAIN for by in (-2, -1, 1, 2))
    is_clear = _correlation(rows, _rows(sent, peaks, reach, fs)) >= PLAIN
    # The band is nearly empty between real beats, which is not so in noise or in a tone.
    between = _rows(recorded, _whole(peaks + 3 * reach, recorded, reach), reach, fs).std(axis=1)
    stands_out = sizes > 2 * (np.median(between) if len(between) else 0)
    plain: Ints = peaks[is_usual & (alike >= 2) & is_clear & stands_out]
    return plain


def _whole(peaks: Ints, x: Floats, reach: int) -> Ints:
    peaks = peaks[(peaks >= reach) & (peaks < len(x) - reach)]
    gaps = np.concatenate([[0], np.cumsum(np.isnan(x))])
    near = np.clip(peaks[:, None] + np.array([-4 * reach, 4 * reach]), 0, len(x))
    whole: Ints = peaks[gaps[near[:, 0]] == gaps[near[:, 1]]]
    return whole


def _rows(x: Floats, peaks: Ints, reach: int, fs: float) -> Floats:
    band = butter(
        2, [min(BAND_HZ[0], 0.1 * fs), min(BAND_HZ[1], 0.4 * fs)], "bandpass", fs=fs, output="sos"
    )
    rows: Floats = sosfiltfilt(band, np.nan_to_num(x))[
        peaks[:, None] + np.arange(-reach, reach + 1)
    ]
    return rows


def _correlation(a: Floats, b: Floats) -> Floats:
    found: Floats = (a * b).sum(axis=1) / np.sqrt((a**2).sum(axis=1) * (b**2).sum(axis=1) + 1e-60)
    return found
