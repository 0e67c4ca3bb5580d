"""The last part of the networks' recipes: the error estimate alone is fitted again.

Made-up examples, whose true error is known, keep it calibrated. Handheld recordings have no true
error, but those labelled too noisy must get a higher estimate than the rest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator
from scipy.signal import lfilter

from edgeecg.signals.arrays import Floats
from edgeecg.stages.biquad import Biquad
from edgeecg.training.descent import loss, steps
from edgeecg.training.descent.runs import Sources
from edgeecg.training.descent.steps import DescentState, Moments, Plan, Settings, Weights
from edgeecg.training.pairs.examples import Examples
from edgeecg.training.pairs.mixture import Mixture

FS, STREAMS, LENGTH, SETTLING = 360, 16, 6144, 1152
PLAN = Plan(steps=3000, rate=3e-3, weight_decay=0.05, falling_share=1)
SECONDS_A_STEP, RECORDS_A_STEP, SECONDS_A_RECORD = 128, 16, 4
RANKING_COST, RANKING_SHARPNESS = 0.3, 5.0


@dataclass(frozen=True)
class Head:
    """The layers of a network that make its estimate. Arrays are `[streams, hops, size]`.

    `run` takes high-passed signals, and gives what the head sees and the network's output.
    `estimate` takes the head's weights and what it sees, and leaves out the first `lead_in` hops.
    """

    highpass: Biquad
    hop: int
    delay: int
    lead_in: int
    run: Callable[[Floats], tuple[Array, Array]]
    estimate: Callable[[Weights, Array], Array]


def refitted(
    weights: Weights,
    head: Head,
    sources: Sources,
    handheld: tuple[Sequence[Floats], Sequence[bool]],
    share: float = 1.0,
    caution: float = 1.0,
) -> Weights:
    """The `weights`, with those named error… refitted in this `share` of the usual steps.

    The estimate aims at `caution` times the true error.
    """
    rng = np.random.default_rng(0)
    seen, squares = _made(head, sources, rng, max(round(20 * share), 1))
    squares *= caution**2
    real, deviations, classes = _recorded(head, *handheld)
    second, settled = round(FS / head.hop), SETTLING // head.hop

    def seconds(rows: np.ndarray, *arrays: Floats) -> list[Floats]:
        starts = rng.integers(settled, LENGTH // head.hop - second, size=(*rows.shape, 1))
        hops = starts + np.arange(-head.lead_in, second)
        return [
            each[rows[..., None], hops].reshape(rows.size, hops.shape[-1], -1) for each in arrays
        ]

    state = DescentState.starting_at({n: w for n, w in weights.items() if n.startswith("error")})
    step = jax.jit(partial(_step, head))
    while state.step < share * PLAN.steps:
        known = seconds(rng.integers(len(seen), size=SECONDS_A_STEP), seen, squares)
        records = np.concatenate([rng.choice(each, RECORDS_A_STEP) for each in classes])
        (labelled,) = seconds(records[:, None].repeat(SECONDS_A_RECORD, axis=1), real)
        given = *known, labelled, deviations[records], PLAN.settings_at(state.step)
        state = state.after(*step(state.weights, state.moments, *given))
    return weights | state.weights


def _made(head: Head, sources: Sources, rng: Generator, pools: int) -> tuple[Floats, Floats]:
    """What the head sees of made-up examples, and each hop's mean square error."""
    seen, squares = [], []
    for _ in range(pools):
        draw = sources.draw(Examples(FS, LENGTH, 1, 0), Mixture(), head.highpass, rng)
        for _ in range(8):
            batch = draw(STREAMS)
            inputs, y = map(np.asarray, head.run(batch.noisy))
            wanted = np.roll(batch.target, head.delay, axis=1).reshape(y.shape)
            seen.append(inputs)
            squares.append(((y - wanted) ** 2).mean(axis=2, keepdims=True))
    return np.concatenate(seen), np.concatenate(squares)


def _recorded(
    head: Head, signals: Sequence[Floats], too_noisy: Sequence[bool]
) -> tuple[Floats, Floats, list[np.ndarray]]:
    """What the head sees of each record, its output's deviation, and the records of each class."""
    long = [index for index, x in enumerate(signals) if len(x) >= LENGTH]
    x = lfilter(head.highpass.b, [1, *head.highpass.a], [signals[i][:LENGTH] for i in long])
    runs = [head.run(np.resize(x[i:], (STREAMS, LENGTH))) for i in range(0, len(x), STREAMS)]
    seen, y = (np.concatenate(parts)[: len(x)] for parts in zip(*runs, strict=True))
    classes = [np.flatnonzero(np.array(too_noisy)[long] == wanted) for wanted in (True, False)]
    return seen, y[:, SETTLING // head.hop :].std(axis=(1, 2)), classes


def _step(
    head: Head,
    weights: Weights,
    moments: Moments,
    seen: Array,
    squares: Array,
    real: Array,
    deviations: Array,
    settings: Settings,
) -> tuple[Weights, Moments, Array]:
    """`real` has the seconds of records that are too noisy, and then those of readable ones."""
    squares, floor = squares[:, head.lead_in :], loss.LEAST_ERROR_MV**2

    def cost(w: Weights) -> Array:
        estimate = head.estimate(w, seen)
        by_hop = loss.misestimate(estimate, squares, jnp.ones_like(squares))
        ratios = ((estimate**2).mean(axis=(1, 2)) + floor) / (squares.mean(axis=(1, 2)) + floor)
        means = head.estimate(w, real).reshape(len(deviations), -1).mean(axis=1)
        noisy, readable = jnp.split(jnp.log(means / deviations + 1e-6), 2)
        misordered = jax.nn.softplus(RANKING_SHARPNESS * (readable - noisy[:, None])).mean()
        return 0.6 * by_hop + (jnp.log(ratios) ** 2).mean() / 4 + RANKING_COST * misordered

    return steps.descend(weights, moments, *jax.value_and_grad(cost)(weights), settings, {})
