import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import edgeecg
from edgeecg.recordings import Recording, Source
from edgeecg.recordings.writers import write
from edgeecg.signals.resampling import resample

pytestmark = pytest.mark.usefixtures("own_cache")


@pytest.fixture
def file(tmp_path):
    def save(name, x, fs=360):
        rows = zip(np.atleast_2d(x), ("MLII", "V5"), strict=False)
        write(tmp_path / name, [Source.of(Recording(row, fs, lead=lead)) for row, lead in rows])
        return tmp_path / name

    return save


def test_the_command_gives_what_python_does(cli, file, mv, tmp_path):
    x = np.array([mv, mv[::-1]])
    path, expected = file("a.hea", x), edgeecg.load("fir", 360).denoise(x)
    done = cli("denoise", "fir", path, "-o", tmp_path / "one.npy", "--json", tmp_path / "a.json")
    assert (done.status, "took MLII" in done.err) == (0, True)
    assert_allclose(np.load(tmp_path / "one.npy"), expected[0], atol=1e-12)
    assert json.loads((tmp_path / "a.json").read_text())["samples"] == len(mv)
    assert cli("denoise", "fir", path, "--channel", "all", "-o", tmp_path / "all.npy").status == 0
    assert_allclose(np.load(tmp_path / "all.npy"), expected, atol=1e-12)


@pytest.mark.parametrize("fs", [110, 128, 360, 512, 1000, 2000])
def test_another_rate_with_missing_samples(fs, cli, file, mv, tmp_path):
    x = resample(mv, 360, fs)
    x[[0, 1, 201, len(x) - 1]] = np.nan
    x[400:420] = np.nan
    done = cli("denoise", "fir", file("a.csv", x, fs), "-o", tmp_path / "y.npy")
    y = np.load(tmp_path / "y.npy")
    assert_array_equal(np.isnan(y), np.isnan(x))
    assert "24 missing" in done.err
    assert ("resampled" in done.err) == (not 125 <= fs <= 1000)
    if 125 <= fs <= 1000:
        assert_allclose(y, edgeecg.load("fir", fs).denoise(x), atol=1e-5)
    expected = resample(edgeecg.load("fir", 360).denoise(mv), 360, fs)
    assert np.nanmedian(np.abs(y - expected)) < 0.01
    assert np.nanargmax(y) == pytest.approx(np.argmax(expected), abs=1)


@pytest.mark.parametrize("fs", [500, 1200])
def test_an_offset_does_not_clip_but_a_spike_does(fs, cli, file, mv, tmp_path):
    def run(x):
        path = file("a.csv", x, fs)
        done = cli("denoise", "fir", path, "--backend", "fixed", "-o", tmp_path / "y.npy")
        return np.load(tmp_path / "y.npy"), done.err

    y, said = run(mv + 300)
    assert "saturated" not in said
    assert_allclose(y[fs:], run(mv)[0][fs:], atol=0.01)
    assert "saturated" in run(np.r_[mv, [90.0] * 9, mv])[1]


@pytest.mark.parametrize("count", [1, 10])
def test_a_few_samples(count, cli, file, mv, tmp_path):
    path = file("a.hea", mv[:count], 1000)
    assert cli("denoise", "fir", path, "-o", tmp_path / "y.npy").status == 0
    assert np.isfinite(np.load(tmp_path / "y.npy")).sum() == count


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("a -o a.hea", "is an input"),
        ("a.hea -o a.dat", "is an input"),
        ("b.csv -o link.csv", "is an input"),
        (". -o . --format npy", "is an input"),
        ("a -o y.wav", ".edf or .npy"),
        ("a -o é.hea", "ASCII"),
        ("a b.csv -o y.csv", "Give a folder"),
        ("a -o y.csv --format edf", "does not match"),
        ("a -o out/ --format wav", "no format"),
        ("a -o y.csv --backend gpu", "gpu"),
        ("a b.csv -o out --jobs 0", "--jobs"),
        ("nowhere -o y.csv", "no file"),
    ],
)
def test_refusals_change_nothing(arguments, said, cli, file, mv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file("a.hea", mv)
    (tmp_path / "link.csv").symlink_to(file("b.csv", mv))
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    done = cli("denoise", "fir", *arguments.split())
    assert (done.status, said in done.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.parametrize("suffix", ["csv", "hea", "edf"])
def test_a_name_in_the_header_reaches_no_output(suffix, cli, saved, mv, tmp_path):
    path = saved("Name,Jane Doe", "Sample Rate,360 hertz", "Unit,mV", "Jane Doe", map(str, mv))
    out = tmp_path / "out"
    done = cli("denoise", "fir", path, "-o", out / f"y.{suffix}", "--json", out / "y.json")
    assert done.status == 0
    assert "Jane" not in done.out + done.err + "".join(
        p.read_text("latin-1") for p in out.iterdir()
    )


def test_a_bad_record_fails_alone_and_the_batch_resumes(cli, file, mv, tmp_path):
    for name in "abd":
        file(f"in/{name}.csv", mv)
    (tmp_path / "in/c.csv").write_text("")
    out = tmp_path / "out"
    command = "denoise", "fir", tmp_path / "in", "-o", out, "--format", "npy"
    done = cli(*command)
    assert (done.status, "error: c:" in done.err) == (2, True)
    assert sorted(path.name for path in out.iterdir()) == ["a.npy", "b.npy", "d.npy"]
    first = (out / "a.npy").stat().st_ino
    file("in/c.csv", mv)
    file("in/b.csv", mv[:900])
    (out / "d.npy").write_text("")
    done = cli(*command)
    assert (done.status, "resumed after 1 " in done.out) == (0, True)
    assert (out / "a.npy").stat().st_ino == first
    assert [len(np.load(out / f"{name}.npy")) for name in "abcd"] == [1500, 900, 1500, 1500]
    assert "resumed" not in cli(*command).out
