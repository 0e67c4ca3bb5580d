"""What a command can ask of its MODEL, whatever kind that is."""

from abc import ABC, abstractmethod
from pathlib import Path

from edgeecg.export.program import DeviceProgram
from edgeecg.model import Model
from edgeecg.signals.denoiser import Denoiser


class Subject(ABC):
    """Each kind is a frozen dataclass in a module of this package."""

    @property
    @abstractmethod
    def files(self) -> list[Path]:
        """The files that it is read from, which no output may replace."""

    @abstractmethod
    def identity(self) -> list[str]:
        """Digests that change when what it computes does."""

    def built_with(self, cflags: tuple[str, ...]) -> "Subject":
        """The same subject, for firmware that is compiled with these flags."""
        return self

    def model(self, fs: float | None = None) -> Model | None:
        """Its chain of stages, if it is one. `fs` is the rate of a pretrained model."""
        return None

    @abstractmethod
    def denoiser(self, backend: str, fs: float | None = None) -> Denoiser:
        """On this computer. A pretrained name is loaded for a recording at `fs`."""

    @abstractmethod
    def program(self, fs: float | None, uv_per_count: float, adc_bits: int | None) -> DeviceProgram:
        """As C for a device. `fs` is the rate of a pretrained model."""
