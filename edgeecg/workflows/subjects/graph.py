"""An ONNX graph as a subject, which runs as it is in onnxruntime."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.export.program import DeviceProgram
from edgeecg.importing.windowed import Graph, GraphOptions, open_graph
from edgeecg.signals.denoiser import Denoiser
from edgeecg.workflows.subjects.base import Subject


def is_graph(model: object) -> bool:
    return isinstance(model, str | os.PathLike) and Path(model).suffix.lower() == ".onnx"


@dataclass(frozen=True)
class OnnxGraph(Subject):
    """`fs` is the rate that the network was made for, which its file does not say."""

    path: Path
    fs: float | None = None
    options: GraphOptions = field(default_factory=GraphOptions)

    @property
    def files(self) -> list[Path]:
        return [self.path, self.path.with_name(f"{self.path.name}.data")]

    def opened(self) -> Graph:
        return open_graph(self.path, self.fs, self.options)

    def identity(self) -> list[str]:
        return [self.opened().digest]

    def denoiser(self, backend: str, fs: float | None = None) -> Denoiser:
        if backend != "c":  # It is the default of the commands that take several models.
            self.check_backend(backend)
        return self.opened().denoiser()

    def check_backend(self, backend: str | None) -> None:
        if backend not in (None, "float", "onnx"):
            raise EdgeEcgError(
                f"{self.path} runs as it is, in onnxruntime. Leave out --backend, or make a model "
                "of it with `edgeecg import`."
            )

    def program(self, fs: float | None, uv_per_count: float, adc_bits: int | None) -> DeviceProgram:
        raise EdgeEcgError(
            f"{self.path} is an ONNX graph, and a device needs C. Make a model that streams with "
            "`edgeecg import`, or C that runs on windows with "
            "`edgeecg import --windowed`."
        )
