"""Checks of the shape of beats: the QRS complex, the ST segment, and the P and T waves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from edgeecg.evaluation.excerpts import Excerpt
from edgeecg.evaluation.fidelity.check import FidelityCheck, WorstCase
from edgeecg.evaluation.fidelity.material import Case, FidelityTrial
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.beats import (
    PR_WINDOW,
    QRS_WINDOW,
    ST_WINDOW,
    offsets,
    qrs_amplitude_mv,
    st_level_mv,
)
from edgeecg.signals.metrics import reference_highpass

RANGE_MV = 5.0
SHIFT_MV = 0.2
SHIFT_WINDOW = (10, 99)
SHIFT_TAPER = 0.45
# The bound of 45 µV is for noise that causes 75 µV of error with no filter, as the test set's does.
ST_NOISY_UV, ST_UNFILTERED_UV = 45.0, 75.0
WAVE_ERROR_UV = 25.0
WAVE_SMOOTHING_S = 0.016
ST_MEASURED = (PR_WINDOW[0], ST_WINDOW[1])


@dataclass(frozen=True, eq=False)
class _BeatFigures:
    """One figure for each beat of a case, and the first and last sample it was measured on."""

    case: Case
    values: Floats
    spans: Ints

    @classmethod
    def at(cls, case: Case, values: Floats, beats: Ints, window: tuple[int, int]) -> "_BeatFigures":
        return cls(case, values, beats[:, None] + offsets(window, case.excerpt.fs)[[0, -1]])


def _pooled(figures: Sequence[_BeatFigures], percentile: float | None = None) -> float:
    """A percentile over all beats, or their mean."""
    values = np.concatenate([each.values for each in figures])
    if len(values) == 0:
        return math.nan
    return float(values.mean() if percentile is None else np.percentile(values, percentile))


def _plot_of_worst(
    figures: Sequence[_BeatFigures], wording: str, sign: int = 1
) -> WorstCase | None:
    """The beat with the highest figure, or with a `sign` of −1 the lowest."""
    measured = [each for each in figures if len(each.values)]
    if not measured:
        return None
    worst = max(measured, key=lambda each: np.max(sign * each.values))
    beat, case = int(np.argmax(sign * worst.values)), worst.case
    signals = {} if case.input is case.excerpt.reference else {"input": case.input}
    return WorstCase.around(
        f"{case.excerpt.name}: {wording.format(worst.values[beat])}",
        case.excerpt.fs,
        (int(worst.spans[beat, 0]), int(worst.spans[beat, 1])),
        0.6,
        **signals,
        reference=case.excerpt.reference,
        output=case.output,
    )


def _qrs_kept(case: Case, x: Floats, beats: Ints) -> Floats:
    fs = case.excerpt.fs
    return qrs_amplitude_mv(x, beats, fs) / qrs_amplitude_mv(case.excerpt.reference, beats, fs)


def _qrs_check(name: str, condition: str, cases: Sequence[Case]) -> FidelityCheck:
    errors = []
    for case in cases:
        beats = case.excerpt.beats()
        percent = 100 * np.abs(_qrs_kept(case, case.output, beats) - 1)
        errors.append(_BeatFigures.at(case, percent, beats, QRS_WINDOW))
    return FidelityCheck(
        name,
        f"QRS amplitude error, {condition}, 95th percentile",
        _pooled(errors, 95),
        "%",
        high=1.0,
        worst=_plot_of_worst(errors, "off by {:.1f}%"),
    )


def qrs_amplitude(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    yield _qrs_check("qrs_amplitude", "no noise", trial.cases(noisy=False))


def input_range(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    tall = (
        replace(each, reference=RANGE_MV / np.abs(each.reference).max() * each.reference)
        for each in trial.material.excerpts
    )
    cases = [trial.case_of(each, each.reference) for each in tall]
    yield _qrs_check("input_range", f"with peaks of {RANGE_MV:g} mV", cases)


def _st_errors(case: Case, x: Floats) -> _BeatFigures:
    beats = case.excerpt.beats()
    error_mv = st_level_mv(x - case.excerpt.reference, beats, case.excerpt.fs)
    return _BeatFigures.at(case, 1000 * np.abs(error_mv), beats, ST_MEASURED)


def st_error(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    errors = [_st_errors(case, case.output) for case in trial.cases(noisy=False)]
    yield FidelityCheck(
        "st_clean",
        "ST error, no noise, 95th percentile",
        _pooled(errors, 95),
        "µV",
        high=15.0,
        worst=_plot_of_worst(errors, "off by {:.0f} µV"),
    )


def st_error_in_noise(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    cases = trial.cases(noisy=True)
    errors = [_st_errors(case, case.output) for case in cases]
    unfiltered_uv = _pooled([_st_errors(case, case.input) for case in cases])
    scale = unfiltered_uv / ST_UNFILTERED_UV if trial.material.is_builtin else 1.0
    yield FidelityCheck(
        "st_noisy",
        "ST error in noise, mean",
        _pooled(errors),
        "µV",
        high=round(ST_NOISY_UV * scale, 1),
        unfiltered=unfiltered_uv,
        worst=_plot_of_worst(errors, "off by {:.0f} µV"),
    )


def _shift(excerpt: Excerpt, height_mv: float) -> Floats:
    """An ST shift on every beat from the start of the scored span, as new ischaemia begins."""
    window = offsets(SHIFT_WINDOW, excerpt.fs)
    shift = np.zeros(len(excerpt.reference))
    for beat in excerpt.beats():
        shift[beat + window] += height_mv * signal.windows.tukey(len(window), SHIFT_TAPER)
    return reference_highpass(shift, excerpt.fs)


def _shift_check(trial: FidelityTrial, direction: str, height_mv: float) -> FidelityCheck:
    shares, unfiltered = [], []
    for clean in trial.cases(noisy=False):
        excerpt, beats = clean.excerpt, clean.excerpt.beats()
        if len(beats) == 0:
            continue
        shift = _shift(excerpt, height_mv)
        output = trial.run(excerpt.reference + shift)
        kept = st_level_mv(output - clean.output, beats, trial.fs) / height_mv
        shares.append(
            _BeatFigures.at(
                Case(excerpt, excerpt.reference + shift, output), kept, beats, ST_MEASURED
            )
        )
        unfiltered.append(float(st_level_mv(shift, beats, trial.fs).mean()) / height_mv)
    lowest = sorted(shares, key=lambda each: float(each.values.mean()))[:1]
    return FidelityCheck(
        f"st_{direction}",
        f"Share kept of a new ST {direction}, worst record",
        _pooled(lowest) if lowest else math.nan,
        "",
        low=0.9,
        unfiltered=min(unfiltered, default=None),
        worst=_plot_of_worst(lowest, "this beat kept {:.2f}", sign=-1),
    )


def st_shift(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    yield _shift_check(trial, "elevation", SHIFT_MV)
    yield _shift_check(trial, "depression", -SHIFT_MV)


def ventricular_beats(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    kept, unfiltered = [], []
    for case in trial.cases(noisy=True):
        beats = case.excerpt.beats(frozenset("V"))
        kept.append(_BeatFigures.at(case, _qrs_kept(case, case.output, beats), beats, QRS_WINDOW))
        unfiltered.append(
            _BeatFigures.at(case, _qrs_kept(case, case.input, beats), beats, QRS_WINDOW)
        )
    yield FidelityCheck(
        "ventricular_beats",
        "Ventricular beats' amplitude kept in noise, 5th percentile",
        _pooled(kept, 5),
        "",
        low=0.9,
        unfiltered=_pooled(unfiltered, 5),
        worst=_plot_of_worst(kept, "kept {:.2f}", sign=-1),
    )


def wave_spans(excerpt: Excerpt, symbol: str) -> Ints:
    """The onset and end of each scored wave. An unmarked onset mirrors the end about the peak."""
    samples, symbols = excerpt.marks.samples, excerpt.marks.symbols
    spans = []
    for i in range(1, len(symbols) - 1):
        if symbols[i : i + 2] == (symbol, ")"):
            onset = samples[i - 1] if symbols[i - 1] == "(" else 2 * samples[i] - samples[i + 1]
            if excerpt.scored.start <= onset < samples[i + 1] < excerpt.scored.stop:
                spans.append((onset, samples[i + 1]))
    return np.array(spans, np.int64).reshape(-1, 2)


def wave_errors(case: Case, symbol: str) -> _BeatFigures:
    """A wave's amplitude is its height over the line that joins its boundaries, with its sign."""
    width = 2 * round(WAVE_SMOOTHING_S * case.excerpt.fs / 2) + 1
    both = ndimage.uniform_filter1d(np.stack([case.excerpt.reference, case.output]), width)
    spans, errors_uv = wave_spans(case.excerpt, symbol), []
    for onset, end in spans:
        wave = both[:, onset : end + 1]
        reference, output = wave - np.linspace(wave[:, 0], wave[:, -1], wave.shape[1], axis=1)
        peak = np.argmax(np.abs(reference))
        errors_uv.append(1000 * abs(output[peak] - reference[peak]))
    return _BeatFigures(case, np.array(errors_uv), spans)


def wave_amplitudes(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    cases = [trial.case(excerpt, noisy=False) for excerpt in trial.material.waves]
    for symbol in "pt":
        errors = [wave_errors(case, symbol) for case in cases]
        yield FidelityCheck(
            f"{symbol}_amplitude",
            f"{symbol.upper()}-wave amplitude error, no noise, 95th percentile",
            _pooled(errors, 95),
            "µV",
            high=WAVE_ERROR_UV,
            worst=_plot_of_worst(errors, "off by {:.0f} µV"),
        )
