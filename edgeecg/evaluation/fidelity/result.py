"""What a run of the fidelity checks found."""

from dataclasses import asdict, dataclass

from edgeecg.evaluation.fidelity.check import FidelityCheck
from edgeecg.evaluation.fidelity.uses import USES, UseVerdict, judge
from edgeecg.version import __version__


@dataclass(frozen=True)
class Fidelity:
    """Every check, by name. Those in `required` decide the verdict.

    `through` names the back end or device, and `device_failure` says why a device gave no figures.
    `known_failure` is set when the built-in signals pass a pretrained model that the test records
    fail, and says why they do.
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

    @property
    def uses(self) -> dict[str, UseVerdict]:
        """The verdict for each intended use."""
        return {use: judge(use, self.fs, self.checks) for use in USES}

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why it failed."""
        if self.device_failure:
            return (self.device_failure,)
        if self.use:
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
