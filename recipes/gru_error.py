"""The last part of the GRUs' recipe: the error estimate alone is fitted again.

Made-up examples, whose true error is known, keep it calibrated. Handheld recordings have no true
error, but those labelled too noisy must get a higher estimate than the rest.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.signal import lfilter

from edgeecg.model import Model
from edgeecg.signals.arrays import Floats
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.gru import Gru
from edgeecg.training.gru import Drawing, loss, network, soap

STEPS, RATE, WEIGHT_DECAY = 1500, 3e-3, 0.05
MADE_BATCHES, STREAMS, HOPS = 120, 16, 510
SECOND_HOPS, SETTLING_HOPS = 30, 90
SECONDS_A_STEP, RECORDS_A_STEP, HOPS_A_RECORD = 128, 16, 96
RANKING_COST, RANKING_SHARPNESS = 0.3, 5.0


class Seen(NamedTuple):
    """`[examples, hops, size]`: the estimate's inputs, the level, and the denoiser's output."""

    inputs: Any
    level: Any
    y: Any


def refitted(
    model: Model, drawing: Drawing, handheld: Sequence[Floats], too_noisy: Sequence[bool]
) -> Model:
    """`handheld` are in mV at the model's rate. Those under 17 s are left out."""
    highpass, stage = model.stages
    assert isinstance(highpass, Biquad)
    assert isinstance(stage, Gru)
    rng, weights, length = np.random.default_rng(0), network.weights_of(stage), HOPS * stage.hop
    forward = jax.jit(partial(network.forward, network.Layout.of(stage), weights))

    def seen_of(x: Floats) -> Seen:
        filtered = lfilter(highpass.b, [1, *highpass.a], np.resize(x, (STREAMS, length)))
        inputs = network.inputs_of(stage, filtered)
        y, _, seen, _ = forward(network.at_rest(stage, STREAMS), inputs)[0]
        parts = (np.asarray(part)[SETTLING_HOPS:, : len(x)] for part in (seen, inputs.level, y))
        return Seen(*(part.transpose(1, 0, 2) for part in parts))

    def joined(parts: list[Seen]) -> Seen:
        return Seen(*map(np.concatenate, zip(*parts, strict=True)))

    seconds = []
    for _ in range(MADE_BATCHES // 12):
        draw = drawing(model.fs, 128 * stage.hop, 4, rng)
        for _ in range(12):
            batch = draw(STREAMS)
            made = seen_of(batch.noisy[:, :length])
            span = slice(SETTLING_HOPS * stage.hop - stage.delay, length - stage.delay)
            errors = made._replace(y=made.y - batch.target[:, span].reshape(made.y.shape))
            seconds.append(Seen(*(a.reshape(-1, SECOND_HOPS, a.shape[2]) for a in errors)))
    known = joined(seconds)
    long = [i for i, x in enumerate(handheld) if len(x) >= length]
    starts = np.array([handheld[i][:length] for i in long])
    real = joined([seen_of(starts[i : i + STREAMS]) for i in range(0, len(long), STREAMS)])
    real = real._replace(y=real.y * 0 + real.y.std(axis=(1, 2), keepdims=True))
    classes = [np.flatnonzero(np.array(too_noisy)[long] == wanted) for wanted in (True, False)]

    own = {name: w for name, w in weights.items() if name.startswith("error")}
    moments = {name: soap.start(w) for name, w in own.items()}
    for step in range(STEPS):
        rows = rng.integers(len(known.y), size=SECONDS_A_STEP)
        records = np.concatenate([rng.choice(each, RECORDS_A_STEP) for each in classes])[:, None]
        hops = rng.integers(real.y.shape[1], size=(len(records), HOPS_A_RECORD))
        examples = Seen(*(a[rows] for a in known)), Seen(*(a[records, hops] for a in real))
        own, moments = _step(own, moments, *examples, step + 1, RATE * (1 - step / STEPS))
        if step % 50 == 0:
            moments = {name: soap.turn(each) for name, each in moments.items()}
    return replace(model, stages=[highpass, network.with_weights(stage, own)])


def _cost(w: network.Weights, known: Seen, real: Seen) -> Array:
    """`known.y` is the true error. `real.y` is each record's deviation, the noisy records first."""
    estimate = network.estimate(w, known.inputs, known.level)
    squares = (known.y**2).mean(axis=2, keepdims=True)
    by_hop = loss.misestimate(estimate, squares, jnp.ones_like(squares))
    floor = loss.LEAST_ERROR_MV**2
    ratios = ((estimate**2).mean(axis=(1, 2)) + floor) / (squares.mean(axis=(1, 2)) + floor)
    by_second = (jnp.log(ratios) ** 2).mean() / 4

    doubt = jnp.log((network.estimate(w, real.inputs, real.level) / real.y).mean(axis=(1, 2)))
    noisy, readable = jnp.split(doubt, 2)
    misordered = jax.nn.softplus(RANKING_SHARPNESS * (readable - noisy[:, None])).mean()
    return 0.6 * by_hop + by_second + RANKING_COST * misordered


@jax.jit
def _step(
    w: network.Weights,
    moments: dict[str, soap.Moments],
    known: Seen,
    real: Seen,
    count: Any,
    rate: Any,
) -> tuple[network.Weights, dict[str, soap.Moments]]:
    gradient, stepped, turned = jax.grad(_cost)(w, known, real), {}, {}
    for name, matrix in w.items():
        direction, turned[name] = soap.direction(gradient[name], moments[name], count)
        stepped[name] = matrix * (1 - rate * WEIGHT_DECAY) - rate * direction
    return stepped, turned
