"""From an ONNX file, which is untrusted, to a `Denoiser` that runs it as it is."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.firmware_sim.failure import ProgramFailure
from edgeecg.importing.checks import check_rate
from edgeecg.importing.networks.onnx_file import Limits, onnx_file, read_onnx
from edgeecg.importing.windowed.exported import Exported, exported, is_exported
from edgeecg.importing.windowed.layout import Unsuitable
from edgeecg.importing.windowed.network import Windowed, windowed
from edgeecg.importing.windowed.options import GraphOptions
from edgeecg.importing.windowed.sandbox import GraphError, OverLimit
from edgeecg.model.stream import LIMIT_MV, AlignedStream
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Denoiser, Output, run_whole

LIMITS = Limits(file_bytes=256 << 20, tensor_values=1 << 26, nodes=50_000)
_GRAPHS_KEPT = 4


@dataclass(frozen=True, eq=False)
class Graph:
    """`digest` is of the graph and of all that decides how it is run."""

    path: Path
    fs: float
    network: Windowed | Exported
    digest: str

    def denoiser(self) -> Denoiser:
        timing = self.network.timing
        return Denoiser(
            lambda x: run_whole(_Stream(self), x),
            self.fs,
            self.path.name,
            f"onnxruntime, as {self.network.description}",
            timing.delay,
            self.digest,
            lambda resting: _Stream(self),
            timing.hop,
            timing.estimates_error,
        )


class _Stream(AlignedStream):
    """A graph that passed its trials may still fail on another signal."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph.network.timing, graph.network.runner())
        self._graph, self._given = graph, 0

    def process(self, chunk: Floats) -> Output:
        with self._failing():
            return self._checked(super().process(chunk))

    def flush(self) -> Output:
        with self._failing():
            return self._checked(super().flush())

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except (OverLimit, Unsuitable) as error:
            raise ProgramFailure(f"{self._graph.path} {error}") from error
        except GraphError as error:
            raise ProgramFailure(
                f"{self._graph.path} ran on test beats, but not on this signal: {error}. "
                "Look for a shape or an index that depends on the samples."
            ) from error

    def _checked(self, output: Output) -> Output:
        if len(wrong := np.flatnonzero(np.abs(output.y) > LIMIT_MV)):
            raise Unsuitable(
                f"gives NaN or infinity {(self._given + wrong[0]) / self._graph.fs:.1f} s into a "
                "signal. If it divides by a window's range or deviation, add a small constant to "
                "that, so that it can take a flat line."
            )
        self._given += len(output.y)
        return output


_opened: dict[str, Graph] = {}


def open_graph(path: Path, fs: float | None, options: GraphOptions) -> Graph:
    """`fs` is the rate that the graph was made for. One that edgeecg exported has its own."""
    try:
        model = read_onnx(path, LIMITS)
        about = hashlib.sha256(model.SerializeToString())
        about.update(repr((options, None if is_exported(model) else fs and float(fs))).encode())
        digest = about.hexdigest()
        if (key := f"{digest} {path}") in _opened:
            return _opened[key]
        if is_exported(model):
            if options != GraphOptions():
                raise Unsuitable(
                    "is an edgeecg export, which streams in mV as it is. "
                    "Leave out --window and the other options for a network."
                )
            stream = exported(model)
            graph = Graph(path, stream.fs, stream, digest)
        elif fs is None:
            raise Unsuitable("does not say what rate it was made for. Give that in Hz with --fs.")
        else:
            check_rate(fs)
            network = windowed(onnx_file(path, model, options.output_name), fs, options)
            graph = Graph(path, float(fs), network, digest)
    except GraphError as error:
        raise EdgeEcgError(f"{path} {error}") from error
    except (EdgeEcgError, MemoryError, OSError, Warning):
        raise
    except Exception as error:  # protobuf, onnx and NumPy each have several for damage.
        raise EdgeEcgError(f"{path} is damaged ({error!r:.120}). Export it again.") from error
    _opened[key] = graph
    for oldest in list(_opened)[:-_GRAPHS_KEPT]:
        _opened.pop(oldest, None)
    return graph
