"""How a run ends when it is told to: cleanly, and never halfway through replacing files."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

# SIGHUP comes when the terminal closes. Windows lacks it, and has SIGBREAK for Ctrl-Break.
ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def terminating_cleanly() -> AbstractContextManager[None]:
    """Make those signals unwind as Ctrl-C does, which ends workers and removes scratch files."""
    return _handling(ENDING_SIGNALS, lambda number: sys.exit(128 + number))


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and those signals until the block has ended."""
    held: list[int] = []
    try:
        with _handling([signal.SIGINT, *ENDING_SIGNALS], held.append):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int], None]) -> Iterator[None]:
    """A signal that is being ignored, as SIGHUP is under nohup, stays ignored."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if (usual := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                    stack.callback(signal.signal, number, usual)
                    signal.signal(number, lambda number, _: handler(number))
        yield
