"""What a run of the fidelity checks found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from edgeecg.evaluation.fidelity.check import FidelityCheck
from edgeecg.evaluation.fidelity.uses import (
    REMOVAL,
    USES,
    UseVerdict,
    in_plain_words,
    judge,
    limits_of,
)
from edgeecg.version import __version__

_NOISES = {"wander_cut": "wander", "fuzz_cut": "muscle noise", "mains_hum": "mains hum"}


@dataclass(frozen=True)
class Fidelity:
    """Every check, by name. Those in `required` decide the verdict.

    `through` names the back end or device, and `device_failure` says why a device gave no figures.
    `known_failure` is set when the built-in signals pass a pretrained model that the test records
    fail, and says why they do. `known_by_use` has the same for each use, and there the stricter
    verdict counts.
    """

    fs: float
    material: str
    checks: dict[str, FidelityCheck]
    required: frozenset[str]
    model: str = "a function"
    model_hash: str | None = None
    through: str = "Python"
    device_failure: str | None = None
    known_failure: str | None = None
    use: str | None = None
    known_by_use: Mapping[str, str] = field(default_factory=dict)
    front_end_high_pass_hz: float | None = None

    @property
    def uses(self) -> dict[str, UseVerdict]:
        """The verdict for each intended use."""
        return {use: judge(use, self.fs, self.checks, self.known_by_use.get(use)) for use in USES}

    @property
    def answer(self) -> tuple[str, ...]:
        """What the denoiser is fit for, what it is not, and what it removes, in plain words."""
        judged = [each for each in self.uses.values() if each.verdict != "not judged"]
        reasons = {each.use: next(iter(each.reasons), None) for each in judged}
        lines = in_plain_words(reasons) if "rhythm" in reasons else []
        cuts = [
            f"{noise} by {self.checks[name].value:z.0f} dB"
            for name, noise in _NOISES.items()
            if name in self.checks
        ]
        return (*lines, *([f"It cuts {', '.join(cuts)}."] if cuts else []))

    @property
    def groups(self) -> dict[str, list[FidelityCheck]]:
        """Every check under a heading: those that each use adds, and then what is removed.

        A check that is required shows the bound that decides the verdict.
        """
        found, left = {}, dict(self.checks)
        for use, verdict in self.uses.items():
            rows = [
                left.pop(name) if name in left and name in self.required else verdict.checks[name]
                for name in USES[use].adds
                if name in self.checks
            ]
            left = {name: check for name, check in left.items() if name not in USES[use].adds}
            found[f"For {use}" + " too" * (use != "rhythm")] = rows
        found["What it removes"] = [left[name] for name in REMOVAL if name in left]
        return {heading: rows for heading, rows in found.items() if rows}

    def counts(self, check: FidelityCheck) -> bool:
        """Whether this row of `groups` decides the verdict."""
        return check.name in self.required and check is self.checks[check.name]

    @property
    def _is_for_use(self) -> bool:
        return self.use is not None and self.required == limits_of(self.use).keys()

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why it failed."""
        if self.device_failure:
            return (self.device_failure,)
        if self.use and self._is_for_use:
            return self.uses[self.use].reasons
        failed = (c for c in self.checks.values() if c.name in self.required and not c.passed)
        return tuple(check.reason for check in failed)

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not self.reasons

    @property
    def verdict(self) -> str:
        return "pass" if self.passed else "fail"

    @property
    def summary(self) -> str:
        """The verdict in a sentence. It also counts failed checks that are not required."""
        if self.device_failure:
            return "The device failed before the checks were done."
        if self._is_for_use:
            return f"It is {'' if self.passed else 'not '}fit for {self.use}."
        failed, count = len(self.reasons), len(self.required)
        others = sum(not check.passed for check in self.checks.values()) - failed
        text = f"{failed or count} of {count} required checks {'failed' if failed else 'passed'}"
        optional = len(self.checks) - count
        return text + (f"; of the {optional} others, {others} failed." if others else ".")

    @property
    def legend(self) -> str:
        """How to read the checks that have several figures, if any ran."""
        pairs = max((len(check.by_record) for check in self.checks.values()), default=0)
        levels = " Two pairs are for noise at 6 dB and at 18 dB." if pairs > 1 else ""
        return f"A / B is the median record and the worst.{levels}" if pairs else ""

    def as_json(self) -> dict[str, object]:
        return {
            "verdict": self.verdict,
            "reasons": list(self.reasons),
            "known_failure": self.known_failure,
            "use": self.use,
            "uses": {
                use: {"verdict": each.verdict, "reasons": list(each.reasons)}
                for use, each in self.uses.items()
            },
            "front_end_high_pass_hz": self.front_end_high_pass_hz,
            "model": self.model,
            "model_hash": self.model_hash,
            "fs": self.fs,
            "through": self.through,
            "material": self.material,
            "checks": [
                {
                    "name": check.name,
                    "title": check.title,
                    "value": check.value,
                    "unit": check.unit,
                    "low": check.low,
                    "high": check.high,
                    "unfiltered": check.unfiltered,
                    "passed": check.passed,
                    "required": check.name in self.required,
                    "figures": [{**asdict(each), "passed": each.passed} for each in check.figures],
                }
                for check in self.checks.values()
            ],
            "version": __version__,
        }
