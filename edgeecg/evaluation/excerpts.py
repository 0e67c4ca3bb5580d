"""The pieces of ECG and noise that denoisers are measured on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.databases import (
    MITDB_TEST,
    MITDB_VALIDATION,
    NOISE_KINDS,
    QTDB_TEST,
    QTDB_VALIDATION,
    TEST_NOISE_SPAN_S,
    VALIDATION_NOISE_SPAN_S,
    Databases,
    to_rate,
)
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.beats import Marks
from edgeecg.signals.metrics import reference_highpass
from edgeecg.signals.noise import gain_for_snr
from edgeecg.signals.resampling import resample

LENGTH_S = 70.0
SETTLING_S = 8.0
TAIL_S = 2.0
NOISE_STEP_S = 24.0
NOISES = (*NOISE_KINDS, "mix")
BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ")


def scored_span(length: int, fs: float) -> slice:
    """All but the start, where a filter settles, and the end, where it runs out of look-ahead."""
    return slice(round(SETTLING_S * fs), length - round(TAIL_S * fs))


def run(denoiser: Callable[[Floats], Floats], x: Floats) -> Floats:
    """The denoiser's output for a copy of `x`, refused unless it is a finite signal as long."""
    returned = denoiser(x.copy())
    try:
        # A copy, since a function may hand out the same buffer every time.
        y = np.array(returned).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise EdgeEcgError(
            f"The denoiser returned a {type(returned).__name__} that is no array of real numbers. "
            "Return the denoised signal alone."
        ) from None
    if y.shape != x.shape:
        raise EdgeEcgError(
            f"The denoiser returned shape {y.shape} for an input of {x.shape}. "
            "Return one sample for each that goes in."
        )
    if not np.isfinite(y).all():
        raise EdgeEcgError(
            "The denoiser returned NaN or infinity for finite input. Check that it is stable."
        )
    return y


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A clean reference, each of `NOISES` at the same length, and any annotations.

    `recorded` is the ECG before the reference's high-pass, where that is known.
    """

    name: str
    fs: float
    reference: Floats
    noise: Mapping[str, Floats]
    marks: Marks = field(default_factory=lambda: Marks(np.zeros(0, np.int64), ()))
    recorded: Floats | None = None

    @property
    def as_recorded(self) -> Floats:
        return self.reference if self.recorded is None else self.recorded

    @property
    def scored(self) -> slice:
        return scored_span(len(self.reference), self.fs)

    def at_rate(self, fs: float) -> "Excerpt":
        if fs == self.fs:
            return self
        reference, recorded = (resample(x, self.fs, fs) for x in (self.reference, self.as_recorded))
        noise = {kind: resample(x, self.fs, fs) for kind, x in self.noise.items()}
        marks = self.marks.scaled(fs / self.fs)
        return Excerpt(self.name, fs, reference, noise, marks, recorded)

    def noise_at(self, kind: str, snr_db: float) -> Floats:
        noise, span = self.noise[kind], self.scored
        return noise * gain_for_snr(self.reference[span].std(), noise[span].std(), snr_db)

    def noisy(self, kind: str, snr_db: float) -> Floats:
        return self.reference + self.noise_at(kind, snr_db)

    def beats(self, symbols: frozenset[str] = BEAT_SYMBOLS) -> Ints:
        """The annotated beats of the scored span."""
        wanted = np.array([symbol in symbols for symbol in self.marks.symbols], bool)
        at = self.marks.samples
        beats: Ints = at[wanted & (at >= self.scored.start) & (at < self.scored.stop)]
        return beats


def with_mix(noise: Mapping[str, Floats]) -> dict[str, Floats]:
    """The noises less their means, and their sum at equal powers."""
    centred = {kind: samples - samples.mean() for kind, samples in noise.items()}
    return {**centred, "mix": np.sum([each / each.std() for each in centred.values()], axis=0)}


@dataclass(frozen=True)
class Split:
    """Records such as `mitdb/100`, where their excerpts start, and the noise they may use."""

    records: tuple[str, ...]
    noise_span_s: tuple[float, float] = TEST_NOISE_SPAN_S
    start_s: float = 300.0

    def excerpt(
        self, databases: Databases, index: int, fs: float, annotations: str | None = None
    ) -> Excerpt:
        """The excerpt of one record, with the marks of the annotation file named, if any."""
        record, start = self.records[index], round(self.start_s * fs)
        length = round(LENGTH_S * fs)
        samples, own_fs = databases.signal(record, 0)
        recorded, reference = (
            to_rate(whole, own_fs, fs)[start : start + length].copy()
            for whole in (samples, reference_highpass(samples, own_fs))
        )
        if len(reference) < length or not np.std(reference) > 0:
            raise EdgeEcgError(
                f"{record} has no {LENGTH_S:g} s of signal from {self.start_s:g} s on. "
                "Get a fresh copy of it."
            )
        noise = self.noise(databases, index, fs, length)
        if annotations is None:
            return Excerpt(record, fs, reference, noise, recorded=recorded)
        marks = databases.marks(record, annotations, fs)
        marks = Marks(marks.samples - start, marks.symbols)
        return Excerpt(record, fs, reference, noise, marks, recorded)

    def excerpts(
        self, databases: Databases, fs: float, annotations: str | None = None
    ) -> list[Excerpt]:
        return [self.excerpt(databases, i, fs, annotations) for i in range(len(self.records))]

    def noise(self, databases: Databases, index: int, fs: float, length: int) -> dict[str, Floats]:
        """Each record's noise starts 24 s after the last one's, or less if the span is short."""
        first_s, last_s = self.noise_span_s
        room_s = last_s - first_s - LENGTH_S
        if room_s < 0:
            raise EdgeEcgError(f"The noise span must be {LENGTH_S:g} s or longer.")
        step_s = min(NOISE_STEP_S, room_s / max(len(self.records) - 1, 1))
        start = round((first_s + step_s * index) * fs)
        noise = {k: databases.noise(k, index % 2, fs)[start : start + length] for k in NOISE_KINDS}
        if any(len(samples) < length for samples in noise.values()):
            raise EdgeEcgError(f"The noise records end before {last_s:g} s. Get fresh copies.")
        return with_mix(noise)


def standard_split(fs: float) -> Split:
    """The test set: the QT Database at its own rate, and MIT-BIH at any other."""
    return Split(QTDB_TEST if fs == 250 else MITDB_TEST)


def validation_split(fs: float) -> Split:
    """What stands in for `standard_split` while a design is still being chosen."""
    return Split(QTDB_VALIDATION if fs == 250 else MITDB_VALIDATION, VALIDATION_NOISE_SPAN_S)
