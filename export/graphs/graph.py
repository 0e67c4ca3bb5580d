"""A small builder of ONNX graphs whose state is one flat float32 row for each stream."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import GraphProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

Value = str
"""The name of a tensor in the graph."""

Operand = Value | int | float | Sequence[int] | NDArray[Any]
"""A tensor or a constant. Integers become int64, and other numbers float32."""

FLOAT, DOUBLE = TensorProto.FLOAT, TensorProto.DOUBLE
END = 1 << 62
OPSET, IR_VERSION = 17, 8


class Graph:
    """Signals are `[streams, n]`. Each kind's module has `build(graph, stage, x) -> y`.

    The same `build` makes the static graph. There it may use no float64: see `static`.
    """

    static = False

    def __init__(self, numbers: Iterator[int] | None = None) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self.state_size = 0
        self.kept: dict[int, Value] = {}
        self.error: Value = ""
        """The largest of the stages' error estimates so far, in mV."""
        self._starts: dict[Value, int] = {}
        self._numbers = numbers or itertools.count()

    def op(self, kind: str, *operands: Operand, **attributes: Any) -> Value:
        return self.ops(kind, 1, *operands, **attributes)[0]

    def ops(self, kind: str, outputs: int, *operands: Operand, **attributes: Any) -> list[Value]:
        """An operator with several outputs."""
        names = [self._name(kind) for _ in range(outputs)]
        inputs = [each if isinstance(each, str) else self.constant(each) for each in operands]
        # onnxruntime 1.19 names the nodes that it fuses after ours, and fails if two clash.
        self.nodes.append(helper.make_node(kind, inputs, names, f"{names[0]}_node", **attributes))
        return names

    def constant(self, value: Operand, dtype: type[np.generic] | None = None) -> Value:
        array = np.asarray(value)
        array = array.astype(dtype or (np.int64 if array.dtype.kind in "iu" else np.float32))
        self.constants.append(numpy_helper.from_array(array, self._name("constant")))
        return str(self.constants[-1].name)

    def slice(self, x: Value, start: int, stop: int = END, axis: int = 1) -> Value:
        return self.op("Slice", x, [start], [stop], [axis])

    def length(self, x: Value) -> Value:
        """The size of axis 1, as a tensor of one value."""
        return self.op("Shape", x, start=1, end=2)

    def block(self, steps: int, hop: int = 1) -> int:
        """How many steps of `hop` samples to work on at once, where `steps` suits a long input."""
        return steps

    def state(self, size: int) -> Value:
        """`[streams, size]` more of the state, which `keep` must be given the successor of."""
        value = self.slice("state", self.state_size, self.state_size + size)
        self._starts[value] = self.state_size
        self.state_size += size
        return value

    def keep(self, state: Value, successor: Value) -> None:
        self.kept[self._starts[state]] = successor

    def estimate(self, error: Value) -> None:
        """Take a stage's error estimate, `[streams, hops, hop]`."""
        flat = self.op("Flatten", error)
        self.error = self.op("Max", self.error, flat) if self.error else flat

    def with_history(self, x: Value, count: int) -> Value:
        """`x` with the stream's `count` earlier values before it."""
        if count == 0:
            return x
        history = self.state(count)
        joined = self.op("Concat", history, x, axis=1)
        self.keep(history, self.slice(joined, -count))
        return joined

    def correlate(self, x: Value, kernels: NDArray[Any], hop: int = 1) -> Value:
        """Each row of `kernels` times every `hop`-th window of `x`: `[streams, rows, windows]`."""
        return self.op("Conv", self.op("Unsqueeze", x, [1]), kernels[:, None, :], strides=[hop])

    def windows(self, x: Value, width: int, hop: int = 1) -> Value:
        """Every `hop`-th whole window along axis 1: `[streams, windows, width, ...]`."""
        stop = self.op("Sub", self.op("Squeeze", self.length(x)), width - 1)
        starts = self.op("Unsqueeze", self.op("Range", 0, stop, hop), [1])
        return self.op("Gather", x, self.op("Add", starts, np.arange(width)), axis=1)

    def padded(self, x: Value, multiple: int, beyond: int = 0, rank: int = 2) -> Value:
        """Append zeros along axis 1, until its size is `beyond` more than a multiple."""
        short = self.op("Mod", self.op("Sub", [beyond], self.length(x)), [multiple])
        pads = self.op("Mul", short, np.eye(2 * rank, dtype=np.int64)[rank + 1])
        return self.op("Pad", x, pads)

    def scan(
        self,
        step: Callable[..., Sequence[Value]],
        carried: Sequence[Value],
        scanned: Sequence[Value],
        element: int = FLOAT,
    ) -> list[Value]:
        """Loop along axis 1 of `scanned`.

        `step(graph, *carried, *slices)` returns the next `carried`, then its outputs. The result is
        the last `carried`, then each output stacked along axis 1.
        """
        body = Graph(self._numbers)
        inputs = [self._name("input") for _ in (*carried, *scanned)]
        outputs = step(body, *inputs)
        typed = [
            [helper.make_tensor_value_info(name, element, None) for name in names]
            for names in (inputs, outputs)
        ]
        # Some runtimes, onnx.reference among them, scan only along axis 0.
        results = self.ops(
            "Scan",
            len(outputs),
            *carried,
            *map(self._first_axes_swapped, scanned),
            body=body.proto(self._name("step"), typed[0], typed[1]),
            num_scan_inputs=len(scanned),
        )
        return [*results[: len(carried)], *map(self._first_axes_swapped, results[len(carried) :])]

    def flattened(self, x: Value, like: Value) -> Value:
        """`[streams, blocks, size]` as one signal, cut to the length of `like`."""
        return self.op("Slice", self.op("Flatten", x, axis=1), [0], self.length(like), [1])

    def proto(
        self, name: str, inputs: Sequence[ValueInfoProto], outputs: Sequence[ValueInfoProto]
    ) -> GraphProto:
        """The graph, less the nodes and constants that no output depends on."""
        needed, nodes = {output.name for output in outputs}, []
        for node in reversed(self.nodes):
            if needed.intersection(node.output):
                nodes.append(node)
                needed.update(_reads(node))
        constants = [each for each in self.constants if each.name in needed]
        return helper.make_graph(nodes[::-1], name, inputs, outputs, constants)

    def _first_axes_swapped(self, x: Value) -> Value:
        """Axes 0 and 1 exchanged, whatever the rank."""
        swapped = self.op("Transpose", self.op("Reshape", x, [0, 0, -1]), perm=[1, 0, 2])
        shape = self.op("Shape", swapped, end=2), self.op("Shape", x, start=2)
        return self.op("Reshape", swapped, self.op("Concat", *shape, axis=0))

    def _name(self, kind: str) -> Value:
        return f"{kind.lower()}_{next(self._numbers)}"


def _reads(node: NodeProto) -> Iterator[Value]:
    """A node's inputs, and whatever its loop body reads."""
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _reads(inner)
