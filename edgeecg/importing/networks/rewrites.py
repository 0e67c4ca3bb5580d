"""Idioms that exporters write as several nodes, put back as the one operator that they mean."""

from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

Makers = dict[str, onnx.NodeProto]


def rewritten(original: onnx.GraphProto) -> onnx.GraphProto:
    graph = onnx.GraphProto()
    graph.CopyFrom(original)
    makers = {name: node for node in graph.node for name in node.output}
    constants = {each.name: each for each in graph.initializer}
    constants |= {n.output[0]: n.attribute[0].t for n in graph.node if n.op_type == "Constant"}
    for node in graph.node:
        if node.op_type == "Where":
            _drop_softplus_guard(node, makers)
        elif node.op_type == "Div":
            _join_layer_norm(node, makers, constants)
    return graph


def _drop_softplus_guard(node: onnx.NodeProto, makers: Makers) -> None:
    """PyTorch writes softplus as "x if x > 20 else Softplus(x)", and there the two are equal."""
    if {node.input[0], node.input[2]} <= makers.keys():
        test, smooth = makers[node.input[0]], makers[node.input[2]]
        if smooth.op_type == "Div":
            smooth = makers.get(smooth.input[0], smooth)
        if (test.op_type, smooth.op_type) == ("Greater", "Softplus"):
            node.op_type = "Identity"
            del node.input[:2]


def _join_layer_norm(
    node: onnx.NodeProto, makers: Makers, constants: dict[str, onnx.TensorProto]
) -> None:
    """Before opset 17, a layer norm is d / sqrt(mean(d²) + epsilon), with d = x − mean(x)."""

    def made(name: str, *kinds: str) -> onnx.NodeProto:
        if makers[name].op_type not in kinds:
            raise KeyError(name)
        return makers[name]

    def numbers(name: str) -> list[float]:
        return list(np.ravel(numpy_helper.to_array(constants[name])))

    def axes(mean: onnx.NodeProto) -> list[float]:
        given = [list(each.ints) for each in mean.attribute if each.name == "axes"]
        return given[0] if given else numbers(mean.input[1])

    try:
        centred, total = (
            made(node.input[0], "Sub"),
            made(made(node.input[1], "Sqrt").input[0], "Add"),
        )
        mean, variance = made(centred.input[1], "ReduceMean"), made(total.input[0], "ReduceMean")
        square = made(variance.input[0], "Pow", "Mul")
        is_square = square.input[1] == square.input[0] or (
            square.op_type == "Pow" and numbers(square.input[1]) == [2]
        )
        same = made(square.input[0], "Sub").input == centred.input and axes(mean) == axes(variance)
        (epsilon,) = numbers(total.input[1])
    except (KeyError, IndexError, ValueError, TypeError):
        return
    if is_square and same and mean.input[0] == centred.input[0]:
        over: dict[str, Any] = {
            "axes": [int(axis) for axis in axes(mean)],
            "epsilon": float(epsilon),
        }
        node.CopyFrom(helper.make_node(JOINED_NORM, mean.input[:1], node.output, node.name, **over))


JOINED_NORM = "LayerNorm"
"""No operator of ONNX's. It has no scale, and takes any `axes`."""
