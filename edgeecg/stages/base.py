"""What every stage offers, and the checks that stages make of their own fields."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import MISSING, Field, dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from edgeecg.errors import EdgeEcgError
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output

State = tuple[NDArray[Any], ...]

MAX_WINDOW_SAMPLES = 16384
MAX_HOP_SAMPLES = 256
MAX_MAGNITUDE = 1e9


class UnknownKind(EdgeEcgError):
    """A stage holds a kind of part that a later release may have added."""


@dataclass(frozen=True, eq=False)
class Stage(ABC):
    """One link of a model: a frozen dataclass whose fields are arrays and JSON scalars.

    The fields are all that a model file holds, and model files are untrusted, so `__post_init__`
    checks every one of them. A field added to a released kind is declared with `since`.
    """

    kind: ClassVar[str]
    since_format: ClassVar[int]
    """The model file format that brought this kind."""
    linear: ClassVar[bool] = False

    def __deepcopy__(self, memo: object) -> Self:
        """A stage never changes, so the copies of a stream share its weights."""
        return self

    @property
    def hop(self) -> int:
        """Samples consumed by one step."""
        return 1

    @property
    @abstractmethod
    def delay(self) -> int:
        """Samples by which the output lags the input."""

    @property
    def blocks_dc(self) -> bool:
        """Whether a constant added to the input leaves the settled output unchanged."""
        return False

    @property
    def estimates_error(self) -> bool:
        """Whether `process` gives an error estimate."""
        return False

    @property
    def format_version(self) -> int:
        """The oldest model file format that holds this stage.

        A stage that raises one of its released limits overrides this for what exceeds the old one.
        """
        added = (each.metadata["since"] for each in self._fields_in_use() if is_optional(each))
        return max([self.since_format, *added])

    @abstractmethod
    def initial_state(self) -> State:
        """The state at the start of a stream: all zeros."""

    @abstractmethod
    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        """Advance over `x` (mV; one or more whole hops), leaving `state` and `x` untouched."""

    def process(self, state: State, x: Floats) -> tuple[State, Output]:
        """`run`, as a chain calls it. A stage that estimates its error overrides this.

        The estimate is the RMS distance from the true ECG, in mV, and is constant within a hop.
        """
        state, y = self.run(state, x)
        return state, Output(y)

    @abstractmethod
    def describe(self, fs: float) -> str:
        """One line for people."""

    def parts(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """The fields by name, less those at their defaults: the scalars, then the arrays."""
        values = {field.name: getattr(self, field.name) for field in self._fields_in_use()}
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        return {name: value for name, value in values.items() if name not in arrays}, arrays

    def _fields_in_use(self) -> list[Field[Any]]:
        return [
            field
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray) or value != field.default
        ]

    def require(self, holds: bool | np.bool_, problem: str) -> None:
        if not holds:
            raise EdgeEcgError(f"Invalid {self.kind} stage: {problem}.")

    def check_int(self, field: str, low: int, high: int) -> None:
        value = getattr(self, field)
        self.require(
            isinstance(value, int | np.integer)
            and not isinstance(value, bool)
            and bool(low <= value <= high),
            f"{field} is {value!r:.40}, but must be a whole number from {low} to {high}",
        )
        object.__setattr__(self, field, int(value))

    def check_float(self, field: str, low: float, high: float) -> None:
        value = getattr(self, field)
        self.require(
            isinstance(value, int | float | np.floating) and bool(low <= value <= high),
            f"{field} is {value!r:.40}, but must be a number from {low:g} to {high:g}",
        )
        object.__setattr__(self, field, float(value))

    def check_array(self, field: str, *shape: int | None, integers: bool = False) -> None:
        """Check an array (None: any length but 0), and keep a read-only float64 or int64 copy."""
        array = np.asarray(getattr(self, field))
        wanted = "integers" if integers else "numbers"
        self.require(array.dtype.kind in ("iu" if integers else "fiu"), f"{field} needs {wanted}")
        fits = array.ndim == len(shape) and all(
            size > 0 if want is None else size == want
            for size, want in zip(array.shape, shape, strict=True)
        )
        expected = ", ".join("any" if size is None else str(size) for size in shape)
        self.require(fits, f"{field} has shape {array.shape}, but needs ({expected})")
        self.require(
            np.all(np.abs(array.astype(np.float64)) <= MAX_MAGNITUDE),
            f"{field} holds a value that is not finite or is beyond {MAX_MAGNITUDE:g}",
        )
        array = array.astype(np.int64 if integers else np.float64, order="C")
        array.flags.writeable = False
        object.__setattr__(self, field, array)


def since(format_version: int, default: Any) -> Any:
    """A field that this format added to its kind. An array's default is None.

    At its default it is left out of the file and the digest, so older models keep both.
    """
    return dataclasses.field(default=default, metadata={"since": format_version})


def is_optional(field: Field[Any]) -> bool:
    return field.default is not MISSING


def slide(history: NDArray[Any], x: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the history that follows `x`, and `x` with the old history before it."""
    joined = np.concatenate([history, x])
    return joined[len(x) :].copy(), joined
