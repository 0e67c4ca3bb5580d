"""A neural network, as layers that each keep their own history."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.denoiser import Output
from edgeecg.stages.base import MAX_HOP_SAMPLES, MAX_WINDOW_SAMPLES, Stage, State, since
from edgeecg.stages.network import flow
from edgeecg.stages.network.layers import Layer, packed, unpacked


@dataclass(frozen=True, eq=False)
class Network(Stage):
    """`layers` run in turn each hop, and the last gives the output. See `kinds` for the equations.

    A row of `layer_rows` is a kind's index, steps, width, number of reads and bits. A row of
    `read_rows` is a `Read`. `weights` holds every layer's arrays, and `peaks` each one's peak.

    `error_layer` is the index of a layer that gives one value a hop, and that no other reads. That
    value, held at 0 or more, is the estimated RMS error of the hop's output, in mV.
    """

    kind = "network"
    since_format = 2

    layer_rows: Ints
    read_rows: Ints
    weights: Floats
    peaks: Floats
    hop_samples: int
    delay_samples: int
    error_layer: int | None = since(3, None)

    def __post_init__(self) -> None:
        self.check_array("layer_rows", None, 5, integers=True)
        self.check_array("read_rows", None, 3, integers=True)
        self.check_array("weights", None)
        self.check_array("peaks", len(self.layer_rows))
        self.check_int("hop_samples", 1, MAX_HOP_SAMPLES)
        self.check_int("delay_samples", 0, MAX_WINDOW_SAMPLES)
        _ = self.layers  # Unpacking checks them.
        if self.error_layer is not None:
            self.check_int("error_layer", 0, len(self.layers) - 2)
            layer = self.layers[self.error_layer]
            self.require(
                layer.steps == layer.width == 1 and not layer.traits.is_recurrent,
                "its error layer is recurrent, or gives more than one value a hop",
            )
            self.require(
                self.error_layer + 1 not in self.read_rows[:, 0], "a layer reads its error layer"
            )

    @classmethod
    def of(
        cls, layers: Sequence[Layer], hop: int, delay: int, error_layer: int | None = None
    ) -> Self:
        return cls(*packed(layers), hop, delay, error_layer)

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        return unpacked(self.layer_rows, self.read_rows, self.weights, self.peaks, self.hop)

    @property
    def hop(self) -> int:
        return self.hop_samples

    @property
    def delay(self) -> int:
        return self.delay_samples

    @property
    def format_version(self) -> int:
        return max(super().format_version, *(layer.traits.since_format for layer in self.layers))

    @property
    def estimates_error(self) -> bool:
        return self.error_layer is not None

    @property
    def products_per_sample(self) -> float:
        """Multiply-accumulates, in convolutions and matrix products."""
        return sum(layer.products for layer in self.layers) / self.hop

    def initial_state(self) -> State:
        return flow.empty_state(self.layers, np.float64)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        state, output = self.process(state, x)
        return state, output.y

    def process(self, state: State, x: Floats) -> tuple[State, Output]:
        def arithmetic(index: int, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
            return self.layers[index].compute(cells, v)

        state, y, error = flow.advance(
            self.layers, self.hop, arithmetic, state, x, self.error_layer
        )
        return state, Output(y, error if self.estimates_error else None)

    def describe(self, fs: float) -> str:
        weights = sum(layer.products // layer.steps for layer in self.layers)
        return f"network of {len(self.layers)} layers and {weights:,} weights"
