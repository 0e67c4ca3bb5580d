"""A `Model` as a subject: by a pretrained name, in a file, or already open."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from edgeecg.export.fixed import FixedModel, quantise
from edgeecg.export.fixed.base import AnyCounts
from edgeecg.export.program import DeviceProgram, program_of
from edgeecg.model import Model, backends, pretrained, whole
from edgeecg.model.stream import aligned_stream
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import FULL_SCALE_MV, Denoiser
from edgeecg.system.files import PathLike
from edgeecg.workflows.raw_counts import for_raw_counts
from edgeecg.workflows.subjects.base import Subject


class _ModelSubject(Subject):
    @abstractmethod
    def model(self, fs: float | None = None) -> Model: ...

    def program(self, fs: float | None, uv_per_count: float, adc_bits: int | None) -> DeviceProgram:
        model = for_raw_counts(self.model(fs), adc_bits)
        fixed = quantise(model, uv_per_count, adc_bits)
        program = _program(fixed, model.name)
        if fixed.front_end is None:
            return program
        first = replace(fixed, front_end=fixed.front_end.as_first_released())
        return replace(program, earlier=partial(_program, first, model.name))


@dataclass(frozen=True)
class OpenModel(_ModelSubject):
    opened: Model

    @property
    def files(self) -> list[Path]:
        return []

    def identity(self) -> list[str]:
        return [self.opened.digest]

    def model(self, fs: float | None = None) -> Model:
        return self.opened

    def denoiser(self, backend: str, fs: float | None = None) -> Denoiser:
        model = self.opened
        backends.runner(model, backend)  # A back end that cannot run says so now.
        return Denoiser(
            partial(whole.denoise, model, backend=backend),
            model.fs,
            model.name,
            f"the {backend} back end",
            model.delay,
            model.digest if backend in ("float", "onnx") else backends.quantised(model).digest,
            partial(aligned_stream, model, backend),
            model.hop,
            model.estimates_error,
        )


@dataclass(frozen=True)
class StoredModel(_ModelSubject):
    """A pretrained name, or the path of a model file."""

    name: PathLike

    @property
    def files(self) -> list[Path]:
        return [Path(self.name)]

    def identity(self) -> list[str]:
        return pretrained.digests(self.name)

    def model(self, fs: float | None = None) -> Model:
        return pretrained.load(self.name, fs)

    def denoiser(self, backend: str, fs: float | None = None) -> Denoiser:
        model = self.model() if fs is None else pretrained.load_for(self.name, fs)
        return OpenModel(model).denoiser(backend)


def _program(fixed: FixedModel, title: str) -> DeviceProgram:
    return replace(program_of(fixed), title=title, definition=partial(_float_stream, fixed))


def _float_stream(fixed: FixedModel) -> Callable[[AnyCounts], Floats]:
    """The float model is given just what the fixed-point stages are given."""
    stages = backends.runner(fixed.model, "float")
    if fixed.front_end is None:
        return lambda counts: stages.process(fixed.to_mv(counts.astype(np.int16))).y
    front_end = fixed.front_end.runner()

    def run(counts: AnyCounts) -> Floats:
        y = stages.process(fixed.to_mv(front_end.process(counts))).y
        # The start of a step leaves the front end at full scale, and a filter may overshoot that.
        clipped: Floats = np.clip(y, -FULL_SCALE_MV, FULL_SCALE_MV)
        return clipped

    return run
