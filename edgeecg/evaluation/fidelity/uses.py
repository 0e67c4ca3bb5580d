"""The intended uses of a denoiser, each judged on harm alone. Each includes the one before."""

from collections.abc import Mapping
from dataclasses import dataclass

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.fidelity.check import FidelityCheck

DIAGNOSTIC_RATE_HZ = 500.0

Limits = tuple[float, ...]
"""A bound for each of a check's figures. With none, the check keeps its own."""


@dataclass(frozen=True)
class Use:
    """`adds` has the checks that the use before lacks, or holds to a looser bound."""

    reading: str
    adds: Mapping[str, Limits]


# The bounds let through the filters that clinical practice accepts for each use. Within a use the
# checks come in the order in which their failures are most worth reading.
USES = {
    "rhythm": Use(
        "beats, pauses, P waves and arrhythmias",
        {
            "qrs_amplitude": (10.0,),
            "input_range": (10.0,),
            "added_drift": (),
            "ventricular_beats": (0.85,),
            "flutter": (),
            "fibrillation": (),
            "pause": (),
            "kept_p_lost": (),
            "kept_p_blocked": (),
            "kept_flutter": (),
            "kept_fibrillatory": (),
            "beat_sensitivity": (),
            "beat_precision": (),
            "beat_timing": (),
            "added_buzz": (),
        },
    ),
    "st": Use(
        "ST level, T waves and QT",
        {
            "st_clean": (50.0,),
            "st_elevation": (0.85,),
            "st_depression": (0.85,),
            "st_bias_wander": (15.0, 60.0),
            "st_bias_raw": (15.0, 60.0),
            "st_bias_noisy": (15.0, 60.0),
            "p_amplitude": (),
            "t_amplitude": (),
            "kept_st_rise": (),
            "kept_st_fall": (),
            "kept_t_inversion": (),
            "kept_alternans": (),
        },
    ),
    "diagnostic": Use(
        "a resting ECG's fine detail",
        {
            "qrs_amplitude": (1.0,),
            "input_range": (1.0,),
            "kept_qrs_notch": (),
            "kept_pacing": (),
            "pulse_offset": (),
            "pulse_slope": (),
            "response_diagnostic": (),
            "response_monitoring": (),
            "response_wide": (),
            "triangle": (),
            "triangle_narrow": (),
        },
    ),
}

REMOVAL = ("wander_cut", "fuzz_cut", "st_noisy", "mains_hum", "hum_distortion", "hum_off_nominal")
"""The checks of how much noise goes. They are no part of any use."""


def limits_of(use: str) -> dict[str, Limits]:
    """Every check that a use requires, with its bounds."""
    if not isinstance(use, str) or use not in USES:
        raise EdgeEcgError(f"There is no use called {use!r}. Choose from {', '.join(USES)}.")
    included = list(USES.values())[: list(USES).index(use) + 1]
    return {name: limits for each in included for name, limits in each.adds.items()}


@dataclass(frozen=True)
class UseVerdict:
    """Whether a denoiser is fit for one use.

    `checks` holds those of the use's checks that ran, with the use's bounds. `reasons` says why
    the denoiser is unfit, a sentence for each failure. `is_complete` is false if any check did not
    run: the use then never passes, and with no failure its `verdict` is "not judged".
    """

    use: str
    checks: dict[str, FidelityCheck]
    reasons: tuple[str, ...]
    is_complete: bool

    @property
    def passed(self) -> bool:
        return self.is_complete and not self.reasons

    @property
    def verdict(self) -> str:
        return "fail" if self.reasons else "pass" if self.is_complete else "not judged"


def judge(
    use: str, fs: float, measured: Mapping[str, FidelityCheck], known: str | None = None
) -> UseVerdict:
    """`known` is a failure on other signals, which counts if these show none."""
    limits = limits_of(use)
    checks = {name: measured[name].held_to(limits[name]) for name in limits if name in measured}
    reasons = [check.reason for check in checks.values() if not check.passed]
    if use == "diagnostic" and fs < DIAGNOSTIC_RATE_HZ:
        reasons.insert(
            0, f"The rate is {fs:g} Hz, where this use needs {DIAGNOSTIC_RATE_HZ:g} Hz or more."
        )
    reasons = reasons or ([known] if known else [])
    return UseVerdict(use, checks, tuple(reasons), len(checks) == len(limits))


def in_plain_words(reasons: Mapping[str, str | None]) -> list[str]:
    """From each judged use's first reason, or None if it passed: what it is fit for, and is not."""
    fit = [f"{use} ({USES[use].reading})" for use, why in reasons.items() if why is None]
    unfit = [use for use, why in reasons.items() if why is not None]
    lines = [f"Fit for {_listed(fit, 'and')}."] if fit else []
    if unfit:
        uses = _listed([f"{unfit[0]} ({USES[unfit[0]].reading})", *unfit[1:]], "or")
        lines.append(f"Not fit for {uses}. {reasons[unfit[0]]}")
    return lines


def _listed(items: list[str], last: str) -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
