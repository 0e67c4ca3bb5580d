"""A moving median, then a low-pass whose cutoff a Kohonen map reads from the spectrum.

Departures from Moein, Logeswaran and Subari (2012): the median's span, the filter's length and the
segment length are ours, as the source gives none, and a long recording takes the median of its
segments' cutoffs. The tuned preset bounds the cutoff, and puts the filter's transition band above
it, so that what the map calls signal passes whole. It also has a longer, smoothed median, and mains
notches.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.signal import firwin

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.model.rates.filters import MAINS_HZ, notched
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.stages.fir import Fir
from edgeecg.stages.median import Median
from edgeecg.training.corpus import Corpus
from edgeecg.training.fir import kohonen
from edgeecg.training.job import Fit, Job

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SEGMENT_S = 10.0
MAX_SEGMENTS = 400
MEDIAN_HALF_SPAN_S = 0.3
# The tuned preset's span, which outlasts a beat's ST segment and T wave, and its smoothing.
TUNED_MEDIAN_S = (0.9, 0.55)
FIR_HALF_SPAN_S, TUNED_HALF_SPAN_S = 1 / 12, 1 / 8
# The map finds where the spectrum's bulk ends, and a narrow QRS complex reaches this much further.
QRS_MARGIN_HZ = 33.0
# A Hamming window of T seconds goes from pass to stop in 3.3 / T Hz.
HALF_TRANSITION_HZ = 3.3 / (4 * FIR_HALF_SPAN_S)
MIN_CUTOFF_HZ = 25.0
MAX_CUTOFF_HZ = 90.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The segment whose cutoff is the median of all, with the cluster (1 to 4) of each bin."""

    frequency_hz: Floats
    magnitude_mv: Floats
    cluster: Ints
    cutoff_hz: float

    def draw(self, axes: "Axes") -> None:
        for cluster, colour in enumerate(("silver", "C0", "C2", "C1"), 1):
            within = self.cluster == cluster
            bins = self.frequency_hz[within], 1000 * self.magnitude_mv[within]
            axes.plot(*bins, ".", color=colour, markersize=3, label=f"c{cluster}")
        axes.axvline(self.cutoff_hz, color="C3", label=f"cutoff, {self.cutoff_hz:.1f} Hz")
        axes.set(title="Spectrum, as the map clusters it", xlabel="Hz", ylabel="µV")
        axes.legend(markerscale=3)


def fit_fir(corpus: Corpus, job: Job) -> Fit:
    signals = [s.recorded if s.noisy is None else s.noisy for s in corpus.stretches]
    spectrum = clustered_spectrum(signals, corpus.fs, job.rng())
    fs, is_paper = corpus.fs, job.preset == "paper"
    cutoff_hz = spectrum.cutoff_hz if is_paper else _bounded(spectrum.cutoff_hz, fs)
    half_gain_hz = cutoff_hz if is_paper else min(cutoff_hz + QRS_MARGIN_HZ, 0.45 * fs)
    half_span = round((FIR_HALF_SPAN_S if is_paper else TUNED_HALF_SPAN_S) * fs)
    lowpass = Fir(firwin(2 * half_span + 1, half_gain_hz, window="hamming", fs=fs), half_span)
    facts: dict[str, object] = {
        "map_cutoff_hz": spectrum.cutoff_hz,
        "cutoff_hz": cutoff_hz,
        "half_gain_hz": half_gain_hz,
    }
    if is_paper:
        return Fit((_median(fs), lowpass), facts, spectrum.draw)
    median = Median(*(2 * round(span_s * fs / 2) + 1 for span_s in TUNED_MEDIAN_S))
    facts["notches_hz"] = list(MAINS_HZ)
    return Fit((median, notched(lowpass, fs)), facts, spectrum.draw)


def clustered_spectrum(signals: list[Floats], fs: float, rng: np.random.Generator) -> Spectrum:
    segments = _segments(signals, fs)
    length = segments.shape[1]
    frequency_hz = np.fft.rfftfreq(length, 1 / fs).astype(np.float64)
    magnitudes = np.abs(np.fft.rfft(segments)) * 2 / length
    clusters = kohonen.clusters(magnitudes, kohonen.fit_maps(magnitudes, rng))
    found = sorted(
        (cutoff, row)
        for row, cutoff in enumerate(map(kohonen.cutoff_bin, clusters))
        if cutoff is not None and frequency_hz[cutoff] < fs / 2
    )
    if not found:
        raise EdgeEcgError(
            "The spectrum has no stable cluster to take a cutoff from, as an ECG's has. "
            "Check that the channel (--channel) is an ECG, or use more of the recording."
        )
    cutoff, row = found[len(found) // 2]
    cutoff_hz = float(frequency_hz[cutoff])
    return Spectrum(frequency_hz, magnitudes[row], clusters[row], cutoff_hz)


def _median(fs: float) -> Median:
    return Median(2 * round(MEDIAN_HALF_SPAN_S * fs) + 1)


def _segments(signals: list[Floats], fs: float) -> Floats:
    """Evenly spread segments, less their baseline."""
    length = min(round(SEGMENT_S * fs), max(map(len, signals)))
    pieces = [x[i : i + length] for x in signals for i in range(0, len(x) - length + 1, length)]
    picks = np.linspace(0, len(pieces) - 1, min(len(pieces), MAX_SEGMENTS)).round().astype(int)
    median = _median(fs)
    padded = (np.pad(pieces[pick], median.delay, mode="reflect") for pick in picks)
    return np.array([median.run(median.initial_state(), x)[1][-length:] for x in padded])


def _bounded(cutoff_hz: float, fs: float) -> float:
    highest_hz = min(MAX_CUTOFF_HZ, 0.45 * fs - HALF_TRANSITION_HZ)
    bounded_hz = min(max(cutoff_hz, MIN_CUTOFF_HZ), highest_hz)
    if bounded_hz != cutoff_hz:
        harm = "flatten the QRS complex" if cutoff_hz < bounded_hz else "remove next to nothing"
        warn(
            f"The map's cutoff of {cutoff_hz:.1f} Hz would {harm}, so the bound of "
            f"{bounded_hz:.1f} Hz applies. The paper preset has no bound."
        )
    return bounded_hz
