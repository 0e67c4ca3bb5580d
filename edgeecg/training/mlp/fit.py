"""A perceptron trained by gradient descent, whose hidden layers grow while the error falls.

Departures from Pal, Rai and others: the output node is linear, since a z-scored ECG goes beyond
the ±1 of a tanh, and the sizes, learning rate and batch are ours, as the source gives none. The
tuned preset sees 0.7 s in place of three samples, predicts the noise, and descends by Adam. It
has mains notches, a short low-pass after it, and the further costs of `triples`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgeecg.errors import EdgeEcgError
from edgeecg.model.rates.filters import hop_smoother
from edgeecg.stages.base import Stage
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.int8 import on_grid
from edgeecg.stages.mlp import Mlp
from edgeecg.training.corpus import Corpus
from edgeecg.training.job import Fit, Job
from edgeecg.training.mlp import backpropagation, triples
from edgeecg.training.mlp.backpropagation import Adam, PlainDescent, Weights, WindowBatch
from edgeecg.training.mlp.triples import LEVEL_FLOOR_MV, PIECES_A_DRAW, STEPS_A_DRAW
from edgeecg.training.pieces import HIGHPASS_HZ, draw_pieces, tuned_front

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Z_SCORE_RANGE = 32
# With what the network takes off too, this cuts hum that is 0.5 Hz off by 20 dB.
NOTCH_WIDTH_HZ = 8.0
VALIDATION_BATCHES = 64
GROWING_SHARE = 0.3
# The error "still falls" if a round takes this share off it, and diverges at this many times its
# first value.
MIN_FALL = 0.002
DIVERGED = 10.0


@dataclass(frozen=True)
class MlpDesign:
    """`z_scored`: one fixed scale and the plain error, in place of each window's own level.

    `int8`: end by rounding the weights as a device holds them, so that the back ends agree.
    """

    window_samples: int
    hop_samples: int
    delay_samples: int
    z_scored: bool
    nodes_a_round: int
    rounds: int
    descent: type[PlainDescent]
    learning_rate: float
    batch_size: int
    steps: int
    int8: bool = True


def design_for(preset: str, fs: float) -> MlpDesign:
    if preset == "paper":
        return MlpDesign(3, 1, 1, True, 2, 8, PlainDescent, 0.05, 64, 20_000)
    hop = 2 * max(round(fs / 90), 1)
    delay = math.floor(0.1 * fs) - hop + 1
    return MlpDesign(4 * round(0.7 * fs / 4), hop, delay, False, 20, 4, Adam, 2e-3, 128, 15_000)


def fit_mlp(corpus: Corpus, job: Job) -> Fit:
    fs, design = corpus.fs, design_for(job.preset, corpus.fs)
    if job.preset == "paper":
        return fit_network(design, corpus, [Biquad.highpass(HIGHPASS_HZ, fs)], job)
    smoother = hop_smoother(fs)
    design = replace(design, delay_samples=design.delay_samples - sum(s.delay for s in smoother))
    found = fit_network(design, corpus, tuned_front(fs, NOTCH_WIDTH_HZ), job)
    facts = {**found.facts, "notch_width_hz": NOTCH_WIDTH_HZ}
    return replace(found, stages=(*found.stages, *smoother), facts=facts)


def fit_network(design: MlpDesign, corpus: Corpus, front: Sequence[Stage], job: Job) -> Fit:
    """Add nodes while the validation error falls, then train on all data at a falling rate."""
    steps = job.steps or design.steps
    round_steps = round(GROWING_SHARE * steps / design.rounds)
    growing, judging = corpus.split()
    source = partial(_batches, design, front, corpus.rms_mv)
    validation = list(islice(source(judging, job.rng(1)), VALIDATION_BATCHES))
    done = 0

    def judged(weights: Weights) -> float:
        return float(np.mean([backpropagation.error(weights, batch) for batch in validation]))

    def descend(weights: Weights, batches: Iterator[WindowBatch], rates: Sequence[float]) -> float:
        nonlocal done
        before, descent = judged(weights), design.descent(weights)
        with np.errstate(over="ignore", invalid="ignore"):
            for rate, batch in zip(rates, batches, strict=False):
                descent.step(backpropagation.gradient(weights, batch), rate)
                done += 1
                if done % STEPS_A_DRAW == 0:
                    _check_converging(backpropagation.error(weights, validation[0]), math.inf, done)
                    job.report(done, steps)
            after = judged(weights)
        _check_converging(after, DIVERGED * abs(before), done)
        return after

    weights = backpropagation.empty(design.window_samples, design.hop_samples)
    batches, errors = source(growing, job.rng(2)), {}
    lowest = math.inf
    for index in range(design.rounds):
        wider = backpropagation.grown(weights, design.nodes_a_round, job.rng(10 + index))
        error = descend(wider, batches, _rates(design.learning_rate, round_steps))
        errors[len(wider[0])] = error
        if lowest - error < MIN_FALL * abs(error):
            break
        weights, lowest = wider, error
    descend(weights, source(corpus, job.rng(3)), _rates(design.learning_rate, steps - done))
    job.report(steps, steps)
    facts = {"hidden_nodes": len(weights[0]), "steps": steps}
    stage = _stage(design, weights, corpus.rms_mv)
    return Fit((*front, stage), facts, partial(_draw_growth, errors))


def _rates(highest: float, steps: int) -> list[float]:
    """A short rise, then a straight fall to zero, so that rounds end equally settled."""
    share = (np.arange(steps) + 0.5) / max(steps, 1)
    return [float(rate) for rate in highest * np.minimum(20 * share, 1 - share)]


def _check_converging(error: float, limit: float, step: int) -> None:
    if not error < limit:
        raise EdgeEcgError(
            f"Training diverged by step {step}, so no model was saved. Look for spikes or a wrong "
            "scale in the recordings, raise --snr, or try another --seed or the tuned preset."
        )


def _batches(
    design: MlpDesign,
    front: Sequence[Stage],
    rms_mv: float,
    corpus: Corpus,
    rng: np.random.Generator,
) -> Iterator[WindowBatch]:
    """Endless batches in the network's units. New noise is drawn every `STEPS_A_DRAW` steps."""
    window, hop = design.window_samples, design.hop_samples
    if not design.z_scored:
        framing = window, hop, design.delay_samples
        yield from triples.batches(
            corpus, front, hop_smoother(corpus.fs), framing, design.batch_size, rng
        )
    centre = window - design.delay_samples - hop
    while True:
        examples = draw_pieces(corpus, front, PIECES_A_DRAW, rng)
        windows = sliding_window_view(examples.inputs.astype(np.float32), window, axis=1)
        wanted = sliding_window_view(examples.targets.astype(np.float32), hop, axis=1)
        for _ in range(STEPS_A_DRAW):
            pieces = rng.integers(len(windows), size=design.batch_size)
            first = max(examples.settled - window, 0)
            starts = rng.integers(first, windows.shape[1], size=design.batch_size)
            x, y = windows[pieces, starts], wanted[pieces, starts + centre]
            yield WindowBatch(x / rms_mv, y / rms_mv, np.ones((len(x), 1), np.float32))


def _stage(design: MlpDesign, weights: Weights, rms_mv: float) -> Mlp:
    w, u, v = (matrix.astype(np.float64) for matrix in weights)
    if design.int8:
        w, u, v = map(on_grid, (w, u, v))
    stage = Mlp(w, u, v, design.delay_samples, LEVEL_FLOOR_MV, residual=True)
    if not design.z_scored:
        return stage
    # A floor far above the ECG makes the level a constant, which the weights turn into the z-score.
    return replace(
        stage,
        input_weights=w * Z_SCORE_RANGE,
        output_weights=v / Z_SCORE_RANGE,
        level_floor_mv=Z_SCORE_RANGE * rms_mv,
        residual=False,
    )


def _draw_growth(errors: dict[int, float], axes: "Axes") -> None:
    axes.plot(list(errors), list(errors.values()), "o-")
    axes.set(title="Growth", xlabel="nodes in each hidden layer", ylabel="validation error")
    axes.set_xticks(list(errors))
