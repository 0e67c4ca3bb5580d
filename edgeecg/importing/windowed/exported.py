"""A graph that edgeecg exported. It carries its own state, so it streams and needs no windows."""

from dataclasses import dataclass

import numpy as np
import onnx

from edgeecg.importing.networks.drafts import MAX_TENSOR_VALUES
from edgeecg.importing.networks.onnx_file import sizes_of
from edgeecg.importing.windowed import sandbox
from edgeecg.importing.windowed.sandbox import GraphError, OverLimit
from edgeecg.model.stream import Timing
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output
from edgeecg.stages.base import MAX_HOP_SAMPLES, MAX_WINDOW_SAMPLES
from edgeecg.stages.chain import HIGHEST_FS_HZ, LOWEST_FS_HZ

_BLOCK_SAMPLES = 4096
_DAMAGED = "has the inputs of an edgeecg export, but is not one as written. Export it again."


@dataclass(frozen=True, eq=False)
class Exported:
    graph: bytes
    fs: float
    timing: Timing
    state_size: int
    is_static: bool

    description = "a stream with the graph's own state"

    def runner(self) -> "ExportRunner":
        return ExportRunner(self)


class ExportRunner:
    """An output that is no number comes out as infinity, as a `WindowRunner`'s does."""

    saturated = 0

    def __init__(self, network: Exported) -> None:
        self._network = network
        self.reset()

    def reset(self) -> None:
        self._state = np.zeros((1, self._network.state_size), np.float32)

    def process(self, x: Floats) -> Output:
        network, hop = self._network, self._network.timing.hop
        block, pieces = _BLOCK_SAMPLES // hop * hop, []
        for start in range(0, len(x), block):
            part = x[None, start : start + block].astype(np.float32)
            arguments = part, self._state, hop if network.is_static else block
            rows, self._state = sandbox.ask_of(
                network.graph, "stream", sandbox.PATIENCE_S, *arguments
            )
            if rows.shape != (1 + network.timing.estimates_error, part.size) or rows.dtype != "f4":
                raise GraphError(_DAMAGED)
            pieces.append(Output(*np.where(np.isfinite(rows), rows, np.inf).astype(np.float64)))
        return Output.joined(pieces)


def is_exported(model: onnx.ModelProto) -> bool:
    return [each.name for each in model.graph.input] == ["x", "state"] and "hop" in _facts(model)


def exported(model: onnx.ModelProto) -> Exported:
    facts, outputs = _facts(model), [each.name for each in model.graph.output]
    try:
        fs, hop, delay = float(facts["fs"]), int(facts["hop"]), int(facts["delay"])
        (_, samples), (_, size) = map(sizes_of, model.graph.input)
    except (KeyError, ValueError):
        raise GraphError(_DAMAGED) from None
    if not (
        LOWEST_FS_HZ <= fs <= HIGHEST_FS_HZ
        and 1 <= hop <= MAX_HOP_SAMPLES
        and 0 <= delay <= 32 * MAX_WINDOW_SAMPLES
        and size is not None
        and size <= MAX_TENSOR_VALUES
        and outputs in (["y", "state_out"], ["y", "state_out", "error"])
    ):
        raise GraphError(_DAMAGED)
    timing = Timing(hop, delay, estimates_error="error" in outputs)
    network = Exported(model.SerializeToString(), fs, timing, size, samples is not None)
    try:
        network.runner().process(np.zeros(hop))
    except OverLimit:
        raise
    except GraphError as error:
        raise GraphError(_DAMAGED) from error
    return network


def _facts(model: onnx.ModelProto) -> dict[str, str]:
    return {each.key: each.value for each in model.metadata_props}
