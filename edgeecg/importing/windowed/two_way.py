"""A two-way GRU as two that run forwards, which is all that the generator of C takes."""

from collections.abc import Iterator

import numpy as np
from onnx import GraphProto, NodeProto, helper, numpy_helper

_PER_DIRECTION = (1, 2, 3, 5)  # Of a GRU's inputs: W, R, B and the initial state.


def split_two_way_grus(graph: GraphProto) -> None:
    nodes = [part for node in graph.node for part in _split(node)]
    graph.ClearField("node")
    graph.node.extend(nodes)


def drop_stated_directions(graph: GraphProto) -> None:
    """The generator takes a forward GRU only if the graph does not say that it is one."""
    for node in graph.node:
        for each in [a for a in node.attribute if (node.op_type, a.s) == ("GRU", b"forward")]:
            node.attribute.remove(each)


def _split(node: NodeProto) -> Iterator[NodeProto]:
    options = {each.name: helper.get_attribute_value(each) for each in node.attribute}
    is_two_way = node.op_type == "GRU" and options.pop("direction", b"") == b"bidirectional"
    if not is_two_way or options.get("layout") or "activations" in options or any(node.input[4:5]):
        yield node
        return
    stem = node.output[0] or node.output[1]

    def constant(name: str, value: object) -> NodeProto:
        tensor = numpy_helper.from_array(np.array(value, np.int64))
        return helper.make_node("Constant", [], [f"{stem}/{name}"], value=tensor)

    def node_of(kind: str, inputs: str, output: str) -> NodeProto:
        return helper.make_node(
            kind, [f"{stem}/{each}" for each in inputs.split()], [f"{stem}/{output}"]
        )

    def picked(source: str, indices: str, name: str) -> NodeProto:
        return helper.make_node("Gather", [source, f"{stem}/{indices}"], [name])

    yield from (
        constant(*each) for each in (("zero", 0), ("less", -1), ("way0", [0]), ("way1", [1]))
    )
    yield helper.make_node("Shape", [node.input[0]], [f"{stem}/shape"])
    yield node_of("Gather", "shape zero", "length")
    yield node_of("Add", "length less", "last")
    yield node_of("Range", "last less less", "reversed")
    yield picked(node.input[0], "reversed", f"{stem}/backwards")
    for way, x in enumerate((node.input[0], f"{stem}/backwards")):
        inputs = [x, *node.input[1:]]
        for index in (i for i in _PER_DIRECTION if any(inputs[i : i + 1])):
            yield picked(inputs[index], f"way{way}", name := f"{stem}/{way}/{index}")
            inputs[index] = name
        yield helper.make_node("GRU", inputs, [f"{stem}/y{way}", f"{stem}/h{way}"], **options)
    yield picked(f"{stem}/y1", "reversed", f"{stem}/turned")
    joins = (([f"{stem}/y0", f"{stem}/turned"], 1), ([f"{stem}/h0", f"{stem}/h1"], 0))
    for output, (parts, axis) in zip(node.output, joins, strict=False):
        if output:
            yield helper.make_node("Concat", parts, [output], axis=axis)
