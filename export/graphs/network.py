"""A network: slices gather each step's vector, and plain operators do the rest.

Signals are flat, `[streams, values]`. What a layer gathers is `[streams, steps, columns]`.
"""

import numpy as np

from edgeecg.export.graphs.graph import END, Graph, Value
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import CURVES, RECURRENT, Layer, histories, values_per_hop


def build(graph: Graph, stage: Network, x: Value) -> Value:
    gains, kept = values_per_hop(stage.layers, stage.hop), histories(stage.layers)
    signals = []
    for index, layer in enumerate(stage.layers):
        signals.append(graph.with_history(x, kept[index]))
        v = _gathered(graph, layer, signals, gains, kept)
        y = (_recurrent if layer.kind in RECURRENT else _feedforward)(graph, layer, v)
        x = graph.op("Flatten", y, axis=1)
        if index == stage.error_layer:
            graph.error = graph.op(
                "Flatten", graph.op("Mul", graph.op("Relu", y), np.ones(stage.hop))
            )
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


def _feedforward(graph: Graph, layer: Layer, v: Value) -> Value:
    op, width = graph.op, layer.width
    if layer.kind == "product":
        return op("Mul", graph.slice(v, 0, width, axis=2), graph.slice(v, width, axis=2))
    weights, slopes = layer.arrays["weights"], layer.arrays["slopes"]
    if layer.kind == "dense":
        sums = op("MatMul", v, weights.T)
    elif layer.kind in CURVES:
        sums = op("Mul", _curve(graph, layer.kind, v), weights[:, 1])
        if weights[:, 0].any():
            sums = op("Add", sums, op("Mul", op("Relu", v), weights[:, 0]))
    else:
        taps = op("Reshape", v, [0, 0, -1, width])
        if layer.kind == "max":
            sums = op("Mul", op("ReduceMax", taps, axes=[2], keepdims=0), weights[:, 0])
        else:
            sums = op("ReduceSum", op("Mul", taps, weights.T), [2], keepdims=0)
    y = op("Add", sums, layer.arrays["bias"])
    if np.ptp(slopes):
        return op("PRelu", y, slopes[None, None])
    return y if slopes[0] == 1 else op("LeakyRelu", y, alpha=float(slopes[0]))


def _curve(graph: Graph, kind: str, v: Value) -> Value:
    if kind == "elu":
        return graph.op("Elu", graph.op("Min", v, 0.0))
    if kind == "softplus":
        return graph.op("Softplus", graph.op("Neg", graph.op("Abs", v)))
    return graph.op(kind.capitalize(), v)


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
