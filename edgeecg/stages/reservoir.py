"""An echo state network: a fixed sparse reservoir and a linear readout."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgeecg.signals.arrays import Floats, Ints
from edgeecg.stages.base import MAX_WINDOW_SAMPLES, Stage, State, slide

MAX_UNITS = 4096
MAX_LINKS = 128
MAX_LEAK = 0.995

# The patent's inputs u = [x(n), x(n−1), x′(n), x″(n)], from x(n), x(n−1) and x(n−2).
INPUTS_FROM_SAMPLES: Floats = np.array([[1.0, 0, 0], [0, 1, 0], [1, -1, 0], [1, -2, 1]])
RECENT_SAMPLES = 3
_VALUES_AT_ONCE = 1 << 17


def sparse_links(sources: Ints, weights: Floats | Ints) -> Any:
    """W, as a SciPy sparse array."""
    from scipy.sparse import csr_array

    units, links = sources.shape
    starts = np.arange(units + 1, dtype=np.int32) * links
    return csr_array((weights.flatten(), sources.astype(np.int32).ravel(), starts), (units, units))


@dataclass(frozen=True, eq=False)
class Reservoir(Stage):
    """With u(n) = [x(n), x(n−1), x′(n), x″(n)] and α the `leak`:

        r(n) = (1 − α) tanh(W r(n−1) + input_weights · u(n)) + α r(n−1)
        y(n) = readout · r(n) + Σ direct_taps[k] · x(n − k)

    W is sparse: its row i has link_weights[i, j] in column link_sources[i, j]. A readout of u(n)
    is the first three direct taps.
    """

    kind = "reservoir"
    since_format = 1

    input_weights: Floats
    link_sources: Ints
    link_weights: Floats
    leak: float
    readout: Floats
    direct_taps: Floats
    delay_samples: int

    def __post_init__(self) -> None:
        self.check_array("input_weights", None, len(INPUTS_FROM_SAMPLES))
        self.require(self.units <= MAX_UNITS, f"over {MAX_UNITS} units")
        self.check_array("link_sources", self.units, None, integers=True)
        self.require(self.link_sources.shape[1] <= MAX_LINKS, f"over {MAX_LINKS} links a unit")
        self.require(
            self.link_sources.min() >= 0 and self.link_sources.max() < self.units,
            f"link_sources must name units from 0 to {self.units - 1}",
        )
        self.check_array("link_weights", *self.link_sources.shape)
        self.check_float("leak", 0, MAX_LEAK)
        self.check_array("readout", self.units)
        self.check_array("direct_taps", None)
        self.require(
            RECENT_SAMPLES <= len(self.direct_taps) <= MAX_WINDOW_SAMPLES,
            f"it needs from {RECENT_SAMPLES} to {MAX_WINDOW_SAMPLES} direct taps",
        )
        self.check_int("delay_samples", 0, len(self.direct_taps) - 1)

    @property
    def units(self) -> int:
        return len(self.input_weights)

    @property
    def delay(self) -> int:
        return self.delay_samples

    @cached_property
    def input_taps(self) -> Floats:
        """The input weights as they fall on x(n), x(n−1) and x(n−2), [units, 3]."""
        return self.input_weights @ INPUTS_FROM_SAMPLES

    @cached_property
    def links(self) -> Any:
        return sparse_links(self.link_sources, self.link_weights)

    def initial_state(self) -> State:
        return np.zeros(len(self.direct_taps) - 1), np.zeros(self.units)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        history, joined = slide(state[0], x)
        r, echoes = state[1], []
        for block in self.activities(r, joined[-len(x) - RECENT_SAMPLES + 1 :]):
            r = block[-1].copy()
            echoes.append(block @ self.readout)
        return (history, r), np.concatenate(echoes) + np.convolve(joined, self.direct_taps, "valid")

    def activities(self, r: Floats, x: Floats) -> Iterator[Floats]:
        """r(n) for each sample of `x` from the third on, in blocks of [samples, units].

        Several signals run side by side if `x` and `r` have a last axis for them.
        """
        recent = np.moveaxis(sliding_window_view(x, RECENT_SAMPLES, axis=0)[..., ::-1], -1, 1)
        rows = max(_VALUES_AT_ONCE // r.size, 1)
        links, keep, take = self.links, self.leak, 1 - self.leak
        for first in range(0, len(recent), rows):
            part = recent[first : first + rows]
            block = part @ self.input_taps.T if x.ndim == 1 else self.input_taps @ part
            for now in block:
                now += links @ r
                np.tanh(now, out=now)
                now *= take
                now += keep * r
                r = now
            yield block

    def describe(self, fs: float) -> str:
        links = self.link_sources.shape[1]
        return f"echo state network of {self.units} units with {links} links each"
