"""Running a model over a signal that arrives in chunks of any size."""

from collections.abc import Callable
from copy import deepcopy
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from edgeecg.errors import EdgeEcgError
from edgeecg.model.backends import Runner, runner
from edgeecg.model.units import UnitCheck
from edgeecg.signals.arrays import Bools, Floats
from edgeecg.signals.denoiser import FULL_SCALE_MV, Output
from edgeecg.signals.resampling import held
from edgeecg.stages.chain import Chain

if TYPE_CHECKING:
    from edgeecg.export.program import DeviceProgram

BLOCK_SAMPLES = 1 << 15
# Far beyond any ECG in any unit, and far enough from the largest float32 that no sum overflows.
LIMIT_MV = 1e12


def resting_mv(read: Callable[[int, int], Floats], length: int) -> float | None:
    """The level that a recording mostly lies at: the median of short pieces from all through it."""
    starts = range(0, length, max(length // 32, 16))
    pieces = np.concatenate([np.zeros(0), *(read(start, start + 16) for start in starts)])
    finite = pieces[np.isfinite(pieces)].clip(-LIMIT_MV, LIMIT_MV)
    return float(np.median(finite)) if len(finite) else None


def resting_of(x: Floats) -> float | None:
    return resting_mv(lambda start, stop: x[start:stop], len(x))


class Timing(NamedTuple):
    """What a stream needs to know of a device or a user's C, as a `Chain` tells it of a model."""

    hop: int
    delay: int
    blocks_dc: bool = False
    estimates_error: bool = False


class RunnerStream:
    """Feeds whole hops of finite samples to a fresh `runner`, from chunks of any size."""

    def __init__(self, model: Chain | Timing, runner: Runner) -> None:
        self._model, self._runner = model, runner
        self._begin()

    def reset(self) -> None:
        """Go back to the start of a stream."""
        self._runner.reset()
        self._begin()

    def _begin(self) -> None:
        self._waiting: Floats = np.zeros(0)
        self._gaps = np.zeros(self._model.delay, bool)
        self._offset: float | None = None
        self._last = 0.0
        self._missing = 0

    @property
    def missing(self) -> int:
        """Input samples that were NaN or infinite."""
        return self._missing

    @property
    def saturated(self) -> int:
        """Input samples that were beyond the fixed-point range, on `fixed` and `c`."""
        return self._runner.saturated

    def process(self, chunk: Floats) -> Output:
        """Take any number of samples, in mV, and return the whole hops that are ready."""
        gaps = ~np.isfinite(chunk)
        self._missing += int(np.count_nonzero(gaps))
        self._gaps = np.concatenate([self._gaps, gaps])
        x = np.concatenate([self._waiting, self._bridged(chunk, gaps)])
        ready = len(x) - len(x) % self._model.hop
        self._waiting = x[ready:].copy()
        gaps, self._gaps = self._gaps[:ready], self._gaps[ready:]
        return self._run(x[:ready], gaps)

    def flush(self) -> Output:
        """End the stream: hold the last sample until every input has its output. Then `reset`."""
        owed, saturated = len(self._gaps), self._runner.saturated
        x = np.full(owed + -owed % self._model.hop, self._last)
        x[: len(self._waiting)] = self._waiting
        output = self._run(x, self._gaps)
        if self._runner.saturated > saturated:  # The held samples are not the user's.
            beyond = np.count_nonzero(np.abs(self._waiting) > FULL_SCALE_MV)
            self._runner.saturated = saturated + int(beyond)
        self._waiting, self._gaps = np.zeros(0), np.zeros(0, bool)
        return output

    def _offset_for(self, first_mv: float) -> float:
        # Whatever a device could be given reaches the model untouched, as it would there.
        in_range = abs(first_mv) <= FULL_SCALE_MV + 0.0015
        return first_mv if self._model.blocks_dc and not in_range else 0.0

    def _bridged(self, x: Floats, gaps: Bools) -> Floats:
        x = np.clip(x, -LIMIT_MV, LIMIT_MV)
        x[gaps] = np.nan
        if self._offset is None and not gaps.all():
            self._offset = self._offset_for(float(x[np.argmin(gaps)]))
        x = held(x - (self._offset or 0.0), self._last)
        if len(x):
            self._last = float(x[-1])
        return x

    def _run(self, x: Floats, gaps: Bools) -> Output:
        """The first `len(gaps)` outputs, with NaN where the input was missing."""
        y, error = np.empty(len(x)), np.empty(len(x)) if self._model.estimates_error else None
        block = BLOCK_SAMPLES - BLOCK_SAMPLES % self._model.hop
        for start in range(0, len(x), block):
            span = slice(start, start + block)
            y[span], estimates = self._runner.process(x[span])
            if error is not None:
                error[span] = estimates
        return Output(y, error).map(lambda each: np.where(gaps, np.nan, each[: len(gaps)]))


class Stream:
    """A model running on a signal that arrives in chunks. `Model.stream` starts one.

    Output k belongs to input k − `model.delay`, however the input is cut into chunks. A missing
    sample (NaN or infinite) is bridged with the last good one, and its own output is NaN. A copy
    or a pickle goes on, bit for bit, from where the original stood.

    `backend` is where `model` runs: `float`, `onnx`, `fixed` or `c`.
    """

    def __init__(self, model: Chain, backend: str = "float") -> None:
        self._inner = RunnerStream(model, runner(model, backend))
        self._unit_check = UnitCheck(model.fs)

    def __copy__(self) -> Self:
        """Two streams that shared one state would corrupt each other."""
        return deepcopy(self)

    @property
    def missing(self) -> int:
        """Input samples that were NaN or infinite."""
        return self._inner.missing

    @property
    def saturated(self) -> int:
        """Input samples that were beyond the fixed-point range, on `fixed` and `c`."""
        return self._inner.saturated

    def reset(self) -> None:
        """Go back to the start of a stream."""
        self._inner.reset()

    def process(self, chunk: ArrayLike) -> Floats:
        """Take a `chunk` of any number of samples, in mV, and return the hops that are ready."""
        return self._process(chunk).y

    def flush(self) -> Floats:
        """End the stream: hold the last sample until every input has its output. Then `reset`."""
        return self._flush().y

    def _process(self, chunk: ArrayLike) -> Output:
        x = _one_lead(chunk)
        self._unit_check.add(x)
        return self._inner.process(x)

    def _flush(self) -> Output:
        self._unit_check.add(np.zeros(0), last=True)
        return self._inner.flush()


class StreamWithError(Stream):
    """A `Stream` whose `process` and `flush` return the output and its error estimate, in mV."""

    def process(self, chunk: ArrayLike) -> tuple[Floats, Floats]:  # type: ignore[override]
        return self._process(chunk).pair()

    def flush(self) -> tuple[Floats, Floats]:  # type: ignore[override]
        return self._flush().pair()


class AlignedStream(RunnerStream):
    """Output k belongs to input k. Its chunks and its flush add up to `Model.denoise`.

    So that an offset cannot clip, a signal that rests beyond half the range is moved to zero before
    the model sees it, provided that the model would have removed the offset anyway. Without
    `resting`, the first sample is taken for where it rests.
    """

    full_scale_mv = FULL_SCALE_MV

    def __init__(self, model: Chain | Timing, runner: Runner, resting: float | None = None) -> None:
        super().__init__(model, runner)
        self.resting = resting

    def _begin(self) -> None:
        super()._begin()
        self._to_drop = self._model.delay

    def process(self, chunk: Floats) -> Output:
        return self._aligned(super().process(chunk))

    def flush(self) -> Output:
        return self._aligned(super().flush())

    def _offset_for(self, first_mv: float) -> float:
        resting = first_mv if self.resting is None else self.resting
        if not self._model.blocks_dc or abs(resting) <= self.full_scale_mv / 2:
            return 0.0
        # Starting from zero spares the model a step, unless the start is a lead-off rail.
        return first_mv if abs(first_mv - resting) <= self.full_scale_mv / 4 else resting

    def _aligned(self, output: Output) -> Output:
        dropped = min(self._to_drop, len(output.y))
        self._to_drop -= dropped
        return output.map(lambda each: each[dropped:])


def aligned_stream(model: Chain, backend: str, resting: float | None = None) -> AlignedStream:
    return AlignedStream(model, runner(model, backend), resting)


def unhelped_stream(program: "DeviceProgram", runner: Runner) -> AlignedStream:
    """Holds the last sample through a gap, as firmware would, and never takes off an offset."""
    return AlignedStream(Timing(program.hop, program.delay), runner)


def _one_lead(chunk: ArrayLike) -> Floats:
    x = np.atleast_1d(as_samples(chunk))
    if x.ndim != 1:
        raise EdgeEcgError(
            f"A stream takes one lead as a flat array, not one of shape {x.shape}. "
            "Start a stream for each lead, and pass it that lead alone, as in x[:, 0]."
        )
    return x


def as_samples(x: ArrayLike) -> Floats:
    """Real numbers as float64, with None and masked values as NaN."""
    try:
        given = np.asanyarray(x)
        if given.dtype.kind in "fiubO":
            return np.asarray(np.ma.filled(given.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError):
        pass
    raise EdgeEcgError(
        "A signal must be real numbers in mV, with every lead of one length. "
        "For a recording, pass its `.samples`."
    )
