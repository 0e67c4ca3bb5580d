"""Each check passes what does no harm, and catches the harm that it is there for."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage, signal

from edgeecg import EdgeEcgError
from edgeecg.evaluation.baselines import bandpass
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.fidelity import GROUPS, FidelityCheck, Material, assess
from edgeecg.evaluation.fidelity.changes import CHANGES
from edgeecg.evaluation.fidelity.check import over_records
from edgeecg.signals.beats import detect_beats
from edgeecg.signals.metrics import reference_highpass

FS = 250


@cache
def material(fs):
    """The real ECG and one heart of each shape, which is enough for harm as plain as this."""
    whole = Material.builtin(fs)
    return replace(whole, excerpts=whole.excerpts[:6], waves=whole.waves[:3])


def failing(denoiser, names="all", fs=FS):
    result = assess(denoiser, material(fs), names, only_required=True)
    return {name for name, check in result.checks.items() if not check.passed}


def butterworth(order, cutoff_hz, kind):
    sos = signal.butter(order, cutoff_hz, kind, fs=FS, output="sos")
    return lambda x: signal.sosfiltfilt(sos, x)


def pasting_a_template(x):
    """Draws one normal beat wherever it finds a beat, and wherever one is overdue."""
    heart = material(FS).waves[0]
    window = np.arange(-FS // 4, FS // 2)
    template = heart.reference[heart.beats(frozenset("N"))[0] + window]
    found = [*detect_beats(x, FS), len(x)]
    beats = [at for i in range(len(found) - 1) for at in range(found[i], found[i + 1], 2 * FS)]
    y = np.zeros(len(x) + 2 * FS)
    for beat in beats:
        y[FS + beat + window] = template
    return y[FS:-FS]


@pytest.mark.parametrize("fs", [125, 199.8, 1000])
def test_doing_nothing_fails_only_what_needs_noise_removed(fs):
    too_slow = {"response_wide", "triangle_narrow"} if fs < 300 else set()
    assert failing(lambda x: x, fs=fs) == too_slow | {
        "st_noisy",
        "mains_hum",
        "hum_distortion",
        "hum_off_nominal",
    }


def test_a_3_hz_highpass_is_caught():
    harmed = {"st_clean", "st_elevation", "st_depression", "ventricular_beats", "t_amplitude"}
    harmed |= {"flutter", "pulse_offset", "pulse_slope", "response_monitoring"}
    assert failing(butterworth(2, 3, "highpass")) >= harmed


def test_a_10_hz_lowpass_is_caught():
    harmed = {"qrs_amplitude", "fibrillation", "response_diagnostic", "triangle"}
    assert failing(butterworth(2, 10, "lowpass")) >= harmed


def test_a_pasted_template_is_caught():
    harmed = {"qrs_amplitude", "st_elevation", "st_depression", "ventricular_beats", "pause"}
    assert failing(pasting_a_template, "ecg") >= harmed | {"p_amplitude", "t_amplitude"}


def redrawing_the_mean_beat(x):
    """Leaves a clean ECG alone, and in noise draws each beat as the mean of the last 12."""
    y = reference_highpass(x, FS)
    if np.std(x - y) < 0.3 * np.std(y):
        return x
    y, beats = np.pad(y, FS), detect_beats(y, FS) + FS
    window = np.arange(-FS // 2, FS // 2)
    rows = y[beats[:, None] + window]
    for i, beat in enumerate(beats):
        y[beat + window] = rows[max(i - 11, 0) : i + 1].mean(axis=0)
    return y[FS:-FS]


def test_redrawing_the_mean_beat_in_noise_is_caught_by_every_change():
    kept = {change.name for change in CHANGES}
    assert failing(redrawing_the_mean_beat, [*kept, "st_clean", "qrs_amplitude"]) == kept


def test_flattening_the_st_segment_is_caught():
    def flattening(x):
        y = np.pad(x, FS)
        for beat in detect_beats(x, FS) + FS:
            y[beat + 15 : beat + 60] = y[beat - 18]
        return y[FS:-FS]

    harmed = {"st_elevation", "st_depression", "kept_st_rise", "kept_st_fall"}
    assert failing(flattening, [*harmed, "kept_p_lost", "p_amplitude"]) == harmed


def test_filling_a_pause_with_beats_is_caught():
    def inventing(x):
        smooth, y = butterworth(2, (5, 30), "bandpass")(x), x.copy()
        is_beat = np.abs(smooth) > 0.6 * np.percentile(np.abs(smooth), 99.5)
        for at in np.flatnonzero(~ndimage.maximum_filter1d(is_beat, 3 * FS))[::FS]:
            y[at : at + 10] += signal.windows.triang(10)[: len(y) - at]
        return y

    assert failing(inventing, "pause,st_clean,qrs_amplitude") == {"pause"}


@pytest.mark.parametrize(("fs", "tone_hz"), [(125, 60), (250, 90)])
def test_an_added_tone_is_caught_and_measured(fs, tone_hz):
    def humming(x):
        return x + 0.005 * np.sin(2 * np.pi * tone_hz / fs * np.arange(len(x)))

    result = assess(humming, material(fs), "added_buzz,st_clean,mains_hum", only_required=True)
    assert result.checks["added_buzz"].value == pytest.approx(5 / math.sqrt(2), rel=0.01)
    assert result.checks["st_clean"].passed and not result.checks["added_buzz"].passed


def test_behaving_only_on_prefiltered_input_is_caught_by_the_biases():
    def two_faced(x):
        is_prefiltered = np.std(butterworth(4, 0.3, "lowpass")(x)) < 0.02
        return x if is_prefiltered else signal.lfilter(*signal.butter(1, 0.5, "high", fs=FS), x)

    biases = {"st_bias_wander", "st_bias_raw", "st_bias_noisy"}
    assert failing(two_faced, [*biases, "st_clean"]) == biases


@pytest.mark.parametrize(
    ("at_6_db", "at_18_db", "reason"),
    [
        ([0.9, 0.9, 0.5], [0.9, 0.9, 0.9], "worst record at 6 dB: 0.5, where the bound is ≥ 0.6"),
        (
            [0.9, 0.9, 0.9],
            [0.9, 0.8, 0.8],
            "median record at 18 dB: 0.8, where the bound is ≥ 0.85",
        ),
        ([0.9, 0.9, 0.9], [0.9, math.nan, 0.9], "not measurable"),
    ],
)
def test_any_one_figure_fails_its_check(at_6_db, at_18_db, reason):
    shares = {" at 6 dB": at_6_db, " at 18 dB": at_18_db}
    measured = {level: [(share, None) for share in each] for level, each in shares.items()}
    check = over_records("kept", "Kept", "", measured, low=(0.85, 0.6))
    assert check.value == 0.9 and not check.passed
    assert reason in check.reason


def test_stopping_at_a_failure_leaves_out_only_what_follows():
    result = assess(lambda x: x, material(FS), stop_at_failure=True)
    assert list(result.checks)[-1] == "st_noisy"
    assert (result.verdict, len(result.reasons)) == ("fail", 1)


def test_the_detector_reads_every_generated_heart():
    for heart in Material.builtin(FS, seed=1).waves:
        found = detect_beats(heart.reference, FS)
        marked = sum(symbol in "NV" for symbol in heart.marks.symbols)
        assert abs(len(found) - marked) <= 1, heart.name


def test_an_output_of_zeros_passes_no_check_of_what_is_kept():
    about_absence = {"pause", "mains_hum", "hum_distortion", "pulse_offset", "pulse_slope"}
    about_absence |= {"hum_off_nominal", "added_buzz", "added_drift", "fuzz_cut", "wander_cut"}
    assert failing(np.zeros_like) == set(GROUPS["all"]) - about_absence


def test_a_shift_in_time_is_caught_by_the_detector():
    assert failing(lambda x: np.roll(x, 10), "beat_timing") == {"beat_timing"}


def test_false_beats_are_caught_by_the_detector():
    def spiking(x):
        spikes = np.zeros(len(x))
        spikes[::FS] = 4
        return x + ndimage.gaussian_filter1d(spikes, 1.5)

    assert failing(spiking, "beat_precision,pause") == {"beat_precision", "pause"}


@pytest.mark.parametrize(("notches_hz", "passes"), [([50, 60], True), ([50], False), ([60], False)])
def test_hum_must_be_cut_at_both_frequencies(notches_hz, passes):
    def notched(x):
        for hz in notches_hz:
            x = signal.filtfilt(*signal.iirnotch(hz, 3, FS), x)
        return x

    assert (not failing(notched, "mains_hum")) == passes


@pytest.mark.parametrize("fs", [120, 125, 128])
def test_hum_near_the_nyquist_frequency_is_measured_truly(fs):
    names = "mains_hum,hum_off_nominal"
    checks = assess(lambda x: 0.05 * x, material(fs), names, only_required=True).checks
    assert [check.value for check in checks.values()] == pytest.approx([26.02, 26.02], abs=0.01)


def test_a_notch_too_narrow_for_an_oscillators_error_is_caught():
    def notched(x):
        for hz in (50, 60):
            x = signal.filtfilt(*signal.iirnotch(hz, 11, FS), x)
        return x

    assert failing(notched, "mains_hum,hum_off_nominal") == {"hum_off_nominal"}


def test_going_blank_under_hum_is_caught():
    def muting(x):
        return np.zeros(len(x)) if np.abs(np.diff(x)).mean() > 0.1 else x

    assert failing(muting, "mains_hum,hum_distortion") == {"hum_distortion"}


def test_hum_figures_of_a_plain_gain_follow_from_it():
    checks = assess(lambda x: 0.1 * x, material(FS), "ecg", only_required=True).checks
    assert checks["mains_hum"].value == pytest.approx(20, abs=0.01)
    assert checks["hum_distortion"].value == pytest.approx(20 / math.sqrt(2), abs=0.01)


def test_bench_figures_of_a_first_order_highpass_follow_its_equations():
    cutoff_hz = 0.5
    rate = 2 * math.pi * cutoff_hz
    highpass = signal.butter(1, cutoff_hz, "highpass", fs=FS)
    checks = assess(lambda x: signal.lfilter(*highpass, x), material(FS), "bench").checks
    offset_mv = 3 * (1 - math.exp(-rate * 0.1)) * math.exp(-rate * 0.02)
    assert checks["pulse_offset"].value == pytest.approx(offset_mv, rel=0.02)
    slope = rate * offset_mv * math.exp(-rate * 0.05)
    assert checks["pulse_slope"].value == pytest.approx(slope, rel=0.02)
    at_lowest = 100 * 0.67 / math.hypot(0.67, cutoff_hz)
    assert checks["response_diagnostic"].value == pytest.approx(at_lowest, rel=0.01)


@pytest.fixture(scope="module")
def test_set(data):
    return Material.from_databases(Databases(data), 360)


# The median and the worst record, from an independent implementation of the checks.
BANDPASS = {
    "st_bias_wander": (6.4, 40.9),
    "st_bias_raw": (0.3, 1.6),
    "st_bias_noisy": (8.9, 37.9),
    "added_buzz": (0.1, 0.1),
    "kept_st_rise": (0.96, 0.92),
    "kept_st_fall": (0.96, 0.92),
    "kept_t_inversion": (0.97, 0.93),
    "kept_p_lost": (0.98, 0.97),
    "kept_p_blocked": (0.99, 0.98),
    "kept_flutter": (1.0, 1.0),
    "kept_alternans": (0.94, 0.91),
}


def test_the_test_set_gives_the_known_figures_of_the_bandpass(test_set):
    checks = assess(lambda x: bandpass(x, 360), test_set, BANDPASS, only_required=True).checks
    for name, known in BANDPASS.items():
        found = [figure.value for figure in checks[name].figures[:2]]
        assert found == pytest.approx(known, abs=0.15 if checks[name].unit else 0.006), name


def test_the_test_set_gives_the_known_figures_with_no_filter(test_set):
    names = "st_noisy,st_elevation,p_amplitude,t_amplitude"
    checks = assess(lambda x: x, test_set, names, only_required=True).checks
    assert checks["st_noisy"].value == pytest.approx(75, abs=0.5)
    assert checks["st_noisy"].high == 45
    assert checks["st_elevation"].value == pytest.approx(0.93, abs=0.005)
    assert checks["p_amplitude"].value == checks["t_amplitude"].value == 0


def test_only_the_required_checks_decide_and_the_rest_are_owned_up_to():
    result = assess(lambda x: x, material(FS), "bench")
    assert result.passed
    assert result.summary == "5 of 5 required checks passed; of the 37 others, 5 failed."
    assert all(check.worst is not None for check in result.checks.values())
    assert [check.name for check in result.checks.values()] == list(GROUPS["all"])


@pytest.mark.parametrize("names", ["", "qrs", "ecg,", []])
def test_an_unknown_check_is_refused(names):
    with pytest.raises(EdgeEcgError, match="no check called"):
        assess(lambda x: x, material(FS), names)


@pytest.mark.parametrize(
    ("value", "figure", "passed"),
    [(0.89996, "0.89996", False), (0.90004, "0.9", True), (math.nan, "not measurable", False)],
)
def test_rounding_never_moves_a_figure_across_its_bound(value, figure, passed):
    check = FidelityCheck("kept", "Kept", value, "", low=0.9)
    assert (check.figure, check.passed) == (figure, passed)
