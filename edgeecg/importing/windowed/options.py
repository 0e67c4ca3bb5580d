"""What a user can say of a graph, beyond what its file does."""

from dataclasses import dataclass
from numbers import Integral

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.checks import check_delay
from edgeecg.importing.networks import scale_of
from edgeecg.importing.networks.trace import Scale
from edgeecg.importing.windowed.layout import LONGEST_WINDOW, SHORTEST_WINDOW


@dataclass(frozen=True)
class GraphOptions:
    """`channels` is what any further input channels get: "copy" or "zero".

    `delay` is how many samples the training target was delayed by. It is measured if left out.
    """

    window: int | None = None
    unit: str | None = None
    gain: float | None = None
    offset: float = 0.0
    channels: str | None = None
    output_name: str | None = None
    delay: int | None = None

    def __post_init__(self) -> None:
        if self.window is not None and not (
            isinstance(self.window, Integral) and SHORTEST_WINDOW <= self.window <= LONGEST_WINDOW
        ):
            raise EdgeEcgError(
                f"A window of {self.window!r:.40} is out of range. Give --window a whole number "
                f"of samples from {SHORTEST_WINDOW} to {LONGEST_WINDOW:,}."
            )
        if self.channels not in (None, "copy", "zero"):
            raise EdgeEcgError(f"--network-channels is {self.channels!r:.40}. Give copy or zero.")
        check_delay(self.delay)
        self.scale()

    def scale(self) -> Scale:
        return scale_of(self.unit, self.gain, self.offset, "--network-")
