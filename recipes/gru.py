"""Rebuild `gru` or `gru-tiny`. One set of weights, at 360 Hz, serves every rate.

A run that was stopped goes on from its checkpoints when the command is repeated.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import gru_data
import gru_error
import gru_start
from numpy.random import Generator

from edgeecg.cli.display.progress import progress_bar
from edgeecg.model import pretrained
from edgeecg.training import gru
from edgeecg.training.gru.descent import Draw, Plan
from edgeecg.training.gru.examples import ExampleMixer
from edgeecg.training.gru.hearts import Track
from edgeecg.training.gru.loss import Costs
from edgeecg.training.gru.mixture import Mixture
from edgeecg.training.gru.noises import NoiseTrack

FS = 360

# These span hops of 4 to 17 samples, 28.4 to 31.3 steps a second, and hum near the Nyquist rate.
RATES_HZ = (360, 125, 250, 200, 360, 500, 256)


class Run(NamedTuple):
    """Each run starts from the one before."""

    plan: Plan
    mixture: Mixture


def at_all_rates(steps: int, rate: float, seed: int, costs: Costs, on_grid_share: float) -> Plan:
    """The learning rate falls in a line from `rate` to 0."""
    return Plan(
        steps,
        rate,
        seed,
        weight_decay=0.01,
        falling_share=1,
        on_grid_share=on_grid_share,
        sample_rates_hz=RATES_HZ,
        costs=costs,
    )


# Heavy costs make the gradient noisy, so the new shape settles under light ones.
SETTLING = Run(
    Plan(
        2500,
        2e-3,
        weight_decay=0.01,
        last_rate=1e-3,
        on_grid_share=0,
        costs=Costs(amplitude=150, change=30, recovery=0.3, buzz=0.3, st_floor_db=-13, hum=0.3),
    ),
    Mixture(hummed=0.06, lag=0.1, lapse=0.2, later_demand=0, own_hum=0.5, exact_hum=0.3, hiss=0.06),
)
FIRM = Costs(
    strict=1,
    amplitude=200,
    change=75,
    recovery=0.7,
    buzz=0.8,
    st_level=2.2,
    st_floor_db=-13,
    stray=20,
    hum=0.8,
)
VARIED = Mixture(
    disturbed=0.2,
    hummed=0.07,
    lag=0.14,
    lapse=0.35,
    noiseless=0.24,
    noiseless_demand=0.14,
    hum=0.2,
    own_hum=0.5,
    exact_hum=0.3,
    hiss=0.06,
    low_passed=0.18,
)
FIRM_TINY = FIRM._replace(change=100, st_level=3.5)
STRICT = FIRM._replace(change=115, buzz=1.6, st_level=3.6, stray=15, hum=0.4)
STRICT_TINY = STRICT._replace(change=125, buzz=1.2, st_level=5.5, stray=20)
DEMANDING = replace(
    VARIED,
    changed=0.56,
    disturbed=0.16,
    hummed=0.05,
    lag=0.14,
    lapse=0.42,
    later_demand=0.06,
    noiseless=0.28,
    noiseless_demand=0.18,
)
STRICTER = STRICT._replace(change=125, st_level=3.4)
STRICTER_TINY = STRICT_TINY._replace(change=160, st_level=10)
ROUGH = replace(DEMANDING, roughened=0.08, later_demand=0.08, noiseless=0.33, unclean=0.55)
RECOVERING = gru.COSTS._replace(change=150, recovery=2, stray=90)
DISTURBED = replace(gru.MIXTURE, disturbed=0.3, mild=0.1, lag=0.09, later_demand=0.08)
RUNS = {
    "gru": (
        SETTLING,
        Run(at_all_rates(14_000, 1.4e-3, 1, FIRM, 0), VARIED),
        Run(at_all_rates(17_500, 8e-4, 2, STRICT, 0.1), DEMANDING),
        Run(at_all_rates(10_500, 5e-4, 3, STRICTER, 0.15), replace(ROUGH, lag=0.1)),
        Run(at_all_rates(7_000, 3.5e-4, 4, gru.COSTS, 0.2), gru.MIXTURE),
        Run(at_all_rates(4_200, 3e-4, 5, RECOVERING, 0.2), DISTURBED),
    ),
    "gru-tiny": (
        SETTLING,
        Run(at_all_rates(21_000, 2e-3, 1, FIRM_TINY, 0), VARIED),
        Run(at_all_rates(28_000, 1.2e-3, 2, STRICT_TINY, 0.1), DEMANDING),
        Run(at_all_rates(17_500, 7e-4, 3, STRICTER_TINY, 0.15), ROUGH),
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
    model = gru_start.reshaped(name, FS, drawing(hearts, noises, Mixture()))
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
