"""Compiling C with the pip-installed toolchain, through a cache keyed by content."""

import ctypes
import hashlib
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.system import compiler_cache as cache
from edgeecg.system.files import cache_dir

TIME_LIMIT_S = 600


class BuildError(EdgeEcgError):
    """The compiler refused. `log` is all that it said."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log


def build(
    files: Mapping[str, str], arguments: Sequence[str], output: str, cc: str | None = None
) -> Path:
    """Compile in a folder that holds `files`, and return the path of `output` in the cache.

    A build takes its place by one rename, so runs that share the cache never see half of one. It
    is named after its own checksum, so one that was damaged later is built again.
    """
    command, identity = _compiler(cc)
    recipe = json.dumps([identity, sorted(files.items()), list(arguments), output])
    home = cache_dir("builds") / _checksum(recipe.encode())
    with cache.explaining(home.parents[1]):
        if found := _intact(home, output):
            return found
        home.mkdir(exist_ok=True)
        # A virus scanner may still hold a new program open when its folder is removed.
        with tempfile.TemporaryDirectory(dir=home, ignore_cleanup_errors=True) as scratch:
            for name, text in files.items():
                Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
                Path(scratch, name).write_text(text, encoding="utf-8", newline="")
            _compile([*command, *arguments, "-o", output], Path(scratch), is_zig=cc is None)
            made = Path(scratch, output)
            if not made.is_file():
                raise BuildError(f"{cc} wrote no {output}. Name a C compiler, such as a GCC.")
            return _keep(made, home)


def _intact(home: Path, output: str) -> Path | None:
    for found in sorted(home.glob(f"*-{output}")):
        with suppress(OSError):
            if found.name.startswith(_checksum(found.read_bytes())):
                return found
    return None


def _keep(made: Path, home: Path) -> Path:
    try:
        return made.replace(home / f"{_checksum(made.read_bytes())}-{made.name}")
    except PermissionError:
        # Another run got there first, and Windows does not replace a program that is in use.
        if found := _intact(home, made.name):
            return found
        raise


def build_for_host(files: Mapping[str, str], arguments: Sequence[str], output: str) -> Path:
    """`build`, for this very processor."""
    return build({**files, "host.txt": _host()}, arguments, output)


def host_library_path(
    files: Mapping[str, str], sources: Sequence[str], flags: Sequence[str] = ()
) -> Path:
    """Build `sources` into a shared library."""
    suffix = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
    arguments = ["-shared", "-fPIC", "-O2", "-g0", "-fno-sanitize=all", "-I.", *flags, *sources]
    return build_for_host(files, arguments, f"library{suffix}")


def host_library(
    files: Mapping[str, str], sources: Sequence[str], flags: Sequence[str] = ()
) -> ctypes.CDLL:
    """Build `sources` into a shared library, and load it."""
    path = host_library_path(files, sources, flags)
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise BuildError(
            f"Cannot load {path}: {error}. Set EDGEECG_CACHE to a folder that allows programs."
        ) from error


def _host() -> str:
    """What tells apart the machines of a cluster that share one cache."""
    try:
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
    except OSError:
        lines = []
    features = next((line for line in lines if line.startswith(("flags", "Features"))), None)
    return (
        f"{sys.platform} {platform.machine()} {platform.libc_ver()} {features or platform.node()}"
    )


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _compiler(cc: str | None) -> tuple[list[str], str]:
    if cc is None:
        try:
            return [sys.executable, "-P", "-m", "ziglang", "cc"], f"zig {version('ziglang')}"
        except PackageNotFoundError:
            raise BuildError("The C compiler is missing. Run: pip install ziglang") from None
    found = shutil.which(cc)
    if found is None:
        raise BuildError(f"There is no compiler called {cc}. Install it, or give its full path.")
    program = Path(found).absolute()
    return [str(program)], f"{program} {program.stat().st_size} {program.stat().st_mtime_ns}"


def _compile(command: list[str], folder: Path, is_zig: bool) -> None:
    libraries = Path(os.environ.get("ZIG_GLOBAL_CACHE_DIR") or cache_dir("zig"))
    log = _run(command, folder, libraries)
    if log and is_zig and not cache.is_full(folder, log) and cache.is_damaged(libraries, log):
        # In a folder of its own, since other runs may be using what is sound in the shared one.
        log = _run(command, folder, fresh := folder / ".libraries")
        if not log and libraries == cache_dir("zig"):
            cache.swap(libraries, fresh)
    if log:
        cache.refuse_if_unwritable(folder, log)
        lines = log.splitlines()
        first = next((line for line in lines if "error" in line), lines[0])
        raise BuildError(f"The C compiler failed: {first}. Check that it suits the target.", log)


def _run(command: list[str], folder: Path, libraries: Path) -> str:
    """What the compiler said if it failed, and otherwise nothing."""
    # Zig keeps the libraries that it compiles for a target. What it caches of our own sources is
    # of no further use, and goes with the folder.
    caches = {"ZIG_GLOBAL_CACHE_DIR": str(libraries), "ZIG_LOCAL_CACHE_DIR": str(folder)}
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=dict(os.environ) | caches,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIME_LIMIT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(f"The C compiler did not run: {error}. Check its installation.") from error
    if not done.returncode:
        return ""
    return (done.stderr + done.stdout).strip() or f"exit status {done.returncode}"
