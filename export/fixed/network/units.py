"""Choosing the real value of one count of each signal of a network."""

import numpy as np

from edgeecg.export.fixed.base import INT16_MAX, require_fit
from edgeecg.signals.arrays import Floats
from edgeecg.stages.network.layers import Layer

# A finer output than this share of the worst case would hold only its inputs' rounding.
_FINEST_SHARE = 2.0**-11
# The most by which a signal's range is widened, so that an addition needs no scaling.
_MOST_WIDENING = 8


def signal_units(layers: tuple[Layer, ...], mv_per_count: float, error_layer: int | None) -> Floats:
    """The input, output and error are in the device's counts. Others span their layers' peaks."""
    units = np.full(len(layers) + 1, mv_per_count)
    is_free = np.array([False, *(not layer.traits.is_recurrent for layer in layers[:-1]), False])
    if error_layer is not None:
        is_free[error_layer + 1] = False
    useful = _useful_peaks(layers)
    for signal, layer in enumerate(layers[:-1], start=1):
        if layer.traits.is_recurrent:
            units[signal] = 2.0**-15
        elif is_free[signal]:
            peak = min(layer.peak, useful[signal]) * _before_slopes(layer)
            finest = _FINEST_SHARE * _worst_case(layer, units[layer.sources()] * INT16_MAX)
            units[signal] = max(peak, finest, 1e-30) / INT16_MAX
            require_fit(units[signal] < 1e20, "network", "its signals grow without limit")

    groups, own = np.arange(len(units)), units.copy()
    for signal, layer in enumerate(layers, start=1):
        if is_plain_addition(layer):
            tied = np.isin(groups, groups[[signal, *(read.signal for read in layer.reads)]])
            if is_free[tied].all() and own[tied].max() <= _MOST_WIDENING * own[tied].min():
                groups[tied], units[tied] = signal, own[tied].max()
    return units


def is_plain_addition(layer: Layer) -> bool:
    """Whether it is a + b, or max(a + b, 0), as in a residual block."""
    return bool(
        layer.kind == "depthwise"
        and [read.count for read in layer.reads] == [layer.width] * 2
        and (layer.arrays["weights"] == 1).all()
        and not layer.arrays["bias"].any()
        and set(layer.arrays["slopes"].tolist()) in ({0}, {1})
    )


def _before_slopes(layer: Layer) -> float:
    """The int8 kernel saturates before the slopes, which may be what kept a sum within the peak."""
    slopes = np.abs(layer.arrays["slopes"]) if layer.kind == "dense" else np.zeros(0)
    return 4.0 if layer.bits == 8 and ((slopes > 0) & (slopes < 1)).any() else 1.0


def _useful_peaks(layers: tuple[Layer, ...]) -> Floats:
    """A signal that only tanh and its like read may saturate where they do."""
    useful = np.zeros(len(layers) + 1)
    for layer in layers:
        curve = layer.traits.curve
        reach = curve.reach if curve and not layer.arrays["weights"][:, 0].any() else np.inf
        np.maximum.at(useful, [read.signal for read in layer.reads], reach)
    return useful


def _worst_case(layer: Layer, full_scales: Floats) -> float:
    """The largest output that any int16 inputs could ask for."""
    width = layer.width
    if layer.kind == "product":
        return float(np.max(full_scales[:width] * full_scales[width:]))
    inputs = _largest_inputs(layer, full_scales)
    sums = np.sum(np.abs(layer.arrays["weights"]) * inputs, axis=1) + np.abs(layer.arrays["bias"])
    return float(np.max(sums * np.maximum(np.abs(layer.arrays["slopes"]), 1)))


def _largest_inputs(layer: Layer, columns: Floats) -> Floats:
    """The most that each weight can multiply, given that of each of the `columns`."""
    if layer.traits.reads == 0:
        return columns[None]
    if layer.traits.compares:
        return np.ones((1, 1))
    if layer.traits.curve:
        return np.stack([columns, np.ones_like(columns)], axis=1)
    return columns.reshape(-1, layer.width).T[:, : layer.arrays["weights"].shape[1]]
