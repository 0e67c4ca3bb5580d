"""A multilayer perceptron over a sliding window."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgeecg.signals.arrays import Floats
from edgeecg.stages.base import MAX_HOP_SAMPLES, MAX_WINDOW_SAMPLES, Stage, State, slide

MAX_NODES = 1024
_VALUES_AT_ONCE = 1 << 17


@dataclass(frozen=True, eq=False)
class Mlp(Stage):
    """Each hop, with x the latest window (oldest first) and s = max(level_floor_mv, max |x|):

        y = s · V tanh(U tanh(W x / s))

    to which the delayed input is added if `residual`. W, U and V are the input, hidden and output
    weights. Dividing by s makes the result scale with the ECG; having no biases makes it flip with
    the lead's polarity.
    """

    kind = "mlp"
    since_format = 1

    input_weights: Floats
    hidden_weights: Floats
    output_weights: Floats
    delay_samples: int
    level_floor_mv: float
    residual: bool

    def __post_init__(self) -> None:
        self.check_array("input_weights", None, None)
        self.check_array("hidden_weights", None, len(self.input_weights))
        self.check_array("output_weights", None, len(self.hidden_weights))
        self.require(max(self.hidden_weights.shape) <= MAX_NODES, f"over {MAX_NODES} nodes a layer")
        self.require(self.window <= MAX_WINDOW_SAMPLES, f"over {MAX_WINDOW_SAMPLES} inputs")
        most = min(MAX_HOP_SAMPLES, self.window)
        self.require(self.hop <= most, f"it has {self.hop} outputs, but may have at most {most}")
        self.check_int("delay_samples", 0, self.window - self.hop)
        self.check_float("level_floor_mv", 1e-3, 1e3)
        self.require(isinstance(self.residual, bool), "residual must be true or false")

    @property
    def window(self) -> int:
        return int(self.input_weights.shape[1])

    @property
    def hop(self) -> int:
        return len(self.output_weights)

    @property
    def delay(self) -> int:
        return self.delay_samples

    @property
    def centre(self) -> slice:
        """The part of the window that a step's outputs belong to."""
        return slice(self.window - self.delay - self.hop, self.window - self.delay)

    def initial_state(self) -> State:
        return (np.zeros(self.window - self.hop),)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        history, joined = slide(state[0], x)
        windows = sliding_window_view(joined, self.window)[:: self.hop]
        rows = _VALUES_AT_ONCE // max(self.window, *self.hidden_weights.shape)
        steps = [self._steps(windows[i : i + rows]) for i in range(0, len(windows), rows)]
        return (history,), np.concatenate(steps).ravel()

    def _steps(self, windows: Floats) -> Floats:
        level = np.maximum(np.abs(windows).max(axis=1, keepdims=True), self.level_floor_mv)
        first = np.tanh((windows / level) @ self.input_weights.T)
        second = np.tanh(first @ self.hidden_weights.T)
        y: Floats = level * (second @ self.output_weights.T)
        return y + windows[:, self.centre] if self.residual else y

    def describe(self, fs: float) -> str:
        second, first = self.hidden_weights.shape
        return f"perceptron of {self.window} inputs and {first} + {second} tanh nodes"
