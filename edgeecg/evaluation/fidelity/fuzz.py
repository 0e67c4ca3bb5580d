"""How much goes of what a person sees first: the fuzz between the beats, and the wander."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from edgeecg.evaluation.excerpts import BEAT_SYMBOLS, Excerpt
from edgeecg.evaluation.fidelity.check import FidelityCheck, Figure, WorstCase
from edgeecg.evaluation.fidelity.material import FidelityTrial
from edgeecg.signals.arrays import Floats
from edgeecg.signals.beats import offsets
from edgeecg.signals.filters import zero_phase
from edgeecg.signals.metrics import decibels

SNRS_DB = (6.0, 12.0, 18.0)
FUZZ_ABOVE_HZ = 20.0
BEAT_WINDOW = (-36, 43)
WANDER_MV, WANDER_HZ = 0.5, 0.25


def _cut(run: Callable[[Floats], Floats], excerpt: Excerpt, db: float) -> tuple[float, WorstCase]:
    fs, marks, span = excerpt.fs, excerpt.marks, excerpt.scored
    x = excerpt.noisy("ma", db)
    y = run(x)
    between = np.zeros(len(x), bool)
    between[span] = True
    # A beat just outside the scored span can reach into it.
    beats = marks.samples[[symbol in BEAT_SYMBOLS for symbol in marks.symbols]]
    between[np.clip(beats[:, None] + offsets(BEAT_WINDOW, fs), 0, len(x) - 1)] = False
    fuzz = zero_phase(np.stack([x, y]), fs, 4, FUZZ_ABOVE_HZ, "highpass")
    cut_db = decibels(*np.mean(fuzz[:, between] ** 2, axis=1))
    caption, shown = f"{excerpt.name} at {db:g} dB: {cut_db:.1f} dB", round(2 * fs)
    return cut_db, WorstCase.around(
        caption, fs, (span.start, span.start + shown), 0.3, input=x, output=y
    )


def cut_db(run: Callable[[Floats], Floats], excerpts: Sequence[Excerpt], snr_db: float) -> float:
    """`fuzz_cut` at one level of noise, for excerpts with marked beats."""
    return float(np.median([_cut(run, excerpt, snr_db)[0] for excerpt in excerpts]))


def fuzz_cut(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    cuts = {db: [_cut(trial.run, each, db) for each in trial.material.excerpts] for db in SNRS_DB}
    figures = tuple(
        (Figure(f"at {db:g} dB", float(np.median([cut for cut, _ in records]))),)
        for db, records in cuts.items()
    )
    yield FidelityCheck(
        "fuzz_cut",
        "Cut of muscle noise between beats, at 6, 12 and 18 dB, median record",
        figures[0][0].value,
        "dB",
        worst=min(cuts[SNRS_DB[0]], key=lambda each: each[0])[1],
        by_record=figures,
    )


def wander_cut(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    """What is left is the part of the output that follows the wander's sign."""
    excerpt = trial.material.excerpts[0]
    x, span = excerpt.reference, excerpt.scored
    wander = WANDER_MV * np.sin(2 * np.pi * WANDER_HZ / trial.fs * np.arange(len(x)))
    y = trial.run(x + wander)
    left = (y - trial.run(x - wander)) / 2
    cut = decibels(np.mean(wander[span] ** 2), np.mean(left[span] ** 2) + 1e-12)
    shown = span.start, span.start + round(trial.fs / WANDER_HZ)
    plot = WorstCase.around(excerpt.name, trial.fs, shown, input=x + wander, output=y)
    yield FidelityCheck("wander_cut", "Cut of wander at 0.25 Hz", cut, "dB", worst=plot)
