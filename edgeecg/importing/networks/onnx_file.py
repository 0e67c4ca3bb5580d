"""Opening an ONNX file, which is untrusted, and finding its signal's way in and out."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import onnx
from onnx import helper, inliner

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.networks.drafts import MAX_TENSOR_VALUES

MAX_FILE_BYTES = 64 << 20
MAX_NODES = 10_000
MAX_WINDOW_SAMPLES = 1 << 16
RECURRENT_NODES = ("LSTM", "GRU", "RNN")


@dataclass(frozen=True)
class Limits:
    """How large a file may be. These are for a network that is to stream."""

    file_bytes: int = MAX_FILE_BYTES
    tensor_values: int = MAX_TENSOR_VALUES
    nodes: int = MAX_NODES


@dataclass(frozen=True, eq=False)
class OnnxFile:
    """`model` holds all of its weights. Inputs other than `signal` are recurrent states."""

    path: Path
    model: onnx.ModelProto
    opset: int
    signal: onnx.ValueInfoProto
    states: tuple[onnx.ValueInfoProto, ...]
    output: str


def open_onnx(path: Path, output: str | None) -> OnnxFile:
    return onnx_file(path, read_onnx(path, Limits()), output)


def read_onnx(path: Path, limits: Limits) -> onnx.ModelProto:
    """The graph with all of its weights in it, and its functions inlined."""
    model = _parsed(path, limits)
    _check_size(path, model, limits)
    _load_external_data(path, model, limits)
    return inliner.inline_local_functions(model) if model.functions else model


def onnx_file(path: Path, model: onnx.ModelProto, output: str | None) -> OnnxFile:
    opset = next((each.version for each in model.opset_import if each.domain in ("", "ai.onnx")), 0)
    if opset < 7:
        raise EdgeEcgError(f"{path} has the opset {opset}. Export it with opset 7 or later.")
    output = _output(path, model.graph, output)
    weights = {each.name for each in model.graph.initializer}
    inputs = [each for each in model.graph.input if each.name not in weights]
    fed = ancestors(model.graph, [output], through_states=False)
    signals = [each for each in inputs if each.name in fed]
    if len(signals) != 1:
        raise EdgeEcgError(
            f"{path} has {len(signals)} signal inputs{_listed(each.name for each in signals)}. "
            "Export a network that takes one lead, and at most recurrent states beside it."
        )
    states = tuple(each for each in inputs if each.name != signals[0].name)
    return OnnxFile(path, model, opset, signals[0], states, output)


def sizes_of(value: onnx.ValueInfoProto) -> list[int | None]:
    """None is a symbolic size."""
    return [
        dim.dim_value if dim.dim_value > 0 else None for dim in value.type.tensor_type.shape.dim
    ]


def ancestors(graph: onnx.GraphProto, names: list[str], through_states: bool = True) -> set[str]:
    """`names`, and every value that they are computed from."""
    found = set(names)
    for node in reversed(graph.node):
        if found.intersection(node.output):
            stops_early = node.op_type in RECURRENT_NODES and not through_states
            found.update(node.input[:4] if stops_early else node.input)
            found.update(name for inner in _nodes(_subgraphs(node)) for name in inner.input)
            found.update(each.name for inner in _subgraphs(node) for each in inner.output)
            found.discard("")
    return found


def printable(name: str) -> str:
    """A name from the file, made safe for a terminal."""
    return repr(name if len(name) <= 80 else f"...{name[-77:]}")


def _listed(names: Iterable[str]) -> str:
    shown = [printable(name) for name in names][:6]
    return f" ({', '.join(shown)})" if shown else ""


def _subgraphs(node: onnx.NodeProto) -> list[onnx.GraphProto]:
    return [g for each in node.attribute for g in (each.g, *each.graphs) if g.ByteSize()]


def _nodes(graphs: Iterable[onnx.GraphProto | onnx.FunctionProto]) -> Iterator[onnx.NodeProto]:
    for graph in graphs:
        for node in graph.node:
            yield node
            yield from _nodes(_subgraphs(node))


def _parsed(path: Path, limits: Limits) -> onnx.ModelProto:
    if not path.is_file():
        raise EdgeEcgError(f"There is no file {path}. Name an .onnx file.")
    try:
        with path.open("rb") as file:
            content = file.read(limits.file_bytes + 1)
    except OSError as error:
        raise EdgeEcgError(f"Cannot read {path}: {error.strerror}. Name an .onnx file.") from error
    _require_bytes(path, len(content), limits)
    try:
        model = onnx.load_model_from_string(content)
    except Exception:  # Each implementation of protobuf has its own.
        model = onnx.ModelProto()
    if not model.graph.output:
        raise EdgeEcgError(f"{path} is damaged, or is not an ONNX model. Export it again.")
    return model


def _require_bytes(path: Path, size: int, limits: Limits) -> None:
    if size > limits.file_bytes:
        raise EdgeEcgError(
            f"{path} is over the limit of {limits.file_bytes >> 20} MiB, with any external data. "
            "Use a smaller network."
        )


def _check_size(path: Path, model: onnx.ModelProto, limits: Limits) -> None:
    """Count nodes and bytes as they will be once functions are inlined. A function that calls
    itself never ends, and so is over the limit."""
    functions = {(each.domain, each.name): each for each in model.functions}
    waiting: list[onnx.GraphProto | onnx.FunctionProto] = [model.graph]
    count = size = 0
    while waiting:
        graph = waiting.pop()
        _require_bytes(path, size := size + graph.ByteSize(), limits)
        for node in _nodes([graph]):
            if (count := count + 1) > limits.nodes:
                raise EdgeEcgError(
                    f"{path} is over the limit of {limits.nodes:,} nodes. Use a smaller network, "
                    "and do not unroll its recurrent layers."
                )
            if (node.domain, node.op_type) in functions:
                waiting.append(functions[node.domain, node.op_type])


def _tensors(model: onnx.ModelProto) -> Iterator[onnx.TensorProto]:
    nodes = list(_nodes([model.graph, *model.functions]))
    attributes = [each for node in nodes for each in node.attribute]
    attributes += [each for function in model.functions for each in function.attribute_proto]
    graphs = [model.graph, *(graph for node in nodes for graph in _subgraphs(node))]
    if any(graph.sparse_initializer for graph in graphs) or any(
        each.HasField("sparse_tensor") or each.sparse_tensors for each in attributes
    ):
        raise EdgeEcgError("The network has sparse weights. Export it with dense ones.")
    yield from (tensor for graph in graphs for tensor in graph.initializer)
    yield from (tensor for each in attributes for tensor in (each.t, *each.tensors))


def _load_external_data(path: Path, model: onnx.ModelProto, limits: Limits) -> None:
    """Afterwards no tensor names a file, so neither onnx nor onnxruntime will open one."""
    folder, total = path.absolute().parent.resolve(), model.ByteSize()
    for tensor in _tensors(model):
        if min(tensor.dims, default=0) < 0 or math.prod(tensor.dims) > limits.tensor_values:
            raise EdgeEcgError(
                f"{path} has a tensor over the limit of {limits.tensor_values:,} values. "
                "Use a smaller network."
            )
        if tensor.data_location != onnx.TensorProto.EXTERNAL:
            continue
        entries = {entry.key: entry.value for entry in tensor.external_data}
        location = entries.get("location", "")
        size = math.prod(tensor.dims) * helper.tensor_dtype_to_np_dtype(tensor.data_type).itemsize
        _require_bytes(path, total := total + size, limits)
        file = (folder / location).resolve()
        if Path(location).is_absolute() or not file.is_relative_to(folder):
            raise EdgeEcgError(
                f"{path} keeps weights in {printable(location)}, outside its own folder. "
                "Export it again, with any external data beside it."
            )
        if file.is_file():
            with file.open("rb") as opened:
                opened.seek(int(entries.get("offset", 0)))
                tensor.raw_data = opened.read(size)
        if len(tensor.raw_data) != size:
            raise EdgeEcgError(
                f"{path} keeps weights in {printable(location)}, which is missing or cut short. "
                "Copy that file into the same folder."
            )
        tensor.ClearField("external_data")
        tensor.ClearField("data_location")


def _output(path: Path, graph: onnx.GraphProto, wanted: str | None) -> str:
    names = [each.name for each in graph.output]
    if wanted is None and len(names) > 1:
        # What is made from a recurrent layer's last state is for the next window, not the user.
        lasts = {name for n in graph.node if n.op_type in RECURRENT_NODES for name in n.output[1:]}
        for node in graph.node:
            if lasts.intersection(node.input):
                lasts.update(name for name in node.output if name)
            lasts.discard("")
        names = [name for name in names if name not in lasts] or names
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise EdgeEcgError(
        f"{path} has {len(names)} output(s){_listed(names)}. "
        "Name the one that is the clean ECG with --output-name."
    )
