"""Writing files so that a failure leaves nothing half-written, and where caches live.

Whether a user's file may be replaced at all is decided in `workflows/outputs`.
"""

import json
import math
import os
import re
import secrets
import stat
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.system.stopping import uninterrupted

PathLike = str | os.PathLike[str]

_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/\w+/fd/\d+")
_ABANDONED_S = 1.0

# A result that is removed before a run hands its permissions on to the one that the run writes.
_removed: dict[Path, os.stat_result] = {}


def real_path(path: PathLike) -> Path:
    """Where a name leads. Unlike `Path.resolve`, it does not raise on a loop of links."""
    return Path(os.path.realpath(path))


def is_stream(path: Path) -> bool:
    """Whether it is a terminal, a pipe or the like, which is written to and never replaced."""
    if _DESCRIPTOR.fullmatch(path.absolute().as_posix()):
        return True  # Even where the shell has sent it to a file.
    return path.is_char_device() or path.is_fifo()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with `path`'s suffix, which becomes `path` if the block succeeds."""
    target = Path(path)
    with _explaining(target):
        if is_stream(target):
            yield target
            return
        with _scratch_for(target, target.suffix) as scratch:
            yield scratch
            _inherit(scratch, real_path(target))
            scratch.replace(real_path(target))


def write_files(files: Mapping[Path, str | bytes], obsolete: Sequence[Path] = ()) -> None:
    """Write every file and remove the `obsolete` ones, or else change nothing. Text is UTF-8.

    The old files all leave, last first, before any new one arrives. So even a process that is
    killed in that instant leaves some files missing, but never old ones beside new ones.
    """
    started = time.time()
    with ExitStack() as stack:
        arriving = {}
        for path, content in files.items():
            with _explaining(path):
                data = encoded(content)
                if path.is_file() and path.read_bytes() == data:
                    path.touch()  # Another export may be sharing this header just now.
                    continue
                arriving[path] = stack.enter_context(_scratch_for(path))
                arriving[path].write_bytes(data)
                _inherit(arriving[path], real_path(path))
        leaving = [path for path in (*arriving, *obsolete) if path.is_file()]
        aside = {path: stack.enter_context(_scratch_for(path)) for path in reversed(leaving)}
        with uninterrupted(), ExitStack() as undo:
            for path, scratch in aside.items():
                with _explaining(path):
                    real_path(path).replace(scratch)
                undo.callback(scratch.replace, real_path(path))
            for path, scratch in arriving.items():
                with _explaining(path):
                    scratch.replace(real_path(path))
                undo.callback(real_path(path).replace, scratch)
            undo.pop_all()
            stack.close()
    remove_scratch(files, before=started - _ABANDONED_S)


def write_file(path: PathLike, content: str | bytes) -> None:
    # Appending, since opening /dev/stdout afresh would empty a log that it was sent to.
    with replacing(path) as scratch, scratch.open("ab") as file:
        file.write(encoded(content))


def encoded(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def remove_file(path: Path) -> None:
    """A link stays, and loses the file that it points to."""
    final = real_path(path)
    with _explaining(path), suppress(FileNotFoundError):
        _removed[final] = final.stat()
        final.unlink()


def remove_scratch(paths: Iterable[Path], before: float = math.inf) -> None:
    """Remove what a process that was killed had half written for these paths, before that time."""
    wanted = {(final.parent, _scratch_prefix(final)) for final in map(real_path, paths)}
    for folder in {folder for folder, _ in wanted}:
        for file in folder.glob(".????????-*"):
            with suppress(OSError):
                if (folder, file.name[:10]) in wanted and file.stat().st_mtime < before:
                    file.unlink()


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Choose another place for it."
        if os.name == "nt" and isinstance(error, PermissionError):
            remedy = "Close any program that has it open, or choose another place for it."
        raise EdgeEcgError(f"Cannot write {path}: {error.strerror or error}. {remedy}") from error


@contextmanager
def _scratch_for(path: Path, suffix: str = "") -> Iterator[Path]:
    """An empty file beside `path`, which nobody can read who cannot read `path`."""
    if path.is_dir():
        raise EdgeEcgError(f"{path} is a folder. Give the name of a file to write.")
    final = real_path(path)
    scratch = final.with_name(f"{_scratch_prefix(final)}{secrets.token_hex(4)}{suffix}")
    earlier = _earlier(final)
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch(stat.S_IMODE(earlier.st_mode) | 0o600 if earlier else 0o666)
        yield scratch
    finally:
        with suppress(OSError):
            if os.name == "nt":
                scratch.chmod(stat.S_IWRITE)  # Windows does not remove a read-only file.
            scratch.unlink()


def _scratch_prefix(final: Path) -> str:
    return f".{zlib.crc32(os.fsencode(final.name)):08x}-"


def _earlier(final: Path) -> os.stat_result | None:
    return final.stat() if final.exists() else _removed.get(final)


def _inherit(scratch: Path, final: Path) -> None:
    """Give it the permissions of the file that it replaces, as far as this user and disk allow."""
    if earlier := _earlier(final):
        if hasattr(os, "chown"):
            for owner, group in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
                with suppress(OSError):
                    os.chown(scratch, owner, group)
        with suppress(OSError):
            scratch.chmod(stat.S_IMODE(earlier.st_mode))


def write_json(path: PathLike, value: object) -> None:
    """Write strict JSON: a figure that is not finite becomes null."""
    write_file(path, json.dumps(_plain(value), indent=2, allow_nan=False) + "\n")


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def cache_dir(name: str) -> Path:
    """A folder under EDGEECG_CACHE, or under the user's cache folder."""
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("EDGEECG_CACHE") or user_cache_path("edgeecg")).absolute() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EdgeEcgError(
            f"Cannot make the cache folder {folder}: {error.strerror}. "
            "Set EDGEECG_CACHE to a folder that you can write to."
        ) from error
    return folder
