"""The four ways to run a model on the host, behind one interface in mV."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output
from edgeecg.stages.chain import Chain, run_in_turn

if TYPE_CHECKING:
    from edgeecg.export.adc import Adc
    from edgeecg.export.fixed import CountRunner, FixedModel

BACKENDS = ("float", "onnx", "fixed", "c")


class Runner(Protocol):
    """One stream's state on a back end."""

    saturated: int

    def process(self, x: Floats) -> Output:
        """Advance over one or more whole hops of finite samples."""

    def reset(self) -> None: ...


def runner(model: Chain, backend: str) -> Runner:
    """A back end that cannot run raises. It never falls back to another."""
    if backend == "float":
        return _FloatRunner(model)
    if backend == "onnx":
        from edgeecg.export.onnx_runner import OnnxRunner

        return OnnxRunner(model)
    if backend in ("fixed", "c"):
        from edgeecg.export.adc import Adc
        from edgeecg.export.c_runner import CRunner

        fixed = quantised(model)
        start = partial(CRunner, fixed) if backend == "c" else fixed.runner
        return IntegerRunner(start, Adc(fixed.uv_per_count), fixed.output_uv_per_count)
    raise EdgeEcgError(f"There is no back end called {backend!r}. Use {', '.join(BACKENDS)}.")


@lru_cache(maxsize=16)
def quantised(model: Chain) -> "FixedModel":
    """Quantising and hashing a GRU takes as long as its C takes over many seconds of signal."""
    from edgeecg.export.fixed import quantise

    return quantise(model)


class _FloatRunner:
    saturated = 0

    def __init__(self, model: Chain) -> None:
        self._stages = model.stages
        self.reset()

    def reset(self) -> None:
        self._states = [stage.initial_state() for stage in self._stages]

    def process(self, x: Floats) -> Output:
        return run_in_turn([stage.process for stage in self._stages], self._states, x)


class IntegerRunner:
    """Converts to and from counts around an integer runner, and counts what was out of range."""

    def __init__(
        self, start: "Callable[[], CountRunner]", adc: "Adc", output_uv_per_count: float
    ) -> None:
        self._start, self._adc, self._step_mv = start, adc, output_uv_per_count / 1000
        self.reset()

    def reset(self) -> None:
        self._inner, self.saturated = self._start(), 0

    def process(self, x: Floats) -> Output:
        self.saturated += int(np.count_nonzero(self._adc.out_of_range(x)))
        return self._inner.process(self._adc.counts(x)).map(lambda counts: counts * self._step_mv)
