"""What the commands share about their own command line and result files."""

import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from edgeecg.system.shell import pasteable
from edgeecg.workflows.outputs import NotOurs, remove_earlier

RESULT_FLAGS = ("--json", "--junit", "--report", "--plot")

Force = Annotated[
    bool,
    Option("--force", help="Replace files that edgeecg did not write, or that were edited since."),
]


def command_line() -> str:
    """This run's command, for a report to quote."""
    return pasteable("edgeecg", *sys.argv[1:])


@contextmanager
def offering_force() -> Iterator[None]:
    try:
        yield
    except NotOurs as refusal:
        raise NotOurs(f"{refusal} To replace what is there, add --force.") from None


def remove_earlier_results(arguments: Sequence[str], flags: Collection[str]) -> None:
    """Remove the earlier results that a command names, so that none outlives a run that fails.

    This comes before the options are parsed, since a mistyped option ends a run too. `flags` are
    those that the command has.
    """
    words = [part for word in arguments for part in _split_at_equals(word)]
    if {"--help", "-h"} & set(words):
        return
    results: dict[str, list[Path]] = {}
    others = []
    for before, word in zip(["", *words], words, strict=False):
        if before in RESULT_FLAGS and before in flags and "--" not in others:
            results.setdefault(before.removeprefix("--"), []).append(Path(word))
        else:
            others.append(word)
    remove_earlier(others, **results)


def _split_at_equals(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--") else [word]
