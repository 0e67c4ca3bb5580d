"""What a training run is given, and carrying it through its rounds."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from numpy.random import Generator
from scipy.signal import lfilter

from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import FULL_SCALE_MV
from edgeecg.signals.resampling import resample
from edgeecg.stages.biquad import Biquad
from edgeecg.system.files import PathLike
from edgeecg.training.descent import checkpoints
from edgeecg.training.descent.steps import DescentState, Weights
from edgeecg.training.pairs.examples import (
    Draw,
    ExampleBatch,
    ExampleMixer,
    Examples,
    RecordedPairs,
)
from edgeecg.training.pairs.hearts import Track
from edgeecg.training.pairs.mixture import Mixture
from edgeecg.training.pairs.noises import NoiseTrack

Progress = Callable[[int, int], None]
"""Takes the steps done, and the steps in all."""


@dataclass(frozen=True)
class Sources:
    """What examples are made from. `pairs` are clean recordings, noisy twins and their rate."""

    hearts: Sequence[Track]
    noises: Sequence[NoiseTrack]
    pairs: tuple[Sequence[Floats], Sequence[Floats], float] | None = None

    @classmethod
    def of(
        cls, clean: Sequence[Floats], fs: float, noise: Sequence[Floats], noisy: Sequence[Floats]
    ) -> Self:
        hearts = [Track.of(each, fs) for each in clean]
        noises = [NoiseTrack(each[None], fs) for each in noise]
        return cls(hearts, noises, (clean, noisy, fs) if noisy else None)

    @property
    def digest(self) -> str:
        found = hashlib.sha256()
        twins = self.pairs[1] if self.pairs else ()
        for each in (*(h.leads for h in self.hearts), *(n.channels for n in self.noises), *twins):
            found.update(each.tobytes())
        return found.hexdigest()

    def draw(self, wanted: Examples, mixture: Mixture, highpass: Biquad, rng: Generator) -> Draw:
        """Examples whose input has been through `highpass`, the stage ahead of the network."""
        made = ExampleMixer(self.hearts, self.noises, wanted, rng, mixture)
        source: Draw = made.batch
        if self.pairs:
            *both, fs = self.pairs
            clean, noisy = ([resample(x, fs, wanted.fs) for x in each] for each in both)
            source = RecordedPairs(clean, noisy, made).batch

        def filtered(size: int) -> ExampleBatch:
            batch = source(size)
            passed = lfilter(highpass.b, [1, *highpass.a], batch.noisy)
            return batch._replace(noisy=passed.clip(-FULL_SCALE_MV, FULL_SCALE_MV))

        return filtered


@dataclass(frozen=True)
class Run:
    """Where a run keeps its checkpoint, whether it goes on from there, and who is told of it."""

    checkpoint: PathLike | None = None
    resume: bool = False
    progress: Progress | None = None

    def finish(
        self, weights: Weights, rounds: Callable[[DescentState], Iterator[DescentState]], name: str
    ) -> Weights:
        """The weights after all `rounds`. `name` must change with the data and the settings."""
        state = DescentState.starting_at(weights)
        if self.resume and self.checkpoint:
            state = checkpoints.resume(self.checkpoint, state, name)
        for reached in rounds(state):
            state = reached
            if self.checkpoint:
                checkpoints.save(self.checkpoint, state, name)
        return state.weights
