"""What the releases before seals exported is replaced with no flag, unless it was edited.

Each release is taken from the repository's history, and run.
"""

import io
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import need

FORMATS = ["c", "c --firmware", "arduino", "coefficients", "onnx"]
EXPORTS = [("gru-tiny", "c"), *(("fir", form) for form in FORMATS)]
RELEASES = {
    "f6a930f": EXPORTS,
    "0c8643e": [*EXPORTS, ("fir", "library"), ("fir", "c --adc-bits 24")],
}
CASES = [(release, *each) for release, exports in RELEASES.items() for each in exports]
RUN_EACH = """
import sys
from edgeecg.cli.main import main
for command in sys.argv[1:]:
    try:
        main(command.split())
    except SystemExit as stopped:
        assert not stopped.code, command
"""


def export(model, form):
    folder = "-".join(["out", model, *form.split()])
    return f"export {model} --name ecg --format {form} -o {folder}"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A folder for each release, with its exports."""
    need("git")
    folders = {}
    for release, exports in RELEASES.items():
        command = ["git", "archive", "--format=zip", release, "edgeecg", "export", "firmware_sim"]
        done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
        if done.returncode:
            pytest.skip("needs a clone with its history")
        folder = folders[release] = tmp_path_factory.mktemp(release)
        zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
        for part in ("export", "firmware_sim"):
            (folder / part).rename(folder / "edgeecg" / part)
        commands = [export(*each) for each in exports]
        subprocess.run([sys.executable, "-c", RUN_EACH, *commands], cwd=folder, check=True)
    return folders


@pytest.mark.parametrize(("release", "model", "form"), CASES)
def test_an_earlier_export(release, form, model, exported, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = export(model, form).split()
    folder = Path(shutil.copytree(exported[release] / words[-1], words[-1]))
    old = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert not any(b"edgeecg checksum" in data for data in old.values())

    main = next(path for path in old if path.name in ("ecg.c", "ecg.json", "ecg.onnx"))
    # One more digit in the last table; in a graph, a producer's version.
    edited = re.sub(rb"(?s)(.*\d, -?\d+),", rb"\g<1>1,", old[main], count=1)
    edited = old[main] + b"\x1a\x011" if form == "onnx" else edited
    assert edited != old[main]
    main.write_bytes(edited)
    done = cli(*words)
    assert (done.status, "would be lost" in done.err) == (2, True)
    assert main.read_bytes() == edited

    main.write_bytes(old[main])
    done = cli(*words, "--fs", 250)
    assert done.status == 0, done.err
    assert main.read_bytes() != old[main]
