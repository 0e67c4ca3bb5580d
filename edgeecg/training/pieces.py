"""Training inputs and targets, taken after baseline removal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgeecg.model.rates.filters import mains_notches
from edgeecg.signals.arrays import Floats
from edgeecg.stages.base import Stage
from edgeecg.stages.biquad import Biquad
from edgeecg.training.corpus import LEAD_IN_S, Corpus

PIECE_S = 7.0
# The lowest round cutoff that leaves a network time to recover from a full-scale step in 3 s.
HIGHPASS_HZ = 0.5
# Error below this share of a piece's power (−20 dB) is worth no extra weight.
ERROR_FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class TrainingPieces:
    """Aligned inputs and targets, [pieces, samples]. Learning starts at sample `settled`.

    A piece's weight is the inverse of its input's error, so that a weighted squared error counts
    a decibel gained in a quiet piece as much as one gained in a loud piece.
    """

    inputs: Floats
    targets: Floats
    weights: Floats
    settled: int


def tuned_front(fs: float, notch_width_hz: float) -> list[Biquad]:
    """What comes ahead of a tuned `mlp` or `esn`."""
    return [Biquad.highpass(HIGHPASS_HZ, fs), *mains_notches(fs, notch_width_hz)]


def aligned(stages: Sequence[Stage], x: Floats) -> Floats:
    """The output of the stages from rest, less their delay. The last sample is held to flush."""
    for stage in stages:
        padding = stage.delay + -(len(x) + stage.delay) % stage.hop
        _, y = stage.run(stage.initial_state(), np.pad(x, (0, padding), mode="edge"))
        x = y[stage.delay :][: len(x)]
    return x


def draw_pieces(
    corpus: Corpus, front: Sequence[Stage], count: int, rng: np.random.Generator
) -> TrainingPieces:
    noisy, targets = corpus.draw(count, PIECE_S, rng)
    return pieces_of(corpus, front, noisy, targets)


def pieces_of(
    corpus: Corpus, front: Sequence[Stage], noisy: Floats, targets: Floats
) -> TrainingPieces:
    inputs = np.array([aligned(front, piece) for piece in noisy])
    settled = min(round(LEAD_IN_S * corpus.fs), inputs.shape[1] // 2)
    error = np.var((inputs - targets)[:, settled:], axis=1)
    weights = 1 / (error + ERROR_FLOOR * np.var(targets, axis=1))
    return TrainingPieces(inputs, targets, weights / weights.mean(), settled)
