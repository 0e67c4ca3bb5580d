"""Which model is best within a budget? Each is judged by `replay`'s own verdict, and scored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.benchmark import score_excerpt
from edgeecg.evaluation.excerpts import Excerpt
from edgeecg.model import Model
from edgeecg.model.model import check_use
from edgeecg.recordings import Recording
from edgeecg.version import __version__
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.fidelity import builtin_fidelity
from edgeecg.workflows.replay import Budget, Device, Replay, replay
from edgeecg.workflows.shipped_verdicts import shipped_verdict

REPLAY_S = 6.0
REPLAY_NOISE, REPLAY_SNR_DB = "mix", 6.0


@dataclass(frozen=True)
class FidelityVerdict:
    """For `use`, or with None by the `ecg` checks. `reasons` has the first failure."""

    verdict: str
    reasons: tuple[str, ...]
    use: str | None = None

    @property
    def failure(self) -> str:
        return f"not fit for {self.use}" if self.use else "fails fidelity"


@dataclass(frozen=True)
class Candidate:
    """A model's figures. `problems` say why it does not fit; a figure not measured is None.

    `excess` is its worst figure over the limit of that figure, and infinite where no larger
    budget would help.
    """

    model: str
    problems: tuple[str, ...]
    excess: float
    algorithmic_latency_ms: float
    gain_db: float | None = None
    clean_snr_db: float | None = None
    cycles_per_sample: float | None = None
    cpu_load: float | None = None
    end_to_end_latency_ms: float | None = None
    ram_bytes: int | None = None
    flash_bytes: int | None = None
    current_ua: float | None = None
    fidelity: FidelityVerdict | None = None

    @property
    def fits(self) -> bool:
        return not self.problems

    @property
    def is_faithful(self) -> bool:
        return self.fidelity is not None and self.fidelity.verdict == "pass"


@dataclass(frozen=True)
class Choice:
    """`ranking`: models that fit and pass fidelity, then that fit, then the rest; each by gain."""

    fs: float
    target: str
    clock_mhz: float
    timing: str
    leads: int
    budget: Budget
    recording: str
    ranking: tuple[Candidate, ...]

    @property
    def winner(self) -> Candidate | None:
        return self.ranking[0] if self.ranking[0].fits else None

    @property
    def nearest(self) -> Candidate:
        """The model for which the budget would have to grow least."""
        return min(self.ranking, key=lambda candidate: candidate.excess)

    @property
    def budget_cycles(self) -> float | None:
        """The cycles a sample of one lead that the CPU budget allows."""
        share = self.budget.max_cpu
        return None if share is None else share * self.clock_mhz * 1e6 / self.fs / self.leads

    def why_lost(self, candidate: Candidate) -> str | None:
        if not candidate.fits:
            return "; ".join(candidate.problems)
        best = self.ranking[0]
        if candidate is best:
            return None
        if best.is_faithful and candidate.fidelity and not candidate.is_faithful:
            return f"fits, but {candidate.fidelity.failure}"
        behind_db = (best.gain_db or 0) - (candidate.gain_db or 0)
        if behind_db == 0:
            return f"fits, but gains no more than {best.model}"
        return f"fits, but gains {behind_db:.{1 if behind_db >= 0.1 else 3}f} dB less"

    def as_json(self) -> dict[str, object]:
        fidelity = self.winner and self.winner.fidelity
        return {
            "model": self.winner.model if self.winner else None,
            "nearest": None if self.winner else self.nearest.model,
            "fidelity": asdict(fidelity) if fidelity else None,
            "fs": self.fs,
            "target": self.target,
            "clock_mhz": self.clock_mhz,
            "timing": self.timing,
            "leads": self.leads,
            "budget": asdict(self.budget),
            "recording": self.recording,
            "cycles_estimated": True,
            "ranking": [
                {k: v for k, v in asdict(each).items() if k not in ("problems", "excess")}
                | {"fits": each.fits, "why_lost": self.why_lost(each)}
                for each in self.ranking
            ],
            "version": __version__,
        }


def choose(
    models: Sequence[Model],
    excerpt: Excerpt,
    device: Device,
    budget: Budget,
    progress: Callable[[int, int], None] | None = None,
    require_fidelity: bool = False,
    use: str | None = None,
) -> Choice:
    """Rank `models` for a device that samples at the excerpt's rate.

    With `use`, only a model that is fit for it will do. Otherwise each is judged for its own.
    """
    check_use(use)
    candidates = []
    for done, model in enumerate(models):
        if progress:
            progress(done, len(models))
        try:
            candidate = _measure(model, excerpt, device, budget)
        except EdgeEcgError as error:
            candidate = Candidate(model.name, (str(error),), math.inf, model.latency_ms)
        if candidate.fits:
            judged = _fidelity_of(model, use or model.use)
            candidate = replace(candidate, fidelity=judged)
            if (require_fidelity or use) and not candidate.is_faithful:
                candidate = replace(candidate, problems=(judged.failure,), excess=math.inf)
        candidates.append(candidate)
    candidates.sort(key=_rank)
    core = device.core
    where = (core.name, device.clock_mhz or core.clock_mhz, core.timing_note, device.leads)
    return Choice(excerpt.fs, *where, budget, excerpt.name, tuple(candidates))


def _rank(candidate: Candidate) -> tuple[bool, bool, float, float]:
    gain_db = -math.inf if candidate.gain_db is None else candidate.gain_db
    cycles = candidate.cycles_per_sample or math.inf
    return not candidate.fits, not candidate.is_faithful, -gain_db, cycles


def _fidelity_of(model: Model, use: str | None) -> FidelityVerdict:
    if use and (known := shipped_verdict(model)) and known["fs"] == model.fs:
        why = known["uses"][use]
    else:
        try:
            found = builtin_fidelity(model, quick=True, use=use)
            why = next(iter(found.reasons), found.known_failure)
        except EdgeEcgError as error:
            why = f"It could not be checked. {error}"
    return FidelityVerdict("fail", (why,), use) if why else FidelityVerdict("pass", (), use)


def _measure(model: Model, excerpt: Excerpt, device: Device, budget: Budget) -> Candidate:
    if not math.isclose(model.fs, excerpt.fs, rel_tol=1e-6):
        raise EdgeEcgError(f"made for {model.fs:g} Hz, not {excerpt.fs:g}")
    scored = score_excerpt(host_denoiser(model, "c"), excerpt)
    length = round(REPLAY_S * model.fs) + model.delay
    # Cycles can depend on the signal, as a median's do, so the harder of two replays counts.
    replays = [
        replay(model, Recording(x[:length], model.fs), **asdict(device), budget=budget)
        for x in (excerpt.noisy(REPLAY_NOISE, REPLAY_SNR_DB), excerpt.reference)
    ]
    ran = max(replays, key=lambda each: (not each.passed, each.cpu_load or 0))
    return Candidate(
        model.name,
        *_failures(ran),
        model.latency_ms,
        scored.gain_db,
        scored.clean_snr_db,
        ran.cycles_per_sample,
        ran.cpu_load,
        ran.latency_ms.max,
        ran.ram_bytes,
        ran.flash_bytes,
        ran.current_ua,
    )


def _failures(ran: Replay) -> tuple[tuple[str, ...], float]:
    """Each check that a replay failed, in few words, and its `Candidate.excess`."""
    budget = ran.budget
    limits = {
        "real-time": ("CPU", "{:.2%}", ran.cpu_load, 1.0),
        "ram": ("RAM", "{:,} B", ran.ram_bytes, ran.target_ram_bytes),
        "flash": ("flash", "{:,} B", ran.flash_bytes, ran.target_flash_bytes),
        "max-cpu": ("CPU", "{:.2%}", ran.cpu_load, budget.max_cpu),
        "max-latency-ms": ("latency", "{:.1f} ms", ran.latency_ms.max, budget.max_latency_ms),
        "max-ram": ("RAM", "{:,} B", ran.ram_bytes, budget.max_ram),
        "max-flash": ("flash", "{:,} B", ran.flash_bytes, budget.max_flash),
        "max-current-ua": ("current", "{:,.1f} µA", ran.current_ua, budget.max_current_ua),
    }
    problems, excess = {}, 0.0  # A budget's line replaces that of the target's own limit.
    for check in (each for each in ran.checks if not each.passed):
        what, form, figure, limit = limits.get(check.name, ("", "", None, None))
        if figure is None or limit is None or figure <= limit:
            problems[check.name], excess = check.detail, math.inf
        else:
            problems[what] = f"{what} {form.format(figure)} is over {form.format(limit)}"
            excess = max(excess, figure / max(limit, 1e-9))
    return tuple(problems.values()), excess
