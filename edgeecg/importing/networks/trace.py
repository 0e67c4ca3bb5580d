"""Walking a graph once, on one window: constants are folded, and the rest becomes drafts."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import onnx
from onnx import helper, numpy_helper

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.networks import refusals
from edgeecg.importing.networks.drafts import (
    EDGE,
    MAX_TENSOR_VALUES,
    ZERO,
    Drafts,
    Traced,
    require_size,
)
from edgeecg.importing.networks.loops import recover_layer
from edgeecg.importing.networks.nodes import Array, Node, Value
from edgeecg.importing.networks.onnx_file import (
    MAX_WINDOW_SAMPLES,
    OnnxFile,
    printable,
    sizes_of,
)
from edgeecg.importing.networks.operators import OPERATORS, across, convolutions, pointwise, why_not
from edgeecg.importing.networks.quantised import requantised
from edgeecg.importing.networks.rewrites import JOINED_NORM, rewritten
from edgeecg.signals.arrays import Ints

# Stands in for a symbolic length. It divides by the usual strides: 2^8 · 3 · 5.
FREE_LENGTH = 3840
MAX_TRACED_VALUES = 1 << 28

# These move values about, so they move ids in the same way.
_MOVES = (
    *("Concat", "DepthToSpace", "Expand", "Flatten", "Gather", "GatherElements", "GatherND"),
    *("Reshape", "Slice", "SpaceToDepth", "Split", "Squeeze", "Tile", "Transpose", "Unsqueeze"),
)
# What exporters work shapes and weights out with. Each is quick for the size of its output.
_ON_CONSTANTS = (
    *_MOVES,
    *("Abs", "Add", "And", "Cast", "CastLike", "Ceil", "Clip", "Constant", "ConstantOfShape"),
    *("Div", "Equal", "Exp", "Floor", "Gemm", "Greater"),
    *("GreaterOrEqual", "Identity", "Less", "LessOrEqual", "Log", "MatMul", "Max", "Min", "Mod"),
    *("Mul", "Neg", "Not", "Or", "Pad", "Pow", "Range", "Reciprocal", "ReduceL2", "ReduceMax"),
    *("ReduceMean", "ReduceMin", "ReduceProd", "ReduceSum", "Relu", "Round", "ScatterND"),
    *("Sigmoid", "Sign", "Sin", "Cos", "Softmax", "Softplus", "Sqrt", "Sub", "Tanh", "Where"),
)
_ROW_BY_ROW = ("MatMul", "Gemm", "Add", "Mul", "BatchNormalization", *pointwise.ACTIVATIONS)
_FLOAT_TYPES = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE, onnx.TensorProto.FLOAT16)


@dataclass(frozen=True)
class Scale:
    """The network's value for x mV is `gain` · x + `offset`, at its input and its output."""

    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Trace:
    """The last of `drafts` is the output in mV. `pads` spells out each `auto_pad`, by output."""

    drafts: Drafts
    shape: tuple[int, ...]
    time_axis: int
    pads: dict[str, list[int]]


def trace(file: OnnxFile, scale: Scale) -> Trace:
    """Where the input's shape leaves it open which axis is time, each is tried from the last."""
    sizes, errors = sizes_of(file.signal), []
    if file.signal.type.tensor_type.elem_type not in _FLOAT_TYPES:
        raise EdgeEcgError(f"The input of {file.path} is not floating point. Export it in float32.")
    for axis in reversed(range(len(sizes))):
        others = [size for index, size in enumerate(sizes) if index not in (0, axis)]
        if (sizes[axis] or FREE_LENGTH) < 8 or any(size not in (1, None) for size in others):
            continue
        try:
            return _Tracer(file, axis, sizes[axis] or FREE_LENGTH).trace(scale)
        except EdgeEcgError as error:
            if not isinstance(error.__cause__, refusals.WrongShape):
                raise
            errors.append(error)
    raise (
        errors[0]
        if errors
        else EdgeEcgError(
            f"The input of {file.path} has the shape {[size or 'any' for size in sizes]!s:.80}. "
            "Export a network that takes a window of one lead, as [1, 1, 1024] or [1, 1024, 1]."
        )
    )


def zero_states(file: OnnxFile) -> dict[str, Array]:
    states = {}
    for state in file.states:
        shape = [size or 1 for size in sizes_of(state)]
        if math.prod(shape) * len(file.states) > MAX_TENSOR_VALUES:
            raise EdgeEcgError(f"The states of {file.path} are too large. Use a smaller network.")
        element = state.type.tensor_type.elem_type
        states[state.name] = np.zeros(shape, helper.tensor_dtype_to_np_dtype(element))
    return states


