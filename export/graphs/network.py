"""A network: slices gather each step's vector, and plain operators do the rest.

Signals are flat, `[streams, values]`. What a layer gathers is `[streams, steps, columns]`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from edgeecg.export.graphs.graph import END, Graph, Value
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Layer, histories, values_per_hop


def build(graph: Graph, stage: Network, x: Value) -> Value:
    gains, kept = values_per_hop(stage.layers, stage.hop), histories(stage.layers)
    signals = []
    for index, layer in enumerate(stage.layers):
        signals.append(graph.with_history(x, kept[index]))
        v = _gathered(graph, layer, signals, gains, kept)
        y = _BUILDERS[layer.kind](graph, layer, v)
        x = graph.op("Flatten", y, axis=1)
        if index == stage.error_layer:
            graph.estimate(graph.op("Mul", graph.op("Relu", y), np.ones(stage.hop)))
    return x


def _gathered(
    graph: Graph, layer: Layer, signals: list[Value], gains: list[int], kept: list[int]
) -> Value:
    """A piece of a read, no longer than its advance, is some columns of one reshaped slice."""
    pieces = []
    for signal, back, count in layer.reads:
        advance = gains[signal] // layer.steps
        for done in range(0, count, advance):
            # The slice has `advance` values for each step, and may not end past the signal's end.
            behind = max(back - done, 0)
            flat = graph.slice(signals[signal], kept[signal] - behind, -behind or END)
            piece = graph.op("Reshape", flat, [0, -1, advance])
            first, size = behind - back + done, min(advance, count - done)
            if size < advance:
                piece = graph.slice(piece, first, first + size, axis=2)
            pieces.append(piece)
    return graph.op("Concat", *pieces, axis=2) if len(pieces) > 1 else pieces[0]


def _leaked(graph: Graph, layer: Layer, sums: Value) -> Value:
    y, slopes = graph.op("Add", sums, layer.arrays["bias"]), layer.arrays["slopes"]
    if np.ptp(slopes):
        return graph.op("PRelu", y, slopes[None, None])
    return y if slopes[0] == 1 else graph.op("LeakyRelu", y, alpha=float(slopes[0]))


def _scaled(graph: Graph, layer: Layer, u: Value) -> Value:
    return _leaked(graph, layer, graph.op("Mul", u, layer.arrays["weights"][:, 0]))


def _dense(graph: Graph, layer: Layer, v: Value) -> Value:
    return _leaked(graph, layer, graph.op("MatMul", v, layer.arrays["weights"].T))


def _depthwise(graph: Graph, layer: Layer, v: Value) -> Value:
    terms = graph.op(
        "Mul", graph.op("Reshape", v, [0, 0, -1, layer.width]), layer.arrays["weights"].T
    )
    return _leaked(graph, layer, graph.op("ReduceSum", terms, [2], keepdims=0))


def _max(graph: Graph, layer: Layer, v: Value) -> Value:
    taps = graph.op("Reshape", v, [0, 0, -1, layer.width])
    return _scaled(graph, layer, graph.op("ReduceMax", taps, axes=[2], keepdims=0))


def _product(graph: Graph, layer: Layer, v: Value) -> Value:
    halves = graph.slice(v, 0, layer.width, axis=2), graph.slice(v, layer.width, axis=2)
    return graph.op("Mul", *halves)


def _curve(
    function: Callable[[Graph, Value], Value], graph: Graph, layer: Layer, v: Value
) -> Value:
    linear, curved = layer.arrays["weights"].T
    sums = graph.op("Mul", function(graph, v), curved)
    if linear.any():
        sums = graph.op("Add", sums, graph.op("Mul", graph.op("Relu", v), linear))
    return _leaked(graph, layer, sums)


def _norm(graph: Graph, layer: Layer, v: Value) -> Value:
    op, epsilon = graph.op, np.abs(layer.arrays["epsilon"]) + 1e-30
    centred = op("Sub", v, op("ReduceMean", v, axes=[2]))
    variance = op("ReduceMean", op("Mul", centred, centred), axes=[2])
    return _scaled(graph, layer, op("Div", centred, op("Sqrt", op("Add", variance, epsilon))))


def _recurrent(graph: Graph, layer: Layer, v: Value) -> Value:
    """The state holds h and c less their initial values, so that it starts as zeros."""
    op, n = graph.op, layer.width
    weights, bias = layer.arrays["weights"], layer.arrays["bias"]
    initial = layer.arrays["initial"].reshape(-1, n)
    states = [graph.state(n) for _ in initial]
    if layer.kind == "lstm":
        kind, biases, options = "LSTM", np.pad(bias, (0, 4 * n)), {}
    else:
        kind, biases = "GRU", np.insert(bias, 3 * n, np.zeros(2 * n))
        options = {"linear_before_reset": int(layer.kind == "gru")}
    y, *ends = graph.ops(
        kind,
        1 + len(states),
        op("Transpose", v, perm=[1, 0, 2]),
        weights[None, :, :-n],
        weights[None, :, -n:],
        biases[None],
        "",
        *(op("Unsqueeze", op("Add", s, at), [0]) for s, at in zip(states, initial, strict=True)),
        hidden_size=n,
        **options,
    )
    for state, end, at in zip(states, ends, initial, strict=True):
        graph.keep(state, op("Sub", op("Squeeze", end, [0]), at))
    return op("Transpose", op("Squeeze", y, [1]), perm=[1, 0, 2])


_BUILDERS: dict[str, Callable[[Graph, Layer, Value], Value]] = {
    "dense": _dense,
    "depthwise": _depthwise,
    "max": _max,
    "product": _product,
    **dict.fromkeys(("lstm", "gru", "gru_reset_first"), _recurrent),
    "tanh": partial(_curve, lambda g, v: g.op("Tanh", v)),
    "sigmoid": partial(_curve, lambda g, v: g.op("Sigmoid", v)),
    "erf": partial(_curve, lambda g, v: g.op("Erf", v)),
    "elu": partial(_curve, lambda g, v: g.op("Elu", g.op("Min", v, 0.0))),
    "softplus": partial(_curve, lambda g, v: g.op("Softplus", g.op("Neg", g.op("Abs", v)))),
    "norm": _norm,
    "softmax": lambda g, layer, v: _scaled(g, layer, g.op("Softmax", v, axis=2)),
}
