import json
from dataclasses import replace

import numpy as np
import pytest

import edgeecg
from edgeecg.recordings.noise import add_noise
from edgeecg.signals.noise import synthetic
from edgeecg.training import trainer
from edgeecg.workflows import fidelity


def write_csv(path, x):
    table = np.column_stack([np.arange(len(x)) / 360, x])
    np.savetxt(path, table, "%.6f", ",", header="time (s),ECG (mV)", comments="")
    return path


@pytest.fixture(autouse=True)
def one_heart(monkeypatch):
    """The checks that end the command run on less, which is quicker."""
    whole = fidelity._builtin_material

    def less(fs):
        return replace(whole(fs), excerpts=whole(fs).excerpts[1:2], waves=whole(fs).waves[:1])

    monkeypatch.setattr(fidelity, "_builtin_material", less)
    monkeypatch.setattr(fidelity.cache, "keep", lambda *_, **__: None)


def test_it_ends_by_saying_what_the_model_is_fit_for(cli, tmp_path):
    done = cli("train", "diagnostic", "--fs", 360, "--use", "st", "-o", tmp_path / "m.npz")
    assert done.out.splitlines()[-3].startswith("  Fit for rhythm")
    assert edgeecg.load(tmp_path / "m.npz").use == "st"


@pytest.fixture
def record(ecg, tmp_path):
    return write_csv(tmp_path / "clean.csv", ecg[:5400])


def test_it_saves_a_model_a_plot_and_the_score(cli, record, tmp_path):
    model, plot, figures = (tmp_path / name for name in ("mine.npz", "mine.png", "mine.json"))
    done = cli("train", "hopfield", record, "-o", model, "--plot", plot, "--json", figures)
    assert done.status == 0, done.err
    gain_db = json.loads(figures.read_text())["held_out"]["gain_db"]
    assert gain_db == edgeecg.load(model).notes["held_out"]["gain_db"] > 8
    assert "On 3 s held out" in done.out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_fir_plots_its_spectrum(cli, record, tmp_path):
    plot = tmp_path / "spectrum.svg"
    done = cli(
        "train", "fir", record, "--preset", "paper", "-o", tmp_path / "m.npz", "--plot", plot
    )
    assert done.status == 0, done.err
    assert (
        f"cutoff, {edgeecg.load(tmp_path / 'm.npz').notes['cutoff_hz']:.1f} Hz" in plot.read_text()
    )


def test_noise_may_be_a_bare_column_of_counts(cli, record, tmp_path):
    np.savetxt(tmp_path / "hum.txt", 512 + 90 * synthetic("muscle", 3000, 360), "%d")
    noise = "--noise", tmp_path / "hum.txt", "--noise", "white"
    done = cli("train", "hopfield", record, *noise, "--fs", 360, "-o", tmp_path / "m.npz")
    assert done.status == 0, done.err
    assert "warning" not in done.err


def test_folders_of_twins_pair_by_name(cli, ecg, tmp_path):
    for folder in ("clean", "noisy"):
        (tmp_path / folder).mkdir()
    for name, x in (("a", ecg[:3600]), ("b", ecg[-4000:])):
        write_csv(tmp_path / "clean" / f"{name}.csv", x)
        write_csv(tmp_path / "noisy" / f"{name}.csv", add_noise(x, 360, "white", 0))
    twins = tmp_path / "clean", "--noisy", tmp_path / "noisy"
    assert cli("train", "hopfield", *twins, "-o", tmp_path / "m.npz").status == 0
    assert edgeecg.load(tmp_path / "m.npz").notes["held_out"]["gain_db"] > 11


def test_diagnostic_needs_no_recording(cli, tmp_path):
    done = cli("train", "diagnostic", "--fs", 500, "--notch", 50, "-o", tmp_path / "d.npz")
    assert done.status == 0, done.err
    assert (edgeecg.load(tmp_path / "d.npz").fs, done.out.count("notch at")) == (500, 2)


def test_without_jax_a_gru_gives_the_install_command(cli, record, tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "find_spec", lambda name: None)
    done = cli("train", "gru", record, "-o", tmp_path / "m.npz")
    assert done.status == 2
    assert "pip install '.[train]'" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fir absent.csv -o m.npz", "absent.csv"),
        ("fir clean.csv -o clean.csv", ".npz"),
        ("fir clean.csv -o m.npz --json clean.csv", "is an input"),
        ("fir clean.csv -o clean.csv/m.npz", "Cannot write"),
        ("fir clean.csv -o m.npz --plot m.doc", ".png"),
        ("fir clean.csv -o m.npz --noise white", "--noise is for"),
        ("mlp clean.csv -o m.npz --seconds 2", "too short"),
    ],
)
def test_a_refusal_writes_nothing(cli, record, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    before = record.read_bytes()
    done = cli("train", *arguments.split())
    assert done.status == 2
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["clean.csv"]
    assert record.read_bytes() == before
