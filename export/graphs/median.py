"""The moving median, a block of outputs at a time.

The windows of b outputs in a row share a core of span − b + 1 samples. Each window has only b − 1
others, so its median is one of those or one of the core's middle b values. Halving the block adds
b / 2 samples to the core, and each that is added rules out one more candidate:

    c[i] ← min(max(sample, c[i]), c[i + 1])        c is sorted, and ends one shorter

So there is one partial sort for each block, and the rest is element by element.
"""

import numpy as np

from edgeecg.export.graphs.graph import Graph, Value
from edgeecg.stages.median import Median

BLOCK = 16


def build(graph: Graph, stage: Median, x: Value) -> Value:
    op, span, half = graph.op, stage.span_samples, stage.span_samples // 2
    block = 1 << min(graph.block(BLOCK), BLOCK, half + 1).bit_length() - 1
    joined = graph.with_history(x, span - 1)
    padded = graph.padded(joined, block, span - 1)

    cores = graph.windows(graph.slice(padded, block - 1), span - block + 1, block)
    lower_half, _ = graph.ops("TopK", 2, cores, [half + 1], axis=2, largest=0)
    middle = graph.slice(lower_half, -block, axis=2)

    # From here on, tensors are [streams, candidates, parts of a block, blocks].
    candidates = op("Unsqueeze", op("Transpose", middle, perm=[0, 2, 1]), [2])
    starts = op("Range", 0, op("Squeeze", graph.length(x)), block)
    firsts, size = np.zeros(1, np.int64), block
    while size := size // 2:
        # The earlier half of a part gains samples before the core, and the later half after it.
        gained = np.concatenate([firsts + size - 1, firsts + span]) + np.arange(size)[:, None]
        samples = op("Gather", padded, op("Add", gained[:, :, None], starts), axis=1)
        candidates = op("Concat", candidates, candidates, axis=2)
        for sample in graph.ops("Split", size, samples, axis=1):
            lower, higher = graph.slice(candidates, 0, -1), graph.slice(candidates, 1)
            candidates = op("Min", op("Max", sample, lower), higher)
        firsts = np.concatenate([firsts, firsts + size])

    in_order = op("Gather", op("Squeeze", candidates, [1]), np.argsort(firsts), axis=1)
    baseline = graph.flattened(op("Transpose", in_order, perm=[0, 2, 1]), x)
    if (count := stage.smoothing_samples) > 1:
        medians = graph.with_history(baseline, count - 1)
        baseline = op("Flatten", graph.correlate(medians, np.full((1, count), 1 / count)))
    return op("Sub", graph.slice(joined, 2 * half - stage.delay, -stage.delay), baseline)
