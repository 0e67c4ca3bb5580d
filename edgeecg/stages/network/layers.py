"""The layers of a streaming network, and how a model file lists them.

A *signal* is one flat sequence of values: every channel of a moment, then every channel of the
next. Signal 0 is the network's input, and layer i writes signal i + 1. A layer takes `steps` steps
a hop. Each step gathers a vector v from earlier signals, and writes `width` values.

A stride is a layer with fewer steps than its source. Upsampling is a layer that writes several
moments a step. Dilation, skips and joins are all in what a step gathers.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.stages.base import UnknownKind
from edgeecg.stages.network.kinds import KINDS, Kind

MAX_LAYERS = 512
MAX_READS = 16384
MAX_COLUMNS = 8192
MAX_WIDTH = 4096
MAX_STEPS = 4096
MAX_WEIGHTS = 2_000_000
MAX_KEPT_VALUES = 1 << 20
MAX_WORK_PER_SAMPLE = 4_000_000


class Read(NamedTuple):
    """`count` neighbouring values of `signal`, which become the next columns of v.

    A hop's first step starts `back` values before the first that the signal gained in that hop.
    Each later step starts further on, by the signal's values a hop divided by the reader's steps.
    """

    signal: int
    back: int
    count: int  # type: ignore[assignment]


@dataclass(frozen=True, eq=False)
class Layer:
    """`kinds` has the equations.

    `initial` is h, then c, at the start of a stream. `peak` is the largest output that fixed point
    must hold, and `bits` is the size of a weight there.
    """

    kind: str
    steps: int
    width: int
    reads: tuple[Read, ...]
    arrays: Mapping[str, Floats]
    peak: float = 1.0
    bits: int = 16

    @property
    def traits(self) -> Kind:
        return KINDS[self.kind]

    def compute(self, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The cells after the last step, and the outputs. `v` has a row for each step."""
        return self.traits.compute(self.arrays, cells, v)

    @property
    def columns(self) -> int:
        """The length of v."""
        return sum(read.count for read in self.reads)

    @property
    def products(self) -> int:
        """Multiply-accumulates a hop, in convolutions and matrix products."""
        if not self.traits.multiplies:
            return 0
        weights = self.arrays["weights"]
        is_addition = self.kind == "depthwise" and (np.abs(weights) == 1).all()
        return 0 if is_addition else self.steps * weights.size

    def sources(self) -> Ints:
        """The signal that each column of v comes from."""
        signals, _, counts = np.array(self.reads).T
        return np.repeat(signals, counts)


def values_per_hop(layers: Sequence[Layer], hop: int) -> list[int]:
    """What each signal gains in a hop."""
    return [hop, *(layer.steps * layer.width for layer in layers)]


def histories(layers: Sequence[Layer]) -> list[int]:
    """How many values of each signal must outlive their hop."""
    kept = [0] * (len(layers) + 1)
    for layer in layers:
        for read in layer.reads:
            kept[read.signal] = max(kept[read.signal], read.back)
    return kept


def packed(layers: Sequence[Layer]) -> tuple[Ints, Ints, Floats, Floats]:
    """A row for each layer, a row for each read, all the arrays end to end, and the peaks."""
    rows = [(list(KINDS).index(x.kind), x.steps, x.width, len(x.reads), x.bits) for x in layers]
    arrays = [
        layer.arrays[name].ravel()
        for layer in layers
        for name in layer.traits.shapes(layer.width, layer.columns)
    ]
    return (
        np.array(rows),
        np.array([read for layer in layers for read in layer.reads]),
        np.concatenate(arrays),
        np.array([layer.peak for layer in layers]),
    )


def unpacked(rows: Ints, reads: Ints, values: Floats, peaks: Floats, hop: int) -> tuple[Layer, ...]:
    """The inverse of `packed`. It refuses whatever a kernel could not run within its buffers."""
    _within(len(rows), MAX_LAYERS, "layers")
    _within(len(reads), MAX_READS, "runs of values to gather")
    _within(len(values), MAX_WEIGHTS, "weights")
    _require(rows[:, 3].min() > 0 and rows[:, 3].sum() == len(reads), "its reads do not add up")
    _require(peaks.min() > 0, "a peak is not above 0")
    layers = tuple(_layers(rows, reads, values, peaks))
    gains = values_per_hop(layers, hop)
    for index, layer in enumerate(layers):
        for signal, back, count in layer.reads:
            _require(0 <= signal <= index, f"layer {index} reads a signal that is not before it")
            advance, rest = divmod(gains[signal], layer.steps)
            _require(not rest, f"the steps of layer {index} do not divide what it reads")
            _require(count - back <= advance, f"layer {index} reads values that are yet to come")
    _within(sum(gains) + sum(histories(layers)), MAX_KEPT_VALUES, "values of history to keep")
    work = sum(max(layer.products, layer.steps * layer.columns) for layer in layers)
    _within(work // hop, MAX_WORK_PER_SAMPLE, "multiply-accumulates a sample")
    _require(gains[-1] == hop, "its last layer does not give one output for each input")
    _require(not layers[-1].traits.is_recurrent, "its last layer is recurrent")
    for layer in layers:
        if layer.kind == "max":  # Integers can be compared only if they share a unit.
            sources = layer.sources().reshape(-1, layer.width)
            _require((sources == sources[0]).all(), "a max layer compares different signals")
        if layer.traits.compares:
            _require(
                not np.ptp(layer.sources()), f"a {layer.kind} layer compares different signals"
            )
    return layers


def _layers(rows: Ints, reads: Ints, values: Floats, peaks: Floats) -> Iterator[Layer]:
    for (code, steps, width, count, bits), peak in zip(rows.tolist(), peaks.tolist(), strict=True):
        own, reads = tuple(Read(*row) for row in reads[:count].tolist()), reads[count:]
        columns = sum(read.count for read in own)
        if not 0 <= code < len(KINDS):
            raise UnknownKind(f"has a layer of the unknown kind {code}")
        _require(min(steps, width, *(read.count for read in own)) > 0, "a layer is empty")
        _require(bits in (8, 16), f"a layer has weights of {bits} bits, not 8 or 16")
        _within(steps, MAX_STEPS, "steps a hop in one layer")
        _within(width, MAX_WIDTH, "outputs a step in one layer")
        _within(columns, MAX_COLUMNS, "inputs to one sum")
        (kind, traits), arrays = list(KINDS.items())[code], {}
        if traits.reads != 0:
            taps = traits.reads or columns // width
            _require(columns == taps * width, f"a {kind} layer reads {columns} for {width} values")
        for name, shape in traits.shapes(width, columns).items():
            size = math.prod(shape)
            _require(size <= len(values), "it has too few weights")
            arrays[name], values = values[:size].reshape(shape), values[size:]
        yield Layer(kind, steps, width, own, arrays, peak, bits)
    _require(not len(values), "it has weights that belong to no layer")


def _require(holds: bool | np.bool_, problem: str) -> None:
    if not holds:
        raise EdgeEcgError(f"Invalid network stage: {problem}.")


def _within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise EdgeEcgError(f"The network has {count:,} {what}, over the limit of {limit:,}.")
