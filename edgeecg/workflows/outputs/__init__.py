"""The one rule for every file that a command writes: nothing of the user's is lost.

A result takes the place only of an empty file, or of an earlier result of its own kind (`kinds`).
An export takes the place only of files that edgeecg wrote and nobody has edited (`seals`, and
`released` for the releases before seals). Neither ever takes the place of an input.
"""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.system.files import PathLike, is_stream, real_path, remove_file, write_files
from edgeecg.workflows.outputs.kinds import KINDS

Paths = Path | Iterable[Path | None] | None

_FILES_NAMED = 4


class NotOurs(EdgeEcgError):
    """An export would replace a file that edgeecg did not write, or that was edited since."""


def check_outputs(inputs: Iterable[PathLike] = (), **results: Paths) -> None:
    """Refuse, before any long work, a result that cannot be written or that would lose a file.

    Each keyword is one of `KINDS`, as in `check_outputs([record], json=json, model=output)`.
    """
    _check_places([path for _, path in _each(results)], inputs)
    for kind, path in _each(results):
        if _holds_anything(path) and not KINDS[kind].recognises(path):
            raise EdgeEcgError(
                f"{path} exists, and is not {KINDS[kind].title} that edgeecg wrote, so it was left "
                "alone. Give the output another name, or delete that file first."
            )
        if path.exists() and not os.access(path, os.W_OK):
            raise EdgeEcgError(f"{path} is read-only. Make it writable, or choose another name.")


def remove_earlier(inputs: Iterable[PathLike] = (), **results: Paths) -> None:
    """Remove an earlier run's results, so that they cannot be taken for this run's.

    It takes the arguments of `check_outputs`, and leaves alone whatever that would refuse.
    """
    earlier = [
        path
        for kind, path in _each(results)
        if _holds_anything(path) and os.access(path, os.W_OK) and KINDS[kind].recognises(path)
    ]
    kept = _identities(inputs) if earlier else set()
    for path in earlier:
        if _identity(path) not in kept:
            remove_file(path)


def write_export(
    files: Mapping[Path, str | bytes], *, inputs: Iterable[PathLike] = (), force: bool = False
) -> None:
    """Seal these files and write them: all of them, or none.

    `force` replaces files that are not edgeecg's own, or that were edited, but never an input.
    """
    from edgeecg.workflows.outputs import released, seals

    _check_places(files, inputs)
    sealed = {path: seals.sealed(path, content) for path, content in files.items()}
    others = [
        str(path)
        for path, data in sealed.items()
        if _holds_anything(path)
        and not (force or seals.is_intact(path, data) or released.is_unedited(path))
    ]
    if others:
        names, more = ", ".join(others[:_FILES_NAMED]), len(others) - _FILES_NAMED
        it = "them" if len(others) > 1 else "it"
        raise NotOurs(
            f"Nothing was written, because {names}{f' and {more} more' * (more > 0)} would be "
            f"lost: edgeecg did not write {it}, or someone has edited {it} since. "
            f"Move {it} away, or give the output another place."
        )
    obsolete = [old for path in files for old in released.arrays_of(path) if old not in files]
    write_files(sealed, obsolete)


def numbered(stems: Sequence[str]) -> list[str]:
    """Names for a batch's outputs, numbered where two would share one in any letter case."""
    uses = Counter(stem.casefold() for stem in stems)
    return [s if uses[s.casefold()] == 1 else f"{s}-{i}" for i, s in enumerate(stems, start=1)]


def _each(results: Mapping[str, Paths]) -> Iterator[tuple[str, Path]]:
    for kind, paths in results.items():
        for path in filter(None, [paths] if isinstance(paths, Path) else paths or ()):
            yield kind, path


def _holds_anything(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return path.is_file() and not is_stream(path) and path.stat().st_size > 0
    return False


def _check_places(outputs: Iterable[Path], inputs: Iterable[PathLike]) -> None:
    taken = _identities(inputs)
    for path in outputs:
        if str(path).startswith("--"):
            raise EdgeEcgError(f"The option before {path} needs the name of a file to write.")
        if is_stream(path):
            continue
        if _identity(path) in taken:
            raise EdgeEcgError(f"{path} is an input or another output. Choose another name.")
        taken.add(_identity(path))
        final = real_path(path)
        folder = next((place for place in final.parents if os.path.lexists(place)), final)
        is_free = final.is_file() or not os.path.lexists(final)
        if not (is_free and folder.is_dir() and os.access(folder, os.W_OK)):
            raise EdgeEcgError(f"Cannot write a file at {path}. Choose another place for it.")


def _identities(inputs: Iterable[PathLike]) -> set[object]:
    from edgeecg.recordings import files_behind  # Not at the top, to keep --help quick.

    return {_identity(file) for name in inputs for file in (Path(name), *files_behind(name))}


def _identity(path: Path) -> object:
    """The same for every name of one file: through links, or in another letter case."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    return real_path(path)