class _Tracer:
    def __init__(self, file: OnnxFile, axis: int, length: int) -> None:
        if length > MAX_WINDOW_SAMPLES:
            raise EdgeEcgError(
                f"{file.path} takes windows of {length:,} samples, over the limit of "
                f"{MAX_WINDOW_SAMPLES:,}. Export it on a shorter one."
            )
        self._file, self._axis, self._drafts = file, axis, Drafts(length)
        self._shape = tuple(length if i == axis else 1 for i in range(len(sizes_of(file.signal))))
        self._pads: dict[str, list[int]] = {}
        self._unrolled: dict[int, Ints] = {}
        self._values_made = 0

    def trace(self, scale: Scale) -> Trace:
        file, drafts = self._file, self._drafts
        x = np.arange(math.prod(self._shape)).reshape(self._shape)
        if scale != Scale():
            x = pointwise.affine(drafts, x, scale.gain, scale.offset)
        given: dict[str, Value] = {file.signal.name: Traced(x), **zero_states(file)}
        (y,) = self._run(rewritten(file.model.graph), given, [file.output])
        shape = y.ids.shape if isinstance(y, Traced) else ()
        if not isinstance(y, Traced) or y.ids.size != max(shape, default=0) or y.ids.size < 8:
            raise EdgeEcgError(
                f"The output of {file.path} is not a window of one lead: "
                f"{f'its shape is {list(shape)}' if shape else 'it is one value, or a constant'}. "
                "Export a denoiser, which gives one sample for each that it takes."
            )
        try:
            pointwise.affine(drafts, y.ids.ravel(), 1 / scale.gain, -scale.offset / scale.gain)
        except refusals.NodeRefusal as refusal:
            raise EdgeEcgError(f"In {file.path}, the output {refusal}") from refusal
        if (period := drafts.signals[-1].columns.period) != 1:
            raise EdgeEcgError(
                f"{file.path} gives {1 / period} of an output for each input. "
                "Export a denoiser, which gives one sample for each that it takes."
            )
        return Trace(drafts, self._shape, self._axis, self._pads)

    def _run(
        self, graph: onnx.GraphProto, given: dict[str, Value], wanted: list[str]
    ) -> list[Value]:
        """Compute only what `wanted` needs, and drop each value after its last use."""
        values = {each.name: numpy_helper.to_array(each) for each in graph.initializer} | given
        needed, nodes = set(wanted) - set(given), []
        for proto in reversed(graph.node):
            if needed.intersection(proto.output):
                nodes.append((proto, reads := _reads(proto)))
                needed |= reads - set(given)
        uses = Counter([*wanted, *(name for _, reads in nodes for name in reads)])
        for proto, reads in reversed(nodes):
            try:
                outputs = self._outputs(proto, values)
                if any(
                    name in needed and (index >= len(outputs) or outputs[index] is None)
                    for index, name in enumerate(proto.output)
                ):
                    raise refusals.cannot_stream(
                        "its last state or its indices are used, which sum up the whole window",
                        "Use its output at every step, and upsampling in place of unpooling",
                    )
            except (EdgeEcgError, MemoryError):
                raise
            except Exception as error:
                raise self._named(proto, error) from error
            values |= dict(zip(proto.output, outputs, strict=False))
            uses.subtract(reads)
            for name in (*reads, *proto.output):
                if not uses[name]:
                    values.pop(name, None)
        return [values[name] for name in wanted]

    def _named(self, proto: onnx.NodeProto, error: Exception) -> EdgeEcgError:
        malformed = f"is malformed ({error!r:.120}). Export the network again."
        name, kind = printable(proto.name or proto.output[0]), printable(proto.op_type)[1:-1]
        said = error if isinstance(error, refusals.NodeRefusal) else malformed
        return EdgeEcgError(f"In {self._file.path}, the {kind} node {name} {said}")

    def _outputs(self, proto: onnx.NodeProto, values: dict[str, Value]) -> list[Value]:
        node = Node(
            proto, self._file.opset, [values[name] if name else None for name in proto.input]
        )
        if proto.domain not in ("", "ai.onnx"):
            raise refusals.unsupported(f"it is from the domain {printable(proto.domain)}")
        if node.kind == "Loop":
            return recover_layer(self._drafts, node, values, self._run)
        if node.kind == "If":
            branch = node.get("then_branch" if np.all(node.weights(0)) else "else_branch")
            return self._run(branch, values, [each.name for each in branch.output])
        with np.errstate(all="ignore"):  # `Drafts.add` refuses what is not finite.
            outputs = self._computed(node)
        self._values_made += sum(math.prod(_shape_of(each)) for each in outputs)
        require_size(self._values_made, MAX_TRACED_VALUES, "values in all of its tensors")
        return outputs

    def _computed(self, node: Node) -> list[Value]:
        first = node.inputs[0] if node.inputs else None
        if node.kind in ("Shape", "Size"):
            shape = np.array(_shape_of(first), np.int64)
            part = shape[node.get("start") : node.get("end")]
            return [part if node.kind == "Shape" else np.array(shape.prod())]
        if node.kind == "CastLike" and isinstance(first, np.ndarray):
            return [first.astype(getattr(node.inputs[1], "dtype", np.float32))]
        if not any(isinstance(value, Traced) for value in node.inputs):
            if node.kind in ("QuantizeLinear", "DequantizeLinear"):
                return [requantised(node)]
            if node.kind not in _ON_CONSTANTS:
                raise refusals.unsupported("edgeecg does not fold it into a constant")
            return [*node.evaluate([node.constant(i) for i in range(len(node.inputs))])]
        if _changes_nothing(node):
            return [first]
        if node.kind == JOINED_NORM:
            axes, epsilon = np.mod(node.get("axes"), node.ids.ndim), np.array([node.get("epsilon")])
            return [Traced(across.across(self._drafts, "norm", node.ids, [*axes], epsilon=epsilon))]
        if node.kind in _MOVES:
            return [Traced(ids) for ids in node.evaluate(_ids_for_move(node))]
        if node.kind not in OPERATORS:
            raise why_not(self._drafts, node)
        if node.kind not in ("MatMul", "Gemm"):  # Those first say if they are dense over time.
            _ = node.shape  # Checks the node and its size, before anything is built for it.
        if (found := self._one_moment(node)) is not None:
            return [Traced(found)]
        if node.get("auto_pad", "").startswith("SAME") and max(node.get("dilations", [1])) > 1:
            before = convolutions.leading_pads(node)
            after = np.subtract(convolutions.total_pads(node), before).tolist()
            self._pads[node.proto.output[0]] = before + after
        return [Traced(OPERATORS[node.kind](self._drafts, node).reshape(node.shape))]

    def _one_moment(self, node: Node) -> Ints | None:
        """Keras unrolls TimeDistributed into a copy of a layer for each moment. The first copy is
        applied to every moment, and the others take their row of that."""
        first, *others = node.inputs
        if not isinstance(first, Traced) or first.ids.shape[:-1] != (1,):
            return None
        if any(isinstance(each, Traced) for each in others):
            return None
        if node.kind not in _ROW_BY_ROW or not (found := self._drafts.step_of(first.ids[0])):
            return None
        step, every = found
        constants = [each.tobytes() for each in others if isinstance(each, np.ndarray)]
        key = hash((node.kind, repr(node.attributes), every[0].tobytes(), *constants))
        if key not in self._unrolled:
            whole = Node(node.proto, node.opset, [Traced(every), *others])
            self._unrolled[key] = OPERATORS[node.kind](self._drafts, whole).reshape(whole.shape)
        return np.reshape(self._unrolled[key][step], node.shape)


def _reads(proto: onnx.NodeProto) -> set[str]:
    """A node's inputs, and whatever its branches or its body read."""
    names = set(proto.input) - {""}
    for attribute in proto.attribute:
        names.update(each.name for each in attribute.g.output)
        names.update(*map(_reads, attribute.g.node))
    return names


def _shape_of(value: Value) -> tuple[int, ...]:
    return () if value is None else value.ids.shape if isinstance(value, Traced) else value.shape


def _changes_nothing(node: Node) -> bool:
    if node.kind == "Dropout":
        return not node.get("training_mode", False, 2)
    return node.kind in ("Identity", "CastLike") or (
        node.kind == "Cast" and node.get("to") in _FLOAT_TYPES
    )


def _ids_for_move(node: Node) -> list[Array | None]:
    if node.kind != "Concat":
        return [node.ids, *(node.constant(index) for index in range(1, len(node.inputs)))]
    return [
        value.ids if isinstance(value, Traced) else np.where(value == 0, ZERO, EDGE)
        for value in node.inputs
    ]
