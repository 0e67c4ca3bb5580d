"""Training the GRU denoiser. This needs JAX, which the `train` extra installs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.random import Generator

from edgeecg.errors import EdgeEcgError
from edgeecg.model import Model
from edgeecg.model.rates import filters
from edgeecg.model.rates.gru import Framing, RateMaps, at_rate, resampled
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.gru import Gru
from edgeecg.stages.guard import Guard
from edgeecg.training.descent.loss import Costs
from edgeecg.training.descent.runs import Run, Sources
from edgeecg.training.descent.steps import Plan
from edgeecg.training.gru import network, shapes
from edgeecg.training.gru.rounds import CHUNK_HOPS, CHUNKS, Course, rounds
from edgeecg.training.pairs.examples import Examples
from edgeecg.training.pairs.mixture import Mixture

# Low enough to be undone where the signal is clean, and high enough to forget a rail within 3 s.
HIGHPASS_HZ = 0.4

# Those of the pretrained `gru`, so that fine-tuning asks for the same.
COSTS = Costs(
    strict=0.85,
    amplitude=650,
    change=140,
    recovery=1.2,
    buzz=0.8,
    st_level=2.5,
    st_floor_db=-13,
    stray=40,
    hum=0.4,
    fuzz=0.15,
)
MIXTURE = Mixture(change_in_noise=0.36, change_in_clean=0.14, step_or_rail=0.18, opposite_hum=0.04)
# One short run must also find the beat, and heavy costs would slow that down.
FIRST_COSTS = COSTS._replace(amplitude=150, change=50, recovery=0.3, stray=0, phase=0.8)
FROM_SCRATCH = Plan(steps=6000, rate=8e-3, costs=FIRST_COSTS)
FINE_TUNING = Plan(steps=500, rate=2e-4, weight_decay=0.01, costs=COSTS)


def train_gru(
    sources: Sources,
    fs: float,
    start: Model | None,
    steps: int | None,
    seed: int,
    run: Run,
    preset: str = "gru",
) -> Model:
    usual = FINE_TUNING if start else FROM_SCRATCH
    plan = replace(usual, steps=steps or usual.steps, seed=seed)
    model = fit(start or untrained(preset, fs, seed), sources, plan, run)
    return at_rate(model, model.fs)


def untrained(preset: str, fs: float, seed: int) -> Model:
    stage = shapes.untrained(shapes.PRESETS[preset], Framing.at(fs), np.random.default_rng(seed))
    return Model(fs, [Biquad.highpass(HIGHPASS_HZ, fs), stage], preset)


def fit(
    start: Model, sources: Sources, plan: Plan, run: Run, rates_hz: Sequence[float] = ()
) -> Model:
    """`start` after the steps of `plan`, with its weights not yet rounded.

    One set of weights is trained at all of `rates_hz`, or else at the model's own rate.
    """
    own_highpass, stage = parts(start)
    own = Framing.of(stage, start.fs)

    @cache
    def carried_to(fs: float) -> tuple[Biquad, Gru, RateMaps | None]:
        if fs == start.fs:
            return own_highpass, stage, None
        maps = RateMaps.between(own, own.carried_to(fs))
        return filters.highpass(own_highpass, fs / start.fs), resampled(stage, start.fs, fs), maps

    def course(fs: float, rng: Generator) -> Course:
        highpass, framed, maps = carried_to(fs)
        draw = sources.draw(examples_for(framed, fs), MIXTURE, highpass, rng)
        return Course(fs, framed, draw, maps)

    def courses(rng: Generator) -> list[Course]:
        return [course(fs, rng) for fs in rates_hz or (start.fs,)]

    each_round = partial(rounds, plan=plan, courses_of=courses, progress=run.progress)
    name = f"{start.digest} {sources.digest} {plan} {rates_hz}"
    trained = network.with_weights(stage, run.finish(network.weights_of(stage), each_round, name))
    front = Guard.of(own_highpass, start.fs, stage.hop) if stage.estimates_error else own_highpass
    return Model(start.fs, [front, trained], start.name, {"steps": plan.steps})


def examples_for(stage: Gru, fs: float) -> Examples:
    return Examples(fs, CHUNK_HOPS * stage.hop, CHUNKS, (stage.delay + stage.hop) / fs)


def parts(model: Model) -> tuple[Biquad, Gru]:
    match model.stages:
        case [Biquad() as highpass, Gru() as stage]:
            return highpass, stage
    raise EdgeEcgError(
        f"{model.name} is not a GRU that can be fine-tuned. "
        "Start from gru, gru-tiny, or a model that `edgeecg train gru` made."
    )
