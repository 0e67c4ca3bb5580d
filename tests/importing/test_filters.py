"""Imported filters equal SciPy's, in floating and in fixed point."""

import json

import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat
from support import hostile_counts, run_sanitised

import edgeecg
from edgeecg import EdgeEcgError, EdgeEcgWarning, Model
from edgeecg.export.fixed import quantise
from edgeecg.importing.filter_files import read_filter
from edgeecg.importing.filters import from_filter
from edgeecg.recordings import builtin_ecg
from edgeecg.signals.resampling import resample
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.sos import Sos


def iir(design, *arguments, fs):
    return fs, None, design(*arguments, fs=fs, output="sos")


TAPS, SOS = signal.firwin(31, 40, fs=360), iir(signal.butter, 2, [0.5, 40], "band", fs=360)[2]
DESIGNS = {
    "low-pass with a tiny first section": iir(signal.butter, 6, 40, fs=1000),
    "diagnostic band": iir(signal.butter, 4, [0.05, 150], "band", fs=500),
    "poles at 1 - 1e-5": iir(signal.butter, 4, 0.01, "high", fs=2000),
    "elliptic": iir(signal.ellip, 10, 0.5, 60, [0.5, 40], "band", fs=360),
    "QRS band": iir(signal.butter, 10, [5, 15], "band", fs=1000),
    "wide band-stop": iir(signal.cheby1, 4, 1, [5, 100], "bandstop", fs=1000),
    "narrow notch": (500, None, signal.tf2sos(*signal.iirnotch(50, 500, 500))),
    "minimum phase": (360, signal.minimum_phase(signal.firwin(201, 40, fs=360)), None),
    "long high-pass": (1000, signal.firwin(4001, 0.67, pass_zero=False, fs=1000), None),
    "less a moving average": (500, np.eye(499)[249] - 1 / 499, None),
    "both, with lopsided gains": (360, 500 * TAPS, SOS * [[0.002] * 3 + [1] * 3, [1] * 6]),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_back_ends_equal_scipy(name):
    fs, taps, sos = DESIGNS[name]
    x = np.round(resample(builtin_ecg().samples[:3600], 360, fs), 3) + 1
    wanted = x if sos is None else signal.sosfilt(sos, x)
    wanted = wanted if taps is None else signal.lfilter(taps, 1, wanted)
    model = from_filter(fs, taps, sos)
    exact, onnx, fixed = (model.stream(each).process(x) for each in ("float", "onnx", "fixed"))
    assert np.abs(exact - wanted).max() < 1e-7
    assert np.abs(onnx - wanted).max() < 1e-3
    assert 10 * np.log10(wanted.var() / np.mean((fixed - wanted) ** 2)) > 52


def test_c_equals_fixed_in_any_chunks(mv):
    stages = [from_filter(*DESIGNS[name]).stages[0] for name in ("elliptic", "diagnostic band")]
    resonator = Sos(np.array([[15, -15, 15, -1.99, 0.999]] * 2), 0)
    for chain in (stages, [resonator]):
        fixed = quantise(Model(360, chain))
        counts, runner = np.r_[fixed.to_counts(mv), hostile_counts()], fixed.runner()
        cut = np.concatenate([runner.process(part).y for part in np.split(counts, [1, 2, 700])])
        assert np.array_equal(run_sanitised(fixed, counts), cut)


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus", "rv32imc"])
def test_it_passes_replay(mv, target):
    model = from_filter(360, TAPS, SOS)
    result = edgeecg.replay(model, edgeecg.Recording(mv[:720], 360), target=target)
    assert (result.verdict, result.measured_delay_samples) == ("pass", model.delay)


def test_the_delay_is_a_qrs_complexs():
    assert from_filter(360, TAPS).delay == 15
    assert from_filter(*DESIGNS["minimum phase"]).delay < 10
    assert from_filter(*DESIGNS["narrow notch"]).delay == 0
    sos = DESIGNS["low-pass with a tiny first section"][2]
    _, (group_delay,) = signal.group_delay(signal.sos2tf(sos), [15], fs=1000)
    assert abs(from_filter(1000, sos=sos).delay - group_delay) < 1
    assert [from_filter(360, [1], delay=4).delay, from_filter(360, TAPS, SOS, 0).delay] == [4, 0]


def test_only_a_zero_at_dc_blocks_dc():
    assert from_filter(360, sos=SOS).blocks_dc
    assert not from_filter(*DESIGNS["elliptic"]).blocks_dc
    first = signal.butter(10, 5, fs=1000, output="sos")[0]
    assert first[:3].sum() < 1e-12
    assert not Biquad(first[:3], first[4:]).blocks_dc


def test_a_gain_that_saturates_is_warned_of():
    with pytest.warns(EdgeEcgWarning, match="gain is near 1"):
        model = from_filter(360, sos=[100, 0, 0, 1, 0, 0])
    assert model.denoise([0.1], "fixed") == pytest.approx(10)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "Give taps, sos or both"),
        ({"sos": [*SOS, [1, 0, 0, 1, -2.1, 1.1]]}, "unstable: section 2.*radius of 1.1"),
        ({"sos": [1, 0, 0, 1, -1, 0]}, "unstable"),
        ({"sos": signal.butter(2, 0.2)}, "tf2sos"),
        ({"taps": signal.butter(2, 0.2)}, "give it as sos"),
        ({"taps": [1, np.nan]}, "not finite"),
        ({"taps": [1j]}, "real numbers"),
        ({"taps": []}, "real numbers"),
        ({"taps": [0, 0]}, "largest gain is 0"),
        ({"taps": np.rint(32768 * TAPS)}, "integer coefficients"),
        ({"taps": np.ones(20_000)}, "over the limit"),
        ({"sos": np.tile(SOS, (30, 1))}, "over the limit"),
        ({"taps": TAPS, "delay": -1}, "whole number"),
    ],
)
def test_refused(options, said):
    with pytest.raises(EdgeEcgError, match=said):
        from_filter(360, **options)


