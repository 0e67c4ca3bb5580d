"""An echo state network whose readout is learned by recursive least squares.

Departures from the patent: a high-pass comes first, so that the model recovers from an offset;
the derivatives are backward differences; and every unit has the same number of links. The tuned
preset has mains notches, is smaller, looks 100 ms ahead, lets the readout see the latest 130 ms of
input, and learns from pieces of all the recordings.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.signals.beats import detect_beats
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.reservoir import MAX_LEAK
from edgeecg.system.workers import journal_for, map_all
from edgeecg.training.corpus import Corpus
from edgeecg.training.esn.reservoir import (
    ReservoirDesign,
    draw_reservoir,
    learn_at_once,
    learn_online,
    mean_gain_db,
)
from edgeecg.training.job import Fit, Job
from edgeecg.training.pieces import HIGHPASS_HZ, TrainingPieces, aligned, draw_pieces, tuned_front
from edgeecg.training.recovery import RECOVERED_MV, step_residue_mv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TRAINING_BEATS = 55
TEST_BEATS = 200
MIN_TEST_BEATS = 5

RADII = (0.5, 0.7, 0.9)
MEMORIES_S = (0.05, 0.1, 0.2)
INPUT_GAINS = (0.2, 0.4, 0.8)
SEARCH_PIECES = 64
# The readout cuts hum by 13 dB itself, and a wider notch would take more of the QRS complex.
NOTCH_WIDTH_HZ = 5.0
ROWS_A_SECOND = 45
DEFAULT_STEPS = 100_000
# δ grows with the data as if the states held this much noise: 30 times their step in fixed point.
# That keeps the readout from weights that are huge and cancel.
STATE_NOISE = 1e-3


def fit_esn(corpus: Corpus, job: Job) -> Fit:
    if job.preset == "paper":
        return _fit_paper(corpus, Biquad.highpass(HIGHPASS_HZ, corpus.fs), job)
    return _fit_tuned(corpus, tuned_front(corpus.fs, NOTCH_WIDTH_HZ), job)


def split_by_beats(corpus: Corpus) -> tuple[Corpus, Corpus]:
    """The source's protocol: one patient's first 55 beats, and up to 200 that follow them."""
    most = 0
    for stretch in corpus.stretches:
        beats = detect_beats(stretch.clean, corpus.fs)
        if len(beats) >= TRAINING_BEATS + MIN_TEST_BEATS:
            break
        most = max(most, len(beats))
    else:
        raise EdgeEcgError(
            f"The paper preset of esn needs {TRAINING_BEATS + MIN_TEST_BEATS} beats without a gap, "
            f"but found {most}. Use a longer recording, or the tuned preset."
        )
    if len(corpus.stretches) > 1:
        warn(
            "The paper preset of esn learns one patient, so it used only the first stretch of "
            "signal that is long enough. The tuned preset uses them all."
        )
    ends = [*((beats[:-1] + beats[1:]) // 2).tolist(), len(stretch)]
    last = ends[min(TRAINING_BEATS + TEST_BEATS, len(ends)) - 1]
    return replace(corpus, stretches=(stretch.cut(0, last),)).split_at([ends[TRAINING_BEATS - 1]])


def whole_stretch(
    corpus: Corpus, front: Sequence[Biquad], rng: np.random.Generator
) -> TrainingPieces:
    """The first stretch under all the noises, as one piece."""
    stretch = corpus.stretches[0]
    inputs = aligned(front, corpus.mixed(stretch, rng))
    return TrainingPieces(inputs[None], stretch.clean[None], np.ones(1), settled=0)


def search(
    designs: Sequence[ReservoirDesign],
    training: TrainingPieces,
    validation: TrainingPieces,
    fs: float,
    job: Job,
) -> list[tuple[float, float]]:
    """Each design's gain in dB, and what is left in mV 3 s after a full-scale step."""
    data = hashlib.sha256()
    for examples in (training, validation):
        data.update(examples.inputs.tobytes() + examples.targets.tobytes())
    key = (data.hexdigest(), fs, job.seed)
    found = map_all(
        partial(_try, training, validation, fs, job.seed),
        designs,
        jobs=job.jobs,
        scheduler=job.scheduler,
        progress=job.progress,
        journal=journal_for("grid", lambda design: (key, design)),
    )
    return [(gain_db, residue_mv) for gain_db, residue_mv in found]


