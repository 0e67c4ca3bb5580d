"""What each ONNX operator becomes when the signal reaches it. Each gives its outputs' ids."""

from collections.abc import Callable

from edgeecg.importing.networks import refusals
from edgeecg.importing.networks.drafts import Drafts
from edgeecg.importing.networks.nodes import Node
from edgeecg.importing.networks.operators import (
    across,
    convolutions,
    linear,
    pointwise,
    recurrent,
    resizing,
)
from edgeecg.signals.arrays import Ints

OPERATORS: dict[str, Callable[[Drafts, Node], Ints]] = {
    **dict.fromkeys(("Add", "Sub", "Sum", "Mean"), pointwise.add),
    **dict.fromkeys(("Mul", "Div", "Pow"), pointwise.multiply),
    **dict.fromkeys(("Max", "Min"), pointwise.extreme),
    **dict.fromkeys(pointwise.ACTIVATIONS, pointwise.activate),
    "BatchNormalization": pointwise.batch_norm,
    "LayerNormalization": across.layer_norm,
    "Softmax": across.softmax,
    "Conv": convolutions.convolve,
    "ConvTranspose": convolutions.convolve_transposed,
    **dict.fromkeys(("MaxPool", "AveragePool"), convolutions.pool),
    **dict.fromkeys(("Resize", "Upsample"), resizing.resize),
    "Pad": resizing.pad,
    **dict.fromkeys(("MatMul", "Gemm"), linear.multiply),
    **dict.fromkeys(("ReduceMean", "ReduceSum", "ReduceMax"), linear.reduce),
    **dict.fromkeys(("LSTM", "GRU", "RNN"), recurrent.recur),
}

_OVER_THE_WINDOW = (
    *("InstanceNormalization", "GroupNormalization", "MeanVarianceNormalization"),
    *("GlobalAveragePool", "GlobalMaxPool", "GlobalLpPool"),
)
_OVER_AXES = ("RMSNormalization", "LpNormalization", "LogSoftmax")


def why_not(drafts: Drafts, node: Node) -> refusals.NodeRefusal:
    """For an operator that is not in `OPERATORS`."""
    if node.kind in _OVER_THE_WINDOW:
        return refusals.window_statistics()
    if node.kind in ("Attention", "MultiHeadAttention"):
        return refusals.attention()
    if node.kind in ("DFT", "STFT"):
        return refusals.cannot_stream("it is a Fourier transform", "Use strided convolutions")
    if node.kind in _OVER_AXES or node.kind.startswith("Reduce"):
        rank, time = node.ids.ndim, drafts.time_axis(node.ids)
        if node.kind.startswith("Reduce"):
            axes = linear.reduced_axes(node)
        else:
            first = node.get("axis", -1) % rank
            axes = list(range(first, rank)) if node.kind == _OVER_AXES[0] else [first]
        if time in axes:
            return refusals.attention() if "Softmax" in node.kind else refusals.window_statistics()
        return refusals.unsupported("it normalises over channels", "Use layer norm or batch norm")
    if "QuantizeLinear" in node.kind or "QLinear" in node.kind or "quantizeLinear" in node.kind:
        return refusals.unsupported("it quantises the signal", "Quantise only the weights, or none")
    return refusals.unsupported("edgeecg has no streaming form of this operator")