B, A = signal.butter(3, 40, fs=360)
GAIN = SOS[0, 0]
FILES = [
    ("a.npy", lambda p: np.save(p, TAPS), (TAPS, 1)),
    ("a.npy", lambda p: np.save(p, SOS), signal.sos2tf(SOS)),
    ("a.csv", lambda p: np.savetxt(p, TAPS, header="tap", comments=""), (TAPS, 1)),
    ("a.csv", lambda p: np.savetxt(p, TAPS[None], delimiter=",", header="1 row"), (TAPS, 1)),
    (
        "a.csv",
        lambda p: np.savetxt(p, SOS, delimiter=",", header="b0,b1,b2,a0,a1,a2", comments=""),
        signal.sos2tf(SOS),
    ),
    ("a.csv", lambda p: p.write_text("0,25;0,5;0,25\n"), ([0.25, 0.5, 0.25], 1)),
    ("a.txt", lambda p: p.write_text("0.5 0 0 1 -0.5 0"), ([0.5], [1, -0.5])),
    ("a.mat", lambda p: savemat(p, {"Num": TAPS, "Fs": 360}), (TAPS, 1)),
    ("a.mat", lambda p: savemat(p, {"anything": SOS}), signal.sos2tf(SOS)),
    ("a.mat", lambda p: savemat(p, {"b": np.r_[0, 2 * B], "a": 2 * A}), (np.r_[0, B], A)),
    (
        "a.mat",
        lambda p: savemat(p, {"SOS": SOS / [[GAIN] * 3 + [1] * 3, [1] * 6], "G": [GAIN / 2, 2, 1]}),
        signal.sos2tf(SOS),
    ),
]


@pytest.mark.parametrize(("name", "write", "wanted"), FILES)
def test_files(tmp_path, mv, name, write, wanted):
    write(tmp_path / name)
    y = from_filter(360, *read_filter(tmp_path / name)).stream().process(mv)
    assert np.abs(y - signal.lfilter(*wanted, mv)).max() < 1e-7


@pytest.mark.parametrize(
    ("name", "content", "options", "said"),
    [
        ("a.csv", "", [], "no numbers"),
        ("a.csv", "0.5\noops\n0.5\n", [], "Line 2"),
        ("a.csv", "1,2,1\n1,-0.5,0.1\n", [], "shape (2, 3)"),
        ("a.csv", "1,0,0,1,-2,1.5\n", [], "unstable"),
        ("a.csv", "1\n", ["--unit", "uV"], "for networks"),
        ("a.npy", "text", [], "damaged"),
        ("a.mat", "text", [], "damaged"),
        ("a.pt", "text", [], "as .onnx"),
    ],
)
def test_the_command_refuses(cli, tmp_path, name, content, options, said):
    (tmp_path / name).write_text(content)
    done = cli("import", tmp_path / name, "--fs", 360, "-o", tmp_path / "m.npz", *options)
    assert (done.status, (tmp_path / "m.npz").exists()) == (2, False)
    assert said in done.err


def test_the_command_saves_and_reports(cli, tmp_path):
    np.save(tmp_path / "band.npy", SOS)
    files = "-o", tmp_path / "m.npz", "--json", tmp_path / "m.json"
    done = cli("import", tmp_path / "band.npy", "--fs", 360, "--delay", 9, *files)
    model, facts = edgeecg.load(tmp_path / "m.npz"), json.loads((tmp_path / "m.json").read_text())
    assert (done.status, model.name, model.delay) == (0, "band", 9)
    assert model.digest == facts["sha256"] == from_filter(360, sos=SOS, delay=9).digest
    assert facts["macs_per_sample"] == 10 < facts["cycles_per_sample"]
    assert "delay check will fail" in done.out
