"""A printed command gives a shell back the words that it was made from."""

import json
import subprocess
import sys
from types import SimpleNamespace

import pytest

from edgeecg.system import shell

WORDS = ["gru-tiny", "my démo/ecg.csv", "O'Neil (2)", "a&b;c", r"C:\My data\\", "-DX=1.5", "$x", ""]


def test_the_shell_at_hand_takes_a_command_as_it_was_meant(tmp_path, monkeypatch):
    monkeypatch.setenv("PROMPT", "$P$G")  # As cmd does.
    (tmp_path / "show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = shell.pasteable(sys.executable, "show.py", *WORDS)
    done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(done.stdout) == WORDS


@pytest.mark.parametrize(
    ("word", "in_cmd", "in_powershell"),
    [
        ("--target=cortex-m4", "--target=cortex-m4", "--target=cortex-m4"),
        (r"my demo\ecg.csv", r'"my demo\ecg.csv"', r'"my demo\ecg.csv"'),
        ("-DX=1.5", '"-DX=1.5"', '"-DX=1.5"'),
        ("Joe's $5.csv", '"Joe\'s $5.csv"', "'Joe''s $5.csv'"),
    ],
)
def test_quoting_on_windows(word, in_cmd, in_powershell, monkeypatch):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setenv("PROMPT", "$P$G")
    assert shell.pasteable(word) == in_cmd
    monkeypatch.delenv("PROMPT")
    assert shell.pasteable(word) == in_powershell
