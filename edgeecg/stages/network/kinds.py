"""Every kind of layer: its equation in floating point, and what the other parts must know of it.

A new kind is one entry here, one in `export/graphs/network.py`, one in
`export/fixed/network/layers.py`, and its kernel. `v` has a row for each step.

With u = v as `[taps, width]`, w = weights, and leak(s) = s if s >= 0, else slopes · s:

    dense       y = leak(w v + bias)
    depthwise   y[c] = leak(Σ w[c, k] u[k, c] + bias[c])
    max         y[c] = leak(w[c, 0] max u[:, c] + bias[c])
    a curve f   y[c] = leak(w[c, 0] max(v[c], 0) + w[c, 1] f(v[c]) + bias[c])
    norm        y[c] = leak(w[c, 0] (v[c] − mean v) / √(var v + epsilon) + bias[c])
    softmax     y[c] = leak(w[c, 0] exp v[c] / Σ exp v + bias[c])
    product     y[c] = u[0, c] u[1, c]
    lstm        i, o, f, g = w [v, h] + bias;  c ← σ(f) c + σ(i) tanh(g);  y = h ← σ(o) tanh(c)
    gru         z, r = σ(w_zr [v, h] + b_zr);  n = tanh(w_v v + b_v + r (w_h h + b_h));
                y = h ← z h + (1 − z) n
    gru_reset_first   the same, with n = tanh(w_v v + b_v + w_h (r h) + b_h)
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from edgeecg.signals.arrays import Floats

Arrays = Mapping[str, Floats]
Shapes = dict[str, tuple[int, ...]]
Arithmetic = Callable[[Arrays, Floats, Floats], tuple[Floats, Floats]]
"""From a layer's arrays, its cells and v, to the cells after the last step and the outputs."""

# Far beyond any signal, and low enough that no chain of products overflows.
_LIMIT = 1e100


class Curve(NamedTuple):
    """A function within ±1 that is as good as constant beyond ±`reach`."""

    function: Callable[[Floats], Floats]
    reach: float


@dataclass(frozen=True)
class Kind:
    """`shapes` takes the width and the columns, and gives the arrays in a model file's order.

    `reads`: v has this many values for each output. None is any whole number, and 0 any length.
    `multiplies`: its weights count as multiply-accumulates.
    `scales`: a channel of its input can be scaled, if its weights are scaled back.
    `compares`: it sets one column against another, so in fixed point they need the same unit.
    """

    compute: Arithmetic
    shapes: Callable[[int, int], Shapes]
    reads: int | None
    multiplies: bool = False
    scales: bool = False
    compares: bool = False
    is_recurrent: bool = False
    curve: Curve | None = None
    since_format: int = 2


def sigmoid(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * x)


def _erf(x: Floats) -> Floats:
    from scipy.special import erf

    return np.asarray(erf(x))


def _rows(width: int, weights: int) -> Shapes:
    return {"weights": (width, weights), "bias": (width,), "slopes": (width,)}


def _leaked(arrays: Arrays, sums: Floats) -> Floats:
    sums = sums + arrays["bias"]
    y: Floats = np.where(sums < 0, sums * arrays["slopes"], sums).clip(-_LIMIT, _LIMIT)
    return y


