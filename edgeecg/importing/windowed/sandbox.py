"""Running an untrusted graph in a child process, where it may loop, swell or crash."""

import os
import pickle
import re
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from edgeecg.importing.user_c.host import end_process

MEMORY_BYTES = 2 << 30
PATIENCE_S = 10.0
"""For one window, and for opening a small graph."""
_OPENED_BYTES_PER_S = 4e6
_OUT_OF_MEMORY = re.compile("bad.alloc|MemoryError|allocate memory|Available memory|overflow")

Feed = Mapping[str, NDArray[Any]]


class GraphError(Exception):
    """Why a graph did not run, worded to follow the name of its file."""


class OverLimit(GraphError):
    """It took too long or too much memory, or crashed, so nothing more should be tried."""


class _Child:
    """Holds one graph at a time."""

    def __init__(self) -> None:
        self.owner, self.graph = os.getpid(), b""
        command = [sys.executable, "-P", str(Path(__file__).with_name("child.py"))]
        self.process = subprocess.Popen(
            [*command, str(MEMORY_BYTES)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )
        self.end = weakref.finalize(self, end_process, self.process)

    def ask(self, method: str, seconds: float, *arguments: object) -> Any:
        assert self.process.stdin and self.process.stdout
        began, answer = time.monotonic(), None
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump((method, seconds, arguments), self.process.stdin)
                self.process.stdin.flush()
                answer = pickle.load(self.process.stdout)
        finally:
            if answer is None:  # After Ctrl-C too: a late answer would be taken for the next.
                self.end()
        if answer is None and time.monotonic() - began >= seconds:
            raise OverLimit(
                f"gave no answer in the {seconds:.0f} s allowed. Look for an endless Loop, "
                "or use a smaller network or window."
            )
        if answer is None:
            raise OverLimit("crashed onnxruntime. Export it again, or upgrade onnxruntime.")
        result, error = answer
        if error is None:
            return result
        if _OUT_OF_MEMORY.search(error):
            self.end()
            raise OverLimit(
                f"needs more than the {MEMORY_BYTES >> 30} GiB of memory allowed. "
                "Use a smaller network or window."
            )
        raise GraphError(_plain(error))


_lock = threading.RLock()
_child: _Child | None = None


def _running() -> _Child:
    global _child
    if _child is None or _child.owner != os.getpid() or not _child.end.alive:
        _child = _Child()
    return _child


def ask(method: str, seconds: float, *arguments: object) -> Any:
    """Call a method of the child's `Worker`."""
    with _lock:
        return _running().ask(method, seconds, *arguments)


def opening_s(graph: bytes) -> float:
    return PATIENCE_S + len(graph) / _OPENED_BYTES_PER_S


def load(graph: bytes) -> None:
    with _lock:
        child = _running()
        if child.graph is not graph:
            child.graph = b""
            child.ask("load", opening_s(graph), graph)
            child.graph = graph


def ask_of(graph: bytes, method: str, seconds: float, *arguments: object) -> Any:
    """`ask`, with this graph loaded."""
    with _lock:
        load(graph)
        return ask(method, seconds, *arguments)


def run(
    graph: bytes, feeds: Sequence[Feed], expected_s: float = 0.0
) -> tuple[list[list[NDArray[Any]]], float]:
    """Each feed's outputs, and the processor's seconds. A busy computer gets ample time."""
    outputs, seconds = ask_of(graph, "run", PATIENCE_S + 30 * expected_s, feeds)
    return outputs, seconds


def _plain(error: str) -> str:
    """Without onnxruntime's codes and C++, and safe for a terminal."""
    text = re.sub(r"\[ONNXRuntimeError\] : \d+ : \w+ : ", "", error)
    text = re.sub(r"\S+\.(?:cc|h):\d+ (?:.*?\)(?: const)? )?", "", " ".join(text.split()))
    return repr(text if len(text) <= 300 else f"{text[:150]} ... {text[-150:]}")
