"""Where a graph's tensors keep time, batch and channels. Shapes suggest it, and trials decide."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgeecg.importing.windowed import sandbox
from edgeecg.importing.windowed.sandbox import GraphError, OverLimit
from edgeecg.signals.arrays import Floats

SHORTEST_WINDOW, LONGEST_WINDOW = 32, 1 << 16
MOST_INPUT_VALUES = 1 << 22
BATCH = 16
# A slower window gains nothing from a batch, and may be too large for one.
_QUICK_S = 0.02
# A fixed first axis from this size up is more likely to be time than a batch.
_LIKELY_TIME = 100

Sizes = list[int | None]


class Unsuitable(GraphError):
    """The graph ran or could run, but does not take one lead and give one."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A graph, and how to give it windows. Values are in the network's own unit."""

    graph: bytes
    input: str
    dtype: np.dtype[Any]
    states: Mapping[str, NDArray[Any]]
    fill: float | None
    """What any further channel gets. None is a copy of the lead."""
    shape: tuple[int, ...] = ()
    """Of the input, with `rows` on `batch_axis`."""
    time_axis: int = 0
    window_s: float = 0.0
    """The processor's time for one window."""
    batch_is_open: bool = False

    @property
    def window(self) -> int:
        return self.shape[self.time_axis]

    @property
    def batch_axis(self) -> int:
        """For an input of one axis, this is one that `feed` adds and drops."""
        return 0 if self.time_axis else 1

    @property
    def rows(self) -> int:
        return (*self.shape, 1)[self.batch_axis]

    @property
    def channels(self) -> int:
        return math.prod(self.shape) // (self.window * self.rows)

    def with_rows(self, rows: int) -> "Layout":
        sizes = (rows if axis == self.batch_axis else n for axis, n in enumerate(self.shape))
        return replace(self, shape=tuple(sizes))

    def run(self, windows: Floats) -> Floats:
        """`[count, window]` to `[count, outputs]`, of the first channel."""
        parts = [windows[at : at + self.rows] for at in range(0, len(windows), self.rows)]
        if not self.batch_is_open:
            parts[-1] = np.resize(parts[-1], (self.rows, self.window))
        expected_s = self.window_s * self.rows * len(parts)
        outputs, _ = sandbox.run(self.graph, [self.feed(part) for part in parts], expected_s)
        rows = [self.by_row(y, len(part))[:, 0] for (y,), part in zip(outputs, parts, strict=True)]
        if len({each.shape[1] for each in rows}) > 1:
            raise Unsuitable("gives outputs whose length varies. It must give one for each sample.")
        return np.concatenate(rows)[: len(windows)].astype(np.float64)

    def feed(self, windows: Floats) -> sandbox.Feed:
        shape = self.with_rows(len(windows)).shape
        x = np.zeros(shape if len(shape) > 1 else (*shape, 1), self.dtype)
        view = np.moveaxis(x, (self.batch_axis, self.time_axis), (-2, -1))
        with np.errstate(over="ignore"):
            view[...] = windows if self.fill is None else self.fill
            view[(0,) * (view.ndim - 2)] = windows
        return {**self.states, self.input: x.reshape(shape)}

    def by_row(self, y: NDArray[Any], rows: int) -> NDArray[Any]:
        """An output as `[rows, channels, time]`. Its longest axis after the batch is time."""
        if not (isinstance(y, np.ndarray) and y.dtype.kind == "f" and y.size and not y.size % rows):
            raise Unsuitable("does not give an array of floats. Its output must be the clean ECG.")
        axes = [axis for axis in (self.batch_axis, *range(y.ndim)) if y.shape[axis:][:1] == (rows,)]
        y = np.moveaxis(y, axes[0], 0) if axes else y[None] if rows == 1 else y.reshape(rows, -1)
        y = y[..., None]
        y = np.moveaxis(y, 1 + int(np.argmax(y.shape[1:])), -1)
        return y.reshape(rows, -1, y.shape[-1])


def find_layout(
    blank: Layout, sizes: Sizes, window: int | None, usual: int, probe: Floats, any_channels: bool
) -> Layout:
    """The first reading of `sizes` that runs, and in which a sample affects its neighbours.

    That tells time from a batch, where both are open. `usual` is the window if nothing sets one.
    """
    outcomes: list[Layout | GraphError] = []
    for shape, axis in _readings(sizes, window, usual):
        layout = replace(blank, shape=shape, time_axis=axis)
        try:
            _check_input(layout, window, any_channels)
            layout, looks_around = _tried(layout, probe, any_channels)
        except (OverLimit, Unsuitable) as error:
            outcomes.append(error)
            if isinstance(error, OverLimit):
                break
        except GraphError as error:
            is_open = not sizes or sizes[axis] is None
            remedy = "Give a length that it takes with --window" if is_open else "Export it again"
            outcomes.append(
                GraphError(f"does not run on an input of {list(shape)}: {error}. {remedy}.")
            )
        else:
            if looks_around:
                return layout
            outcomes.append(layout)
    for likeliest in outcomes[:1]:
        if isinstance(likeliest, GraphError):
            raise likeliest
        return likeliest
    raise Unsuitable(
        f"takes an input of {sizes}, which holds no window of {SHORTEST_WINDOW} samples or more. "
        "Export a network that takes a window of one lead."
    )


