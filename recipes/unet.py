"""Rebuild `unet`: one run from random weights, at 360 Hz. Its weights serve every rate.

A run that was stopped goes on from its checkpoint when the command is repeated.
"""

from dataclasses import replace

import error_estimate
import jax
import jax.numpy as jnp
import numpy as np
import sources
from jax import Array

from edgeecg.model import Model
from edgeecg.model.rates.unet import HOP
from edgeecg.signals.arrays import Floats
from edgeecg.training import unet
from edgeecg.training.descent.steps import Weights
from edgeecg.training.unet import network
from edgeecg.training.unet.design import DELAY, ERROR_HOPS, ERROR_NODES

PLAN = replace(unet.FROM_SCRATCH, steps=48_000, rate=3e-3, falling_share=0.85)
# The run learns fastest at moderate costs of harm, and ends at high ones.
ENDING = replace(PLAN, steps=6500, rate=7e-4, seed=1, on_grid_share=0.25, costs=unet.CAREFUL_COSTS)
# Last, it is shown many wide beats, which it would otherwise take in part for motion.
POLISH = replace(
    ENDING,
    steps=2500,
    rate=4e-4,
    seed=2,
    on_grid_share=0.5,
    costs=ENDING.costs._replace(amplitude=4000),
)
WIDE_BEATS = replace(unet.MIXTURE, change_in_noise=0.36, wide_beats=0.14)
# The network is surer of itself on the noise that it has learned than it should be on any other.
CAUTION = 1.2


def head_of(weights: Weights) -> error_estimate.Head:
    first, *_ = ERROR_NODES

    @jax.jit
    def run(x: Floats) -> tuple[Array, Array]:
        found = network.signals(weights, jnp.asarray(x, "f"))
        seen = [found[tap.node].reshape(len(x), -1, tap.size) for tap in first.taps]
        return jnp.dstack(seen), found["output"].reshape(len(x), -1, HOP)

    def estimate(w: Weights, seen: Array) -> Array:
        parts = jnp.split(seen, np.cumsum([tap.size for tap in first.taps[:-1]]), axis=2)
        given = {tap.node: a.reshape(len(a), -1) for tap, a in zip(first.taps, parts, strict=True)}
        found = network.through(ERROR_NODES, w, given, seen.shape[1])
        return found["error"][:, ERROR_HOPS - 1 :, None]

    return error_estimate.Head(unet.HIGHPASS, HOP, DELAY, ERROR_HOPS - 1, run, estimate)


def make(name: str, job: sources.Job) -> Model:
    plan, first = job.shortened(PLAN), network.untrained(np.random.default_rng(PLAN.seed))
    weights = unet.fit(first, job.sources, plan, job.run)
    ending = job.shortened(ENDING)
    weights = unet.fit(weights, job.sources, ending, job.later_run("ending"))
    polish = job.shortened(POLISH)
    weights = unet.fit(weights, job.sources, polish, job.later_run("polish"), WIDE_BEATS)
    weights = error_estimate.refitted(
        weights, head_of(weights), job.sources, job.handheld, job.share, CAUTION
    )
    return unet.model_of(
        weights, job.sources, replace(plan, steps=plan.steps + ending.steps + polish.steps)
    )


if __name__ == "__main__":
    sources.rebuild(make, ("unet",), __doc__)
