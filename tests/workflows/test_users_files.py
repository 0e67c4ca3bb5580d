"""No slip on the command line loses a file, and an ordinary rerun needs no flag."""

import os
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES

import edgeecg
from edgeecg.recordings import builtin_ecg

EXPORTS = ["c", "c --firmware", "library", "arduino", "coefficients", "onnx"]


@pytest.fixture(autouse=True)
def _own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.c_[np.arange(1080) / 360, builtin_ecg().samples[:1080]]
    np.savetxt("r1.csv", rows, "%.6f", ",", header="time,ecg_mV", comments="")
    edgeecg.load("fir").save("m.npz")
    shutil.copy(EXAMPLES / "own_network" / "denoiser.onnx", "m.onnx")
    Path("proj").mkdir()
    Path("proj/CMakeLists.txt").write_text("project(mine)\n")
    Path("proj/README.md").write_text("# Mine\n")
    Path("mine.elf").write_bytes(b"\x7fELF" + bytes(99))
    Path("mine.json").write_text('{"fs": 360}')


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("replay fir --json r1.csv", "Missing argument"),
        ("fidelity --json m.npz", "Missing argument"),
        ("info --json m.npz", "m.npz exists"),
        ("denoise fir --plot r1.csv", "No such option"),
        ("export fir --format library -o proj", "CMakeLists.txt"),
        ("export fir --format library -o proj", "README.md"),
        ("export m.npz --format onnx -o .", "m.onnx would be lost"),
        ("device fir --elf mine.elf", "mine.elf would be lost"),
        ("device m.npz --elf m.npz --force", "is an input"),
        ("replay fir r1.csv --json mine.json", "mine.json exists"),
        ("replay fir r1.csv --junit m.npz", "m.npz exists"),
        ("replay fir r1.csv --report proj/README.md", "README.md exists"),
        ("replay m.npz r1.csv --json m.npz", "is an input"),
        ("denoise fir r2.csv -o r1.csv", "r1.csv exists"),
        ("denoise fir r1.csv -o r1.csv", "is an input"),
        ("import m.onnx --fs 360 -o out.npz --json m.onnx", "is an input"),
    ],
)
def test_a_slip_is_refused_and_changes_nothing(command, said, cli):
    shutil.copy("r1.csv", "r2.csv")
    before = everything()
    done = cli(*command.split())
    assert (done.status, said in done.err) == (2, True), done.err
    assert everything() == before


@pytest.mark.parametrize("flags", [[], ["--force"]])
def test_a_board_file_that_was_filled_in_is_kept(flags, cli):
    export = ["export", "fir", "--format", "c", "--firmware", "-o", "out"]
    cli(*export)
    Path("out/firmware/board.c").write_text("/* Mine. */")
    done = cli(*export, "--fs", 250, *flags)
    assert (done.status, "board.c (kept as it was)" in done.out) == (0, True)
    assert Path("out/firmware/board.c").read_text() == "/* Mine. */"
    assert "250 Hz" in Path("out/fir.h").read_text()


@pytest.mark.parametrize("form", EXPORTS)
def test_an_export_replaces_its_own_files_until_one_is_edited(form, cli):
    export = ["export", "fir", "-o", "out", "--format", *form.split()]
    assert [cli(*export, "--fs", fs).status for fs in (250, 360)] == [0, 0]
    fresh = everything()
    files = [path for path in fresh if path.parts[0] == "out" and path.name != "board.c"]
    for path in files:
        path.write_bytes(fresh[path] + b"1\n")
        before = everything()
        done = cli(*export, "--fs", 250)
        assert (done.status, "--force" in done.err) == (2, True), path
        assert everything() == before
        path.write_bytes(fresh[path])
    files[0].write_bytes(b"mine")
    assert cli(*export, "--fs", 360, "--force").status == 0
    assert everything() == fresh


def test_an_export_whose_line_ends_git_has_changed_is_still_its_own(cli):
    export = ["export", "fir", "--format", "library", "-o", "out"]
    cli(*export)
    for path in filter(Path.is_file, Path("out").rglob("*")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert cli(*export, "--fs", 250).status == 0


@pytest.mark.parametrize(
    "command",
    [
        "replay fir r1.csv --json y.json --junit y.xml --report y.html -o y.csv",
        "denoise fir r1.csv -o y.edf --json y.json",
        "denoise fir r1.csv -o y.hea",
        "denoise fir r1.csv -o y.npy",
        "info fir --json y.json",
        "export fir --name y --format c -o .",
        "device fir --elf y.elf",
    ],
)
def test_a_rerun_needs_no_flag_and_keeps_permissions(command, cli):
    first = cli(*command.split())
    results = sorted(Path().glob("y.*"))
    assert results, first.err
    for path in results:
        path.chmod(0o640)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in results]
    again = cli(*command.replace(" fir ", " diagnostic ").split())
    assert again.status != 2, again.err
    assert [stat.S_IMODE(path.stat().st_mode) for path in results] == modes


def test_an_empty_file_is_replaced(cli):
    Path("y.json").touch()
    assert cli("info", "fir", "--json", "y.json").status == 0
    assert '"fs"' in Path("y.json").read_text()


def test_a_result_can_be_thrown_away(cli):
    assert cli("info", "fir", "--json", os.devnull).status == 0
