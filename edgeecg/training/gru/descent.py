"""Gradient descent on a GRU stage, in rounds that a checkpoint can fall between."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator

from edgeecg.errors import EdgeEcgError
from edgeecg.model.rates.gru import RateMaps
from edgeecg.signals.arrays import Floats
from edgeecg.stages.gru import Gru
from edgeecg.stages.int8 import LARGEST
from edgeecg.training.gru import loss, network, soap
from edgeecg.training.gru.examples import ExampleBatch
from edgeecg.training.gru.loss import Costs, Targets
from edgeecg.training.gru.network import Carried, NetworkInputs, Outputs, Singles, Weights

ROUND_STEPS = 250
WARM_UP_STEPS = 50
TURN_EVERY = 50
# The decoder's weights are far smaller than the others, so they move more slowly.
DECODER_RATE = 0.3

Draw = Callable[[int], ExampleBatch]
"""Makes that many examples, as the stage is to see them."""

Loss = Callable[[Outputs, Targets, Costs, float], Array]
"""Of the network's outputs, the targets, the costs and the sample rate."""


@dataclass(frozen=True)
class Plan:
    """An example is `chunks` long, and a step takes one chunk of each of `streams` examples.

    The state carries over from chunk to chunk, but the gradient does not. The learning rate holds,
    then falls in a line to `last_rate` over the last `falling_share` of the steps. For the last
    `on_grid_share`, the gradient is taken at the weights as a device will round them. Steps take
    `sample_rates_hz` in turn, since a long stretch at one rate undoes what the others taught. With
    none, all are at the model's own.
    """

    steps: int
    rate: float
    seed: int = 0
    streams: int = 16
    chunks: int = 4
    chunk_hops: int = 128
    weight_decay: float = 0.03
    falling_share: float = 0.7
    last_rate: float = 0.0
    on_grid_share: float = 0.06
    sample_rates_hz: tuple[float, ...] = ()
    costs: Costs = field(default_factory=Costs)

    def rate_at(self, step: int) -> float:
        left = min(1, (1 - step / self.steps) / self.falling_share)
        rate = self.last_rate + left * (self.rate - self.last_rate)
        return rate * min(1, (step + 1) / WARM_UP_STEPS)


@dataclass(frozen=True)
class Course:
    """What a step trains on: a source of examples at `fs`, and the stage as it is at that rate.

    `maps` carry the weights that are being trained to that stage's.
    """

    fs: float
    stage: Gru
    draw: Draw
    maps: RateMaps | None = None


class DescentState(NamedTuple):
    """All that training needs to go on."""

    step: int
    weights: Weights
    moments: dict[str, soap.Moments]

    @classmethod
    def starting_at(cls, stage: Gru) -> "DescentState":
        weights = network.weights_of(stage)
        return cls(0, weights, {name: soap.start(matrix) for name, matrix in weights.items()})


