"""A graph that denoises whole windows, run as a stream of cross-faded ones."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from onnx import TensorProto, helper

from edgeecg.errors import warn
from edgeecg.importing.networks.onnx_file import OnnxFile, ancestors, sizes_of
from edgeecg.importing.networks.trace import Scale, zero_states
from edgeecg.importing.windowed import sandbox
from edgeecg.importing.windowed.fade import FEWEST_SAMPLES, Fade
from edgeecg.importing.windowed.layout import (
    LONGEST_WINDOW,
    Layout,
    Unsuitable,
    batched,
    find_layout,
)
from edgeecg.importing.windowed.options import GraphOptions
from edgeecg.importing.windowed.sandbox import GraphError, OverLimit
from edgeecg.model.stream import AlignedStream, Timing
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output, run_whole
from edgeecg.signals.lag import BEATS_S, lag_samples, probe_beats

NEWEST_IR_VERSION = 10  # that onnxruntime 1.19 opens
_FLOAT_TYPES = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)
_USUAL_WINDOW_S = 2.5
_SAME_MV = 2e-4
# A denoiser's output leaves less than this share of the test beats unexplained.
_MOST_UNEXPLAINED = 0.45
_SLOW_SHARE_OF_REAL_TIME = 0.1


@dataclass(frozen=True, eq=False)
class Windowed:
    """`lag` is how many samples late the graph's output is, which `fade` takes back."""

    layout: Layout
    fade: Fade
    scale: Scale
    lag: int = 0

    @property
    def timing(self) -> Timing:
        return Timing(self.fade.hop, self.fade.delay)

    @property
    def description(self) -> str:
        text = f"cross-faded windows of {self.fade.window:,} samples"
        if self.layout.channels > 1:
            others = "a copy of the lead" if self.layout.fill is None else "0 mV"
            text += f", with {others} in {self.layout.channels - 1} more channel(s)"
        if self.lag:
            text += f", moved {abs(self.lag)} samples {'earlier' if self.lag > 0 else 'later'}"
        return text

    def runner(self) -> "WindowRunner":
        return WindowRunner(self)


class WindowRunner:
    """Each hop completes a window. Before the stream began, its first sample is taken to stand.

    An output that is no number comes out as infinity, since NaN stands for a missing sample.
    """

    saturated = 0

    def __init__(self, network: Windowed) -> None:
        self._network = network
        self.reset()

    def reset(self) -> None:
        self._past: Floats | None = None
        self._begun = np.zeros(self._network.fade.delay)

    def process(self, x: Floats) -> Output:
        fade, scale = self._network.fade, self._network.scale
        x = np.concatenate([np.full(fade.delay, x[0]) if self._past is None else self._past, x])
        windows = sliding_window_view(scale.gain * x + scale.offset, fade.window)[:: fade.hop]
        y = self._network.layout.run(windows)
        if y.shape[1] != fade.outputs:
            raise Unsuitable("gives outputs whose length varies. It must give one for each sample.")
        total = np.pad(self._begun, (0, len(x) - fade.delay))
        with np.errstate(invalid="ignore", over="ignore"):
            faded = (y[:, fade.used] - scale.offset) / scale.gain * fade.weights()
            for at, piece in zip(range(fade.first, len(x), fade.hop), faded, strict=False):
                total[at : at + len(piece)] += piece
        self._past, self._begun = x[-fade.delay :].copy(), total[-fade.delay :].copy()
        return Output(np.where(np.isfinite(total), total, np.inf)[: -fade.delay])


