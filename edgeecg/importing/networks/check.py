"""Holding a streaming network to onnxruntime's output on the graph that it came from."""

import math
import threading

import numpy as np
import onnx
import onnxruntime
from onnx import helper

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.networks.onnx_file import MAX_WINDOW_SAMPLES, OnnxFile, ancestors
from edgeecg.importing.networks.trace import Scale, Trace, zero_states
from edgeecg.model import Model
from edgeecg.signals.arrays import Floats
from edgeecg.stages.network import Network

TOLERANCE_UV = 2.0
DRIFT_S = 300.0
_DRIFT_PRODUCTS = 2e9
_FEWEST_SAMPLES = 8
_LONG_WINDOW = 8192
_LONGEST_RUN_S = 60.0
_NEWEST_IR_VERSION = 10  # that onnxruntime 1.19 opens


def check(file: OnnxFile, traced: Trace, scale: Scale, network: Network, ecg: Floats) -> float:
    """The largest difference in µV, away from a window's edges. Over the tolerance, it raises.

    If the edges reach all through the window, a longer one is tried, which most graphs take.
    """
    output, length = traced.drafts.signals[-1].columns, traced.shape[traced.time_axis]
    left, right = max(output.inner.start, 0), max(output.rows - output.inner.stop, 0)
    is_recurrent = any(layer.traits.is_recurrent for layer in network.layers)
    session = _session(file, traced)

    def errors_uv(samples: int) -> Floats:
        """Up to where the window's end begins to tell."""
        x = np.resize(ecg, samples)
        windowed = _run(file, traced, scale, session, x)
        fed = len(windowed) + network.delay
        stream = np.pad(x, (0, max(fed - samples, 0) + network.hop))[: fed + -fed % network.hop]
        streamed = network.run(network.initial_state(), stream)[1][network.delay : fed]
        return 1000 * np.abs(streamed - windowed)[: max(len(windowed) - right, 0)]

    def inner(errors: Floats) -> Floats:
        # A recurrent layer remembers how a window or a stream began, so it gets time to forget.
        return errors[(left + len(errors)) // 2 if is_recurrent else left :]

    whole = errors_uv(length)
    errors = inner(whole)
    if len(errors) < _FEWEST_SAMPLES or (is_recurrent and not errors.max() <= TOLERANCE_UV):
        times = -(-max(2 * (left + right), 2 * length, _LONG_WINDOW) // length)
        try:
            errors = inner(errors_uv(length * min(times, MAX_WINDOW_SAMPLES // length)))
        except EdgeEcgError:
            # Its shapes are fixed. Zeros on the left are also how a stream starts.
            errors = errors if len(errors) >= _FEWEST_SAMPLES else whole
    if len(errors) < _FEWEST_SAMPLES:
        raise EdgeEcgError(
            f"Every output of {file.path} sees an edge of its window, so the import cannot be "
            "checked. Export it on a longer window, or with a symbolic length."
        )
    if not (worst := float(errors.max())) <= TOLERANCE_UV:
        cause = (
            "Its recurrent layers may never forget how the window began"
            if is_recurrent
            else "Its window may be too short, or its values too large for float32"
        )
        raise EdgeEcgError(
            f"As a stream, {file.path} is {worst:.3g} µV from onnxruntime, over the limit of "
            f"{TOLERANCE_UV:g} µV, so it was not imported. {cause}. Check --unit, and export it in "
            "float32 on a longer window."
        )
    return worst


def drift_uv(
    file: OnnxFile, traced: Trace, scale: Scale, network: Network, ecg: Floats, fs: float
) -> float | None:
    """How far a recurrent network gets, in minutes as a stream, from what it gives on a window.

    Each window of the graph starts afresh, and a stream never does. If the graph takes any length,
    the window is long enough for a network that forgets at all to have done so.
    """
    if not any(layer.traits.is_recurrent for layer in network.layers):
        return None
    output, length = traced.drafts.signals[-1].columns, traced.shape[traced.time_axis]
    left, right = max(output.inner.start, 0), max(output.rows - output.inner.stop, 0)
    session, window = (
        _session(file, traced),
        length * max(min(_LONG_WINDOW // length, MAX_WINDOW_SAMPLES // length), 1),
    )
    try:
        _run(file, traced, scale, session, np.resize(ecg, window))
    except EdgeEcgError:
        window = length
    step = math.lcm(window, network.hop)
    samples = min(DRIFT_S * fs, _DRIFT_PRODUCTS / max(network.products_per_sample, 1))
    x = np.resize(ecg, (math.ceil((samples + network.delay) / step) + 1) * step)
    streamed, worst = Model(fs, [network]).stream("onnx").process(x)[network.delay :], 0.0
    for start in range(0, len(streamed) - window, step):
        windowed = _run(file, traced, scale, session, x[start : start + window])
        errors = np.abs(windowed - streamed[start : start + len(windowed)])[: len(windowed) - right]
        worst = float(np.max(errors[(left + 3 * len(errors)) // 4 :], initial=worst))
    return 1000 * worst


def _session(file: OnnxFile, traced: Trace) -> onnxruntime.InferenceSession:
    """The graph as it is, but for free shapes, and for pads in place of `auto_pad` with dilation,
    which onnxruntime rejects."""
    model = onnx.ModelProto()
    model.CopyFrom(file.model)
    model.ir_version = min(model.ir_version, _NEWEST_IR_VERSION)
    model.graph.ClearField("value_info")
    for value in (*model.graph.input, *model.graph.output):
        if value.name == file.signal.name or value in model.graph.output:
            value.type.tensor_type.ClearField("shape")
    for node in model.graph.node:
        if pads := traced.pads.get(node.output[0] if node.output else ""):
            others = [each for each in node.attribute if each.name not in ("auto_pad", "pads")]
            node.ClearField("attribute")
            node.attribute.extend([*others, helper.make_attribute("pads", pads)])
    # Nodes that the output does not need were never held to the limits, so they must not run.
    needed = ancestors(model.graph, [file.output])
    nodes = [node for node in model.graph.node if needed.intersection(node.output)]
    outputs = [each for each in model.graph.output if each.name == file.output]
    model.graph.ClearField("node")
    model.graph.ClearField("output")
    model.graph.node.extend(nodes)
    model.graph.output.extend(outputs)

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.disable_quant_qdq", "1")
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    try:
        return onnxruntime.InferenceSession(
            model.SerializeToString(), options, ["CPUExecutionProvider"], enable_fallback=False
        )
    except Exception as error:  # onnxruntime's errors share no base class.
        raise _cannot_run(file, error) from error


def _run(
    file: OnnxFile, traced: Trace, scale: Scale, session: onnxruntime.InferenceSession, x: Floats
) -> Floats:
    shape = [-1 if axis == traced.time_axis else 1 for axis in range(len(traced.shape))]
    dtype = helper.tensor_dtype_to_np_dtype(file.signal.type.tensor_type.elem_type)
    feed = {file.signal.name: (scale.gain * x + scale.offset).astype(dtype).reshape(shape)}
    options = onnxruntime.RunOptions()
    # A Loop in the file need never end.
    alarm = threading.Timer(_LONGEST_RUN_S, setattr, (options, "terminate", True))
    alarm.start()
    try:
        (y,) = session.run([file.output], feed | zero_states(file), options)
    except Exception as error:
        raise _cannot_run(file, error) from error
    finally:
        alarm.cancel()
    y_mv: Floats = (np.ravel(y).astype(np.float64) - scale.offset) / scale.gain
    if y.size - len(x) != traced.drafts.signals[-1].columns.rows - max(traced.shape):
        raise _cannot_run(file, ValueError(f"an output of shape {y.shape}"))
    return y_mv


def _cannot_run(file: OnnxFile, error: Exception) -> EdgeEcgError:
    return EdgeEcgError(
        f"onnxruntime cannot run {file.path}, so the import cannot be checked "
        f"({str(error)!r:.240}). Export it in float32, or upgrade onnxruntime."
    )
