"""No command leaves a result that belongs to another run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import edgeecg
from edgeecg.recordings import Source, builtin_ecg
from edgeecg.recordings.writers import write

ECG = replace(builtin_ecg(), samples=builtin_ecg().samples[:1080])
EARLIER = {
    ".json": b'{"verdict": "pass", "reasons": []}',
    ".xml": b'<?xml version="1.0"?>\n<testsuites name="edgeecg replay"/>',
    ".html": b"<!DOCTYPE html><dt>Versions</dt><dd>edgeecg 0.1.0</dd>",
    ".png": b"\x89PNG tEXtCreator\0edgeecg",
}


@pytest.fixture(autouse=True)
def _records(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("in/a.csv"), [Source.of(ECG)])
    Path("in/bad.csv").write_text("")


def leave_earlier(path):
    """What an earlier run would have left there, by its suffix."""
    if path.suffix == ".csv":
        write(path, [Source.of(ECG)])
    else:
        path.write_bytes(EARLIER[path.suffix])


@pytest.mark.parametrize(
    "command",
    [
        "replay fir absent.csv --json r.json --junit r.xml --report r.html",
        "replay absent.npz in/a.csv --json=r.json --junit r.xml",
        "replay fir in/a.csv --max-cpu lots --json r.json",
        "replay fir in/a.csv --no-such-flag --junit r.xml",
        "replay fir in --target z80 --json r.json",
        "fidelity absent.npz --json r.json --report r.html",
        "choose --target z80 --json r.json --plot r.png",
        "bench absent.npz --json r.json",
        "denoise fir absent.csv -o y.csv --json r.json",
        "info absent.npz --json r.json",
        "train fir absent.csv -o m.npz --json r.json",
    ],
)
def test_bad_input_leaves_no_earlier_result(cli, command):
    results = [Path(word) for word in command.replace("=", " ").split() if word.startswith("r.")]
    for path in results:
        leave_earlier(path)
    assert cli(*command.split()).status == 2
    assert [path for path in results if path.exists()] == []


def test_help_and_inputs_are_left_alone(cli):
    leave_earlier(Path("r.json"))
    before = Path("in/a.csv").read_bytes()
    assert cli("replay", "--json", "r.json", "--help").status == 0
    assert cli("replay", "fir", "in", "--json", "in/a.csv").status == 2
    assert Path("r.json").read_bytes() == EARLIER[".json"]
    assert Path("in/a.csv").read_bytes() == before


@pytest.mark.parametrize("flags", [[], ["--target", "z80"], ["--max-cpu", "7"]])
def test_a_record_that_fails_in_a_batch_loses_its_earlier_files(cli, flags):
    earlier = [Path("y-bad.csv"), Path("r-bad.html")]
    for path in earlier:
        leave_earlier(path)
    Path("in/a.csv").write_text("")
    assert cli("replay", "fir", "in", "-o", "y.csv", "--report", "r.html", *flags).status == 2
    assert not any(path.exists() for path in earlier)


@pytest.mark.parametrize(
    ("command", "output", "written"), [("replay", "y.csv", "y-a.csv"), ("denoise", "y/", "y/a.csv")]
)
def test_a_resumed_batch_redoes_what_another_model_overwrote(cli, command, output, written):
    for name in ("fir", "diagnostic", "fir"):
        assert cli(command, name, "in", "-o", output).status == 2
    expected = edgeecg.load("fir").denoise(ECG.samples)
    np.testing.assert_allclose(edgeecg.read(written).samples, expected, atol=0.003)
