"""The signals that the fidelity checks run on, and a denoiser's outputs for them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation import builtin
from edgeecg.evaluation.databases import (
    MITDB_TEST,
    MITDB_VALIDATION,
    QTDB_TEST,
    QTDB_VALIDATION,
    VALIDATION_NOISE_SPAN_S,
    Databases,
)
from edgeecg.evaluation.excerpts import Excerpt, Split, run
from edgeecg.signals.arrays import Floats

RATES_HZ = (100.0, 8000.0)
NOISE = "mix"
SNR_DB = 6.0
# With one noise for each heart, chance decided the ST bias or beat detection once in ten seeds.
BUILTIN_NOISE_DRAWS = 3
# The QT Database's manual wave boundaries start at 600 s.
WAVES_START_S = 590.0
# The longest run of real ventricular flutter in the databases, and the 10 s before it.
FLUTTER_RECORD, FLUTTER_SPAN_S = "mitdb/207", (1531.0, 1571.0)
# No other record has flutter. For validation, a run of ventricular tachycardia at twice its speed
# stands in for it: 20 s before the run, and 50 s of it.
TACHYCARDIA_RECORD, TACHYCARDIA_SPAN_S, TACHYCARDIA_SPEED = "mitdb/223", (558.0, 628.0), 2

MITDB_SPLIT = Split(MITDB_TEST)
QTDB_SPLIT = Split(QTDB_TEST, start_s=WAVES_START_S)


@dataclass(frozen=True, eq=False)
class Material:
    """`excerpts` have their beats marked, and `waves` the boundaries of their P and T waves.

    `real_flutter` is a record's name and its signal. `seed` draws the generated fibrillation.
    """

    fs: float
    description: str
    excerpts: tuple[Excerpt, ...]
    waves: tuple[Excerpt, ...]
    real_flutter: tuple[str, Floats] | None = None
    is_builtin: bool = False
    seed: int = 0

    @cached_property
    def noise_draws(self) -> tuple[tuple[Excerpt, ...], ...]:
        """Each excerpt with its own noise, and a built-in one also with those of the next ones."""
        draws, count = BUILTIN_NOISE_DRAWS if self.is_builtin else 1, len(self.excerpts)
        return tuple(
            tuple(replace(each, noise=self.excerpts[(i + k) % count].noise) for k in range(draws))
            for i, each in enumerate(self.excerpts)
        )

    @classmethod
    def from_databases(
        cls, databases: Databases, fs: float, beats: Split = MITDB_SPLIT, waves: Split = QTDB_SPLIT
    ) -> "Material":
        """The test set, or other splits to validate on. Those leave out the real flutter."""
        _check_rate(fs)
        excerpts, flutter = tuple(beats.excerpts(databases, fs, "atr")), None
        if beats == MITDB_SPLIT:
            flutter = _piece(databases, FLUTTER_RECORD, FLUTTER_SPAN_S, fs)
        return cls(
            fs,
            f"{len(beats.records)} MIT-BIH and {len(waves.records)} QT Database records, with "
            "recorded noise and generated test signals",
            excerpts,
            tuple(waves.excerpts(databases, fs, "q1c")),
            flutter,
        )

    @classmethod
    def validation(cls, databases: Databases, fs: float, wide: bool = False) -> "Material":
        """The validation patients and noise, in the place of the test set's.

        The checks on beats use the 11 MIT-BIH patients. `wide` adds the 26 of the QT Database to
        them, with that database's automatic beat marks, and so takes three times as long.
        """
        beats = Split(MITDB_VALIDATION, VALIDATION_NOISE_SPAN_S)
        waves = Split(QTDB_VALIDATION, VALIDATION_NOISE_SPAN_S, WAVES_START_S)
        found = cls.from_databases(databases, fs, beats, waves)
        more = replace(waves, start_s=beats.start_s).excerpts(databases, fs, "pu1") if wide else []
        flutter = _piece(databases, TACHYCARDIA_RECORD, TACHYCARDIA_SPAN_S, fs / TACHYCARDIA_SPEED)
        return replace(found, excerpts=(*found.excerpts, *more), real_flutter=flutter, seed=1)

    @classmethod
    def builtin(cls, fs: float, seed: int = 0) -> "Material":
        _check_rate(fs)
        hearts = tuple(builtin.generated_excerpts(fs, seed))
        return cls(
            fs,
            "the built-in ECG and generated test signals, with no databases",
            (builtin.real_excerpt(fs, seed), *hearts),
            hearts,
            is_builtin=True,
        )


def _piece(
    databases: Databases, record: str, span_s: tuple[float, float], fs: float
) -> tuple[str, Floats]:
    first, last = (round(edge_s * fs) for edge_s in span_s)
    return record, databases.reference(record, fs)[first:last].copy()


def _check_rate(fs: float) -> None:
    if not RATES_HZ[0] <= fs <= RATES_HZ[1]:
        raise EdgeEcgError(
            f"The fidelity checks need a rate of {RATES_HZ[0]:g} to {RATES_HZ[1]:g} Hz, and the "
            f"denoiser's is {fs:g} Hz. Use one for a rate in that range."
        )


@dataclass(frozen=True, eq=False)
class Case:
    """An excerpt, the input made from it, and the denoiser's output."""

    excerpt: Excerpt
    input: Floats
    output: Floats


@dataclass(eq=False)
class FidelityTrial:
    """One run of the checks named in `wanted`. Outputs that several need are computed once."""

    denoiser: Callable[[Floats], Floats]
    material: Material
    wanted: frozenset[str]
    _cases: dict[tuple[Excerpt, bool], Case] = field(default_factory=dict)

    @property
    def fs(self) -> float:
        return self.material.fs

    def wants(self, check: str) -> bool:
        return check in self.wanted

    def run(self, x: Floats) -> Floats:
        return run(self.denoiser, x)

    def case_of(self, excerpt: Excerpt, x: Floats) -> Case:
        return Case(excerpt, x, self.run(x))

    def case(self, excerpt: Excerpt, *, noisy: bool) -> Case:
        if (excerpt, noisy) not in self._cases:
            x = excerpt.noisy(NOISE, SNR_DB) if noisy else excerpt.reference
            self._cases[excerpt, noisy] = self.case_of(excerpt, x)
        return self._cases[excerpt, noisy]

    def cases(self, *, noisy: bool) -> list[Case]:
        if noisy:
            return [self.case(e, noisy=True) for draws in self.material.noise_draws for e in draws]
        return [self.case(excerpt, noisy=False) for excerpt in self.material.excerpts]
