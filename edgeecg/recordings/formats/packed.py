"""The limit on compressed files, so that a small one cannot take all the time or memory."""

import zlib
from pathlib import Path

from edgeecg.errors import EdgeEcgError

# Samples pack by a factor of 2 to 20. Only padding packs by more than this.
MOST_TIMES = 100
ALWAYS_BYTES = 8 << 20
_STEP_BYTES = 1 << 20


class Unpacking:
    """Counts the bytes that come out of one file."""

    def __init__(self, path: Path) -> None:
        self._path, self._bytes = path, 0
        self._most = max(MOST_TIMES * path.stat().st_size, ALWAYS_BYTES)

    def check(self, size: int) -> None:
        if size > self._most:
            raise EdgeEcgError(
                f"{self._path} unpacks to more than the limit of {MOST_TIMES} times its size, "
                "which no recording does. If it is one, save it again without compression."
            )

    def add_deflated(self, data: bytes, window_bits: int = zlib.MAX_WBITS) -> None:
        """Unpack a piece at a time, and keep none of it."""
        stream = zlib.decompressobj(window_bits)
        for start in range(0, len(data), _STEP_BYTES):
            rest = data[start : start + _STEP_BYTES]
            while rest and not stream.eof:
                self._bytes += len(stream.decompress(rest, _STEP_BYTES))
                self.check(self._bytes)
                rest = stream.unconsumed_tail
