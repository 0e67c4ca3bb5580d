"""A model's score on the data that training held out."""

from dataclasses import dataclass

import numpy as np

from edgeecg.model import Model
from edgeecg.model.stream import aligned_stream, resting_of
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import run_whole
from edgeecg.signals.metrics import snr_db
from edgeecg.signals.noise import excerpt
from edgeecg.training.corpus import LEAD_IN_S, Corpus, with_noise

TRIALS = 48
TRIAL_S = 15.0
TAIL_S = 0.5
LEVELS_DB = (0.0, 6.0, 12.0)


@dataclass(frozen=True, eq=False)
class HeldOutTrial:
    clean: Floats
    noisy: Floats
    output: Floats


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Means over the trials. `typical` is the one with the median gain.

    `start_gain_db` is the gain, on the same trials, of the model that was fine-tuned.
    """

    seconds: float
    input_snr_db: float
    output_snr_db: float
    typical: HeldOutTrial
    start_gain_db: float | None = None

    @property
    def gain_db(self) -> float:
        return self.output_snr_db - self.input_snr_db

    def figures(self) -> dict[str, float]:
        names = "seconds", "input_snr_db", "output_snr_db", "gain_db", "start_gain_db"
        values = {name: getattr(self, name) for name in names}
        return {name: round(value, 2) + 0.0 for name, value in values.items() if value is not None}


def score(model: Model, corpus: Corpus, rng: np.random.Generator) -> HeldOut:
    """Try pieces from all over the corpus, under each noise and level in turn."""
    lengths = np.array([len(stretch) for stretch in corpus.stretches])
    levels_db = LEVELS_DB if corpus.snr_db is None else (corpus.snr_db,)
    scored = slice(round(LEAD_IN_S * corpus.fs), -round(TAIL_S * corpus.fs))
    trials = []
    for number in range(TRIALS):
        place = (number + 0.5) / TRIALS
        stretch = corpus.stretches[int(np.searchsorted(lengths.cumsum(), place * lengths.sum()))]
        length = min(round(TRIAL_S * corpus.fs), len(stretch))
        start = int(rng.integers(len(stretch) - length + 1))
        piece = stretch.cut(start, start + length)
        if piece.noisy is None:
            noise = excerpt(corpus.noises[number * len(corpus.noises) // TRIALS], length, rng)
            noisy = with_noise(piece.clean, noise, levels_db[number % len(levels_db)])
        else:
            noisy = corpus.noisy(piece, rng)
        # Not `denoise`, which would take very strong noise for a wrong unit.
        output = run_whole(aligned_stream(model, "float", resting_of(noisy)), noisy).y
        trials.append(HeldOutTrial(piece.clean[scored], noisy[scored], output[scored]))
    before = np.array([snr_db(trial.clean, trial.noisy) for trial in trials])
    after = np.array([snr_db(trial.clean, trial.output) for trial in trials])
    typical = trials[np.argsort(after - before)[TRIALS // 2]]
    seconds = corpus.seconds - LEAD_IN_S * len(lengths)
    return HeldOut(seconds, float(before.mean()), float(after.mean()), typical)
