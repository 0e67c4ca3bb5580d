"""The manual builds with no dead link, its references match the code, and its examples run."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import edgeecg
from edgeecg.cli.main import build_app

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCES = runpy.run_path(str(ROOT / "docs/tools/references.py"))


def build_site(root, folder):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(folder)]
    return subprocess.run(command, cwd=root, capture_output=True, encoding="utf-8", check=False)


def test_the_site_builds_with_no_dead_link(tmp_path):
    built = build_site(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr


def test_a_dead_link_fails_the_build(tmp_path):
    shutil.copytree(ROOT / "docs/tools", tmp_path / "docs/tools")
    settings = (ROOT / "mkdocs.yml").read_text("utf-8").partition("\nnav:")[0]
    (tmp_path / "mkdocs.yml").write_text(settings, "utf-8")
    (tmp_path / "CONTRIBUTING.md").write_text("# Contributing\n")
    dead = ("docs/no-page.md", "CONTRIBUTING.md#no-heading", "examples/no-file.c")
    (tmp_path / "README.md").write_text(" ".join(f"[link]({each})" for each in dead))
    built = build_site(tmp_path, tmp_path / "site")
    assert built.returncode != 0
    assert all(name in built.stderr for name in ("no-page", "no-heading", "no-file"))


@pytest.mark.parametrize("page", REFERENCES["PAGES"])
def test_the_references_match_the_code(page):
    made = REFERENCES["PAGES"][page]()
    assert (ROOT / "docs" / page).read_text("utf-8") == made, "Run `make references`."


@pytest.mark.parametrize("name", edgeecg.__all__)
def test_each_public_names_example_runs(name, ecg, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = np.column_stack([np.arange(3600) / 360, ecg[:3600]])
    np.savetxt("ecg.csv", table, "%.6f", ",", header="time (s),ECG (mV)", comments="")
    shutil.copy(ROOT / "examples/own_network/denoiser.onnx", tmp_path)
    exec(REFERENCES["api_notes"]()[name]["example"], {"edgeecg": edgeecg, "np": np})


def test_every_command_shown_has_the_options_that_it_is_given():
    commands = typer.main.get_command(build_app()).commands
    for page in PAGES:
        text = page.read_text("utf-8").replace("\\\n", " ")
        for line in re.findall(r"^(?:\$ | {4})?edgeecg ([a-z]+ .*)", text, re.M):
            name, *words = shlex.split(line.replace("'s", ""), comments=True)
            if name in commands:
                known = {flag for each in commands[name].params for flag in each.opts}
                given = {word for word in words if re.fullmatch(r"--?[a-z][a-z-]*", word)}
                assert given <= known, (page.name, line)
