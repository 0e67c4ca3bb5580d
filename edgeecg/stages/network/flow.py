"""Carrying signals from layer to layer, in floating or in fixed point alike."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edgeecg.stages.base import State, slide
from edgeecg.stages.network.layers import Layer, histories, values_per_hop

Array = NDArray[Any]
Arithmetic = Callable[[int, Array, Array], tuple[Array, Array]]
"""Takes a layer's index, its cells and a row of v for each step. Gives the cells and the rows y."""

_VALUES_AT_ONCE = 1 << 21


def empty_state(layers: Sequence[Layer], dtype: type[np.generic]) -> State:
    """Each signal's history, then each layer's cells: its h and c, less their initial values."""
    cells = [len(layer.arrays.get("initial", ())) for layer in layers]
    return tuple(np.zeros(size, dtype) for size in (*histories(layers), *cells))


def advance(
    layers: Sequence[Layer],
    hop: int,
    arithmetic: Arithmetic,
    state: State,
    x: Array,
    error_layer: int | None = None,
) -> tuple[State, Array, Array | None]:
    """Run every layer over the whole hops of `x`, a block at a time so that memory is bounded.

    The last result is the one value a hop of `error_layer`, repeated for each sample.
    """
    estimates = [x[:0]]

    def watched(index: int, cells: Array, v: Array) -> tuple[Array, Array]:
        cells, y = arithmetic(index, cells, v)
        if index == error_layer:
            estimates.append(np.maximum(y.ravel(), 0))
        return cells, y

    per_hop = sum(values_per_hop(layers, hop)) + max(each.steps * each.columns for each in layers)
    block = max(_VALUES_AT_ONCE // per_hop, 1) * hop
    y = np.empty_like(x)
    for start in range(0, len(x), block):
        part = slice(start, start + block)
        state, y[part] = _advance_block(layers, hop, watched, state, x[part])
    return state, y, None if error_layer is None else np.repeat(np.concatenate(estimates), hop)


def _advance_block(
    layers: Sequence[Layer], hop: int, arithmetic: Arithmetic, state: State, x: Array
) -> tuple[State, Array]:
    hops, gains = len(x) // hop, values_per_hop(layers, hop)
    pasts, cells = list(state[: len(gains)]), list(state[len(gains) :])
    signals = []
    for index, layer in enumerate(layers):
        pasts[index], joined = slide(pasts[index], x)
        signals.append(joined)
        runs = [
            sliding_window_view(signals[signal], count)[
                len(pasts[signal]) - back :: gains[signal] // layer.steps
            ][: hops * layer.steps]
            for signal, back, count in layer.reads
        ]
        cells[index], y = arithmetic(index, cells[index], np.concatenate(runs, axis=1))
        x = y.ravel()
    return (*pasts, *cells), x
