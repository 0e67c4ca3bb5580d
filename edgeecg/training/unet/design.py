"""The U-Net's layers, as plain data that both training and the `network` stage are built from.

Every layer is causal. The network sees ahead because what joins a sum by a shortcut is held back:
the input, each skip, and the signal that a residual block adds to. There are no biases and only
ReLUs, so the output scales with the input, and one network serves every amplitude.
"""

from collections.abc import Sequence
from typing import NamedTuple

from edgeecg.model.rates.unet import HOP

# Channels at 8, 4, 2 and 1 frames a hop.
WIDTHS = (16, 24, 40, 48)
MIDDLE_HIDDEN = 56
# For each residual block at one frame a hop: the dilation, and how many of its 3 taps lie ahead.
# Together they reach 6 hops ahead and 16 back. A longer reach back would still see a step when the
# output must have forgotten it.
MIDDLE = ((1, 1), (2, 1), (3, 1), (4, 0), (1, 0))
ENTER_TAPS, ENTER_AHEAD = 24, 8
ERROR_WIDTHS, ERROR_HOPS = (24, 16), 6


class Tap(NamedTuple):
    """`count` neighbouring values of a node's output. It means what a `Read` does."""

    node: str
    back: int
    size: int


class Node(NamedTuple):
    """A layer that gives `width` values `steps` times a hop.

    `kind` is `sum`, which adds its two taps, or what follows a matrix: `linear`, `relu` or `abs`.
    Weights have 8 bits, but for the few whose rounding would be seen as a buzz.
    """

    name: str
    kind: str
    steps: int
    width: int
    taps: tuple[Tap, ...]
    bits: int = 8

    @property
    def columns(self) -> int:
        return sum(tap.size for tap in self.taps)


class _Signal(NamedTuple):
    """A node's output as `frames` frames a hop, which lag the input by `lag` samples."""

    node: str
    frames: int
    channels: int
    lag: int

    def recent(self, frames: int, stride: int = 1, held: int = 0) -> Tap:
        """The `frames` frames that end `held` before the newest of a step that takes `stride`."""
        return Tap(self.node, (frames + held - stride) * self.channels, frames * self.channels)

    def frames_behind(self, other: "_Signal") -> int:
        return (other.lag - self.lag) * self.frames // HOP


class _Builder:
    def __init__(self) -> None:
        self.nodes: list[Node] = []

    def matrix(
        self, name: str, kind: str, steps: int, width: int, taps: Sequence[Tap], bits: int = 8
    ) -> str:
        self.nodes.append(Node(name, kind, steps, width, tuple(taps), bits))
        return name

    def add(self, name: str, late: _Signal, early: _Signal) -> _Signal:
        taps = late.recent(1), early.recent(1, held=early.frames_behind(late))
        self.nodes.append(Node(name, "sum", late.frames, late.channels, taps, 16))
        return late._replace(node=name)

    def block(
        self, name: str, x: _Signal, taps: int, ahead: int, dilation: int = 1, hidden: int = 0
    ) -> _Signal:
        seen = [x.recent(taps)]
        if dilation > 1:
            seen = [x.recent(1, held=dilation * i) for i in reversed(range(taps))]
        hidden = hidden or x.channels
        mix = self.matrix(f"{name}_mix", "relu", x.frames, hidden, seen)
        out = self.matrix(f"{name}_out", "linear", x.frames, x.channels, [Tap(mix, 0, hidden)])
        lag = x.lag + ahead * dilation * HOP // x.frames
        return self.add(name, x._replace(node=out, lag=lag), x)

    def down(self, name: str, x: _Signal, width: int) -> _Signal:
        node = self.matrix(name, "linear", x.frames // 2, width, [x.recent(2, stride=2)])
        return _Signal(node, x.frames // 2, width, x.lag)

    def up(self, name: str, x: _Signal, skip: _Signal) -> _Signal:
        node = self.matrix(name, "linear", x.frames, 2 * skip.channels, [x.recent(1)])
        return self.add(f"{name}_joined", skip._replace(node=node, lag=x.lag), skip)


def _built() -> tuple[tuple[Node, ...], int]:
    net, signal = _Builder(), _Signal("input", HOP, 1, 0)
    net.matrix("enter", "linear", 8, WIDTHS[0], [signal.recent(ENTER_TAPS, stride=4)], 16)
    x, skips = _Signal("enter", 8, WIDTHS[0], ENTER_AHEAD), []
    for level, width in enumerate(WIDTHS[1:]):
        skips.append(net.block(f"before{level}", x, 5, 2))
        x = net.down(f"down{level}", skips[-1], width)
    for index, (dilation, ahead) in enumerate(MIDDLE):
        x = net.block(f"middle{index}", x, 3, ahead, dilation, MIDDLE_HIDDEN)
    seen = [x.recent(1)]
    for level, skip in reversed(list(enumerate(skips))):
        x = net.block(f"after{level}", net.up(f"up{level}", x, skip), 3, 1)
        if x.frames == 2:
            seen.append(x.recent(2, stride=2))

    sizes, pooled = ERROR_WIDTHS
    net.matrix("error_sizes", "abs", 1, sizes, seen)
    net.matrix(
        "error_pooled", "relu", 1, pooled, [_Signal("error_sizes", 1, sizes, 0).recent(ERROR_HOPS)]
    )
    net.matrix("error", "abs", 1, 1, [Tap("error_pooled", 0, pooled)], 16)

    net.matrix("leave", "linear", 8, 4, [x.recent(3)], 16)
    output = net.add("output", _Signal("leave", HOP, 1, x.lag + 4), signal)
    return tuple(net.nodes), output.lag


NODES, DELAY = _built()
MATRICES = tuple(node for node in NODES if node.kind != "sum")
ERROR_NODES = tuple(node for node in NODES if node.name.startswith("error"))
