"""DeepFilter's beat benchmark: train the GRU stage on its training set, and score its test set.

It needs the `train` extra. A run that was stopped goes on from its checkpoint.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator
from scipy.signal import resample_poly
from tables import parser, publish

from edgeecg import Model
from edgeecg.cli.display.progress import progress_bar
from edgeecg.evaluation.databases import QTDB_TEST, QTDB_TRAINING, QTDB_VALIDATION, Databases
from edgeecg.model.rates.gru import Framing, rounded
from edgeecg.signals.arrays import Floats
from edgeecg.training.descent import checkpoints
from edgeecg.training.descent.loss import Costs, Targets
from edgeecg.training.gru import network, shapes
from edgeecg.training.gru.rounds import Course, DescentState, Draw, Plan, rounds
from edgeecg.training.pairs.examples import ExampleBatch
from edgeecg.training.pairs.noises import Noises, NoiseTrack

FS, LENGTH, OFFSET = 360, 512, 16
TEST = (*QTDB_TEST, "qtdb/sel123", "qtdb/sel233")
FROM_MITDB = (100, 102, 103, 104, 114, 116, 117, 213, 221, 223, 230, 231, 232)
TRAINING = (
    *QTDB_TRAINING,
    *QTDB_VALIDATION,
    "qtdb/sele0122",
    *(f"qtdb/sel{name}" for name in FROM_MITDB),
)

SHAPE = shapes.GruShape(
    48, 16, (64, 64), slots=31, values=16, error_units=0, slot_decay_bits=9, corrects_surprise=False
)
HOP, DELAY = 16, 176
FRAMING = Framing(FS, HOP, overlap=0, window=240, delay=DELAY, trend_hops=32)
STEPS_A_BEAT = (LENGTH + DELAY) // HOP
PLAN = Plan(12_000, 6e-3, streams=64, chunks=1, chunk_hops=STEPS_A_BEAT)

PUBLISHED = [
    ["DeepFilter (published)", "whole beat", "about 68k", "5.20", "0.386", "0.897"],
    ["MECG-E (published)", "whole beat", "not published", "3.45", "0.319", "0.936"],
]


def beats(databases: Databases, records: Iterable[str]) -> Floats:
    """From 40 ms before one P onset to the same point before the next, in rows of zeros."""
    rows = []
    for record in records:
        (x, fs), marks = databases.signal(record, 0), databases.marks(record, "pu1", 250)
        symbols = np.array(marks.symbols)
        starts = marks.samples[np.flatnonzero(symbols == "p") - 1] - round(0.04 * fs)
        peaks = marks.samples[symbols == "N"]
        for start, end in pairwise(starts[starts >= 0]):
            length = -((start - end) * 36 // 25)
            if 2 <= length <= LENGTH - OFFSET and np.sum((peaks > start) & (peaks < end)) < 2:
                beat = resample_poly(x[start:end], 36, 25, padtype="line")
                beat -= (beat[0] + beat[-1]) / 2
                rows.append(np.pad(beat, (OFFSET, LENGTH - OFFSET - length)))
    return np.array(rows)


def noisy(clean: Floats, noise: Floats, rng: Generator) -> Floats:
    """The noise's range is 0.2 to 2 times the beat's. A stream starts from its first sample."""
    scale = rng.uniform(0.2, 2, len(clean)) * np.ptp(clean, axis=1) / np.ptp(noise, axis=1)
    x = clean + scale[:, None] * noise
    return x - x[:, :1]


def drawing(clean: Floats, wander: Floats, rng: Generator) -> Draw:
    """Fresh pairings, with the beats' size and sign and the noise's speed and spectrum varied."""
    noises, track = Noises([], FS, LENGTH), NoiseTrack(wander[None], FS)
    minutes = np.array([noises.varied(rng, track) for _ in range(150)])
    flush = ((0, 0), (0, DELAY))

    def draw(size: int) -> ExampleBatch:
        gains = np.exp(rng.normal(0, 0.25, size)) * rng.choice([1, -1], size, p=[0.8, 0.2])
        target = clean[rng.integers(len(clean), size=size)] * gains[:, None]
        starts = rng.integers(minutes.shape[1] - LENGTH, size=(size, 1))
        noise = minutes[rng.integers(len(minutes), size=(size, 1)), starts + np.arange(LENGTH)]
        x = np.pad(noisy(target, noise, rng), flush, mode="edge")
        counts, none = np.pad(np.ones_like(target), flush), np.zeros_like(x)
        return ExampleBatch(x, np.pad(target, flush), counts, *[none] * 7)

    return draw


def root_ssd(outputs: network.Outputs, wanted: Targets, costs: Costs, fs: float) -> Array:
    """The root keeps a few very large beats from steering every step."""
    return jnp.sqrt(((outputs.y - wanted.target) ** 2 * wanted.counts).sum(axis=(0, 2)) + 1).mean()


def trained(clean: Floats, wander: Floats, checkpoint: Path) -> Model:
    stage = shapes.untrained(SHAPE, FRAMING, np.random.default_rng(0))
    stage = replace(stage, settling_bits=0, holds_level=False)  # No high-pass, and no rails.
    state, run = DescentState.starting_at(stage), f"{SHAPE} {PLAN}"
    if checkpoint.exists():
        state = checkpoints.resume(checkpoint, state, run)

    def course(_: int, rng: Generator) -> Course:
        return Course(FS, stage, drawing(clean, wander, rng))

    with progress_bar("Training") as progress:
        for reached in rounds(state, PLAN, course, root_ssd, progress):
            checkpoints.save(checkpoint, state := reached, run)
    return Model(FS, [rounded(network.with_weights(stage, state.weights))])


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--checkpoint", type=Path, default=Path("build/beats.checkpoint"))
    arguments = options.parse_args()
    databases = Databases(arguments.data)
    first, second = (databases.noise("bw", channel, FS) for channel in (0, 1))
    half = len(first) // 2
    training, clean = beats(databases, TRAINING), beats(databases, TEST)
    print(f"{len(training)} training beats, {len(clean)} test beats", flush=True)
    model = trained(training, first[:half], arguments.checkpoint)

    pieces = second[half:][: half // LENGTH * LENGTH].reshape(-1, LENGTH)
    x = noisy(clean, pieces[np.arange(len(clean)) % len(pieces)], np.random.default_rng(0))
    y = model.denoise(x, "c")
    cosine = (y * clean).sum(axis=1) / np.linalg.norm(y, axis=1) / np.linalg.norm(clean, axis=1)
    ours = [
        "edgeecg's GRU stage, through `c`",
        f"{model.latency_ms:.0f} ms",
        f"{model.stages[0].multiplies * STEPS_A_BEAT / LENGTH / 1000:.1f}k",
        f"{((y - clean) ** 2).sum(axis=1).mean():.2f}",
        f"{np.abs(y - clean).max(axis=1).mean():.3f}",
        f"{cosine.mean():.3f}",
    ]
    header = ["Model", "Look-ahead", "MAC a sample", "SSD", "MAD", "Cosine"]
    publish("gru.md", "beats", [header, ours, *PUBLISHED], arguments.write)


if __name__ == "__main__":
    main()
