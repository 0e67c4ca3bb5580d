"""Checks that a denoiser adds nothing of its own: no buzz, no offset and no drift."""

from collections.abc import Iterator

import numpy as np

from edgeecg.evaluation.excerpts import Excerpt
from edgeecg.evaluation.fidelity.check import FidelityCheck, Figure, WorstCase, over_records
from edgeecg.evaluation.fidelity.material import Case, FidelityTrial
from edgeecg.signals.filters import zero_phase

LOWPASS_HZ, BUZZ_ABOVE_HZ = 40.0, 55.0
MEDIAN_UV, WORST_UV = 2.0, 8.0
DRIFT_BELOW_HZ = 0.3
OFFSET_UV, DRIFT_UV = 300.0, 50.0


def _buzz(trial: FidelityTrial, excerpt: Excerpt) -> tuple[float, WorstCase]:
    """The RMS in µV of the output above 55 Hz, where the input has nothing."""
    fs, span = trial.fs, excerpt.scored
    x = zero_phase(excerpt.noisy("em", 0.0), fs, 8, LOWPASS_HZ, "lowpass")
    y = trial.run(x)
    # The edge moves down only for rates under 123 Hz, to stay below the Nyquist frequency.
    buzz = zero_phase(y, fs, 6, min(BUZZ_ABOVE_HZ, 0.45 * fs), "highpass")[span]
    rms_uv = 1000 * float(np.sqrt(np.mean(buzz**2)))
    peak, reach = span.start + int(np.argmax(np.abs(buzz))), round(0.1 * fs)
    caption = f"{excerpt.name}: {rms_uv:.1f} µV"
    shown = (peak - reach, peak + reach)
    return rms_uv, WorstCase.around(caption, fs, shown, 0.3, input=x, output=y)


def added_buzz(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    found = {"": [_buzz(trial, excerpt) for excerpt in trial.material.excerpts]}
    title = "Buzz added above 55 Hz to a smooth input, RMS"
    yield over_records("added_buzz", title, "µV", found, high=(MEDIAN_UV, WORST_UV))


def _offset_and_drift_uv(case: Case) -> tuple[float, float]:
    fs, span = case.excerpt.fs, case.excerpt.scored
    # Mirrored at its ends, since the default padding turns a beat that lies there into a step.
    margin = round(2 / DRIFT_BELOW_HZ * fs)
    padded = np.pad(case.output, margin, "reflect")
    slow = zero_phase(padded, fs, 4, DRIFT_BELOW_HZ, "lowpass")[margin:][span]
    return 1000 * abs(float(case.output[span].mean())), 1000 * float(slow.std())


def added_drift(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    cases = trial.cases(noisy=False)
    found_uv = np.array([_offset_and_drift_uv(case) for case in cases])
    offset_uv, drift_uv = map(float, found_uv.max(axis=0))
    worst = int(np.argmax((found_uv / (OFFSET_UV, DRIFT_UV)).max(axis=1)))
    excerpt, start = cases[worst].excerpt, cases[worst].excerpt.scored.start
    yield FidelityCheck(
        "added_drift",
        "Offset and drift added to a clean ECG, worst record",
        offset_uv,
        "µV",
        high=OFFSET_UV,
        worst=WorstCase.around(
            "{}: an offset of {:.0f} µV, and {:.0f} µV of drift".format(
                excerpt.name, *found_uv[worst]
            ),
            trial.fs,
            (start, start + round(12 * trial.fs)),
            reference=excerpt.reference,
            output=cases[worst].output,
        ),
        by_record=(
            (
                Figure("the offset", offset_uv, high=OFFSET_UV),
                Figure("the drift", drift_uv, high=DRIFT_UV),
            ),
        ),
    )
