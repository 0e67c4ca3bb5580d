"""Gradient descent on the U-Net, in rounds that a checkpoint can fall between."""

from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator

from edgeecg.model.rates.unet import FS, HOP
from edgeecg.training.descent import loss, steps
from edgeecg.training.descent.loss import Costs, Targets
from edgeecg.training.descent.steps import DescentState, Moments, Plan, Settings, Weights
from edgeecg.training.pairs.examples import Draw, Examples
from edgeecg.training.unet import network
from edgeecg.training.unet.design import DELAY, MATRICES

# The loss takes its arrays in hops of this many samples.
LOSS_HOP = 12
# 11.2 s, of which a twin has its change from 1.9 s on.
EXAMPLES = Examples(FS, 21 * HOP, 6, (DELAY + HOP) / FS)
SLOWER = {"leave": 0.2}


def rounds(
    state: DescentState,
    plan: Plan,
    drawing: Callable[[Generator], Draw],
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[DescentState]:
    """Yield the state after each round. The examples come as the network is to see them."""
    costs = jax.tree.map(jnp.float32, plan.costs)
    while state.step < plan.steps:
        draw = drawing(np.random.default_rng([plan.seed, state.step]))
        for _ in range(min(steps.ROUND_STEPS, plan.steps - state.step)):
            batch = draw(plan.streams)
            x, wanted = batch.noisy.astype(np.float32), Targets.of(batch, LOSS_HOP, DELAY)
            settings = plan.settings_at(state.step)
            state = state.after(*_step(state.weights, state.moments, x, wanted, costs, settings))
            if progress:
                progress(state.step, plan.steps)
        yield state


@jax.jit
def _step(
    weights: Weights, moments: Moments, x: Array, wanted: Targets, costs: Costs, settings: Settings
) -> tuple[Weights, Moments, Array]:
    def by_hop(samples: Array) -> Array:
        """From `[steps, streams, LOSS_HOP]` to the mean over each of the network's own hops."""
        whole = jnp.broadcast_to(samples, wanted.target.shape).transpose(1, 0, 2)
        return whole.reshape(len(x), -1, HOP).mean(axis=2)

    def cost(exact: Weights) -> Array:
        small = [node.name for node in MATRICES if node.bits == 8]
        used = exact | {name: steps.rounded(exact[name], settings.on_grid) for name in small}
        found = network.signals(used, x)
        y = found["output"].reshape(len(x), -1, LOSS_HOP).transpose(1, 0, 2)
        squares, counts = by_hop((y - wanted.target) ** 2), by_hop(wanted.counts)
        misestimate = loss.misestimate(found["error"], squares, counts)
        return loss.total(y, wanted, costs, FS) + costs.estimate * misestimate

    return steps.descend(weights, moments, *jax.value_and_grad(cost)(weights), settings, SLOWER)
