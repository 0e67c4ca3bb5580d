"""Telling when a build failed through its cache, and not through its C."""

import errno
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edgeecg.errors import EdgeEcgError

# As Zig names them, and as the system does.
_FULL = re.compile(r"NoSpaceLeft|DiskQuota|No space left on device|quota exceeded|not enough space")
_READ_ONLY = re.compile(r"ReadOnlyFileSystem|Read-only file system")
# A linker that maps its output into memory dies on a full disk without a word.
_LEAST_FREE_BYTES = 1 << 20
_LIBRARY_SUFFIXES = (".a", ".lib", ".o", ".obj", ".so")


@contextmanager
def explaining(cache: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EdgeEcgError(
            f"Cannot write to the cache folder {cache}: {error.strerror or error}. "
            "Set EDGEECG_CACHE to a folder that you can write to, with 1 GB free."
        ) from error


def is_full(folder: Path, log: str) -> bool:
    return bool(_FULL.search(log)) or shutil.disk_usage(folder).free < _LEAST_FREE_BYTES


def refuse_if_unwritable(folder: Path, log: str) -> None:
    """Raise the system's own error, which the compiler met and `explaining` puts into words."""
    if is_full(folder, log):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    if _READ_ONLY.search(log):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))


def is_damaged(libraries: Path, log: str) -> bool:
    """Zig trusts the libraries that it built once, so its linker is the first to find them broken.

    The linker names such a file, unless it is empty: then only its symbols are missed.
    """
    errors = "\n".join(line for line in log.replace("\\", "/").splitlines() if "error" in line)
    if libraries.as_posix() in errors or re.search(r"\bcache\b.*: [A-Z][a-z]+[A-Z]", errors):
        return True
    if re.search(r"AccessDenied|PermissionDenied", errors) or _READ_ONLY.search(errors):
        return True
    with suppress(OSError):
        built = (file for file in libraries.glob("o/*/*") if file.suffix in _LIBRARY_SUFFIXES)
        return "undefined symbol" in errors and any(not file.stat().st_size for file in built)
    return False


def swap(libraries: Path, fresh: Path) -> None:
    """Put `fresh` in their place, and them beside it. If that fails, a later build tries again."""
    with suppress(OSError):
        libraries.rename(fresh.with_name(".damaged"))
        fresh.rename(libraries)
