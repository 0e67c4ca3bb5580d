"""Where each signal of a network lies in a device's memory. See `runtime/eecg_rings.h`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from edgeecg.export.fixed.dense import padded
from edgeecg.export.fixed.network.plan import Task


@dataclass
class Ring:
    """`size` values from `start`, then the first `mirror` again. It gains `gain` values a hop."""

    gain: int
    size: int
    mirror: int = 0
    start: int = 0
    in_scratch: bool = False


class Rings:
    """`values` holds v, a matrix's results, and the rings that are not in `scratch`.

    `scratch` holds a batch's inputs, and the signals with no history that only batches use.
    """

    def __init__(self, tasks: Sequence[Task], hop: int) -> None:
        self.of = {0: _ring(0, hop, 1, tasks)}
        for task in tasks:
            gain = task.layer.steps * task.layer.width
            self.of[task.signal] = _ring(task.signal, gain, task.written, tasks)
        self.scratch = self._share_scratch(tasks)
        stepwise = [task.fixed for task in tasks if not task.frames]
        # A recurrent layer puts h after v, and a curve its values.
        vectors = (x.layer.columns + bool(x.curve) * x.layer.width for x in stepwise)
        results = (
            padded(x.layer.width) * (4 if x.layer.traits.is_recurrent else 1) for x in stepwise
        )
        self.results = padded(max(vectors, default=0))
        self.values = self.results + max(results, default=0)
        for ring in self.of.values():
            if not ring.in_scratch:
                ring.start = self.values
                self.values += ring.size + ring.mirror + (ring.size + ring.mirror) % 2

    def _share_scratch(self, tasks: Sequence[Task]) -> int:
        """Give each signal the first gap that is free until its last reader. Returns the length."""
        live: list[tuple[int, int, int]] = []
        length = 1
        for index, task in enumerate(tasks):
            live = [each for each in live if each[2] >= index]
            ring, length = self.of[task.signal], max(length, _gathered(task))
            readers = [
                i for i, x in enumerate(tasks) if any(r.signal == task.signal for r in x.reads)
            ]
            users = [tasks[i] for i in (index, *readers)]
            if not readers or ring.size > ring.gain or not all(each.frames for each in users):
                continue
            floor = max(map(_gathered, tasks[index : readers[-1] + 1]))
            edges = [(0, floor), *sorted((start, end) for start, end, _ in live), (1 << 30, 0)]
            ring.start, ring.in_scratch = floor, True
            for (_, end), (start, _) in pairwise(edges):
                ring.start = max(ring.start, end)
                if ring.start + ring.size <= start:
                    break
            live.append((ring.start, ring.start + ring.size, readers[-1]))
            length = max(length, ring.start + ring.size)
        return length


def _gathered(task: Task) -> int:
    """The room for a batch's inputs. Interleaved frames always take that of four."""
    return task.layer.columns * (4 if task.frames > 1 else task.frames)


def _ring(signal: int, gain: int, written: int, tasks: Sequence[Task]) -> Ring:
    """A whole number of writes fills it, and of residuals, so that neither wraps around its end."""
    reads = [(task, read) for task in tasks for read in task.reads if read.signal == signal]
    residuals = [read.count for task, read in reads if read is task.residual]
    unit = math.lcm(written, *residuals, 2 if any(task.frames for task, _ in reads) else 1)
    kept = max([0, *(read.back for _, read in reads)])
    ring = Ring(gain, -(-(kept + gain) // unit) * unit)
    for task, (_, back, count) in reads:
        if not task.frames:
            grid = math.gcd(gain // task.layer.steps, ring.size)
            ring.mirror = max(ring.mirror, -(-(-back % grid + count - grid) // written) * written)
    return ring