def _try(
    training: TrainingPieces,
    validation: TrainingPieces,
    fs: float,
    seed: int,
    design: ReservoirDesign,
) -> list[float]:
    reservoir = learn_at_once(design, draw_reservoir(design, seed), training)
    stages = *tuned_front(fs, NOTCH_WIDTH_HZ), reservoir
    gain_db = mean_gain_db(reservoir, validation, design.stride)
    # Rounded, so that the winner does not hang on how many threads summed a matrix.
    return [round(gain_db, 4), round(step_residue_mv(stages, validation.targets[0], fs), 4)]


def _fit_paper(corpus: Corpus, front: Biquad, job: Job) -> Fit:
    design = ReservoirDesign()
    examples = whole_stretch(corpus, [front], job.rng(1))
    untrained = draw_reservoir(design, job.seed)
    return Fit((front, learn_online(design, untrained, examples, job.progress)), _facts(design))


def _fit_tuned(corpus: Corpus, front: Sequence[Biquad], job: Job) -> Fit:
    training, validation = (
        draw_pieces(part, front, SEARCH_PIECES, job.rng(purpose))
        for purpose, part in enumerate(corpus.split(), 1)
    )
    grid = [_regularised(design, training) for design in _grid(corpus)]
    searching = replace(job, progress=lambda done, total: job.report(done, 2 * total))
    results = search(grid, training, validation, corpus.fs, searching)
    # The best gain among those that recover with room to spare; failing that, the best recovery.
    ranks = [(max(residue_mv, RECOVERED_MV / 2), -gain_db) for gain_db, residue_mv in results]
    winner = ranks.index(min(ranks))

    rows_a_piece = (training.inputs.shape[1] - training.settled) / grid[winner].stride
    pieces = math.ceil((job.steps or DEFAULT_STEPS) / rows_a_piece)
    examples = draw_pieces(corpus, front, pieces, job.rng(3))
    design = _regularised(grid[winner], examples)
    reservoir = learn_online(
        design,
        draw_reservoir(design, job.seed),
        examples,
        lambda done, total: job.report(total + done, 2 * total),
    )
    facts = {**_facts(design), "designs_tried": len(grid), "notch_width_hz": NOTCH_WIDTH_HZ}
    return Fit((*front, reservoir), facts, partial(_draw_grid, grid, results, winner))


def _grid(corpus: Corpus) -> list[ReservoirDesign]:
    fs, per_mv = corpus.fs, 1 / corpus.rms_mv
    return [
        ReservoirDesign(
            units=128,
            links=6,
            radius=radius,
            leak=round(min(math.exp(-1 / (memory_s * fs)), MAX_LEAK), 4),
            input_scales=(gain * per_mv, gain * per_mv, per_mv * fs / 360, 0.3 * per_mv),
            direct_taps=4 * round(0.13 * fs / 4),
            delay_samples=math.floor(0.1 * fs),
            forgetting=1.0,
            stride=max(round(fs / ROWS_A_SECOND), 1),
        )
        for radius, memory_s, gain in product(RADII, MEMORIES_S, INPUT_GAINS)
    ]


def _regularised(design: ReservoirDesign, examples: TrainingPieces) -> ReservoirDesign:
    rows = examples.inputs[:, examples.settled :: design.stride].size
    return replace(design, delta=rows * STATE_NOISE**2)


def _facts(design: ReservoirDesign) -> dict[str, object]:
    return {
        "spectral_radius": design.radius,
        "leak": design.leak,
        "input_scale": design.input_scales[0],
    }


def _draw_grid(
    grid: Sequence[ReservoirDesign],
    results: Sequence[tuple[float, float]],
    winner: int,
    axes: "Axes",
) -> None:
    gains_db, residues_mv = np.array(results).T
    for radius in RADII:
        within = [design.radius == radius for design in grid]
        axes.plot(1000 * residues_mv[within], gains_db[within], "o", label=f"radius {radius}")
    chosen = 1000 * residues_mv[winner], gains_db[winner]
    axes.plot(*chosen, "ko", markersize=13, fillstyle="none", label="chosen")
    axes.axvline(1000 * RECOVERED_MV / 2, color="C3", label="limit")
    axes.set(title="Grid search", xlabel="µV left 3 s after a full-scale step", ylabel="gain, dB")
    axes.set_xscale("symlog", linthresh=10)
    axes.set_xlim(0, 1500 * max(residues_mv.max(), RECOVERED_MV))
    axes.legend()
