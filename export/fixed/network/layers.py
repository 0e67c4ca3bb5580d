"""Each kind of layer in integers. Every signal is int16. `v` has a row for each step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from edgeecg.export.fixed.base import (
    INT16_MAX,
    INT32_MAX,
    Coefficient,
    rounded,
    saturate,
    shift_rounded,
)
from edgeecg.export.fixed.dense import Dense
from edgeecg.export.fixed.network import across
from edgeecg.export.fixed.network.sums import SLOPE_SHIFT, Matrix, Rescale, Sums, int8_matrix
from edgeecg.export.fixed.network.units import is_plain_addition
from edgeecg.signals.arrays import Bools, Floats, Ints
from edgeecg.stages.network.kinds import CURVES
from edgeecg.stages.network.layers import Layer

Q11, Q12, Q15 = 2.0**-11, 2.0**-12, 2.0**-15
CELL_BITS = 20
CELL_LIMIT = 1 << 29
CURVE_SHIFT = 6


@dataclass(frozen=True, eq=False)
class FixedLayer:
    """`operation` names what the kernel does. Each uses only some of the other fields.

    dense                   one of `matrices`; after an int8 one, `rescale` applies any slopes
    depthwise, max, curve   `sums`; for a curve, `constants` bring each input to its table's scale
    norm, softmax           `sums`, and the `constants` of `across`
    product                 `rescale`
    add, add_relu           nothing: both inputs and the output share a unit
    lstm                    one matrix for the gates (Q11) and the candidate (Q12)
    gru, gru_reset_first    matrices for the gates, and for the candidate from v and from h (Q11)
    """

    layer: Layer
    operation: str
    matrices: tuple[Matrix, ...] = ()
    sums: Sums | None = None
    rescale: Rescale | None = None
    constants: Ints | None = None
    curve: str | None = None
    """The function that it looks up in a table."""

    @property
    def initial(self) -> Ints:
        """h in Q15, then c in Q20."""
        h, c = np.split(self.layer.arrays.get("initial", np.zeros(0)), [self.layer.width])
        cells = rounded(c * 2.0**CELL_BITS).clip(-CELL_LIMIT, CELL_LIMIT)
        return np.concatenate([saturate(rounded(h / Q15)), cells])

    def __call__(self, cells: Ints, v: Ints) -> tuple[Ints, Ints]:
        """As `flow.Arithmetic`, for this layer."""
        if not self.layer.traits.is_recurrent:
            return cells, self._feedforward(v)
        last, y = (self._lstm if self.operation == "lstm" else self._gru)(cells + self.initial, v)
        return last - self.initial, y

    def _feedforward(self, v: Ints) -> Ints:
        taps = v.reshape(len(v), -1, 1 if self.matrices else self.layer.width)
        if self.matrices:
            y = self.matrices[0](v)
            return self.rescale(y << SLOPE_SHIFT) if self.rescale else y
        if self.rescale:
            return self.rescale(taps[:, 0] * taps[:, 1])
        if not self.sums:
            y = saturate(taps.sum(axis=1))
            return np.maximum(y, 0) if self.operation == "add_relu" else y
        return self.sums.by_channel(_BEFORE_SUMS[self.operation](self.constants, self.curve, taps))

    def _lstm(self, cells: Ints, v: Ints) -> tuple[Ints, Ints]:
        n, (matrix,), (h, c) = self.layer.width, self.matrices, np.split(cells, 2)
        from_h, y = matrix.transposed[-n:], np.empty((len(v), n), np.int64)
        for step, drive in enumerate(v @ matrix.transposed[:-n]):
            sums = matrix.scaled(drive + h @ from_h)
            gates = _sigmoid(sums[: 3 * n])
            added = shift_rounded(gates[:n] * _tanh(sums[3 * n :]), 30 - CELL_BITS)
            c = np.minimum(np.maximum((c * gates[2 * n :] >> 15) + added, -CELL_LIMIT), CELL_LIMIT)
            shown = _tanh(saturate(shift_rounded(c, CELL_BITS - 12)))
            y[step] = h = shift_rounded(gates[n : 2 * n] * shown, 15)
        return np.concatenate([h, c]), y

    def _gru(self, h: Ints, v: Ints) -> tuple[Ints, Ints]:
        n, (gates, from_v, from_h) = self.layer.width, self.matrices
        to_gates, y = gates.transposed[-n:], np.empty((len(v), n), np.int64)
        for step, (drive, direct) in enumerate(
            zip(v @ gates.transposed[:-n], from_v(v), strict=True)
        ):
            opened = _sigmoid(gates.scaled(drive + h @ to_gates))
            if self.operation == "gru":
                recalled = shift_rounded(opened[n:] * from_h(h), 14)
            else:
                recalled = 2 * from_h(shift_rounded(opened[n:] * h, 15))
            candidate = _tanh(saturate(2 * direct + recalled))
            y[step] = h = candidate + shift_rounded(opened[:n] * (h - candidate), 15)
        return h, y

    def coefficients(self, name: str) -> dict[str, Coefficient]:
        arrays: dict[str, Coefficient] = {}
        for index, matrix in enumerate(self.matrices):
            arrays |= matrix.coefficients(f"{name}_matrix{index}")
        if part := self.sums or self.rescale:
            arrays |= part.coefficients(name)
        if self.curve:
            table = Coefficient(curve_table(self.curve), 16, Q15, "[(place + 32768) >> 6]")
            arrays[f"{self.curve}_curve"] = table
        if self.constants is not None and self.curve:
            arrays[f"{name}_to_curve"] = Coefficient(self.constants, 32, 2.0**-17, "[channel]")
        elif self.constants is not None:
            arrays[f"{name}_constants"] = Coefficient(
                self.constants, 32, 1.0, "as in eecg_layers.h"
            )
        if self.layer.traits.is_recurrent:
            arrays[f"{name}_initial"] = Coefficient(self.initial, 32, 1.0, "h in Q15, c in Q20")
        return arrays


@cache
def curve_table(kind: str) -> Ints:
    """Q15, at 1025 even places from −reach to +reach."""
    function, reach = CURVES[kind]
    values = function(np.linspace(-reach, reach, (1 << 16 >> CURVE_SHIFT) + 1))
    return rounded(values / Q15).clip(-INT16_MAX, INT16_MAX)


@cache
def _curve_values(kind: str) -> Ints:
    """The interpolated table at every int16, in an order in which a negative index is its own."""
    table, places = curve_table(kind), np.arange(1 << 16).astype(np.int16).astype(np.int64)
    at, beyond = np.divmod(places + (1 << 15), 1 << CURVE_SHIFT)
    values: Ints = table[at] + shift_rounded((table[at + 1] - table[at]) * beyond, CURVE_SHIFT)
    return values


def _tanh(x: Ints) -> Ints:
    """Q12 to Q15."""
    return _curve_values("tanh")[x]


def _sigmoid(x: Ints) -> Ints:
    """Q11 to Q15, as (1 + tanh(x / 2)) / 2."""
    return (_tanh(x) + (1 << 15)) >> 1


def _curved(gains: Any, curve: Any, u: Ints) -> Ints:
    places = saturate(shift_rounded(u * gains >> 16, 1))
    return np.hstack([np.maximum(u, 0), _curve_values(curve)[places]])


# From a layer's constants, its curve and v as `[steps, taps, width]`, to what its weights multiply.
_BEFORE_SUMS: dict[str, Callable[[Any, Any, Ints], Ints]] = {
    "depthwise": lambda _, __, u: u,
    "max": lambda _, __, u: u.max(axis=1, keepdims=True),
    "curve": _curved,
    "norm": lambda constants, _, u: across.normalised(u[:, 0], constants)[:, None],
    "softmax": lambda gain, curve, u: across.shares(u[:, 0], gain[0], _curve_values(curve))[
        :, None
    ],
}


class Scales(NamedTuple):
    """`units` are the real values of a count of each column of v, and `unit` that of the output.

    `channels` and `never_negative` describe the columns too, as `Sums.of` takes them.
    """

    units: Floats
    unit: float
    channels: Ints
    never_negative: Bools


def quantise_layer(layer: Layer, scales: Scales) -> FixedLayer:
    return _QUANTISERS[layer.kind](layer, scales)


def _dense(layer: Layer, scales: Scales) -> FixedLayer:
    arrays, rescale = layer.arrays, None
    weights, bias = arrays["weights"] * scales.units / scales.unit, arrays["bias"] / scales.unit
    matrix = _matrix(layer, weights, bias, arrays["slopes"], scales.channels, scales.never_negative)
    if isinstance(matrix, Dense) and (arrays["slopes"] != 1).any():
        rescale = Rescale.of(0.0, np.full(layer.width, 2.0**-SLOPE_SHIFT), arrays["slopes"])
    return FixedLayer(layer, "dense", (matrix,), rescale=rescale)


def _sums(layer: Layer, scales: Scales, inputs: Floats | float) -> Sums:
    """`inputs` is the real value of a count of what each weight multiplies."""
    weights, bias = layer.arrays["weights"] * inputs / scales.unit, layer.arrays["bias"]
    return Sums.of(weights, bias / scales.unit, layer.arrays["slopes"], np.arange(weights.shape[1]))


def _by_taps(layer: Layer, scales: Scales) -> FixedLayer:
    if is_plain_addition(layer) and (scales.units == scales.unit).all():
        return FixedLayer(layer, "add" if layer.arrays["slopes"][0] else "add_relu")
    units = scales.units.reshape(-1, layer.width).T[:, : layer.arrays["weights"].shape[1]]
    return FixedLayer(layer, layer.kind, sums=_sums(layer, scales, units))


def _product(layer: Layer, scales: Scales) -> FixedLayer:
    gains = scales.units[: layer.width] * scales.units[layer.width :] / scales.unit
    return FixedLayer(layer, "product", rescale=Rescale.of(0.0, gains, 1.0))


def _to_curve(units: Floats, curve: str) -> Ints:
    return np.minimum(rounded(units / CURVES[curve].reach * (1 << 15) * 2.0**17), INT32_MAX)


def _curve(layer: Layer, scales: Scales) -> FixedLayer:
    sums = _sums(layer, scales, np.stack([scales.units, np.full(layer.width, Q15)], axis=1))
    gains = _to_curve(scales.units, layer.kind)
    return FixedLayer(layer, "curve", sums=sums, constants=gains, curve=layer.kind)


def _norm(layer: Layer, scales: Scales) -> FixedLayer:
    epsilon = abs(layer.arrays["epsilon"][0]) / scales.units[0] ** 2
    sums = _sums(layer, scales, Q15 * layer.width**0.5)
    return FixedLayer(
        layer, "norm", sums=sums, constants=across.norm_constants(layer.width, epsilon)
    )


def _softmax(layer: Layer, scales: Scales) -> FixedLayer:
    gain = _to_curve(scales.units[:1], "elu")
    return FixedLayer(layer, "softmax", sums=_sums(layer, scales, Q15), constants=gain, curve="elu")


def _recurrent(layer: Layer, scales: Scales) -> FixedLayer:
    matrices = _recurrent_matrices(layer, scales.units, scales.channels)
    return FixedLayer(layer, layer.kind, matrices, curve="tanh")


_QUANTISERS: dict[str, Callable[[Layer, Scales], FixedLayer]] = {
    "dense": _dense,
    **dict.fromkeys(("depthwise", "max"), _by_taps),
    "product": _product,
    **dict.fromkeys(("lstm", "gru", "gru_reset_first"), _recurrent),
    **dict.fromkeys(CURVES, _curve),
    "norm": _norm,
    "softmax": _softmax,
}
# In the order of eecg_operation_t.
OPERATIONS = (
    *("dense", "depthwise", "max", "curve", "product", "add", "add_relu"),
    *("lstm", "gru", "gru_reset_first", "norm", "softmax"),
)


def _matrix(
    layer: Layer,
    weights: Floats,
    bias: Floats,
    slopes: Floats | float,
    channels: Ints,
    never_negative: Bools | bool = False,
) -> Matrix:
    small = int8_matrix(weights, bias, channels) if layer.bits == 8 else None
    return small or Sums.of(weights, bias, slopes, channels, never_negative)


def _recurrent_matrices(layer: Layer, units: Floats, channels: Ints) -> tuple[Matrix, ...]:
    n, bias = layer.width, layer.arrays["bias"]
    weights = layer.arrays["weights"] * np.r_[units, np.full(n, Q15)]
    channels = np.r_[channels, -1 - np.arange(n)]
    if layer.kind == "lstm":
        outputs = np.repeat([Q11, Q11, Q11, Q12], n)
        return (_matrix(layer, weights / outputs[:, None], bias / outputs, 1.0, channels),)
    weights, bias = weights / Q11, bias / Q11
    return (
        _matrix(layer, weights[: 2 * n], bias[: 2 * n], 1.0, channels),
        _matrix(layer, weights[2 * n :, :-n], bias[2 * n : 3 * n], 1.0, channels[:-n]),
        _matrix(layer, weights[2 * n :, -n:], bias[3 * n :], 1.0, channels[-n:]),
    )
