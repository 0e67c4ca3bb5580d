"""One step of gradient descent, and the plan that a run's steps follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from edgeecg.errors import EdgeEcgError
from edgeecg.stages.int8 import LARGEST
from edgeecg.training.descent import soap
from edgeecg.training.descent.loss import Costs

# A checkpoint falls between rounds. Each round draws its examples from a seed of its own, so a
# resumed run ends as an unbroken one does.
ROUND_STEPS = 250
WARM_UP_STEPS = 50
TURN_EVERY = 50

Weights = dict[str, Array]
Moments = dict[str, soap.Moments]


@dataclass(frozen=True)
class Plan:
    """A run of `steps` steps, each on `streams` examples.

    The learning rate holds at `rate`, then falls in a line to 0 over the last `falling_share` of
    the steps. For the last `on_grid_share`, the gradient is taken at the weights as a device will
    round them.
    """

    steps: int
    rate: float
    seed: int = 0
    streams: int = 16
    weight_decay: float = 0.03
    falling_share: float = 0.7
    on_grid_share: float = 0.06
    costs: Costs = field(default_factory=Costs)

    def settings_at(self, step: int) -> "Settings":
        left = min(1, (1 - step / self.steps) / self.falling_share)
        rate = self.rate * left * min(1, (step + 1) / WARM_UP_STEPS)
        on_grid = step >= (1 - self.on_grid_share) * self.steps
        return Settings(*np.array([step + 1, rate, self.weight_decay, on_grid], np.float32))


class Settings(NamedTuple):
    """What a compiled step needs of its plan. `number` counts from 1."""

    number: Array
    rate: Array
    weight_decay: Array
    on_grid: Array


class DescentState(NamedTuple):
    """All that training needs to go on."""

    step: int
    weights: Weights
    moments: Moments

    @classmethod
    def starting_at(cls, weights: Weights) -> "DescentState":
        return cls(0, weights, {name: soap.start(matrix) for name, matrix in weights.items()})

    def after(self, weights: Weights, moments: Moments, cost: Array) -> "DescentState":
        """The state one step on, given what `descend` returned."""
        if not np.isfinite(float(cost)):
            raise EdgeEcgError(
                f"Training diverged at step {self.step}, and no model was saved. "
                "Check that the recordings are in mV, or try another --seed."
            )
        if self.step % TURN_EVERY == 0 or self.step < 10:
            moments = {name: soap.turn(each) for name, each in moments.items()}
        return DescentState(self.step + 1, weights, moments)


def descend(
    weights: Weights,
    moments: Moments,
    cost: Array,
    gradient: Weights,
    settings: Settings,
    slower: Mapping[str, float],
) -> tuple[Weights, Moments, Array]:
    """Move the weights downhill. Those named in `slower` move at that share of the rate.

    The cost comes back as it was, unless the gradient is not finite: then neither is the cost.
    """
    norm = jnp.sqrt(sum(jnp.sum(each**2) for each in gradient.values())) + 1e-9
    kept, stepped, turned = 1 - settings.rate * settings.weight_decay, {}, {}
    for name, matrix in weights.items():
        way, turned[name] = soap.direction(gradient[name] / norm, moments[name], settings.number)
        stepped[name] = matrix * kept - settings.rate * slower.get(name, 1) * way
    return stepped, turned, cost + 0 * norm


def rounded(matrix: Array, on_grid: Array) -> Array:
    """On the int8 grid if `on_grid` is 1. The gradient passes straight through to `matrix`."""
    steps = jnp.abs(matrix).max(axis=1, keepdims=True) / LARGEST + 1e-30
    return matrix + on_grid * jax.lax.stop_gradient(jnp.round(matrix / steps) * steps - matrix)
