"""The uses let through what clinical practice accepts, and nothing that harms."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage, signal

import edgeecg
from edgeecg.evaluation.baselines import bandpass
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.fidelity import Material, assess

FS = 500


def chain(highpass_hz, taps, lowpass_hz):
    b, a = signal.butter(1, highpass_hz, "highpass", fs=FS)
    return lambda x: np.convolve(
        signal.lfilter(b, a, x), signal.firwin(taps, lowpass_hz, fs=FS), "same"
    )


def without_spikes(x):
    middle = ndimage.median_filter(x, 7)
    return np.where(np.abs(x - middle) > 0.9, middle, x)


# Each with the most demanding use that it is fit for, counted from 1.
YARDSTICKS = {
    "none": (lambda x: x, 3),
    "0.05 to 170 Hz": (chain(0.05, 15, 170), 3),
    "0.05 to 62 Hz": (chain(0.05, 15, 62), 2),
    "band-pass": (lambda x: bandpass(x, FS), 2),
    "monitor": (chain(0.5, 85, 40), 1),
    "no pacing spikes": (without_spikes, 2),
    "clipped": (lambda x: x.clip(-3, 3), 0),
    "offset": (lambda x: x + 1, 0),
    "drifting": (lambda x: x + 0.2 * np.sin(2 * np.pi * 0.05 / FS * np.arange(len(x))), 0),
    "gru-1": (lambda x: edgeecg.load("gru-1", FS).denoise(x, "c"), 0),
}


@cache
def material(data):
    return Material.from_databases(Databases(data), FS) if data else Material.builtin(FS)


@pytest.mark.parametrize("name", YARDSTICKS)
@pytest.mark.parametrize("on", ["built-in", "records"])
def test_the_yardsticks(request, on, name):
    denoiser, fit = YARDSTICKS[name]
    signals = material(request.getfixturevalue("data") if on == "records" else None)
    use = "diagnostic" if fit else "rhythm"
    found = assess(denoiser, signals, use=use, only_required=True, stop_at_failure=not fit)
    assert [each.verdict for each in found.uses.values()] == ["pass"] * fit + ["fail"] * (3 - fit)


def test_the_answer_comes_first_and_a_front_ends_high_pass_counts(cli, tmp_path):
    done = cli(
        "fidelity",
        "diagnostic",
        "--use",
        "st",
        "--front-end-high-pass",
        0.5,
        "--json",
        tmp_path / "f.json",
    )
    _, fit, unfit, cuts, *_ = done.out.splitlines()
    assert (done.status, fit.split()[:3], unfit.split()[:4]) == (
        1,
        ["Fit", "for", "rhythm"],
        ["Not", "fit", "for", "st"],
    )
    assert "wander by" in cuts
    assert '"use": "st"' in (tmp_path / "f.json").read_text()


def test_a_use_is_never_passed_on_some_of_its_checks():
    found = edgeecg.fidelity(lambda x: x, fs=360, use="st", checks="qrs_amplitude")
    assert (found.uses["st"].verdict, found.answer) == ("not judged", ())
    with pytest.raises(edgeecg.EdgeEcgError, match="rhythm, st, diagnostic"):
        edgeecg.fidelity("fir", use="holter")
