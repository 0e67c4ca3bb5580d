"""The exported ONNX graph, run by onnxruntime on one thread."""

from typing import Any

import numpy as np
import onnxruntime

from edgeecg.export.graphs import onnx_model
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output
from edgeecg.stages.chain import Chain

# Few enough that a call's tensors stay in the cache, and enough to hide the cost of the call.
BLOCK_HOPS = 1024
MOST_SESSIONS = 16
_sessions: dict[str, Any] = {}


class OnnxRunner:
    saturated = 0

    def __init__(self, model: Chain) -> None:
        self._model = model
        self._session = session(model)
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        """A session cannot be copied, and holds nothing of the stream."""
        return {name: value for name, value in vars(self).items() if name != "_session"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._session = session(self._model)

    def reset(self) -> None:
        self._state = np.zeros((1, self._session.get_inputs()[1].shape[1]), np.float32)

    def process(self, x: Floats) -> Output:
        block, pieces = BLOCK_HOPS * self._model.hop, []
        for start in range(0, len(x), block):
            feed = {"x": x[None, start : start + block].astype(np.float32), "state": self._state}
            y, self._state, *error = self._session.run(None, feed)
            pieces.append(Output(y, *error).map(lambda rows: rows[0].astype(np.float64)))
        return Output.joined(pieces)


def session(model: Chain) -> Any:
    """Kept by digest, since every copy of a stream has a model object of its own."""
    key = model.digest
    found = _sessions.pop(key, None) or _new_session(model)
    _sessions[key] = found
    for oldest in list(_sessions)[:-MOST_SESSIONS]:
        _sessions.pop(oldest, None)
    return found


def _new_session(model: Chain) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    graph = onnx_model(model, model.estimates_error).SerializeToString()
    return onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
