"""From the names that users give to the files that hold the recordings."""

import glob
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import physionet
from edgeecg.recordings.detection import STANDALONE_SUFFIXES, is_taken_from_folders
from edgeecg.recordings.formats import bids
from edgeecg.recordings.formats.wfdb_header import files_of
from edgeecg.system.files import PathLike

_NOT_RECORDINGS = ("readme", "license", "licence", "sha256sums", "records", "annotators")


def with_home(name: PathLike) -> Path:
    """`Path.expanduser` would raise on a name such as "~old.csv"."""
    return Path(os.path.expanduser(name))  # noqa: PTH111


def locate(name: PathLike) -> Path:
    """The file to open: for any of a WFDB record's names, its header."""
    path = with_home(name)
    if found := _local(path):
        return found
    if path.is_dir():
        raise EdgeEcgError(f"{path} is a folder. Name one recording in it.")
    if remote := physionet.parse(str(path)):
        return Path(f"{physionet.fetch(*remote)}.hea")
    raise EdgeEcgError(f"There is no file or WFDB record {path}. Check the name.")


def _local(path: Path) -> Path | None:
    """The file on this computer that the name stands for, if there is one."""
    suffix = path.suffix.lower()
    exists = path.exists() and not path.is_dir()
    if exists and suffix in (".hea", *STANDALONE_SUFFIXES):
        return bids.table_of(path) or path
    if Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if not exists:
        return None
    if path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    if suffix == ".info" and path.with_suffix(".mat").is_file():
        return path.with_suffix(".mat")
    owners = (each for each in sorted(path.parent.glob("*.hea")) if path in _members(each))
    return next(owners, path)


def _members(header: Path) -> list[Path]:
    with suppress(EdgeEcgError):
        return files_of(header)
    return []


def expand(paths: Iterable[PathLike]) -> list[Path]:
    """The recordings in `paths`, each once. A folder or a pattern stands for those it holds."""
    found: dict[object, Path] = {}
    for name in paths:
        path = with_home(name)
        if path.is_dir():
            members = _recordings_among(path.iterdir())
        elif not _local(path) and set(str(path)) & set("*?"):  # Windows' shell leaves these to us.
            members = _recordings_among(map(Path, glob.glob(str(path))))  # noqa: PTH207
        else:
            members = [path]
        if not members:
            raise EdgeEcgError(
                f"There are no recordings in {path}. Name a folder that holds WFDB, EDF, CSV, "
                "text, .mat, .npy, .xlsx or instruments' files itself; its subfolders are not "
                "searched."
            )
        for member in members:
            found.setdefault((_local(member) or member).resolve(), member)
    return list(found.values())


def _recordings_among(paths: Iterable[Path]) -> list[Path]:
    files = sorted(p for p in paths if not p.is_dir() and not p.name.startswith((".", "~$")))
    parts = {part for file in files if file.suffix == ".hea" for part in _members(file)}
    return [
        file
        for file in files
        if file not in parts
        and file.stem.lower() not in _NOT_RECORDINGS
        and is_taken_from_folders(file)
        and not (file.suffix == ".dat" and (_local(file) or file) != file)
    ]


def files_behind(name: PathLike) -> list[Path]:
    """Every local file that reading this recording opens."""
    path = _local(with_home(name))
    if path is None:
        return []
    if path.suffix == ".hea":
        parts = _members(path)
        inner = [each for part in parts if part.suffix == ".hea" for each in _members(part)]
        return [path, *parts, *inner]
    return (
        [path, path.with_suffix(".info")]
        if path.suffix.lower() == ".mat"
        else [path, *bids.sidecars(path)]
    )


def fingerprint(name: PathLike) -> str:
    """Text that changes when any of the recording's files does."""
    marks = [os.fspath(name)]
    for path in files_behind(name):
        with suppress(OSError):
            status = path.stat()
            marks.append(f"{path.resolve()} {status.st_size} {status.st_mtime_ns}")
    return "\n".join(marks)


def stem_of(name: PathLike) -> str:
    """What to call the recording: `100` for `mitdb/100.hea`."""
    path = Path(name)
    path = _local(path) or path
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
