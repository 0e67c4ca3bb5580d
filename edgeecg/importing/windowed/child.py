"""The program that runs an untrusted graph for `sandbox`. It imports nothing of edgeecg.

A request is a pickled (method of `Worker`, seconds allowed, arguments). Its answer is a pickled
(result, None), or (None, the text of an error). A request that takes too long ends the process.
"""

import faulthandler
import os
import pickle
import sys
import time
from contextlib import suppress
from typing import Any

import numpy as np
import onnxruntime

MOST_OUTPUT_VALUES = 1 << 24


class Worker:
    def __init__(self, memory_bytes: int) -> None:
        self._session: Any = None
        if sys.platform == "linux":
            import resource

            with suppress(ValueError):  # A lower limit is already in force.
                resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, memory_bytes))
        # This holds a graph's tensors to the limit on every system.
        memory = onnxruntime.OrtMemoryInfo(
            "Cpu",
            onnxruntime.OrtAllocatorType.ORT_ARENA_ALLOCATOR,
            0,
            onnxruntime.OrtMemType.DEFAULT,
        )
        arena = onnxruntime.OrtArenaCfg({"max_mem": memory_bytes, "arena_extend_strategy": 1})
        onnxruntime.create_and_register_allocator(memory, arena)

    def load(self, graph: bytes) -> None:
        self._session = None
        self._session = _session(graph, onnxruntime.SessionOptions())

    def run(self, feeds: list[dict[str, Any]]) -> tuple[list[list[Any]], float]:
        """Each feed's outputs, and the processor's seconds for all of them."""
        began, results = time.process_time(), []
        for feed in feeds:
            results.append(self._session.run(None, feed))
            if sum(map(np.size, results[-1])) > MOST_OUTPUT_VALUES:
                raise MemoryError
        return results, time.process_time() - began

    def stream(self, x: Any, state: Any, step: int) -> tuple[Any, Any]:
        """One of edgeecg's own graphs over `x`: rows of y and of any estimate, and the state."""
        pieces = []
        for at in range(0, x.shape[1], step):
            y, state, *error = self._session.run(None, {"x": x[:, at : at + step], "state": state})
            pieces.append(np.concatenate([y, *error]))
        rows = np.concatenate(pieces, axis=1)
        if rows.size + state.size > MOST_OUTPUT_VALUES:
            raise MemoryError
        return rows, state

    def simplify(self, graph: bytes, path: str) -> None:
        """Save the graph at `path`, with its constants and its arithmetic on shapes folded."""
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = path
        _session(graph, options)

    def generate(self, graph: bytes, name: str) -> str:
        import onnx
        from emx_onnx_cgen.compiler import Compiler, CompilerOptions

        # With no thresholds, it uses no heap and no file of weights.
        options = CompilerOptions(
            model_name=name, large_temp_threshold_bytes=0, large_weight_threshold=0
        )
        return str(Compiler(options).compile(onnx.load_model_from_string(graph)))


def _session(graph: bytes, options: Any) -> Any:
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.use_env_allocators", "1")
    # Quantised weights are used as floats, as the graph states, and not by integer kernels.
    options.add_session_config_entry("session.disable_quant_qdq", "1")
    return onnxruntime.InferenceSession(
        graph, options, ["CPUExecutionProvider"], enable_fallback=False
    )


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints stays out of the answers.
    worker = Worker(int(sys.argv[1]))
    while True:
        method, seconds, arguments = pickle.load(sys.stdin.buffer)
        # This watchdog needs no interpreter lock, and also works once edgeecg has been killed.
        faulthandler.dump_traceback_later(seconds, exit=True)
        answer: tuple[Any, str | None]
        try:
            answer = getattr(worker, method)(*arguments), None
        except Exception as error:  # onnxruntime's errors share no base class.
            answer = None, str(error) or type(error).__name__
        faulthandler.cancel_dump_traceback_later()
        del arguments
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    with suppress(EOFError):
        main()
