"""The benchmarks and recipes take minutes or hours. These show that each still starts."""

import runpy
import sys
from pathlib import Path

import pytest

import edgeecg

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = [
    path
    for folder in ("benchmarks", "recipes")
    for path in sorted((ROOT / folder).glob("*.py"))
    if "__main__" in (text := path.read_text("utf-8")) or "\nrebuild(" in text
]


@pytest.fixture
def run(monkeypatch):
    def run(script, *arguments):
        monkeypatch.syspath_prepend(script.parent)
        monkeypatch.setattr(sys, "argv", [script.name, *map(str, arguments)])
        runpy.run_path(str(script), run_name="__main__")

    return run


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_script_loads_and_explains_itself(script, run, capsys):
    with pytest.raises(SystemExit) as stopped:
        run(script, "--help")
    assert (stopped.value.code, "usage:" in capsys.readouterr().out) == (0, True)


def test_a_recipe_makes_the_model_that_ships(run, tmp_path):
    run(ROOT / "recipes" / "diagnostic.py", "-o", tmp_path)
    assert edgeecg.load(tmp_path / "diagnostic-360.npz").digest == edgeecg.load("diagnostic").digest
