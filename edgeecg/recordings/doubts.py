"""Signs that a signal is no ECG, in a file or as a board sends it. Each completes "SIGNAL ..."."""

import numpy as np

from edgeecg.recordings.shape import is_whole, start_of
from edgeecg.recordings.signals import Signal
from edgeecg.signals.arrays import Floats

STRETCH_S = 2.0
PLACES = 32
WORD_BITS = (16, 18, 24, 32)

CONSTANT = "is constant, and so no ECG. Check the electrodes and the wiring."


def in_file(signal: Signal, fs: float) -> list[str]:
    """From its start, and from short stretches all through it."""
    found, size = [unsigned(start_of(signal))], round(STRETCH_S * fs)
    last, has_varied = max(signal.length - size, 0), False
    starts = np.unique(np.linspace(0, last, min(2 * last // size + 2, PLACES), dtype=int))
    for start in starts.tolist() if signal.length >= size else ():
        x = signal.reader(start, start + size)
        if has_varied and not x.any():
            found.append(zeros(start / fs))
            break
        has_varied |= bool(np.nansum(np.abs(np.diff(x[np.abs(x) < 1e30]))) > 0)
    return [doubt for doubt in found if doubt]


def zeros(at_s: float) -> str:
    return (
        f"has dropped to zeros by {at_s:.1f} s, which is no ECG and would pass for a stopped "
        "heart. Check the recorder, and leave that part out."
    )


def unsigned(x: Floats) -> str | None:
    """A negative count that lost its sign lies at the top of the word, and the signal leaps."""
    x = x[np.isfinite(x)]
    if len(x) < 10 or x.min() < 0 or not is_whole(x):
        return None
    for bits in WORD_BITS:
        top = 2.0**bits
        at_ends = x.max() < top and np.mean(np.abs(x - top / 2) > top / 4) > 0.99
        leaps = np.count_nonzero(np.abs(np.diff(x)) > 0.9 * top)
        # A signal that swings between two rails has only those two values.
        if at_ends and leaps >= 2 and len(np.unique(x[x > top / 2])) > 1:
            return (
                f"leaps between 0 and 2^{bits}: its {bits}-bit counts were not sign-extended. "
                f"Subtract {int(top):,} from each count of {int(top) // 2:,} or more."
            )
    return None


class LiveDoubts:
    """Looks at each stretch as it is completed, and gives each doubt once."""

    def __init__(self, fs: float) -> None:
        self._fs, self._waiting = fs, np.zeros(0)
        self._seen, self._has_varied = 0, False
        self._said: set[str] = set()

    def add(self, values: Floats, *, last: bool = False) -> list[str]:
        self._waiting, found = np.concatenate([self._waiting, values]), {}
        size = round(STRETCH_S * self._fs)
        while len(self._waiting) >= (size // 4 + 1 if last and not self._seen else size):
            x, self._waiting = self._waiting[:size], self._waiting[size:]
            levels = np.unique(x[np.isfinite(x)])
            if len(levels) == 1 and not self._has_varied:
                found["constant"] = CONSTANT
            elif len(levels) == 1 and not x.any():
                found.setdefault("zeros", zeros(self._seen / self._fs))
            elif doubt := unsigned(x):
                found["unsigned"] = doubt
            self._seen, self._has_varied = self._seen + len(x), self._has_varied or len(levels) > 1
        new = [doubt for kind, doubt in found.items() if kind not in self._said]
        self._said |= set(found)
        return new