def rounds(
    reached: DescentState,
    plan: Plan,
    course_of: Callable[[int, Generator], Course],
    objective: Loss = loss.total,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[DescentState]:
    """Yield the state after each round, which has `ROUND_STEPS` steps at each of the plan's rates.

    `course_of` takes a rate's index. A round draws its examples from its own seed, so a resumed run
    ends as an unbroken one does.
    """
    step, weights, moments = reached
    costs, rates = jax.tree.map(jnp.float32, plan.costs), max(len(plan.sample_rates_hz), 1)
    while step < plan.steps:
        rng = np.random.default_rng([plan.seed, step])
        courses = [course_of(index, rng) for index in range(rates)]
        chunks = [_chunks(course, plan) for course in courses]
        states = [network.at_rest(course.stage, plan.streams) for course in courses]
        maps = jax.tree.map(lambda m: jnp.asarray(m, jnp.float32), [each.maps for each in courses])
        for _ in range(min(ROUND_STEPS * rates, plan.steps - step)):
            turn = step % rates
            inputs, targets, going_on = next(chunks[turn])
            gridded = step >= (1 - plan.on_grid_share) * plan.steps
            settings = [step + 1, plan.rate_at(step), plan.weight_decay, gridded]
            weights, moments, states[turn], value = _step(
                objective,
                courses[turn].fs,
                network.Layout.of(courses[turn].stage),
                maps[turn],
                weights,
                moments,
                Carried(*((np.asarray(part).T * going_on).T for part in states[turn])),
                inputs,
                targets,
                costs,
                np.array(settings, np.float32),
            )
            if not np.isfinite(float(value)):
                raise EdgeEcgError(
                    f"Training diverged at step {step}, and no model was saved. "
                    "Check that the recordings are in mV, or try another --seed."
                )
            if step % TURN_EVERY == 0 or step < 10:
                moments = {name: soap.turn(each) for name, each in moments.items()}
            step += 1
            if progress:
                progress(step, plan.steps)
        yield DescentState(step, weights, moments)


def _chunks(course: Course, plan: Plan) -> Iterator[tuple[NetworkInputs, Targets, Singles]]:
    """Each step's inputs and targets, and 1 for each stream that goes on from the step before.

    Groups of streams start their examples in turns, so that every step sees young and old states.
    """
    size, steps = plan.streams // plan.chunks, plan.chunk_hops

    def of_one_group(skip: int) -> Iterator[tuple[tuple[NetworkInputs, Targets], bool]]:
        while True:
            batch = course.draw(size)
            inputs = network.inputs_of(course.stage, batch.noisy)
            targets = _targets(course.stage, batch)
            for start in range(skip * steps, plan.chunks * steps, steps):
                wanted = Targets(*(part[start : start + steps] for part in targets))
                yield (inputs.span(start, steps), wanted), start > 0
            skip = 0

    for groups in zip(*map(of_one_group, range(plan.chunks)), strict=True):
        parts, going_on = zip(*groups, strict=True)
        inputs, targets = jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=1), *parts)
        yield inputs, targets, np.repeat(going_on, size).astype(np.float32)


def _targets(stage: Gru, batch: ExampleBatch) -> Targets:
    """Weights and flags are kept once a hop."""

    def delayed(x: Floats) -> Any:
        late = np.zeros(x.shape, np.float32)
        late[:, stage.delay :] = x[:, : x.shape[1] - stage.delay]
        return late.reshape(len(x), -1, stage.hop).transpose(1, 0, 2)

    target, change = delayed(batch.target), delayed(batch.change)
    flags = batch.counts, batch.settled, batch.low_passed, batch.allowance, batch.hum
    counts, settled, low_passed, allowance, hum = (delayed(each)[..., :1] for each in flags)
    power: Any = np.broadcast_to(batch.target.var(axis=1, keepdims=True), counts.shape)
    probe, power = delayed(batch.st_probe), power.astype(np.float32)
    since_s: Any = batch.since_beat_s[:, stage.hop - 1 :: stage.hop].T[..., None]
    marks = probe, power, since_s
    return Targets(target, counts, change, settled, low_passed, allowance, *marks, hum)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _step(
    objective: Loss,
    fs: float,
    layout: network.Layout,
    maps: RateMaps | None,
    weights: Weights,
    moments: dict[str, soap.Moments],
    carried: Carried,
    inputs: NetworkInputs,
    targets: Targets,
    costs: Costs,
    settings: Array,
) -> tuple[Weights, dict[str, soap.Moments], Carried, Array]:
    count, rate, weight_decay, gridded = settings

    def cost(exact: Weights) -> tuple[Array, Carried]:
        used = network.mapped(exact, maps) if maps else exact
        used = {name: w if "bias" in name else _rounded(w, gridded) for name, w in used.items()}
        outputs, after = network.forward(layout, used, carried, inputs)
        return objective(outputs, targets, costs, fs), after

    (value, after), gradient = jax.value_and_grad(cost, has_aux=True)(weights)
    norm = jnp.sqrt(sum(jnp.sum(each**2) for each in gradient.values())) + 1e-9
    stepped, turned = {}, {}
    for name, matrix in weights.items():
        direction, turned[name] = soap.direction(gradient[name] / norm, moments[name], count)
        own_rate = rate * (DECODER_RATE if name == "decoder" else 1)
        stepped[name] = matrix * (1 - rate * weight_decay) - own_rate * direction
    return stepped, turned, after, value + 0 * norm  # A gradient that is not finite shows too.


def _rounded(matrix: Array, gridded: Array) -> Array:
    """On the int8 grid if `gridded` is 1. The gradient passes straight through to `matrix`."""
    steps = jnp.abs(matrix).max(axis=1, keepdims=True) / LARGEST + 1e-30
    return matrix + gridded * jax.lax.stop_gradient(jnp.round(matrix / steps) * steps - matrix)
