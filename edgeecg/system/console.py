"""Printing to a console or a log whose code page lacks some of our signs."""

import codecs
import io
import sys

_STAND_INS = {"≤": "<=", "≥": ">=", "±": "+/-", "µ": "u", "−": "-", "–": "-", "×": "x", "→": "->"}
_HANDLER = "edgeecg.stand_ins"


def use_stand_ins() -> None:
    """A sign that cannot be printed is spelled in ASCII, or else becomes a question mark."""
    codecs.register_error(_HANDLER, _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    signs = error.object[error.start : error.end]
    return "".join(_STAND_INS.get(sign, "?") for sign in signs), error.end
