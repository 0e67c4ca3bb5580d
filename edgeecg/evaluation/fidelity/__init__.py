"""Does a denoiser do harm? Checks on ECG, and signal-chain checks on test signals."""

from collections.abc import Callable, Iterable, Iterator

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.fidelity import (
    added,
    bias,
    changes,
    detection,
    fuzz,
    hum,
    morphology,
    rhythm,
    signal_chain,
)
from edgeecg.evaluation.fidelity.check import FidelityCheck
from edgeecg.evaluation.fidelity.material import FidelityTrial, Material
from edgeecg.evaluation.fidelity.result import Fidelity
from edgeecg.evaluation.fidelity.uses import limits_of
from edgeecg.signals.arrays import Floats

__all__ = ["Fidelity", "FidelityCheck", "Material", "assess", "required_names"]

_Step = Callable[[FidelityTrial], Iterator[FidelityCheck]]
_CHANGES, _FINE_CHANGES = (
    tuple(change.name for change in each) for each in (changes.CHANGES, changes.FINE_CHANGES)
)
_STEPS: dict[_Step, tuple[str, ...]] = {
    morphology.qrs_amplitude: ("qrs_amplitude",),
    morphology.input_range: ("input_range",),
    added.added_drift: ("added_drift",),
    morphology.st_error: ("st_clean",),
    morphology.st_error_in_noise: ("st_noisy",),
    morphology.st_shift: ("st_elevation", "st_depression"),
    bias.in_wander: ("st_bias_wander",),
    bias.as_recorded: ("st_bias_raw",),
    bias.in_noise: ("st_bias_noisy",),
    morphology.ventricular_beats: ("ventricular_beats",),
    morphology.wave_amplitudes: ("p_amplitude", "t_amplitude"),
    rhythm.flutter_and_fibrillation: ("flutter", "fibrillation"),
    rhythm.pause: ("pause",),
    hum.mains_hum: ("mains_hum", "hum_distortion"),
    hum.off_nominal: ("hum_off_nominal",),
    fuzz.fuzz_cut: ("fuzz_cut",),
    fuzz.wander_cut: ("wander_cut",),
    added.added_buzz: ("added_buzz",),
    detection.beat_detection: ("beat_sensitivity", "beat_precision", "beat_timing"),
    changes.changes_in_noise: (*_CHANGES, *_FINE_CHANGES),
    signal_chain.pulse: ("pulse_offset", "pulse_slope"),
    signal_chain.frequency_response: ("response_diagnostic", "response_monitoring"),
    signal_chain.wide_response: ("response_wide",),
    signal_chain.triangle: ("triangle",),
    signal_chain.narrow_triangle: ("triangle_narrow",),
}
_ALL = tuple(name for names in _STEPS.values() for name in names)
_BENCH = ("pulse_offset", "pulse_slope", "response_diagnostic", "response_monitoring", "triangle")
# Programs rely on what `ecg` and `bench` require, so neither group takes in a later check.
_LATER = (
    "input_range",
    "added_drift",
    "fuzz_cut",
    "wander_cut",
    "response_wide",
    "triangle_narrow",
)
GROUPS = {
    "ecg": tuple(name for name in _ALL if name not in (*_BENCH, *_LATER, *_FINE_CHANGES)),
    "bench": _BENCH,
    "all": _ALL,
}


def required_names(require: str | Iterable[str]) -> frozenset[str]:
    """The checks meant by names of checks and of groups, in a list or joined by commas."""
    words = [word.strip() for word in (require.split(",") if isinstance(require, str) else require)]
    for word in words or [""]:
        if word not in GROUPS and word not in GROUPS["all"]:
            raise EdgeEcgError(
                f"There is no check called {word!r}. "
                f"Choose from {', '.join([*GROUPS, *GROUPS['all']])}."
            )
    return frozenset(name for word in words for name in GROUPS.get(word, (word,)))


def assess(
    denoiser: Callable[[Floats], Floats],
    material: Material,
    require: str | Iterable[str] | None = None,
    *,
    use: str | None = None,
    only_required: bool = False,
    stop_at_failure: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Fidelity:
    """Run the checks. Those that `require` names decide the verdict.

    By default they are those of `use`, which also sets their bounds, or else the `ecg` checks.
    `stop_at_failure` gives the same verdict sooner, and leaves out the checks after that one.
    """
    limits = {} if use is None else limits_of(use)
    required = required_names((limits or "ecg") if require is None else require)
    wanted = required if only_required else frozenset(GROUPS["all"])
    trial = FidelityTrial(denoiser, material, wanted)
    steps = (step for step, names in _STEPS.items() if wanted.intersection(names))
    checks: dict[str, FidelityCheck] = {}
    if progress:
        progress(0, len(wanted))
    for check in (check for step in steps for check in step(trial) if check.name in wanted):
        checks[check.name] = check.held_to(limits.get(check.name, ()))
        if progress:
            progress(len(checks), len(wanted))
        if stop_at_failure and check.name in required and not checks[check.name].passed:
            break
    return Fidelity(material.fs, material.description, checks, required, use=use)
