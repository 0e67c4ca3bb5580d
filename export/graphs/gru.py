"""The GRU stage: ONNX's own GRU operator for the layers, and matrix products for the rest.

The level and the memory are linear in what is added to them, so they go a block of steps at a time.
"""

import numpy as np

from edgeecg.export.graphs.graph import Graph, Value
from edgeecg.signals.arrays import Floats
from edgeecg.stages import gru
from edgeecg.stages.gru import Gru

BLOCK = 32


def build(graph: Graph, stage: Gru, x: Value) -> Value:
    """Tensors are `[streams, steps, size]`. See `Gru` for the equations."""
    op = graph.op

    def clip(value: Value) -> Value:
        return op("Clip", value, -gru.LIMIT, gru.LIMIT)

    def dense(value: Value, weights: Floats, bias: Floats | None = None) -> Value:
        product = op("MatMul", value, weights.T)
        return clip(product if bias is None else op("Add", product, bias))

    def join(*parts: Value) -> Value:
        return op("Concat", *parts, axis=2)

    hops = op("Reshape", x, [0, -1, stage.hop])
    means = op("MatMul", hops, np.full((stage.hop, 1), 1 / stage.hop))
    level = _level(graph, stage, hops, means)
    samples = op("Reshape", _history_in_hops(graph, stage, x), [0, -1, stage.hop])
    windows = op("Reshape", graph.windows(samples, -(-stage.window // stage.hop)), [0, 0, -1])
    windows = graph.slice(windows, -stage.window, axis=2)
    trends = graph.with_history(op("Flatten", means), stage.trend_hops - 1)
    trends = graph.windows(trends, stage.trend_hops)
    features = join(
        dense(clip(op("Div", windows, level)), stage.encoder),
        dense(clip(op("Div", trends, level)), stage.trend),
    )

    sizes = op("Tanh", op("Abs", op("Add", features, stage.feature_bias)))
    first = _layer(graph, sizes, stage.first, stage.first_bias)
    address = dense(first, stage.address, stage.address_bias)
    scores, gate, rest = graph.ops("Split", 3, address, [stage.slots, 1, stage.shown], axis=2)
    if stage.corrects_surprise:
        value = dense(op("Mul", op("Sigmoid", rest), features), stage.value)
    else:
        value = clip(op("Add", dense(features, stage.value), rest))
    gate = op("Sigmoid", gate)
    written = join(op("Mul", gate, value), gate)
    recalled, filled = _recall(graph, stage, _keys(graph, scores), written)

    if stage.corrects_surprise:
        shown = features
        surprise = masked = clip(op("Sub", op("Mul", filled, value), recalled))
    else:
        shown, surprise, masked = recalled, op("Sub", value, recalled), recalled
    seen = join(first, op("Tanh", shown), op("Tanh", op("Mul", surprise, 2.0)))
    second = _layer(graph, seen, stage.second, stage.second_bias)
    head, outputs = dense(second, stage.head, stage.head_bias), len(stage.decoder)
    masks, direct = graph.ops("Split", 2, head, [len(stage.head) - outputs, outputs], axis=2)
    kept = op("Mul", op("Sigmoid", masks), join(features, masked))
    change = op("Mul", level, clip(op("Add", dense(kept, stage.decoder), direct)))
    if stage.estimates_error:
        hidden, out = stage.error_layers
        share = op("Sigmoid", dense(op("Tanh", dense(join(seen, second), *hidden)), *out))
        error = op("Mul", op("Mul", level, share), np.full(stage.hop, gru.LARGEST_ERROR))
        graph.estimate(error)
    if stage.smoothing is None:
        delayed = graph.slice(windows, stage.centre.start, stage.centre.stop, axis=2)
    else:
        delayed = op("MatMul", windows, stage.delay_matrix())
    return op("Add", op("Flatten", delayed), _cross_faded(graph, stage, change))


def _cross_faded(graph: Graph, stage: Gru, change: Value) -> Value:
    """Each step's `hop + overlap` corrections, joined into one signal."""
    op, hop, overlap = graph.op, stage.hop, stage.overlap_samples
    if not overlap:
        return op("Flatten", change)
    fade = np.pad(gru.fade_out(overlap), (0, hop - overlap))
    own = op("Flatten", op("Mul", graph.slice(change, 0, hop, axis=2), 1 - fade))
    tails = op("Flatten", op("MatMul", change, np.eye(hop + overlap, hop, -hop) * fade))
    return op("Add", own, graph.slice(graph.with_history(tails, hop), 0, -hop))


def _history_in_hops(graph: Graph, stage: Gru, x: Value) -> Value:
    """Gathering whole hops is quicker than gathering samples."""
    return graph.with_history(x, (stage.window - 1) // stage.hop * stage.hop)


def _layer(graph: Graph, x: Value, weights: Floats, bias: Floats) -> Value:
    units = len(weights) // 3
    before = graph.state(units)
    states, last = graph.ops(
        "GRU",
        2,
        graph.op("Transpose", x, perm=[1, 0, 2]),
        weights[None, :, :-units],
        weights[None, :, -units:],
        np.pad(bias, (0, len(bias)))[None],
        "",
        graph.op("Unsqueeze", before, [0]),
        hidden_size=units,
    )
    graph.keep(before, graph.op("Squeeze", last, [0]))
    return graph.op("Transpose", graph.op("Squeeze", states, [1]), perm=[1, 0, 2])


def _keys(graph: Graph, scores: Value) -> Value:
    op = graph.op
    below = op("Sub", scores, op("ReduceMax", scores, axes=[2]))
    near = op("HardSigmoid", below, alpha=1 / gru.KEY_REACH, beta=1.0)
    for _ in range(3):
        near = op("Mul", near, near)
    return op("Div", near, op("ReduceSum", near, [2]))


def _level(graph: Graph, stage: Gru, hops: Value, means: Value) -> Value:
    op, decay = graph.op, 1 - 2.0**-gru.LEVEL_DECAY_BITS
    spread = op("MatMul", op("Abs", op("Sub", hops, means)), np.full((stage.hop, 1), 1 / stage.hop))
    if stage.settling_bits:
        settling = op("Mul", op("Abs", means), 2.0**-stage.settling_bits)
        spread = op("Relu", op("Sub", spread, settling))
    pair = op("MatMul", op("Min", spread, gru.SPREAD_CAP_MV), np.array([[1.0, 0.0]]))
    ones = op("Clip", spread, 1.0, 1.0)
    counted = op("Min", op("Div", spread, gru.SPREAD_FLOOR_MV), 1.0) if stage.holds_level else ones
    terms = op("Add", pair, op("Mul", counted, np.array([gru.SPREAD_FLOOR_MV, 1.0])))
    earlier = _fading_sums(graph, stage, ones, terms, (1, 2), decay)
    prior = gru.PRIOR_STEPS * np.array([gru.PRIOR_SPREAD_MV, 1.0])
    sums = op("Add", op("Add", op("Mul", earlier, decay), terms), prior)
    total, count = graph.ops("Split", 2, sums, axis=2)
    return op("Mul", op("Div", total, count), float(gru.LEVEL_PER_SPREAD))


def _recall(graph: Graph, stage: Gru, keys: Value, written: Value) -> list[Value]:
    """What was recalled, and how full its slots were."""
    shape, decay = (stage.slots, stage.values + 1), 1 - 2.0**-stage.slot_decay_bits
    read = _fading_sums(graph, stage, keys, written, shape, decay)
    count = graph.op("Add", graph.slice(read, stage.values, axis=2), gru.EMPTY_SLOT)
    return graph.ops("Split", 2, graph.op("Div", read, count), [stage.values, 1], axis=2)


def _fading_sums(
    graph: Graph, stage: Gru, keys: Value, written: Value, shape: tuple[int, int], decay: float
) -> Value:
    """key · M at each step, after which M ← decay · M + key ⊗ written. M has this `shape`."""
    op, block = graph.op, graph.block(BLOCK, stage.hop)
    steps = np.arange(block)

    def in_blocks(value: Value, size: int) -> Value:
        return op("Reshape", graph.padded(value, block, rank=3), [0, -1, block, size])

    def advance(body: Graph, memory: Value, added: Value) -> list[Value]:
        after = body.op("Add", body.op("Mul", memory, decay**block), added)
        return [after, body.op("Identity", memory)]

    state = graph.state(shape[0] * shape[1])
    keyed, values = in_blocks(keys, shape[0]), in_blocks(written, shape[1])
    across = op("Transpose", keyed, perm=[0, 1, 3, 2])
    added = op("MatMul", op("Mul", across, decay ** steps[::-1]), values)
    last, at_starts = graph.scan(advance, [op("Reshape", state, [0, *shape])], [added])

    # The steps that padded the last block wrote nothing, but let M fade. Undo that.
    padding = op("Mod", op("Neg", graph.length(keys)), [block])
    graph.keep(state, op("Mul", op("Flatten", last), op("Gather", decay**-steps, padding)))

    between = np.tril(decay ** (steps[:, None] - steps - 1.0), -1)
    within = op("MatMul", op("Mul", op("MatMul", keyed, across), between), values)
    before = op("Mul", op("MatMul", keyed, at_starts), decay ** steps[:, None])
    read = op("Reshape", op("Add", within, before), [0, -1, shape[1]])
    return op("Slice", read, [0], graph.length(keys), [1])
