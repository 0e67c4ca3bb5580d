"""Gradient descent on a GRU stage, in rounds that a checkpoint can fall between."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator

from edgeecg.model.rates.gru import RateMaps
from edgeecg.stages.gru import Gru
from edgeecg.training.descent import loss, steps
from edgeecg.training.descent.loss import Costs, Targets
from edgeecg.training.descent.runs import Progress
from edgeecg.training.descent.steps import DescentState, Moments, Plan, Settings, Weights
from edgeecg.training.gru import network
from edgeecg.training.gru.network import Carried, NetworkInputs, Singles
from edgeecg.training.pairs.examples import Draw

# An example is this many chunks long, and a step takes one chunk of each stream. The state carries
# over from chunk to chunk, but the gradient does not.
CHUNKS, CHUNK_HOPS = 4, 128
# The decoder's weights are far smaller than the others, so they move more slowly.
SLOWER = {"decoder": 0.3}
# Slots are taught to lie closest just after the R peak. The last is for 0.76 s after it, or more.
PHASE_S, LAST_PHASE = 0.4, 0.85


@dataclass(frozen=True)
class Course:
    """What a step trains on: a source of examples at `fs`, and the stage as it is at that rate.

    `maps` carry the weights that are being trained to that stage's.
    """

    fs: float
    stage: Gru
    draw: Draw
    maps: RateMaps | None = None


def rounds(
    state: DescentState,
    plan: Plan,
    courses_of: Callable[[Generator], Sequence[Course]],
    progress: Progress | None = None,
) -> Iterator[DescentState]:
    """Yield the state after each round.

    Steps take the courses in turn, since a long stretch at one rate undoes what the others taught.
    """
    costs = jax.tree.map(jnp.float32, plan.costs)
    while state.step < plan.steps:
        courses = courses_of(np.random.default_rng([plan.seed, state.step]))
        chunks = [_chunks(course, plan.streams) for course in courses]
        carried = [network.at_rest(course.stage, plan.streams) for course in courses]
        maps = jax.tree.map(lambda m: jnp.asarray(m, jnp.float32), [each.maps for each in courses])
        for _ in range(min(steps.ROUND_STEPS * len(courses), plan.steps - state.step)):
            turn = state.step % len(courses)
            inputs, targets, going_on = next(chunks[turn])
            descended, carried[turn] = _step(
                courses[turn].fs,
                network.Layout.of(courses[turn].stage),
                maps[turn],
                state.weights,
                state.moments,
                Carried(*((np.asarray(part).T * going_on).T for part in carried[turn])),
                inputs,
                targets,
                costs,
                plan.settings_at(state.step),
            )
            state = state.after(*descended)
            if progress:
                progress(state.step, plan.steps)
        yield state


def _chunks(course: Course, streams: int) -> Iterator[tuple[NetworkInputs, Targets, Singles]]:
    """Each step's inputs and targets, and 1 for each stream that goes on from the step before.

    Groups of streams start their examples in turns, so that every step sees young and old states.
    """
    size, stage = streams // CHUNKS, course.stage

    def of_one_group(skip: int) -> Iterator[tuple[tuple[NetworkInputs, Targets], bool]]:
        while True:
            batch = course.draw(size)
            inputs = network.inputs_of(stage, batch.noisy)
            targets = Targets.of(batch, stage.hop, stage.delay)
            for start in range(skip * CHUNK_HOPS, CHUNKS * CHUNK_HOPS, CHUNK_HOPS):
                wanted = Targets(*(part[start : start + CHUNK_HOPS] for part in targets))
                yield (inputs.span(start, CHUNK_HOPS), wanted), start > 0
            skip = 0

    for groups in zip(*map(of_one_group, range(CHUNKS)), strict=True):
        parts, going_on = zip(*groups, strict=True)
        inputs, targets = jax.tree.map(lambda *arrays: np.concatenate(arrays, axis=1), *parts)
        yield inputs, targets, np.repeat(going_on, size).astype(np.float32)


@partial(jax.jit, static_argnums=(0, 1))
def _step(
    fs: float,
    layout: network.Layout,
    maps: RateMaps | None,
    weights: Weights,
    moments: Moments,
    carried: Carried,
    inputs: NetworkInputs,
    wanted: Targets,
    costs: Costs,
    settings: Settings,
) -> tuple[tuple[Weights, Moments, Array], Carried]:
    def cost(exact: Weights) -> tuple[Array, Carried]:
        used = {
            name: w if "bias" in name else steps.rounded(w, settings.on_grid)
            for name, w in (network.mapped(exact, maps) if maps else exact).items()
        }
        found, after = network.forward(layout, used, carried, inputs)
        total = loss.total(found.y, wanted, costs, fs)
        total += costs.phase * _misaddressed(found.scores, wanted)
        if found.estimate is not None:
            squares = ((found.y - wanted.target) ** 2).mean(axis=2, keepdims=True)
            total += costs.estimate * loss.misestimate(found.estimate, squares, wanted.counts)
        return total, after

    (value, after), gradient = jax.value_and_grad(cost, has_aux=True)(weights)
    return steps.descend(weights, moments, value, gradient, settings, SLOWER), after


def _misaddressed(scores: Array, wanted: Targets) -> Array:
    """The cross-entropy of the slots' scores against the two slots nearest to the beat's phase."""
    slots, phase = scores.shape[2], 1 - jnp.exp(-wanted.since_beat_s / PHASE_S)
    place = (slots - 1) * jnp.minimum(phase / LAST_PHASE, 1)
    shares = jnp.maximum(1 - jnp.abs(place - np.arange(slots)), 0)
    known = (wanted.since_beat_s > 0) * wanted.counts
    return -(known * shares * jax.nn.log_softmax(scores)).sum() / (known.sum() + 1)
