"""The tutorial's commands run as they are written, and print what it shows."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt

from edgeecg.model import pretrained

TUTORIAL = Path(__file__).resolve().parents[2] / "docs" / "tutorial.md"


def steps(text):
    """Each command, with the lines that are shown under it."""
    for block in re.findall(r"^```console\n(.*?)^```", text, re.M | re.S):
        for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, *shown = step.splitlines()
            yield shlex.split(command), shown


def outline(text):
    """Figures move with the weights and the compiler, so only the words are compared."""
    return " ".join(re.sub(r"\d[\d,.]*", "#", text).split())


def test_the_tutorial_runs_as_written(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # `choose` builds firmware for every candidate, and the tutorial shows only these.
    monkeypatch.setattr(pretrained, "CURRENT", ("unet", "gru"))
    plt.switch_backend("agg")
    text = TUTORIAL.read_text("utf-8")
    for source, name in re.findall(r"^```\w+\n((?:#|/\*) (\S+).*?)^```", text, re.M | re.S):
        Path(name).write_text(source, "utf-8")

    for (program, *words), shown in steps(text):
        if program == "edgeecg":
            ran = cli(*words)
            printed = ran.out + ran.err
            assert ran.status == int("Verdict: FAIL" in shown), printed
            for line in shown:
                assert outline(line.removesuffix("...")) in outline(printed), printed
        elif words[0] == "-m":
            subprocess.run([sys.executable, *words], check=True)
        else:
            runpy.run_path(words[0])
    plt.close("all")
    assert Path("look.png").exists()
    assert Path("app.elf").exists()
