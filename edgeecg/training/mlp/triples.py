"""The tuned perceptron's batches, whose windows come in threes.

Beside each window are the next one, and its twin with a change in the heart. A plain squared error
would teach the network to erase what is new, and to leave a step between hops, which buzzes.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from edgeecg.signals.arrays import Floats
from edgeecg.signals.beats import detect_beats
from edgeecg.signals.filters import zero_phase
from edgeecg.stages.base import Stage
from edgeecg.training.corpus import Corpus
from edgeecg.training.mlp.backpropagation import Array, WindowBatch
from edgeecg.training.pairs import changes
from edgeecg.training.pairs.draws import baseline
from edgeecg.training.pairs.quiet import smoothed
from edgeecg.training.pieces import PIECE_S, aligned, pieces_of

LEVEL_FLOOR_MV = 0.1
PIECES_A_DRAW = STEPS_A_DRAW = 256
# This share of pieces has been through a wearable's own low-pass, and must get nothing above it.
LOW_PASSED, WEARABLE_HZ, BUZZ_HZ = 0.3, 40.0, 50.0
CHANGE_COST, BUZZ_COST = 0.012, 25.0
# A squared error shrinks tall beats most, so samples beyond this many deviations count more.
TALL, TALL_COST = 2.0, 1.0
# This share of twins has ventricular beats, which are rare in recordings and look like motion.
WIDE_BEATS = 0.15


def batches(
    corpus: Corpus,
    front: Sequence[Stage],
    after: Sequence[Stage],
    framing: tuple[int, int, int],
    size: int,
    rng: Generator,
) -> Iterator[WindowBatch]:
    """Endless batches of `size` threes. `framing` is the window, the hop and the delay.

    The target is sharpened by as much as the stages `after` the network will blunt it. It
    has been through the notches of `front`, or else the network would learn to undo them.
    """
    (window, hop, delay), fs = framing, corpus.fs
    centre, fast = window - delay - hop, _fast_part(2 * hop, fs)
    low_passed = np.arange(PIECES_A_DRAW) < LOW_PASSED * PIECES_A_DRAW
    while True:
        noisy, clean = corpus.draw(PIECES_A_DRAW, PIECE_S, rng)
        for each in (noisy, clean):
            each[low_passed] = zero_phase(each[low_passed], fs, 8, WEARABLE_HZ, "lowpass")
        pieces = pieces_of(corpus, front, noisy, clean)
        added = np.array([_change(rng, x, fs) for x in clean])
        twins = pieces.inputs + np.array([aligned(front, d) for d in added])
        notched = np.array([aligned(front[1:], x) for x in clean])
        sharp = 2 * notched - np.array([aligned(after, x) for x in notched])
        inputs = np.array([pieces.inputs, twins], np.float32)
        targets = np.array([sharp, sharp + added], np.float32)
        tall = (TALL * clean.std(axis=1, keepdims=True)).astype(np.float32)
        windows, wanted = (
            sliding_window_view(inputs, window, 2),
            sliding_window_view(targets, hop, 2),
        )
        weights = (pieces.weights / corpus.rms_mv**2).astype(np.float32)
        energies = (added.var(axis=1) + 1e-5).astype(np.float32)
        for _ in range(STEPS_A_DRAW):
            rows = rng.integers(PIECES_A_DRAW, size=size)
            starts = rng.integers(
                max(pieces.settled - window, 0), windows.shape[2] - hop, size=size
            )
            which, at = np.array([[0], [0], [1]]), starts + np.array([[0], [hop], [0]])
            x, y = windows[which, rows, at], wanted[which, rows, at + centre]
            level = np.maximum(np.abs(x).max(axis=2, keepdims=True), LEVEL_FLOOR_MV)
            noise = (y - x[..., centre : centre + hop]) / level
            change = (y[2] - y[0]) / np.sqrt(energies[rows, None])
            buzz = (BUZZ_COST * low_passed[rows] * weights[rows])[:, None].astype(np.float32)
            joint = partial(_joint, level, change / np.sqrt(energies[rows, None]), buzz, fast)
            is_tall = np.abs(y).max(axis=2, keepdims=True) > tall[rows]
            stress = 1 + np.float32(TALL_COST) * is_tall
            parts = x / level, noise, weights[rows, None] * level**2 * stress
            given, asked, importance = (part.reshape(3 * size, -1) for part in parts)
            yield WindowBatch(given, asked, importance, joint)


def _change(rng: Generator, x: Floats, fs: float) -> Floats:
    if rng.random() < WIDE_BEATS:
        whole = changes.wide_beats(rng, x, fs)
    else:
        whole = smoothed(changes.change(rng, x, detect_beats(x, fs), fs)[0], fs)
    return whole - baseline(whole, fs)


def _fast_part(length: int, fs: float) -> Array:
    """Projects onto what is furthest from any signal below `BUZZ_HZ`."""
    apart = np.arange(length)[:, None] - np.arange(length)
    slow, shapes = np.linalg.eigh(2 * BUZZ_HZ / fs * np.sinc(2 * BUZZ_HZ / fs * apart))
    fast: Array = (shapes * (slow < 0.1) @ shapes.T).astype(np.float32)
    return fast


def _joint(
    level: Array, change: Array, buzz: Array, fast: Array, misses: Array
) -> tuple[float, Array]:
    """The share of the change that is lost, and the fast part of the error over two hops."""
    own, following, twin = misses.reshape(3, len(buzz), -1) * level
    lost = (own - twin) * change
    rough = np.hstack([own, following]) @ fast
    slopes = np.split(2 * buzz * rough, 2, axis=1)
    gradient = np.stack([slopes[0] + CHANGE_COST * change, slopes[1], -CHANGE_COST * change])
    cost = (CHANGE_COST * lost.sum() + (buzz * rough**2).sum()) / own.size
    return float(cost), (gradient * level / own.size).reshape(misses.shape)
