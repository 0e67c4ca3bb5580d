"""Ending a worker whose parent was killed, and so had no chance to end it."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from edgeecg.system.stopping import terminating_cleanly

_POLL_S = 0.05
# To unwind and remove its scratch files. A long call into C is not waited for.
_GRACE_S = 2.0


@contextmanager
def ending_with(parent: int) -> Iterator[None]:
    """Run one piece of work. From then on, this process lives no longer than `parent` does."""
    try:
        with terminating_cleanly():
            if _has_ended(parent):
                sys.exit(1)
            _watch(parent)
            yield
    except SystemExit:
        os._exit(1)  # The pool would catch it, and go on to the next piece.


@cache
def _watch(parent: int) -> None:
    def wait() -> None:
        while not _has_ended(parent):
            time.sleep(_POLL_S)
        _thread.interrupt_main(signal.SIGTERM)
        time.sleep(_GRACE_S)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


if sys.platform == "win32":
    import _winapi

    @cache
    def _handle(process: int) -> int:
        return _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, process)

    def _has_ended(parent: int) -> bool:
        """Windows goes on naming a parent that has ended."""
        try:
            return _winapi.WaitForSingleObject(_handle(parent), 0) == _winapi.WAIT_OBJECT_0
        except OSError:
            return True

else:

    def _has_ended(parent: int) -> bool:
        return os.getppid() != parent
