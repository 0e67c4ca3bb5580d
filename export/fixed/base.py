"""What every fixed-point stage offers: its arithmetic, its C kernel and its coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from edgeecg.errors import EdgeEcgError
from edgeecg.signals.arrays import Ints
from edgeecg.signals.denoiser import Output
from edgeecg.stages.base import State

INT16_MIN, INT16_MAX = -(1 << 15), (1 << 15) - 1
INT32_MIN, INT32_MAX = -(1 << 31), (1 << 31) - 1

AnyCounts = NDArray[np.integer[Any]]
"""A model's input: int16, or an ADC's raw counts."""


@dataclass(frozen=True, eq=False)
class Table:
    """A constant C array. With `macro`, each row of `values` is written as a call of it."""

    ctype: str
    values: Ints
    macro: str | None = None


Struct = Mapping[str, "int | Table | Struct"]


@dataclass(frozen=True)
class Buffer:
    """A C array that a kernel writes to. It starts on a 4-byte boundary."""

    name: str
    ctype: str
    length: int


@dataclass(frozen=True, eq=False)
class Kernel:
    """How generated code calls `runtime/eecg_KIND.h`:

        eecg_KIND(&constants, state buffers..., scratch buffers..., in, out, n)

    `constants` fill an eecg_KIND_t. n is a multiple of the hop, and `in` may be `out`. State starts
    as zeros, and with `has_init` then goes through eecg_KIND_init(&constants, state buffers...).
    Scratch lies on the stack. In a stage that estimates its error, `error_state` names a uint16_t
    state buffer, whose element 0 the kernel keeps at the newest hop's estimate.
    """

    constants: Struct
    state: tuple[Buffer, ...]
    scratch: tuple[Buffer, ...] = ()
    has_init: bool = False
    error_state: str | None = None


@dataclass(frozen=True, eq=False)
class Coefficient:
    """Integers for other people's hardware. A real value is an integer times `scale`.

    `scale` is one number, or one for each row. `order` says what each axis counts.
    """

    values: Ints
    bits: int
    scale: float | NDArray[np.float64]
    order: str
    signed: bool = True


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`arithmetic` tells how the arrays and parameters make the output."""

    arithmetic: str
    arrays: Mapping[str, Coefficient] = field(default_factory=dict)
    parameters: Mapping[str, int | float] = field(default_factory=dict)


class FixedStage(ABC):
    """A stage in integers, which its C kernel must match bit for bit.

    Its module, named after the float stage's kind, has `quantise(stage, mv_per_count)`.
    """

    kind: ClassVar[str]

    @property
    def estimates_error(self) -> bool:
        """Whether `process` gives an error estimate, and the kernel has an `error_state`."""
        return False

    @abstractmethod
    def initial_state(self) -> State: ...

    @abstractmethod
    def run(self, state: State, x: Ints) -> tuple[State, Ints]:
        """Advance over one or more whole hops of counts, leaving `state` and `x` untouched."""

    def process(self, state: State, x: Ints) -> tuple[State, Output]:
        """`run`, as a chain calls it. A stage that estimates its error overrides this.

        The estimate is in counts from 0 to 65535: one value a hop, repeated.
        """
        state, y = self.run(state, x)
        return state, Output(y)

    @abstractmethod
    def kernel(self) -> Kernel: ...

    def identity(self) -> Struct:
        """What NAME_HASH covers of this stage. It must never change for a released model."""
        return self.kernel().constants

    @abstractmethod
    def coefficients(self) -> Coefficients: ...


def saturate(x: NDArray[Any]) -> Ints:
    """To the range of int16."""
    clipped: Ints = np.minimum(np.maximum(x, INT16_MIN), INT16_MAX)
    return clipped


def shift_rounded(x: Ints, bits: int) -> Ints:
    """x / 2^bits, with halves rounded up."""
    return (x + (1 << bits >> 1)) >> bits


def rounded(x: NDArray[Any] | float) -> Ints:
    """The nearest integers, limited to ±2^62."""
    return np.asarray(np.rint(np.clip(x, -(2.0**62), 2.0**62)), np.int64)


def require_fit(holds: bool | np.bool_, kind: str, problem: str) -> None:
    if not holds:
        raise EdgeEcgError(
            f"The {kind} stage does not fit fixed point: {problem}. "
            "Use a scale nearer 1 µV a count, or retrain it with smaller weights."
        )
