"""A cache that is damaged, full or read-only, with a script in the place of Zig.

The script's messages are Zig's own. The real one takes 10 s to build a library again.
"""

import errno
import os
import sys
from pathlib import Path

import pytest

from edgeecg import EdgeEcgError
from edgeecg.system import toolchain

pytestmark = pytest.mark.usefixtures("own_cache")

ZIG = """
import os, pathlib, sys
library = pathlib.Path(os.environ["ZIG_GLOBAL_CACHE_DIR"], "o", "0", "libcompiler_rt.a")
if not library.parent.exists():
    library.parent.mkdir(parents=True)
    library.write_text("!<arch>")
with open(pathlib.Path(__file__).with_name("calls"), "a") as calls:
    calls.write(".")
source = pathlib.Path("a.c").read_text()
if "error" in source:
    sys.exit(source)
if not library.exists():
    sys.exit(f"ld.lld: error: cannot open {library}: No such file or directory")
if not library.read_text():
    sys.exit("ld.lld: error: undefined symbol: __aeabi_fdiv")
if library.read_text() != "!<arch>":
    sys.exit(f"ld.lld: error: {library}:1: unknown directive")
pathlib.Path(sys.argv[-1]).write_text("built " + source)
"""


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """How many times the compiler has run."""
    (tmp_path / "zig.py").write_text(ZIG)
    command = [sys.executable, "-S", str(tmp_path / "zig.py")]
    monkeypatch.setattr(toolchain, "_compiler", lambda cc: (command, "script"))
    monkeypatch.delenv("ZIG_GLOBAL_CACHE_DIR", raising=False)
    return lambda: len((tmp_path / "calls").read_text())


def build(source):
    return toolchain.build({"a.c": source}, ["a.c"], "a.elf")


def test_a_build_is_kept_and_a_damaged_one_is_made_again(calls):
    assert (build("1"), calls()) == (build("1"), 1)
    build("1").write_text("bui")
    assert (build("1").read_text(), calls()) == ("built 1", 2)


@pytest.mark.parametrize("left", ["", "junk", None], ids=["empty", "junk", "gone"])
def test_a_damaged_library_is_made_again_and_kept(left, calls, tmp_path):
    build("1")
    (library,) = tmp_path.glob("cache/zig/o/*/*.a")
    library.unlink() if left is None else library.write_text(left)
    assert (build("2").read_text(), calls()) == ("built 2", 3)
    assert (build("3").read_text(), calls()) == ("built 3", 4)


@pytest.mark.parametrize("log", ["a.c:1:1: error: expected ';'", "error: undefined symbol: f"])
def test_a_fault_of_the_c_is_not_blamed_on_the_cache(log, calls):
    with pytest.raises(toolchain.BuildError, match=log):
        build(log)
    assert calls() == 1


@pytest.mark.parametrize(
    "log",
    [
        "error: unable to write cache manifest: NoSpaceLeft",
        "ld.lld: error: cannot open output file a.elf: No space left on device",
        "error: unable to create compilation: ReadOnlyFileSystem",
    ],
)
@pytest.mark.usefixtures("calls")
def test_a_cache_that_the_compiler_cannot_write_to_is_named(log, tmp_path):
    with pytest.raises(EdgeEcgError, match="Set EDGEECG_CACHE") as refusal:
        build(log)
    assert f"folder {tmp_path / 'cache'}:" in str(refusal.value)


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS, errno.EACCES])
@pytest.mark.usefixtures("calls")
def test_an_unwritable_cache_still_serves_what_it_has(number, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    kept = build("1")
    monkeypatch.setattr(Path, "write_text", refuse)
    assert build("1") == kept
    with pytest.raises(EdgeEcgError, match=f"{os.strerror(number)}. Set EDGEECG_CACHE") as refusal:
        build("2")
    assert str(tmp_path / "cache") in str(refusal.value)


@pytest.mark.usefixtures("calls")
def test_a_build_that_another_run_has_just_made_and_loaded_is_used(monkeypatch):
    def as_windows_does(made, target):
        target.write_bytes(made.read_bytes())
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "replace", as_windows_does)
    assert build("1").read_text() == "built 1"
