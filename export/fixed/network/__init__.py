"""A network in integers: int16 signals, and int16 or int8 weights."""

from dataclasses import dataclass

import numpy as np

from edgeecg.export.fixed import dense
from edgeecg.export.fixed.base import Coefficient, Coefficients, FixedStage, Kernel, Struct
from edgeecg.export.fixed.dense import Dense
from edgeecg.export.fixed.network import plan, sums
from edgeecg.export.fixed.network.layers import OPERATIONS, FixedLayer, Scales, quantise_layer
from edgeecg.export.fixed.network.tables import NetworkTables
from edgeecg.export.fixed.network.units import signal_units
from edgeecg.signals.arrays import Ints
from edgeecg.signals.denoiser import Output
from edgeecg.stages.base import State
from edgeecg.stages.network import Network, flow
from edgeecg.stages.network.layers import MAX_WIDTH, Layer


@dataclass(frozen=True, eq=False)
class FixedNetwork(FixedStage):
    kind = "network"

    stage: Network
    layers: tuple[FixedLayer, ...]

    @property
    def estimates_error(self) -> bool:
        return self.stage.estimates_error

    def initial_state(self) -> State:
        return flow.empty_state(self.stage.layers, np.int64)

    def run(self, state: State, x: Ints) -> tuple[State, Ints]:
        state, output = self.process(state, x)
        return state, output.y

    def process(self, state: State, x: Ints) -> tuple[State, Output]:
        def arithmetic(index: int, cells: Ints, v: Ints) -> tuple[Ints, Ints]:
            return self.layers[index](cells, v)

        stage = self.stage
        state, y, error = flow.advance(
            stage.layers, stage.hop, arithmetic, state, x, stage.error_layer
        )
        return state, Output(y, error if self.estimates_error else None)

    def kernel(self) -> Kernel:
        return self._kernel(plan.quickest(self.layers, self.stage.hop))

    def identity(self) -> Struct:
        """The step-by-step layout, so that a quicker plan leaves a released model its hash."""
        return self._kernel(plan.step_by_step(self.layers)).constants

    def _kernel(self, tasks: list[plan.Task]) -> Kernel:
        return NetworkTables(tasks, self.stage.hop).kernel(self.stage.error_layer)

    def coefficients(self) -> Coefficients:
        rows = self.stage.layer_rows[:, :4].copy()
        rows[:, 0] = [OPERATIONS.index(layer.operation) for layer in self.layers]
        arrays = {
            "layers": Coefficient(rows, 32, 1.0, "[layer][operation, steps, width, reads]"),
            "reads": Coefficient(self.stage.read_rows, 32, 1.0, "[read][signal, back, count]"),
        }
        shifts = {} if self.stage.error_layer is None else {"error_layer": self.stage.error_layer}
        for index, layer in enumerate(self.layers):
            arrays |= layer.coefficients(f"layer{index}")
            for number, matrix in enumerate(layer.matrices):
                if isinstance(matrix, Dense):
                    shifts[f"layer{index}_matrix{number}_shift"] = matrix.shift
        return Coefficients(
            "Signal 0 is the input, and layer i writes signal i + 1, width values a step. Step j "
            "of a hop joins its reads: each is count values of a signal, from j * (the signal's "
            "values a hop / steps) - back, counted from the first that the signal gained in this "
            f"hop. The operations are, from 0: {', '.join(OPERATIONS)}. eecg_layers.h of the C "
            f"export gives their equations. With int16 weights, {sums.ARITHMETIC}. With int8 "
            f"weights, {dense.ARITHMETIC}.",
            arrays,
            shifts,
        )


def quantise(stage: Network, mv_per_count: float) -> FixedNetwork:
    units = signal_units(stage.layers, mv_per_count, stage.error_layer)
    never_negative, layers = np.zeros(len(units), bool), []
    for signal, layer in enumerate(stage.layers, start=1):
        sources = layer.sources()
        columns = _channels(stage, layer), never_negative[sources]
        layers.append(quantise_layer(layer, Scales(units[sources], units[signal], *columns)))
        if "slopes" in layer.arrays:
            never_negative[signal] = not layer.arrays["slopes"].any() or (
                layer.kind == "max"
                and never_negative[sources].all()
                and min(layer.arrays["weights"].min(), layer.arrays["bias"].min()) >= 0
            )
    return FixedNetwork(stage, tuple(layers))


def _channels(stage: Network, layer: Layer) -> Ints:
    """A label for each column of v, shared by those that are one channel at different times."""
    widths = np.r_[1, stage.layer_rows[:, 2]]
    return np.concatenate(
        [
            signal * MAX_WIDTH + (np.arange(count) - back) % widths[signal]
            for signal, back, count in layer.reads
        ]
    )
