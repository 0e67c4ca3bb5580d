"""A model: a named chain of stages that can denoise, stream and be saved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from edgeecg.errors import EdgeEcgError
from edgeecg.model.file import USES, Contents, read, save
from edgeecg.model.stream import Stream, StreamWithError
from edgeecg.model.whole import denoise
from edgeecg.signals.arrays import Floats
from edgeecg.stages.chain import Chain
from edgeecg.system.files import PathLike

MAX_NAME_CHARACTERS = 200


@dataclass(frozen=True, eq=False)
class Model(Chain):
    """A frozen denoiser, in mV. Output k of a stream belongs to input k − `delay`.

    `notes` say how it was made. `use` is what it is meant for, which `fidelity` judges it by:
    `rhythm`, `st`, `diagnostic` or None. None of these, nor the name, changes what it computes.
    """

    name: str = "model"
    notes: Mapping[str, Any] = field(default_factory=dict, repr=False)
    use: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_use(self.use)
        name = "".join(c if c.isprintable() else " " for c in self.name[:MAX_NAME_CHARACTERS])
        object.__setattr__(self, "name", name)

    @overload
    def stream(self, backend: str = ..., *, return_error: Literal[False] = ...) -> Stream: ...

    @overload
    def stream(self, backend: str = ..., *, return_error: Literal[True]) -> StreamWithError: ...

    def stream(self, backend: str = "float", *, return_error: bool = False) -> Stream:
        """Start a stream on `float`, `onnx`, `fixed` or `c`.

        With `return_error`, its `process` and `flush` return `(y, error)`, as `denoise` does.
        """
        if return_error:
            self.require_error_estimate()
        return StreamWithError(self, backend) if return_error else Stream(self, backend)

    @overload
    def denoise(
        self,
        x: ArrayLike,
        backend: str = ...,
        *,
        axis: int | None = ...,
        return_error: Literal[False] = ...,
    ) -> Floats: ...

    @overload
    def denoise(
        self,
        x: ArrayLike,
        backend: str = ...,
        *,
        axis: int | None = ...,
        return_error: Literal[True],
    ) -> tuple[Floats, Floats]: ...

    def denoise(
        self,
        x: ArrayLike,
        backend: str = "float",
        *,
        axis: int | None = None,
        return_error: bool = False,
    ) -> Floats | tuple[Floats, Floats]:
        """Denoise a signal in mV. The result is shaped like `x` and aligned with it.

        Time runs along `axis`. By default that is the last, but an array of up to 16 columns and
        more rows is taken for `[samples, leads]`.

        Missing samples (NaN or infinite) come out as NaN, at the same places.

        With `return_error`, the result is `(y, error)`. `error` is the model's estimate of the RMS
        distance in mV, about each sample, between y and the true ECG.
        """
        if return_error:
            self.require_error_estimate()
        output = denoise(self, x, backend, axis)
        return output.pair() if return_error else output.y

    def save(self, path: PathLike) -> None:
        """Write arrays and a JSON header to one file, which `edgeecg.load` opens."""
        save(Contents(self, self.name, self.notes, self.use), path)


def read_model(path: PathLike) -> Model:
    chain, name, notes, use = read(path)
    return Model(chain.fs, chain.stages, name, notes, use)


def check_use(use: object) -> None:
    if use not in (None, *USES):
        raise EdgeEcgError(f"There is no use called {use!r:.40}. Choose from {', '.join(USES)}.")