def _dense(arrays: Arrays, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
    return cells, _leaked(arrays, v @ arrays["weights"].T)


def _product(arrays: Arrays, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
    return cells, np.multiply(*np.split(v, 2, axis=1)).clip(-_LIMIT, _LIMIT)


def _by_channel(first: Callable[[Arrays, Floats], Any]) -> Arithmetic:
    """`first` turns u, for every step, into what the weights multiply."""

    def compute(arrays: Arrays, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
        u = first(arrays, v.reshape(len(v), -1, len(arrays["bias"])))
        return cells, _leaked(arrays, np.einsum("skc,ck->sc", u, arrays["weights"]))

    return compute


def _curve(function: Callable[[Floats], Floats], reach: float) -> Kind:
    compute = _by_channel(lambda _, u: np.hstack([np.maximum(u, 0), function(u)]))
    return Kind(compute, lambda width, _: _rows(width, 2), 1, curve=Curve(function, reach))


def _normalised(arrays: Arrays, u: Floats) -> Any:
    spread = np.sqrt(u.var(axis=2, keepdims=True) + np.abs(arrays["epsilon"]) + 1e-30)
    return (u - u.mean(axis=2, keepdims=True)) / spread


def _shares(arrays: Arrays, u: Floats) -> Any:
    powers = np.exp(u - u.max(axis=2, keepdims=True))
    return powers / powers.sum(axis=2, keepdims=True)


def _recurrent(step: Arithmetic, gates: int, states: int) -> Kind:
    """The cells are h, then c, less their values at the start of a stream, which are `initial`."""

    def compute(arrays: Arrays, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
        last, y = step(arrays, cells + arrays["initial"], v)
        return last - arrays["initial"], y

    def shapes(width: int, columns: int) -> Shapes:
        weights = gates * width, columns + width
        return {"weights": weights, "bias": (4 * width,), "initial": (states * width,)}

    return Kind(compute, shapes, 0, multiplies=True, scales=True, is_recurrent=True)


def _lstm(arrays: Arrays, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
    n, weights = len(cells) // 2, arrays["weights"]
    from_h, (h, c) = np.ascontiguousarray(weights[:, -n:]), np.split(cells, 2)
    y = np.empty((len(v), n))
    for step, drive in enumerate(v @ weights[:, :-n].T + arrays["bias"]):
        sums = drive + from_h @ h
        gates = sigmoid(sums[: 3 * n])
        c = gates[2 * n :] * c + gates[:n] * np.tanh(sums[3 * n :])
        y[step] = h = gates[n : 2 * n] * np.tanh(c)
    return np.concatenate([h, c]), y


def _gru(reset_first: bool, arrays: Arrays, h: Floats, v: Floats) -> tuple[Floats, Floats]:
    n, weights, bias = len(h), arrays["weights"], arrays["bias"]
    to_gates, to_candidate = np.split(np.ascontiguousarray(weights[:, -n:]), [2 * n])
    y = np.empty((len(v), n))
    for step, drive in enumerate(v @ weights[:, :-n].T + bias[: 3 * n]):
        gates = sigmoid(drive[: 2 * n] + to_gates @ h)
        if not reset_first:
            recalled = gates[n:] * (to_candidate @ h + bias[3 * n :])
        else:
            recalled = to_candidate @ (gates[n:] * h) + bias[3 * n :]
        candidate = np.tanh(drive[2 * n :] + recalled)
        y[step] = h = candidate + gates[:n] * (h - candidate)
    return h, y


# A model file holds the index of a kind, so a new one goes at the end.
KINDS = {
    "dense": Kind(_dense, _rows, 0, multiplies=True, scales=True),
    "depthwise": Kind(
        _by_channel(lambda _, u: u),
        lambda width, columns: _rows(width, columns // width),
        None,
        multiplies=True,
        scales=True,
    ),
    "max": Kind(
        _by_channel(lambda _, u: u.max(axis=1, keepdims=True)),
        lambda width, _: _rows(width, 1),
        None,
        scales=True,
    ),
    "product": Kind(_product, lambda *_: {}, 2),
    "lstm": _recurrent(_lstm, 4, 2),
    "gru": _recurrent(partial(_gru, False), 3, 1),
    "gru_reset_first": _recurrent(partial(_gru, True), 3, 1),
    "tanh": _curve(np.tanh, 8.0),
    "sigmoid": _curve(sigmoid, 16.0),
    "erf": _curve(_erf, 4.0),
    # ELU and softplus are max(x, 0) plus these.
    "elu": _curve(lambda x: np.expm1(np.minimum(x, 0)), 10.0),
    "softplus": _curve(lambda x: np.log1p(np.exp(-np.abs(x))), 16.0),
    "norm": Kind(
        _by_channel(_normalised),
        lambda width, _: _rows(width, 1) | {"epsilon": (1,)},
        1,
        compares=True,
        since_format=3,
    ),
    "softmax": Kind(
        _by_channel(_shares), lambda width, _: _rows(width, 1), 1, compares=True, since_format=3
    ),
}
CURVES = {name: kind.curve for name, kind in KINDS.items() if kind.curve}
