"""Training the GRU denoiser. This needs JAX, which the `train` extra installs."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from edgeecg.errors import EdgeEcgError
from edgeecg.model import Model
from edgeecg.model.rates import filters
from edgeecg.model.rates.gru import Framing, RateMaps, at_rate, resampled
from edgeecg.signals.arrays import Floats
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.gru import Gru
from edgeecg.system.files import PathLike
from edgeecg.training.gru import checkpoints, network, shapes
from edgeecg.training.gru.descent import Course, DescentState, Draw, Plan, rounds
from edgeecg.training.gru.examples import ExampleBatch, ExampleMixer, RecordedPairs
from edgeecg.training.gru.hearts import Track
from edgeecg.training.gru.loss import Costs
from edgeecg.training.gru.mixture import Mixture
from edgeecg.training.gru.noises import NoiseTrack

# Low enough to be undone where the signal is clean, and high enough to forget a rail within 3 s.
HIGHPASS_HZ = 0.4

# From a late run of the pretrained `gru`, so that fine-tuning asks for much the same.
COSTS = Costs(
    strict=1,
    amplitude=200,
    change=125,
    recovery=1.2,
    buzz=1.4,
    st_level=4,
    st_floor_db=-13,
    stray=40,
    hum=0.4,
)
MIXTURE = Mixture(
    changed=0.54,
    disturbed=0.22,
    hummed=0.05,
    roughened=0.07,
    rough_lapse=0.07,
    lag=0.12,
    lapse=0.42,
    later_demand=0.07,
    noiseless=0.33,
    noiseless_demand=0.18,
    unclean=0.55,
    hum=0.2,
    own_hum=0.5,
    exact_hum=0.3,
    hiss=0.06,
    low_passed=0.18,
)
# One short run must also find the beat, and heavy costs would slow that down.
FIRST_COSTS = Costs(strict=0.8, amplitude=150, change=50, st_level=2.5, st_floor_db=-13, phase=0.8)
FROM_SCRATCH = Plan(steps=6000, rate=8e-3, costs=FIRST_COSTS)
FINE_TUNING = Plan(steps=500, rate=2e-4, weight_decay=0.01, costs=COSTS)

Drawing = Callable[[float, int, int, Generator], Draw]
"""Starts a source of examples, given their rate, a chunk's samples, and the chunks in each."""


def train_gru(
    clean: Sequence[Floats],
    fs: float,
    *,
    noise: Sequence[Floats] = (),
    noisy: Sequence[Floats] = (),
    preset: str = "gru",
    start: Model | None = None,
    steps: int | None = None,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Model:
    """Train on `clean` with noise added, and on its `noisy` twins if there are any."""
    usual = FINE_TUNING if start else FROM_SCRATCH
    plan = replace(usual, steps=steps or usual.steps, seed=seed)
    tracks = [Track.of(each, fs) for each in clean]
    noises = [NoiseTrack(each[None], fs) for each in noise]

    def drawing(fs: float, chunk: int, chunks: int, rng: Generator) -> Draw:
        made = ExampleMixer(tracks, noises, fs, chunk, chunks, rng, MIXTURE)
        return RecordedPairs(clean, noisy, made).batch if noisy else made.batch

    data = hashlib.sha256()
    for each in (*clean, *noise, *noisy):
        data.update(each.tobytes())
    start = start or untrained(preset, fs, seed)
    model = fit(start, drawing, plan, checkpoint, resume, progress, data.hexdigest())
    return at_rate(model, model.fs)


def untrained(preset: str, fs: float, seed: int) -> Model:
    stage = shapes.untrained(shapes.PRESETS[preset], Framing.at(fs), np.random.default_rng(seed))
    return Model(fs, [Biquad.highpass(HIGHPASS_HZ, fs), stage], preset)


def fit(
    start: Model,
    drawing: Drawing,
    plan: Plan,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
    data_digest: str = "",
) -> Model:
    """`start` after the steps of `plan`, with its weights not yet rounded."""
    own_highpass, stage = parts(start)
    state, run = DescentState.starting_at(stage), f"{start.digest} {data_digest} {plan}"
    if resume and checkpoint:
        state = checkpoints.resume(checkpoint, state, run)
    rates, own = plan.sample_rates_hz or (start.fs,), Framing.of(stage, start.fs)

    @cache
    def carried_to(fs: float) -> tuple[Biquad, Gru, RateMaps | None]:
        if fs == start.fs:
            return own_highpass, stage, None
        maps = RateMaps.between(own, own.carried_to(fs))
        return filters.highpass(own_highpass, fs / start.fs), resampled(stage, start.fs, fs), maps

    def course(index: int, rng: Generator) -> Course:
        fs = rates[index]
        highpass, framed, maps = carried_to(fs)
        draw = drawing(fs, plan.chunk_hops * framed.hop, plan.chunks, rng)

        def filtered(size: int) -> ExampleBatch:
            batch = draw(size)
            return batch._replace(noisy=lfilter(highpass.b, [1, *highpass.a], batch.noisy))

        return Course(fs, framed, filtered, maps)

    for reached in rounds(state, plan, course, progress=progress):
        state = reached
        if checkpoint:
            checkpoints.save(checkpoint, state, run)
    trained = network.with_weights(stage, state.weights)
    return Model(start.fs, [own_highpass, trained], start.name, {"steps": plan.steps})


def parts(model: Model) -> tuple[Biquad, Gru]:
    match model.stages:
        case [Biquad() as highpass, Gru() as stage]:
            return highpass, stage
    raise EdgeEcgError(
        f"{model.name} is not a GRU that can be fine-tuned. "
        "Start from gru, gru-tiny, or a model that `edgeecg train gru` made."
    )
