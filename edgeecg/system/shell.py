"""Commands for the user to paste, whether into sh, cmd or PowerShell."""

import os
import re
import shlex
import sys

from edgeecg.system.files import PathLike

# PowerShell would cut a word such as -DX=1.5 at the full stop.
_PLAIN = re.compile(r"(?!-[^-].*[.:])[\w./:=+-]+")


def pasteable(*words: PathLike) -> str:
    """One command line. Double quotes are the only kind that all three shells know."""
    return " ".join(_quoted(os.fspath(word)) for word in words)


def _quoted(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    # No quoting of $ or ` suits them all, so those are quoted for the shell at hand.
    if sys.platform != "win32":
        return shlex.quote(word) if re.search(r'[$`"!\\]', word) else f'"{word}"'
    if re.search(r"[$`]", word) and "PROMPT" not in os.environ:  # Only cmd sets PROMPT.
        return "'" + word.replace("'", "''") + "'"
    return '"' + re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", word) + '"'
