"""The guard: one matrix product for what each hop's own input gives, and a loop over hops.

It filters the input's changes, so an offset never reaches the state and float32 is enough.
"""

import numpy as np

from edgeecg.export.graphs.graph import Graph, Value
from edgeecg.signals.denoiser import FULL_SCALE_MV, NO_SIGNAL_MV
from edgeecg.stages.guard import HUGE_MV, LARGEST_MEMORY_MV, Guard


def build(graph: Graph, stage: Guard, x: Value) -> Value:
    op, pole, ages = graph.op, -stage.a[0], np.arange(stage.hop)
    earlier = graph.slice(graph.with_history(x, 1), 0, -1)
    changes = op("Reshape", op("Sub", x, earlier), [0, -1, stage.hop])
    response = np.triu(stage.b[0] * pole ** np.abs(ages - ages[:, None]))
    moved = op("ReduceMax", op("Abs", changes), axes=[2])

    def counted(body: Graph, count: Value, most: int, if_above_0: Value) -> Value:
        """One more, up to `most`, or else 0."""
        more = body.op("Min", body.op("Add", count, 1.0), float(most))
        return body.op("Where", body.op("Greater", if_above_0, 0.0), more, 0.0)

    def hop(body: Graph, last: Value, still: Value, settled: Value, *own: Value) -> list[Value]:
        y = body.op("Add", own[0], body.op("Mul", last, pole ** (ages + 1.0)))
        last = body.op("Clip", body.slice(y, -1), -LARGEST_MEMORY_MV, LARGEST_MEMORY_MV)
        still = counted(body, still, stage.flat_hops, body.op("Sub", 1e-30, own[1]))
        small = body.op("Sub", HUGE_MV, body.op("ReduceMin", body.op("Abs", y), axes=[1]))
        present = body.op("Min", small, body.op("Sub", float(stage.flat_hops), still))
        settled = counted(body, settled, stage.settling_hops, present)
        return [last, still, settled, y, body.op("Sub", float(stage.settling_hops), settled)]

    states = [graph.state(1) for _ in range(3)]
    *ends, y, waiting = graph.scan(hop, states, [op("MatMul", changes, response), moved])
    for state, end in zip(states, ends, strict=True):
        graph.keep(state, end)
    graph.estimate(op("Mul", op("Min", waiting, 1.0), np.full(stage.hop, NO_SIGNAL_MV)))
    return op("Clip", op("Flatten", y), -FULL_SCALE_MV, FULL_SCALE_MV)