def windowed(file: OnnxFile, fs: float, options: GraphOptions) -> Windowed:
    """Find how the graph takes its windows, by trying it on test beats. Raises `GraphError`."""
    scale, element = options.scale(), file.signal.type.tensor_type.elem_type
    if element not in _FLOAT_TYPES:
        raise Unsuitable("does not take floating point. Export it with a float32 input.")
    graph, inputs = _runnable(file)
    try:
        sandbox.load(graph)
    except OverLimit:
        raise
    except GraphError as error:
        raise GraphError(
            f"does not open in onnxruntime: {error}. Export it again in float32, with standard "
            "operators, or upgrade onnxruntime."
        ) from error
    states = {name: zeros for name, zeros in zero_states(file).items() if name in inputs}
    fill = scale.offset if options.channels == "zero" else None
    blank = Layout(graph, file.signal.name, helper.tensor_dtype_to_np_dtype(element), states, fill)
    usual = min(1 << math.ceil(math.log2(_USUAL_WINDOW_S * fs)), LONGEST_WINDOW)
    beats = probe_beats(math.ceil((BEATS_S + 1) * fs), fs)
    # With a little noise, so that no window of them is flat.
    beats += np.random.default_rng(0).normal(0, 0.002, len(beats))
    probe = scale.gain * np.roll(beats, -round(0.55 * fs)) + scale.offset
    sizes, any_channels = sizes_of(file.signal), options.channels is not None
    layout = find_layout(blank, sizes, options.window, usual, probe, any_channels)

    tolerance, one = _SAME_MV * abs(scale.gain), np.resize(probe, (1, layout.window))
    y = layout.run(one)
    if np.allclose(y, layout.run(one), 0, tolerance):
        layout = batched(layout, probe, tolerance)
    else:
        warn(
            f"{file.path} gives another output each time, so no figure will repeat. "
            "Export it in eval mode, with no dropout or sampling."
        )
    # An output of another length than the input is taken to lie in its middle.
    fade = Fade(layout.window, y.shape[1], (layout.window - y.shape[1]) // 2)
    if (share := layout.window_s * fs / fade.hop) > _SLOW_SHARE_OF_REAL_TIME:
        warn(
            f"{file.path} is slow: about {60 * share:.0f} s for each minute of ECG. "
            "fidelity and bench may take hours; --checks and --jobs shorten them."
        )
    centred = Windowed(layout, fade, scale)
    lag = _lag(centred, beats) if options.delay is None else options.delay
    fade = replace(fade, shift=fade.shift - lag)
    if fade.span < max(FEWEST_SAMPLES, fade.window // 8):
        raise Unsuitable(
            f"has windows of {fade.window:,} samples, too short for a delay of {lag:,}. "
            "Use a longer window, or a shorter --delay."
        )
    return replace(centred, fade=fade, lag=lag)


def _runnable(file: OnnxFile) -> tuple[bytes, set[str]]:
    """The part of the graph that the output needs, with free shapes; and its values' names."""
    graph, needed = file.model.graph, ancestors(file.model.graph, [file.output])
    part = helper.make_graph(
        [node for node in graph.node if needed.intersection(node.output)],
        "network",
        [each for each in (file.signal, *file.states) if each.name in needed],
        [each for each in graph.output if each.name == file.output][:1],
        [each for each in graph.initializer if each.name in needed],
    )
    for value in (part.input[0], part.output[0]):
        if value.type.HasField("tensor_type"):
            value.type.tensor_type.ClearField("shape")
    # From version 4, weights need not be listed as inputs.
    version = min(max(file.model.ir_version, 4), NEWEST_IR_VERSION)
    model = helper.make_model(part, opset_imports=file.model.opset_import, ir_version=version)
    return model.SerializeToString(), needed


def _lag(network: Windowed, beats: Floats) -> int:
    """How late the output is, if it plainly is the beats. A graph does not show a delayed target.

    Only an output that is shorter or longer than its window can be early.
    """
    fade = network.fade
    y = run_whole(AlignedStream(network.timing, network.runner()), beats).y
    early = (abs(fade.window - fade.outputs) + 1) // 2
    if not np.isfinite(y).all():
        return 0
    lag = lag_samples(beats, np.pad(y, (early, 0), "edge"))
    if lag is None or lag - early > fade.window // 2:
        return 0

    def unexplained(shift: int) -> float:
        """The share of the beats, or of their slopes, that is left after subtracting the output."""
        error = y - np.roll(beats, shift)
        return float(max(error.var() / beats.var(), np.diff(error).var() / np.diff(beats).var()))

    is_plain = unexplained(lag - early) <= min(_MOST_UNEXPLAINED, unexplained(0) / 2)
    return lag - early if is_plain else 0
