"""A user's C, built with the compiler's checks for what C leaves undefined."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from edgeecg.importing.user_c.host import HostProcess, build_for_host

_FAULTS = {
    "overflow": "A signed integer overflows",
    "division": "A division is by zero, or overflows",
    "index": "An index is outside its array",
    "conversion": "A float is too large for the integer that it is converted to",
    "count": "A shift's count is negative, or as large as the type's width",
}
# Signal processing is full of these, and every compiler for a microcontroller does the obvious.
_HARMLESS = {
    "negative": "a negative number is shifted left",
    "sign": "a bit is shifted into the sign",
}


@dataclass
class Undefined:
    """The first place of each kind, as "FILE:LINE"."""

    places: dict[str, str] = field(default_factory=dict)

    @property
    def faults(self) -> list[str]:
        return [f"{_FAULTS[kind]}, at {at}." for kind, at in self.places.items() if kind in _FAULTS]

    @property
    def notes(self) -> list[str]:
        return [
            f"{_HARMLESS[kind]} at {at}; C leaves that undefined, but compilers agree on it"
            for kind, at in self.places.items()
            if kind in _HARMLESS
        ]


@contextmanager
def checked_stream(
    sources: Mapping[str, str], name: str, flags: Sequence[str], found: Undefined
) -> Iterator[HostProcess]:
    """Adds to `found` when the block ends, even if the C crashed."""
    command = build_for_host(sources, name, flags, checked=True)
    with tempfile.TemporaryFile() as log:
        try:
            yield HostProcess(command, name, log)
        finally:
            log.seek(0)
            for row in log.read().decode(errors="replace").splitlines():
                if len(cells := row.split("\t")) == 3:
                    kind, line, file = cells
                    found.places.setdefault(kind, f"{file.partition('user')[2][1:] or file}:{line}")
