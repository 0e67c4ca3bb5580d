"""What every runner returns, and the one interface that `fidelity`, `bench` and `denoise` need."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from edgeecg.signals.arrays import Bools, Floats

FULL_SCALE_MV = 32.767
"""The largest sample that a device's int16 of 1 µV holds."""

NO_SIGNAL_MV = 1.0
"""An error estimate of this or more says that there is no ECG to read, as with a lead off."""

UNCERTAIN_MV = 0.05
"""Above this estimate of its error, an output could be off by a diagnostic ST shift of 0.1 mV."""


def has_no_signal(error_mv: Floats) -> Bools:
    """With a little room for an estimate that has been scaled or resampled."""
    return error_mv >= 0.99 * NO_SIGNAL_MV


class Output(NamedTuple):
    """Denoised samples, in mV or in counts, and beside each the estimate of its RMS error.

    `error` is None if the denoiser makes no estimate.
    """

    y: NDArray[Any]
    error: NDArray[Any] | None = None

    def map(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Output":
        """The same change to both, such as a cut or another scale."""
        return Output(change(self.y), None if self.error is None else change(self.error))

    def pair(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Both, from a denoiser that is known to make an estimate."""
        assert self.error is not None
        return self.y, self.error

    @staticmethod
    def joined(pieces: Iterable["Output"]) -> "Output":
        """One or more pieces of a stream, end to end."""
        ys, errors = zip(*pieces, strict=True)
        return Output(np.concatenate(ys), None if errors[0] is None else np.concatenate(errors))


class Chunked(Protocol):
    """One signal, denoised piece by piece. The pieces and the flush add up to an aligned output."""

    @property
    def missing(self) -> int: ...

    @property
    def saturated(self) -> int: ...

    def process(self, chunk: Floats) -> Output: ...

    def flush(self) -> Output: ...


def run_whole(stream: Chunked, x: Floats) -> Output:
    """All of a signal through a fresh stream."""
    return Output.joined([stream.process(x), stream.flush()])


@dataclass(frozen=True, eq=False)
class Denoiser:
    """A model on a back end, a device, a user's C or a plain function. Signals are in mV at `fs`.

    Each `run` starts from a fresh state, and its output is aligned with its input. Calling the
    denoiser gives that output without its estimate.
    """

    run: Callable[[Floats], Output]
    fs: float
    name: str
    through: str
    """Where it runs, in words: "the c back end"."""
    delay: int | None = None
    """Samples of look-ahead. None for a function, which may use the whole signal."""
    digest: str | None = None
    """Hexadecimal, of all that it computes, where that is known."""
    start: Callable[[float | None], Chunked] | None = None
    """Begins a signal too long for memory, given the level in mV that it rests at."""
    hop: int = 1
    estimates_error: bool = False

    @staticmethod
    def of_function(function: Callable[[Floats], Floats], fs: float, name: str) -> "Denoiser":
        return Denoiser(lambda x: Output(function(x)), fs, name, "Python")

    def __call__(self, x: Floats) -> Floats:
        return self.run(x).y
