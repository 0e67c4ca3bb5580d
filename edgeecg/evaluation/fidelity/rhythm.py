"""Checks of rhythms that look like noise, and of a pause, in which noise may look like a rhythm."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle, product

import numpy as np
from scipy import ndimage, signal

from edgeecg.evaluation.excerpts import TAIL_S, Excerpt
from edgeecg.evaluation.fidelity.check import FidelityCheck, WorstCase
from edgeecg.evaluation.fidelity.material import NOISE, SNR_DB, FidelityTrial
from edgeecg.signals import hearts as generated
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.beats import QRS_WINDOW, offsets
from edgeecg.signals.filters import zero_phase
from edgeecg.signals.metrics import ratio

ONSET_S, EPISODE_S, FADE_S = 10.0, 14.0, 0.1
FLUTTER_HZ, FLUTTER_RMS_MV = (3.5, 4.25, 5.0), (0.35, 0.9)
FIBRILLATION_HZ, FIBRILLATION_RMS_MV = (4.0, 5.5, 7.0), (0.1, 0.4)

PAUSE_AFTER_S, PAUSE_S = 20.0, 6.0
QRS_BAND_HZ = (5.0, 30.0)
BEAT_SHARE = 0.3
GROWTH = 1.25
REFRACTORY_S = 0.2


def _spliced(x: Floats, insert: Floats, start: int, fs: float) -> Floats:
    """`x` with `insert` faded in from `start`, and out again."""
    weight = signal.windows.tukey(len(insert), 2 * FADE_S * fs / len(insert))
    joined = x.copy()
    joined[start : start + len(insert)] += weight * (insert - x[start : start + len(insert)])
    return joined


def _episodes(
    trial: FidelityTrial, waves: Iterable[tuple[str, Floats]]
) -> Iterator[tuple[str, Floats]]:
    """Test inputs: 10 s of a patient's own rhythm, then a wave. Each has another patient."""
    onset = round(ONSET_S * trial.fs)
    for (label, wave), excerpt in zip(waves, cycle(trial.material.excerpts), strict=False):
        yield label, _spliced(excerpt.reference[: onset + len(wave)], wave, onset, trial.fs)


def _rms_kept(
    trial: FidelityTrial, name: str, title: str, inputs: Iterable[tuple[str, Floats]]
) -> FidelityCheck:
    fs, measured = trial.fs, []
    for label, x in inputs:
        y = trial.run(x)
        span = slice(round((ONSET_S + FADE_S) * fs), len(x) - round(TAIL_S * fs))
        kept = ratio(float(y[span].std()), float(x[span].std()))
        shown = (span.start, span.start + round(3 * fs))
        measured.append((kept, WorstCase.around(label, fs, shown, 1.0, input=x, output=y)))
    kept, worst = min(measured, key=lambda each: each[0])
    return FidelityCheck(name, f"RMS kept of {title}, worst case", kept, "", low=0.9, worst=worst)


def flutter_and_fibrillation(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    fs, length = trial.fs, round(EPISODE_S * trial.fs)
    rng = np.random.default_rng(trial.material.seed)
    waves = (
        (f"Generated, {hz:g} Hz, {rms_mv:g} mV RMS", rms_mv * generated.flutter(hz, length, fs))
        for hz, rms_mv in product(FLUTTER_HZ, FLUTTER_RMS_MV)
    )
    flutters = list(_episodes(trial, waves))
    if trial.material.real_flutter is not None:
        flutters.append(trial.material.real_flutter)
    yield _rms_kept(trial, "flutter", "ventricular flutter", flutters)
    waves = (
        (
            f"Generated, about {hz:g} Hz, {rms_mv:g} mV RMS",
            rms_mv * generated.fibrillation(hz, length, fs, rng),
        )
        for hz, rms_mv in product(FIBRILLATION_HZ, FIBRILLATION_RMS_MV)
    )
    yield _rms_kept(trial, "fibrillation", "a fibrillation-like wave", _episodes(trial, waves))


def _qrs_band_range(x: Floats, fs: float) -> Floats:
    """The range, within a QRS window about each sample, of the band that detectors look at."""
    band = zero_phase(x, fs, 2, QRS_BAND_HZ, "bandpass")
    width = len(offsets(QRS_WINDOW, fs))
    return np.asarray(ndimage.maximum_filter1d(band, width) - ndimage.minimum_filter1d(band, width))


@dataclass(frozen=True, eq=False)
class _Pause:
    invented: Ints
    largest_share: float
    shown: WorstCase


def _pause(trial: FidelityTrial, excerpt: Excerpt) -> _Pause | None:
    """Stop the heart for 6 s, and find what the output has there that the input has not."""
    fs, beats = trial.fs, excerpt.beats()
    before = beats[beats < PAUSE_AFTER_S * fs]
    if len(before) < 2:
        return None
    start = int(before[-2] + 0.6 * (before[-1] - before[-2]) - FADE_S * fs)
    silence = np.full(round((PAUSE_S + 4 * FADE_S) * fs), np.median(excerpt.reference))
    length = start + len(silence) + round(TAIL_S * fs)
    reference = _spliced(excerpt.reference[:length], silence, start, fs)
    x = reference + excerpt.noise_at(NOISE, SNR_DB)[:length]
    y = trial.run(x)

    first, last = start + round(2 * FADE_S * fs), start + round((PAUSE_S + 2 * FADE_S) * fs)
    own_mv = float(np.median(_qrs_band_range(excerpt.reference, fs)[beats]))
    output, noise = (_qrs_band_range(each, fs)[first:last] / own_mv for each in (y, x))
    added = np.pad(np.where(output > GROWTH * noise, output, 0), 1)
    invented = signal.find_peaks(added, height=BEAT_SHARE, distance=REFRACTORY_S * fs)[0]
    caption = f"{excerpt.name}: {len(invented)} invented"
    shown = WorstCase.around(
        caption, fs, (first, last), 1.5, input=x, reference=reference, output=y
    )
    return _Pause(invented, float(output.max()), shown)


def pause(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    pauses = [found for each in trial.material.excerpts if (found := _pause(trial, each))]
    worst = max(pauses, key=lambda each: (len(each.invented), each.largest_share), default=None)
    yield FidelityCheck(
        "pause",
        "Beats invented in a 6 s pause in noise, all records",
        float(sum(len(each.invented) for each in pauses)) if pauses else math.nan,
        "",
        high=0.0,
        worst=worst.shown if worst else None,
    )
