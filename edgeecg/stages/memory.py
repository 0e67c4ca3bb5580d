"""Recall from a continuous Hopfield memory of short windows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edgeecg.signals.arrays import Floats
from edgeecg.stages.base import Stage, State, slide

MAX_PATTERNS = 4096
MAX_WINDOW = 256
MAX_NOISE_SAMPLES = 2048

# White noise of deviation σ has a third difference of deviation σ√20, so of mean size σ√(40/π).
SIGMA_PER_ROUGHNESS = math.sqrt(math.pi / 40)
# How much more than the noise's expected energy recall may take out of a window.
NOISE_MARGIN = 1.5
_VALUES_AT_ONCE = 1 << 17


def cosine_basis(coefficients: int, window: int) -> Floats:
    """The first rows of the orthonormal DCT-II. Row k is at k · fs / (2 · window) Hz."""
    angles = np.outer(np.arange(coefficients), np.arange(window) + 0.5) * np.pi / window
    basis: Floats = np.cos(angles) * math.sqrt(2 / window)
    basis[0] /= math.sqrt(2)
    return basis


def overlap_add(
    overlap: NDArray[Any], blocks: Iterable[NDArray[Any]], hop: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Lay blocks of windows a hop apart over `overlap`. Returns the next one, and the full sums."""
    done = []
    for windows in blocks:
        length = len(windows) * hop
        total = np.pad(overlap, (0, length))
        for offset in range(0, windows.shape[1], hop):
            total[offset : offset + length] += windows[:, offset : offset + hop].ravel()
        done.append(total[:length])
        overlap = total[length:].copy()
    return overlap, np.concatenate(done)


@dataclass(frozen=True, eq=False)
class Memory(Stage):
    """Each hop, with c the first K cosine coefficients of the latest window and p the patterns:

        v = σ² + tolerance_mv²         σ: the white noise in the latest `noise_samples`
        m = Σ softmax(log_priors − |c − p|² / 2v) · p
        c ← c + min(1, 1.5 K v / |m − c|²) · (m − c)

    and the windows are overlap-added. A window moves towards its recollection m only as far as
    noise can explain, so one that resembles nothing stored passes through.
    """

    kind = "memory"
    since_format = 1

    patterns: Floats
    log_priors: Floats
    tolerance_mv: float
    window_samples: int
    hop_samples: int
    noise_samples: int

    def __post_init__(self) -> None:
        self.check_array("patterns", None, None)
        self.require(len(self.patterns) <= MAX_PATTERNS, f"over {MAX_PATTERNS} patterns")
        self.check_array("log_priors", len(self.patterns))
        self.require(np.all(np.abs(self.log_priors) <= 100), "log_priors goes beyond ±100")
        self.check_float("tolerance_mv", 1e-3, 10)
        self.check_int("window_samples", max(self.patterns.shape[1], 4), MAX_WINDOW)
        self.check_int("hop_samples", 1, self.window_samples // 2)
        self.require(self.window_samples % self.hop == 0, "the window is not a whole count of hops")
        self.check_int("noise_samples", self.window_samples, MAX_NOISE_SAMPLES)

    @property
    def hop(self) -> int:
        return self.hop_samples

    @property
    def delay(self) -> int:
        return self.window_samples - self.hop

    @cached_property
    def analysis(self) -> Floats:
        """Window to coefficients, [K, window]."""
        return cosine_basis(self.patterns.shape[1], self.window_samples)

    @cached_property
    def synthesis(self) -> Floats:
        """Coefficients to window, [window, K], under a Hann taper whose overlaps add up to 1."""
        taper = np.sin(np.pi * (np.arange(self.window_samples) + 0.5) / self.window_samples) ** 2
        tapered: Floats = (self.analysis * taper * self.hop / taper.sum()).T
        return tapered

    def initial_state(self) -> State:
        return np.zeros(self.noise_samples - self.hop), np.zeros(self.delay)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        history, joined = slide(state[0], x)
        spans = sliding_window_view(joined, self.noise_samples)[:: self.hop]
        rows = _VALUES_AT_ONCE // max(self.noise_samples, len(self.patterns))
        recalled = (self._recall(spans[i : i + rows]) for i in range(0, len(spans), rows))
        overlap, y = overlap_add(state[1], (c @ self.synthesis.T for c in recalled), self.hop)
        return (history, overlap), y

    def _recall(self, spans: Floats) -> Floats:
        sigma = SIGMA_PER_ROUGHNESS * np.abs(np.diff(spans, 3)).mean(axis=1, keepdims=True)
        variance = sigma**2 + self.tolerance_mv**2
        c = spans[:, -self.window_samples :] @ self.analysis.T
        # −|c − p|² / 2, less the term in |c|², which the softmax does not see.
        closeness = c @ self.patterns.T - 0.5 * np.sum(self.patterns**2, axis=1)
        scores = closeness / variance + self.log_priors
        weights = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -60))
        pull = weights @ self.patterns / weights.sum(axis=1, keepdims=True) - c
        allowed = NOISE_MARGIN * c.shape[1] * variance
        energy = np.sum(pull**2, axis=1, keepdims=True)
        recalled: Floats = c + pull * allowed / np.maximum(energy, allowed)
        return recalled

    def describe(self, fs: float) -> str:
        window_ms = 1000 * self.window_samples / fs
        return f"associative memory of {len(self.patterns)} windows of {window_ms:.0f} ms"
