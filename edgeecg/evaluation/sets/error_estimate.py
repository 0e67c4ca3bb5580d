"""How well a denoiser knows its own error, second by second, on the stream benchmark."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy import stats

from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.excerpts import NOISES, Excerpt, standard_split
from edgeecg.evaluation.sets.base import BenchSet, Column, Measure
from edgeecg.signals.denoiser import Denoiser

LEVELS_DB = (0.0, 6.0, 12.0, 18.0)


def seconds(denoiser: Denoiser, excerpt: Excerpt) -> list[float]:
    """For each whole second in turn: the estimate's RMS, then the true error's deviation."""
    span, fs = excerpt.scored, excerpt.fs
    count = int((span.stop - span.start + 1) / fs)
    edges = span.start + np.round(fs * np.arange(count + 1)).astype(int)
    found = []
    for kind, level_db in product(NOISES, LEVELS_DB):
        y, estimate = denoiser.run(excerpt.noisy(kind, level_db)).pair()
        error = y - excerpt.reference
        for a, b in pairwise(edges):
            found += [float(np.sqrt(np.mean(estimate[a:b] ** 2))), float(error[a:b].std())]
    return found


def _open(databases: Databases, index: int, fs: float) -> Measure:
    excerpt = standard_split(fs).excerpt(databases, index, fs)
    return lambda denoiser: seconds(denoiser, excerpt)


def _summary(figures: Sequence[Sequence[float]]) -> list[float]:
    estimate, true = np.concatenate(figures).reshape(-1, 2).T
    # An estimate that never changes ranks nothing.
    correlation = stats.spearmanr(estimate, true).statistic if np.ptp(estimate) > 0 else 0.0
    under, over = estimate < true / 2, estimate > 2 * true
    return [float(correlation), 100 * float(np.mean(~under & ~over)), 100 * float(under.mean())]


SET = BenchSet(
    "The error estimate against the true error, by the second",
    (
        Column("rank_correlation", "Rank correlation", "{:z.2f}"),
        Column("within_factor_2_percent", "Within a factor of 2", "{:.0f}%"),
        Column("under_half_percent", "Under half the true error", "{:.1f}%"),
    ),
    lambda databases, fs: standard_split(fs).records,
    _open,
    _summary,
    needs_error_estimate=True,
)
