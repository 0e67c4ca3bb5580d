"""Rebuild `gru` or `gru-tiny` from scratch. One set of weights, at 360 Hz, serves every rate.

A run that was stopped goes on from its checkpoints when the command is repeated.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import gru_data
import gru_error
from numpy.random import Generator

from edgeecg.cli.display.progress import progress_bar
from edgeecg.model import pretrained
from edgeecg.training import gru
from edgeecg.training.gru.descent import Draw, Plan
from edgeecg.training.gru.examples import ExampleMixer, Mixture
from edgeecg.training.gru.hearts import Track
from edgeecg.training.gru.loss import Costs
from edgeecg.training.gru.noises import NoiseTrack

FS = 360

# These span hops of 4 to 17 samples, 27.8 to 33.3 steps a second, and hum near the Nyquist rate.
RATES_HZ = (360, 125, 170, 360, 500, 256)


class Run(NamedTuple):
    """Each run starts from the one before."""

    plan: Plan
    mixture: Mixture


def finding_the_beat(steps: int, rate: float) -> Run:
    """The memory's slots are told the beat's phase, and little else is asked for yet."""
    costs = Costs(amplitude=50, change=20, buzz=0.15, st_level=0.5, phase=1.5)
    plan = Plan(steps, rate, falling_share=0.3, last_rate=0.7 * rate, on_grid_share=0, costs=costs)
    return Run(plan, Mixture())


def at_all_rates(
    steps: int, rates: tuple[float, float], seed: int, costs: Costs, weight_decay: float = 0.06
) -> Plan:
    """The learning rate falls in a line through `rates`. One that ends at 0 ends on the int8 grid.

    The weight decay clears out what training left to chance, which other rates would expose.
    Late runs have little of it, so that the masks can close fully on a clean signal.
    """
    return Plan(
        steps,
        rates[0],
        seed,
        weight_decay=weight_decay,
        falling_share=1,
        last_rate=rates[1],
        on_grid_share=0 if rates[1] else 0.15,
        sample_rates_hz=RATES_HZ,
        costs=costs,
    )


def quietened(run: Run, steps: int) -> Run:
    """A last, short run like `run`. The buzz is worst at 250 Hz, whose hop no other rate has."""
    rates_hz = (250, 360, 250, 125, 250, 500)
    plan = replace(run.plan, steps=steps, rate=1.5e-4, seed=9, sample_rates_hz=rates_hz)
    return Run(plan, run.mixture)


# Heavy costs make the gradient noisy, so they come late.
LIGHT = Costs(strict=0.6, amplitude=150, change=45, buzz=0.5, st_level=1.2, stray=2, phase=0.1)
FIRM = Costs(strict=0.75, change=90, recovery=0.4, buzz=1.2, st_level=3.5, stray=8)
STRICT = Costs(
    strict=2,
    amplitude=600,
    change=120,
    recovery=0.5,
    buzz=1.5,
    st_level=6.5,
    st_floor_db=-13,
    stray=12,
)
CLEANER = Mixture(
    lapse=0.5, noiseless=0.25, noiseless_demand=0.1, quiet=0.33, hum=0.45, own_hum=0.55, hiss=0.14
)
SETTLED = STRICT._replace(recovery=1, buzz=2, stray=40)
EXACT = replace(
    CLEANER,
    disturbed=0.22,
    noiseless=0.28,
    noiseless_demand=0.12,
    hum=0.5,
    exact_hum=0.4,
    hiss=0.12,
)
# `gru-tiny` has no room to learn hiss, and needs more weight on the ST level.
TINY = STRICT._replace(st_level=9)
SETTLED_TINY = SETTLED._replace(strict=2.4, st_level=9)
FULL_TINY = gru.COSTS._replace(strict=4, change=190, buzz=7, st_level=9)
LAST = Run(at_all_rates(3_250, (2.5e-4, 0), 5, gru.COSTS, 0.01), gru.MIXTURE)
LAST_TINY = Run(at_all_rates(4_750, (3.5e-4, 0), 4, FULL_TINY, 0.01), replace(gru.MIXTURE, hiss=0))
RUNS = {
    "gru": (
        finding_the_beat(3000, 7e-3),
        Run(at_all_rates(15_000, (4.5e-3, 2.5e-3), 1, LIGHT), Mixture()),
        Run(at_all_rates(18_000, (1.8e-3, 7e-4), 2, FIRM), Mixture(hum=0.5)),
        Run(at_all_rates(12_000, (1.3e-3, 5e-4), 3, STRICT, 0.01), CLEANER),
        Run(at_all_rates(12_250, (8e-4, 0), 4, SETTLED, 0.01), EXACT),
        LAST,
        quietened(LAST, 1500),
    ),
    "gru-tiny": (
        finding_the_beat(4000, 9e-3),
        Run(at_all_rates(18_000, (6e-3, 2.5e-3), 1, LIGHT), Mixture()),
        Run(at_all_rates(21_000, (1.8e-3, 6e-4), 2, TINY, 0.01), replace(CLEANER, hiss=0)),
        Run(at_all_rates(16_750, (1e-3, 0), 3, SETTLED_TINY, 0.01), replace(EXACT, hiss=0)),
        LAST_TINY,
        quietened(LAST_TINY, 2500),
    ),
}


def drawing(hearts: list[Track], noises: list[NoiseTrack], mixture: Mixture) -> gru.Drawing:
    def start(fs: float, chunk: int, chunks: int, rng: Generator) -> Draw:
        return ExampleMixer(hearts, noises, fs, chunk, chunks, rng, mixture).batch

    return start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=RUNS)
    parser.add_argument("--data", type=Path, required=True, help="see docs/gru.md")
    parser.add_argument("-o", "--output", type=Path, default=Path(pretrained.__file__).parent)
    parser.add_argument("--checkpoints", type=Path, default=Path("build"))
    arguments = parser.parse_args()
    name, runs = arguments.name, RUNS[arguments.name]
    hearts, noises = gru_data.hearts(arguments.data), gru_data.noises(arguments.data)
    handheld = gru_data.labelled_handheld(arguments.data, FS)
    model = gru.untrained(name, FS, seed=0)
    for index, (plan, mixture) in enumerate(runs):
        checkpoint = arguments.checkpoints / f"{name}-{index}.checkpoint"
        examples, resume = drawing(hearts, noises, mixture), checkpoint.exists()
        with progress_bar(f"{name}, run {index + 1} of {len(runs)}") as progress:
            model = gru.fit(model, examples, plan, checkpoint, resume, progress)
    model = gru_error.refitted(model, drawing(hearts, noises, runs[-1].mixture), *handheld)
    steps = sum(run.plan.steps for run in runs)
    notes = {"method": name, "steps": steps, "data": gru_data.CREDIT}
    replace(model, notes=notes).save(arguments.output / f"{name}-{FS}.npz")


if __name__ == "__main__":
    main()
