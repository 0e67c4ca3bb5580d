"""Laying a network out as the tables and buffers of `runtime/eecg_rings.h`."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from edgeecg.export.fixed.base import Buffer, Kernel, Struct, Table
from edgeecg.export.fixed.dense import Dense, padded
from edgeecg.export.fixed.network.layers import OPERATIONS, curve_table
from edgeecg.export.fixed.network.plan import Task
from edgeecg.export.fixed.network.rings import Rings
from edgeecg.export.fixed.network.sums import Matrix
from edgeecg.signals.arrays import Ints
from edgeecg.stages.network.layers import Read

# The bits of eecg_layer_t's flags.
IN_PLACE, OWN_CODE, LINEAR, RELU, BATCHED, ADDS, ADDS_RELU = 1, 2, 4, 8, 16, 32, 64
# The bits of eecg_run_t's.
ON_WORDS, IN_SCRATCH = 1, 2
# The end of a batch's last frame is counted up to this far past its inputs.
TILE_STRIDE = 8
_MOST_UNROLLED_READS = 16


class _Pool:
    """A C array that grows by rows of `columns` values."""

    def __init__(self, ctype: str, columns: int = 1, macro: str | None = None) -> None:
        self._ctype, self._columns, self._macro = ctype, columns, macro
        self._parts: list[Ints] = []
        self.rows = 0

    def add(self, values: ArrayLike) -> int:
        """Returns the row at which they start."""
        start = self.rows
        self._parts.append(np.asarray(values, np.int64).reshape(-1, self._columns))
        self.rows += len(self._parts[-1])
        return start

    def table(self) -> Table:
        filler = [] if self.rows else [np.zeros((1, self._columns), np.int64)]  # C has no [0].
        return Table(self._ctype, np.concatenate(self._parts + filler), self._macro)


class NetworkTables:
    def __init__(self, tasks: Sequence[Task], hop: int) -> None:
        self._hop, self._rings = hop, Rings(tasks, hop)
        self._has_batches, self._output = any(task.frames for task in tasks), tasks[-1].signal
        self._layers = _Pool("eecg_layer_t", 12, "EECG_LAYER")
        self._runs = _Pool("eecg_run_t", 7, "EECG_RUN")
        self._matrices = _Pool("eecg_matrix_t", 5, "EECG_MATRIX")
        self._int8 = _Pool("uint8_t", 8, "EECG_W")
        self._int16, self._int32, self._cells = _Pool("int16_t"), _Pool("int32_t"), _Pool("int32_t")
        self._curves: dict[str, int] = {}
        self._operations = 0

        self._add_run(Read(0, 0, 1), hop, 0)
        for task in tasks:
            self._add_layer(task)

    def kernel(self, error_layer: int | None) -> Kernel:
        constants: dict[str, int | Table | Struct] = {
            "layers": self._layers.table(),
            "runs": self._runs.table(),
            "matrices": self._matrices.table(),
            "int8s": self._int8.table(),
            "int16s": self._int16.table(),
            "int32s": self._int32.table(),
            "initial_cells": self._cells.table(),
            "layer_count": self._layers.rows,
            "run_count": self._runs.rows,
            "cell_count": self._cells.rows,
            "hop": self._hop,
            "output": self._rings.of[self._output].start,
            "results": self._rings.results,
            "operations": self._operations,
            "has_int8": int(self._int8.rows > 0),
        }
        if error_layer is not None:
            constants["error"] = self._rings.of[error_layer + 1].start
        if self._has_batches:
            constants["has_batches"] = 1
        state = (
            # A matrix may read up to 3 values past a run, with weights of 0.
            Buffer("values", "int16_t", self._rings.values + 3),
            Buffer("cursors", "uint32_t", self._runs.rows),
            Buffer("cells", "int32_t", max(self._cells.rows, 1)),
            Buffer("error", "uint16_t", 1),
        )
        error_state = None if error_layer is None else "error"
        scratch = (Buffer("scratch", "int16_t", self._rings.scratch + TILE_STRIDE),)
        return Kernel(constants, state, scratch, has_init=True, error_state=error_state)

    def _add_run(self, read: Read, steps: int, column: int) -> bool:
        """Returns whether it is whole words. `column` is where in v it is copied to."""
        ring = self._rings.of[read.signal]
        start, advance = -read.back % ring.size, ring.gain // steps
        on_words = math.gcd(advance, ring.size, start, read.count, column) % 2 == 0
        flags = ON_WORDS * on_words | IN_SCRATCH * ring.in_scratch
        self._runs.add([ring.start, ring.size, start, advance, ring.mirror, read.count, flags])
        return on_words

    def _never_wraps(self, read: Read, steps: int) -> bool:
        ring = self._rings.of[read.signal]
        grid = math.gcd(ring.gain // steps, ring.size)
        return -read.back % grid + read.count - grid <= ring.mirror

    def _add_layer(self, task: Task) -> None:
        fixed, layer, first_run = task.fixed, task.layer, self._runs.rows
        reads, gain = layer.reads, layer.steps * layer.width
        columns = np.cumsum([0, *(read.count for read in reads)]).tolist()
        on_words = [self._add_run(r, layer.steps, c) for r, c in zip(reads, columns, strict=False)]
        self._add_run(Read(task.signal, 0, task.written), gain // task.written, 0)
        if task.residual:
            self._add_run(task.residual, gain // task.residual.count, 0)

        is_pair = fixed.operation in ("product", "add", "add_relu")
        wanted = [layer.width] * 2 if is_pair else [layer.columns]
        in_place = (
            (is_pair or fixed.operation in ("dense", "depthwise"))
            and [read.count for read in reads] == wanted
            and all(on_words)
            and all(self._never_wraps(read, layer.steps) for read in reads)
        )
        flags = IN_PLACE * in_place | OWN_CODE * (len(reads) <= _MOST_UNROLLED_READS)
        if fixed.operation == "dense":
            slopes = layer.arrays["slopes"]
            flags |= LINEAR * bool((slopes == 1).all()) | RELU * (not slopes.any())
        if task.frames:
            flags |= BATCHED | ADDS * bool(task.residual) | ADDS_RELU * task.relu

        weights, scaling, extra = self._matrices.rows, 0, 0
        for matrix in fixed.matrices:
            self._add_matrix(matrix)
        if fixed.sums:
            weights = self._add_int16(fixed.sums.weights)
            scaling = self._int32.add(fixed.sums.rescale.table)
        if fixed.rescale and not (task.frames and flags & RELU):
            scaling, extra = self._int32.add(fixed.rescale.table), 1
        if fixed.constants is not None:
            self._int32.add(fixed.constants)
        if fixed.curve:
            if fixed.curve not in self._curves:
                self._curves[fixed.curve] = self._add_int16(curve_table(fixed.curve))
            extra = self._curves[fixed.curve]

        code = OPERATIONS.index(fixed.operation)
        self._operations |= 1 << code
        taps = fixed.sums.weights.shape[1] if fixed.sums else task.frames
        self._layers.add(
            [
                *(code, flags, gain // task.written, layer.width),
                *(layer.columns, taps, len(reads), first_run, weights, scaling, extra),
                self._cells.add(fixed.initial),
            ]
        )

    def _add_matrix(self, matrix: Matrix) -> None:
        rows, columns = matrix.weights.shape
        if isinstance(matrix, Dense):
            constants = matrix.constants()
            tiles, scaling = constants["weights"], constants["scaling"]
            assert isinstance(tiles, Table) and isinstance(scaling, Table)
            places = 8 * self._int8.add(tiles.values), self._add_int16(scaling.values)
            self._matrices.add([*places, padded(rows), padded(columns), matrix.shift])
            return
        extra = int(rows % 4 == 3)  # Three rows by themselves are slower than a block of four.
        weights = np.pad(matrix.weights, ((0, extra), (0, columns % 2)))
        blocks, rest = np.split(weights, [len(weights) // 4 * 4])
        by_pair = blocks.reshape(-1, 4, weights.shape[1] // 2, 2).transpose(0, 2, 1, 3)
        start = self._add_int16(np.r_[by_pair.ravel(), rest.ravel()])
        scaling_start = self._int32.add(np.pad(matrix.rescale.table, ((0, extra), (0, 0))))
        self._matrices.add([start, scaling_start, *weights.shape, -1])

    def _add_int16(self, values: Ints) -> int:
        """Each part starts on a word."""
        return self._int16.add(np.pad(values.ravel(), (0, values.size % 2)))
