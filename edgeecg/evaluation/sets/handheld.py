"""The handheld set: CinC 2017's recordings on dry electrodes, with their own noise.

There is no reference, so the figure is how much more alike a recording's beats become. Drawing
the same beat every time would win that, so it counts only beside the share kept of new changes.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from edgeecg.evaluation.baselines import bandpass
from edgeecg.evaluation.databases import Databases, to_rate
from edgeecg.evaluation.excerpts import run
from edgeecg.evaluation.sets.base import BenchSet, Column, Measure
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.beats import around, detect_beats
from edgeecg.signals.denoiser import Denoiser
from edgeecg.signals.metrics import decibels, ratio

NORMAL, TOO_NOISY = "N", "~"
BEAT_WINDOW = (-70, 109)
FIRST_BEAT_S, TAIL_S = 4.0, 1.0
ESTIMATE_FROM_S = 3.0
MIN_BEATS = 3


def scatter_mv(x: Floats, beats: Ints, fs: float) -> float:
    """The median over beats of the standard deviation of a beat less the median beat."""
    if len(beats) < MIN_BEATS:
        return math.nan
    rows = around(x, beats, BEAT_WINDOW, fs)
    return float(np.median((rows - np.median(rows, axis=0)).std(axis=1)))


def roc_area(positives: Floats, negatives: Floats) -> float:
    """The chance that a positive scores above a negative, with ties as halves."""
    if len(positives) == 0 or len(negatives) == 0:
        return math.nan
    ranks = stats.rankdata(np.concatenate([positives, negatives]))
    return float((ranks[: len(positives)].mean() - (len(positives) + 1) / 2) / len(negatives))


def _open(databases: Databases, index: int, fs: float) -> Measure:
    record, label = databases.handheld_test()[index]
    samples, own_fs = databases.signal(record, 0)
    x = to_rate(samples - samples.mean(), own_fs, fs)
    beats = detect_beats(bandpass(x, fs), fs)
    beats = beats[(beats >= FIRST_BEAT_S * fs) & (beats < len(x) - TAIL_S * fs)]

    def measure(denoiser: Denoiser) -> list[float]:
        if not denoiser.estimates_error:
            y, doubt = run(denoiser, x), math.nan
        else:
            y, error = denoiser.run(x.copy()).pair()
            first = round(ESTIMATE_FROM_S * fs)
            doubt = ratio(float(error[first:].mean()), float(y[first:].std()))
        cut_db = decibels(scatter_mv(x, beats, fs) ** 2, scatter_mv(y, beats, fs) ** 2)
        return [float(label == NORMAL), float(label == TOO_NOISY), cut_db, doubt]

    return measure


def _summary(figures: Sequence[Sequence[float]]) -> list[float]:
    is_normal, is_noisy, cuts_db, doubts = np.array(figures).T
    classes = (cuts_db[(chosen == 1) & ~np.isnan(cuts_db)] for chosen in (is_normal, is_noisy))
    medians_db = [float(np.median(each)) if len(each) else math.nan for each in classes]
    return [*medians_db, roc_area(doubts[is_noisy == 1], doubts[is_noisy == 0])]


SET = BenchSet(
    "The handheld set: the median cut in the scatter of beats, in dB",
    (
        Column("normal_cut_db", "Normal records", "{:z.1f}"),
        Column("noisy_cut_db", "Noisy records", "{:z.1f}"),
        Column("error_roc_area", "ROC area of the error estimate", "{:.2f}"),
    ),
    lambda databases, fs: [record for record, _ in databases.handheld_test()],
    _open,
    _summary,
)
