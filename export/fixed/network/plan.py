"""Deciding how a device takes each layer of a network: step by step, or several frames at once.

No choice here changes a bit of the output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgeecg.export.fixed.network.layers import FixedLayer
from edgeecg.export.fixed.network.sums import Rescale
from edgeecg.stages.network.layers import Layer, Read, values_per_hop

# Below this, a network is quicker with code of its own for each layer.
_FEWEST_BATCHED_PRODUCTS = 16_000
_WIDEST_MERGED = 32


@dataclass(frozen=True, eq=False)
class Task:
    """A layer that writes `signal`, in batches of `frames`, or with 0 step by step.

    A batch may also add `residual`, and then hold the sums at 0 or more if `relu`.
    """

    fixed: FixedLayer
    signal: int
    frames: int = 0
    residual: Read | None = None
    relu: bool = False

    @property
    def layer(self) -> Layer:
        return self.fixed.layer

    @property
    def written(self) -> int:
        """Values that it writes at a time."""
        return self.layer.width * max(self.frames, 1)

    @property
    def reads(self) -> tuple[Read, ...]:
        return (*self.layer.reads, self.residual) if self.residual else self.layer.reads


def step_by_step(layers: Sequence[FixedLayer]) -> list[Task]:
    return [Task(fixed, signal) for signal, fixed in enumerate(layers, start=1)]


def quickest(layers: Sequence[FixedLayer], hop: int) -> list[Task]:
    plain = [each.layer for each in layers]
    gains, tasks = values_per_hop(plain, hop), list[Task]()
    frames = [_frames(layer, gains) for layer in plain]
    reused = sum(layer.products for layer, n in zip(plain, frames, strict=True) if n > 1)
    if reused < _FEWEST_BATCHED_PRODUCTS:
        return step_by_step(layers)
    readers = np.bincount([read.signal for layer in plain for read in layer.reads])
    for task, count in zip(step_by_step(layers), frames, strict=True):
        is_only_reader = readers[task.signal - 1 : task.signal].sum() == 1
        if tasks and is_only_reader and (fused := _fused(tasks[-1], task, gains)):
            tasks[-1] = fused
            continue
        tasks.append(replace(task, frames=count) if count else _merged(task, gains))
    return tasks


def _frames(layer: Layer, gains: list[int]) -> int:
    """How many frames a batch can have, or 0."""
    sizes = [n for at, *run in layer.reads for n in (*run, gains[at] // layer.steps)]
    if layer.kind != "dense" or layer.width % 4 or layer.columns % 4 or any(n % 2 for n in sizes):
        return 0
    return next(count for count in (4, 2, 1) if layer.steps % count == 0)


def _fused(dense: Task, addition: Task, gains: list[int]) -> Task | None:
    """Both as one task, if the second adds an earlier signal to all that the first writes."""
    if not dense.frames or dense.residual or addition.fixed.operation not in ("add", "add_relu"):
        return None
    other, own = sorted(addition.layer.reads)
    lines_up = gains[other.signal] == gains[own.signal] == gains[addition.signal]
    if own[:2] != (dense.signal, 0) or not lines_up or other.back % dense.layer.width:
        return None
    count = dense.layer.width if other.back % dense.written else dense.written
    relu = addition.fixed.operation == "add_relu"
    return replace(dense, signal=addition.signal, residual=other._replace(count=count), relu=relu)


def _merged(task: Task, gains: list[int]) -> Task:
    """A narrow layer that treats each value alone, with several of its steps made one."""
    layer, sums = task.layer, task.fixed.sums
    by_value = all(gains[r.signal] == r.count * layer.steps for r in layer.reads)
    if (
        layer.kind != "depthwise"
        or not by_value
        or any(r.count != layer.width for r in layer.reads)
    ):
        return task
    most = max(_WIDEST_MERGED // layer.width, 1)
    times = max(n for n in range(1, most + 1) if layer.steps % n == 0)
    reads = tuple(read._replace(count=read.count * times) for read in layer.reads)
    wider = replace(layer, steps=layer.steps // times, width=layer.width * times, reads=reads)
    if sums:
        weights, table = (np.tile(each, (times, 1)) for each in (sums.weights, sums.rescale.table))
        sums = replace(sums, weights=weights, rescale=Rescale(table))
    return replace(task, fixed=replace(task.fixed, layer=wider, sums=sums))
