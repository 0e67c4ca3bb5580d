"""Rebuild `gru` or `gru-tiny`: one run from the weights of `gru-2` or `gru-tiny-2`.

One set of weights, at 360 Hz, serves every rate. A run that was stopped goes on from its checkpoint
when the command is repeated.
"""

from dataclasses import replace
from functools import partial

import error_estimate
import jax
import jax.numpy as jnp
import sources
from jax import Array

from edgeecg.model import Model, pretrained
from edgeecg.signals.arrays import Floats
from edgeecg.training import gru
from edgeecg.training.descent.steps import Plan
from edgeecg.training.gru import network

# These span hops of 4 to 17 samples, 28.4 to 31.3 steps a second, and hum near the Nyquist rate.
RATES_HZ = (360, 125, 250, 200, 360, 500, 256)
PLANS = {
    "gru": Plan(21_000, 1.2e-3, weight_decay=0.01, on_grid_share=0.15, costs=gru.COSTS),
    # With fewer weights to go round, changes and tall beats need more of the cost.
    "gru-tiny": Plan(
        24_500,
        1.5e-3,
        weight_decay=0.01,
        on_grid_share=0.15,
        costs=gru.COSTS._replace(change=260, amplitude=1000, st_level=5, fuzz=0.08),
    ),
}


def head_of(model: Model) -> error_estimate.Head:
    """The level goes to the head as one more input."""
    highpass, stage = gru.parts(model)
    forward = jax.jit(partial(network.forward, network.Layout.of(stage), network.weights_of(stage)))

    def run(x: Floats) -> tuple[Array, Array]:
        inputs = network.inputs_of(stage, x)
        found, _ = forward(network.at_rest(stage, len(x)), inputs)
        return jnp.dstack([found.seen, inputs.level]).swapaxes(0, 1), found.y.swapaxes(0, 1)

    def estimate(w: network.Weights, seen: Array) -> Array:
        return network.estimate(w, seen[..., :-1], seen[..., -1:])

    return error_estimate.Head(highpass, stage.hop, stage.delay, 0, run, estimate)


def make(name: str, job: sources.Job) -> Model:
    plan, start = job.shortened(PLANS[name]), pretrained.load(f"{name}-2")
    model = gru.fit(start, job.sources, plan, job.run, RATES_HZ[: plan.steps])
    highpass, stage = gru.parts(model)
    weights = error_estimate.refitted(
        network.weights_of(stage), head_of(model), job.sources, job.handheld, job.share
    )
    return replace(model, stages=[highpass, network.with_weights(stage, weights)])


if __name__ == "__main__":
    sources.rebuild(make, tuple(PLANS), __doc__)
