"""Training the U-Net denoiser. This needs JAX, which the `train` extra installs."""

import hashlib
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from edgeecg.errors import EdgeEcgError
from edgeecg.model import Model
from edgeecg.model.rates.unet import FS, HOP, at_rate
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.guard import Guard
from edgeecg.stages.network import Network
from edgeecg.training.descent.loss import Costs
from edgeecg.training.descent.runs import Run, Sources
from edgeecg.training.descent.steps import Plan, Weights
from edgeecg.training.pairs.examples import Draw
from edgeecg.training.pairs.mixture import Mixture
from edgeecg.training.unet import network, rounds, stage

# The network undoes what this does to the ST segment. It is high enough that little is left of a
# full-scale step by the time that the output must have forgotten it.
HIGHPASS = Biquad.highpass(0.7, FS)

COSTS = Costs(
    strict=0.5,
    amplitude=300,
    change=20,
    recovery=0.2,
    buzz=0.15,
    st_level=0.7,
    st_floor_db=-16,
    stray=3,
    hum=0.45,
    fuzz=0.25,
)
# A network that knows ordinary beats well begins to shrink the others. These costs stop that.
CAREFUL_COSTS = COSTS._replace(amplitude=2200, change=70, st_level=1.0, fuzz=0.3)
MIXTURE = Mixture(change_in_noise=0.42, change_in_clean=0.12, step_or_rail=0.05, opposite_hum=0.03)
FROM_SCRATCH = Plan(steps=6000, rate=4e-3, streams=12, costs=COSTS)
FINE_TUNING = Plan(
    steps=500, rate=1e-4, streams=12, weight_decay=0.01, on_grid_share=1, costs=CAREFUL_COSTS
)
RANGE_EXAMPLES = 48


def train_unet(
    sources: Sources, fs: float, start: Model | None, steps: int | None, seed: int, run: Run
) -> Model:
    """A model for `fs`. The network itself always learns at 360 Hz."""
    usual = FINE_TUNING if start else FROM_SCRATCH
    plan = replace(usual, steps=steps or usual.steps, seed=seed)
    first = weights_of(start) if start else network.untrained(np.random.default_rng(seed))
    return at_rate(model_of(fit(first, sources, plan, run), sources, plan), fs)


def fit(
    first: Weights, sources: Sources, plan: Plan, run: Run, mixture: Mixture = MIXTURE
) -> Weights:
    start = hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in first.values()))
    each_round = partial(
        rounds.rounds,
        plan=plan,
        drawing=partial(drawing, sources, mixture=mixture),
        progress=run.progress,
    )
    return run.finish(first, each_round, f"{start.hexdigest()} {sources.digest} {plan}")


def drawing(sources: Sources, rng: Generator, mixture: Mixture = MIXTURE) -> Draw:
    return sources.draw(rounds.EXAMPLES, mixture, HIGHPASS, rng)


def model_of(weights: Weights, sources: Sources, plan: Plan) -> Model:
    examples = drawing(sources, np.random.default_rng(plan.seed), Mixture())(RANGE_EXAMPLES)
    stages = Guard.of(HIGHPASS, FS, HOP), stage.stage_of(weights, examples.noisy)
    return Model(FS, stages, "unet", {"steps": plan.steps})


def weights_of(model: Model) -> Weights:
    last = model.stages[-1]
    if isinstance(last, Network) and (weights := stage.weights_of(last)):
        return weights
    raise EdgeEcgError(
        f"{model.name} is not a U-Net that can be fine-tuned. "
        "Start from unet, or from a model that `edgeecg train unet` made."
    )