def _readings(
    sizes: Sizes, window: int | None, usual: int
) -> Iterator[tuple[tuple[int, ...], int]]:
    """Each shape and time axis that the declared sizes allow, the likeliest first."""
    if not sizes:
        forms: list[Sizes] = [[1, 1, None], [1, None, 1], [1, None], [None]]
        yield from (each for form in forms for each in _readings(form, window, usual))
    axes = [axis for axis, size in enumerate(sizes) if (size or usual) >= SHORTEST_WINDOW]
    axes = [axis for axis in axes if axis and sizes[axis]] or axes
    for time in sorted(axes, key=lambda axis: (sizes[axis] or _LIKELY_TIME - 0.5, axis))[::-1]:
        open_size = {time: window or usual}
        yield tuple(size or open_size.get(axis, 1) for axis, size in enumerate(sizes)), time


def _check_input(layout: Layout, window: int | None, any_channels: bool) -> None:
    if layout.window > LONGEST_WINDOW or math.prod(layout.shape) > MOST_INPUT_VALUES:
        raise OverLimit(
            f"takes an input of {list(layout.shape)}, over the limit of {LONGEST_WINDOW:,} samples "
            f"a window and {MOST_INPUT_VALUES:,} values in all. Export it on a smaller one."
        )
    if window not in (None, layout.window):
        raise Unsuitable(f"takes only windows of {layout.window:,} samples. Leave out --window.")
    if layout.channels > 1 and not any_channels:
        raise Unsuitable(
            f"takes {layout.channels} channels ({list(layout.shape)}), and edgeecg gives one lead. "
            "To judge its first channel, say what the others get: --network-channels copy if they "
            "are further leads, or zero if they are references such as an accelerometer."
        )


def _tried(layout: Layout, probe: Floats, any_channels: bool) -> tuple[Layout, bool]:
    x = np.resize(probe, layout.window)
    nudged = x.copy()
    nudged[len(x) // 2] += np.ptp(probe)
    feeds = [layout.feed(np.tile(each, (layout.rows, 1))) for each in (x, nudged)]
    ((first,),), _ = sandbox.run(layout.graph, feeds[:1])
    ((second,),), seconds = sandbox.run(layout.graph, feeds[1:])
    y, moved = (layout.by_row(each, layout.rows)[0] for each in (first, second))
    if y.shape != moved.shape or not layout.window / 4 <= y.shape[1] <= layout.window * 1.25:
        raise Unsuitable(
            f"gives an output of {list(first.shape)} for an input of {list(layout.shape)}. "
            "Its output must be the clean ECG, at the input's rate."
        )
    if len(y) > layout.channels and not any_channels:
        raise Unsuitable(
            f"gives {len(y)} channels ({list(first.shape)}). If the first is the clean ECG, give "
            "--network-channels copy; otherwise export it with that one alone."
        )
    if not np.isfinite(y[0]).all():
        raise Unsuitable(
            "gives NaN or infinity for an ordinary ECG. Check its weights and --network-unit."
        )
    return replace(layout, window_s=seconds / layout.rows), int(np.sum(y[0] != moved[0])) > 1


def batched(layout: Layout, probe: Floats, tolerance: float) -> Layout:
    """The quickest way to run it that gives each window the output that it has alone.

    A graph may take a batch that it does not declare, or mix the rows of one that it does.
    """
    x = np.resize(probe, (3, layout.window + 1))[:, 1:] * [[1.0], [-0.5], [2.0]]
    alone = np.array([layout.run(np.tile(row, (layout.rows, 1)))[0] for row in x])

    def agrees(other: Layout, count: int) -> bool:
        try:
            y = other.run(np.resize(x, (count, layout.window)))
        except GraphError:
            return False
        wanted = np.resize(alone, (count, alone.shape[1]))
        return y.shape == wanted.shape and np.allclose(y, wanted, 1e-5, tolerance, equal_nan=True)

    if layout.rows > 1 and not agrees(layout, 3):
        raise Unsuitable(
            f"takes {layout.rows} rows ({list(layout.shape)}), and the output of each depends on "
            "the others. Export it in eval mode, with a batch of 1."
        )
    if layout.rows > 1 and agrees(layout.with_rows(1), 3):
        layout = layout.with_rows(1)
    if layout.rows == 1 and len(layout.shape) > 1 and layout.window_s < _QUICK_S:
        wide = replace(layout.with_rows(BATCH), batch_is_open=True)
        if agrees(wide, BATCH + 2):
            return wide
    return layout
