"""Holds a replay's figures to their bounds. What could not be measured never passes."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.emulation.fit import fit
from edgeecg.firmware_sim.emulation.watch import MemoryFindings
from edgeecg.signals.lag import DELAY_TOLERANCE_SAMPLES
from edgeecg.workflows.replay.beats import Beats
from edgeecg.workflows.replay.device import Device
from edgeecg.workflows.replay.probe import Probe
from edgeecg.workflows.replay.result import Replay, ReplayCheck
from edgeecg.workflows.replay.soak import Soak
from edgeecg.workflows.replay.soundness import memory_check, output_check, undefined_check

MIN_SQNR_DB = 40.0
# Rounding to whole microvolts costs a faint signal its 40 dB, however good the arithmetic is.
NEGLIGIBLE_ERROR_UV = 1.0
MIN_BEATS = 10
"""Under this many, a 95th percentile says nothing of the beats to come."""


@dataclass(frozen=True)
class Evidence:
    """What the checks need beyond the figures that a replay reports."""

    program: DeviceProgram
    device: Device
    input: ReplayCheck
    failure: str | None = None
    first_mismatch: str | None = None
    rms_error_uv: float = 0.0
    probe: Probe | None = None
    weights_thrash: bool = False
    beats: Beats = field(default_factory=lambda: Beats.joined([]))
    memory: MemoryFindings | None = None
    soak: Soak | None = None
    skips_estimate: bool = False


def judge(replay: Replay, evidence: Evidence) -> tuple[ReplayCheck, ...]:
    answered = f"The device answered all {replay.samples:,} samples."
    checks = [ReplayCheck("device", evidence.failure is None, evidence.failure or answered)]
    if evidence.failure and evidence.device.image:
        hint = f"Check that the image holds this very model, exported with --fs {replay.fs:g}."
        checks[0] = ReplayCheck("device", False, f"{evidence.failure} {hint}")
    checks.append(evidence.input)
    if replay.samples or replay.mismatches:
        checks.append(_bits(replay, evidence))
        if evidence.program.definition:
            checks.append(_sqnr(replay, evidence))
        checks.append(_real_time(replay, evidence))
    if evidence.probe:
        checks.append(_delay(replay))
    if evidence.probe and "output" not in replay.not_applicable:
        as_defined = any(check.name == "sqnr" and check.passed for check in checks)
        # Beats that were too large for the device have a check of their own.
        beats = evidence.beats if evidence.input.passed else Beats.joined([])
        checks.append(output_check(beats, evidence.probe.beats, evidence.soak, as_defined))
    elif evidence.soak and evidence.soak.crash:
        checks[0] = ReplayCheck("device", False, evidence.failure or evidence.soak.crash)
    name = evidence.device.name or evidence.program.name
    if memory := memory_check(evidence.memory, evidence.soak, replay, name):
        checks.append(memory)
    if evidence.soak:
        checks.append(undefined_check(evidence.soak))
    return (*checks, *_fit(replay, evidence.device), *_budgets(replay))


def _bits(replay: Replay, evidence: Evidence) -> ReplayCheck:
    if replay.mismatches:
        detail = (
            f"{replay.mismatches:,} mismatches against the integer reference; "
            f"{evidence.first_mismatch}."
        )
    elif evidence.probe and evidence.probe.mismatches:
        detail = (
            f"{evidence.probe.mismatches:,} mismatches against the integer reference on the test "
            "beats sent after the recording, though none on the recording."
        )
    elif evidence.failure and not evidence.program.is_export:
        detail = "The output could not all be compared with the C's build for this computer."
    else:
        return ReplayCheck("bit-exact", True, "Every sample equals the integer reference.")
    if evidence.device.image:
        detail += (
            " The image may hold other weights, or be for another rate or scale. "
            "Export this model with the same options, and link it again."
        )
    elif not (evidence.program.is_export or evidence.failure):
        detail += (
            " The reference is the same C built for this computer. Look for state that "
            f"{evidence.program.name}_init does not set, an overflow, or a `long` or a "
            "pointer, whose size differs. Another compiler's math.h can also round differently."
        )
    return ReplayCheck("bit-exact", False, detail)


def _sqnr(replay: Replay, evidence: Evidence) -> ReplayCheck:
    sqnr = "undefined" if replay.sqnr_db is None else f"{replay.sqnr_db:.1f} dB"
    said = f"The SQNR against float is {sqnr}"
    if replay.sqnr_db is not None and replay.sqnr_db >= MIN_SQNR_DB:
        return ReplayCheck("sqnr", True, f"{said}; the least allowed is {MIN_SQNR_DB:g} dB.")
    error = f"the error is {evidence.rms_error_uv:.2f} µV RMS"
    if evidence.rms_error_uv <= NEGLIGIBLE_ERROR_UV:
        return ReplayCheck("sqnr", True, f"{said} because the signal is faint: {error}.")
    if replay.mismatches:
        remedy = ""
    elif replay.saturated:
        remedy = " The input saturates: check its unit, or raise --uv-per-count."
    elif replay.uv_per_count != 1:
        remedy = " Check that --uv-per-count suits the signal's size."
    else:
        remedy = " The model loses too much in fixed point on this signal."
    return ReplayCheck("sqnr", False, f"{said}, under {MIN_SQNR_DB:g} dB: {error}.{remedy}")


def _real_time(replay: Replay, evidence: Evidence) -> ReplayCheck:
    if not replay.deadline_misses:
        if replay.leads > 1 and replay.worst_step_ms is None:
            detail = (
                f"The deadline for {replay.leads} leads cannot be judged, since the board has no "
                "cycle counter. Give it one in board_cycles(), or leave out --leads."
            )
            return ReplayCheck("real-time", False, detail)
        return ReplayCheck("real-time", True, "The device missed no deadline.")
    step_ms, allowed_ms = replay.worst_step_ms or 0.0, 1000 * evidence.program.hop / replay.fs
    cpu_load = replay.cpu_load or 0.0
    protocol_load = 0.0
    if replay.protocol_cycles_per_sample and replay.clock_mhz:
        protocol_load = replay.protocol_cycles_per_sample * replay.fs / (replay.clock_mhz * 1e6)
    busy = cpu_load / replay.leads + protocol_load
    if step_ms > allowed_ms:
        leads = f" for {replay.leads} leads" if replay.leads > 1 else ""
        cause = (
            f"the clock of {replay.clock_mhz:g} MHz is too slow{leads}. A step takes up to "
            f"{step_ms:.3g} ms of the {allowed_ms:.3g} ms allowed; the CPU load is {cpu_load:.0%}"
        )
    elif busy > (replay.line_load or 0.0) / 2:
        cause = (
            f"the clock of {replay.clock_mhz:g} MHz is too slow. The model and the protocol take "
            f"{busy:.0%} of the CPU, which leaves too little for the line at {replay.baud} baud"
        )
    elif replay.retransmits:
        cause = (
            f"the line is too bad to use at {replay.baud} baud. With {replay.retransmits:,} "
            f"retransmissions, the stream takes {replay.line_load:.0%} of real time"
        )
    else:
        slow = "" if replay.port is None else ", or the board too slow"
        cause = (
            f"the baud rate of {replay.baud} is too low{slow}. "
            f"The stream takes {replay.line_load:.0%} of real time"
        )
    return ReplayCheck("real-time", False, f"{replay.deadline_misses:,} missed deadlines: {cause}.")


def _delay(replay: Replay) -> ReplayCheck:
    measured, declared = replay.measured_delay_samples, replay.delay_samples
    if measured is None:
        return ReplayCheck(
            "delay", False, "The delay cannot be measured: test beats come out flat."
        )
    return ReplayCheck(
        "delay",
        abs(measured - declared) <= DELAY_TOLERANCE_SAMPLES,
        f"The measured delay is {measured} samples, and the model declares {declared}.",
    )


def _fit(replay: Replay, device: Device) -> list[ReplayCheck]:
    if replay.target is None or replay.flash_bytes is None or replay.ram_bytes is None:
        return []
    found = fit(device.core, replay.flash_bytes, replay.ram_bytes)
    return [ReplayCheck(*memory) for memory in found]


def _budgets(replay: Replay) -> Iterator[ReplayCheck]:
    budget = replay.budget
    st_uv = replay.st_error_uv.p95 if replay.st_error_uv and replay.beats >= MIN_BEATS else None
    latency = f"The worst end-to-end latency ({replay.latency_ms.algorithmic:.1f} ms algorithmic)"
    silent = "the device gave no output"
    no_counter = "the board has no cycle counter" if replay.samples else silent
    beats = (
        f"it is unmeasured, with {replay.beats or 'no'} beats found after the first 3 s, of the "
        f"{MIN_BEATS} needed. Replay a longer ECG"
    )
    no_beats = beats if replay.samples else silent
    no_source = f"no figure is known for {replay.target or 'a board'}. Name a --target that has one"
    current = ("The estimated current", replay.current_ua, budget.max_current_ua, "{:,.1f} µA")
    for name, what, figure, limit, form, unmeasured in (
        ("latency-ms", latency, replay.latency_ms.max, budget.max_latency_ms, "{:.1f} ms", silent),
        ("cpu", "The CPU load", replay.cpu_load, budget.max_cpu, "{:.2%}", no_counter),
        ("ram", "The RAM used", replay.ram_bytes, budget.max_ram, "{:,} bytes", silent),
        ("flash", "The flash used", replay.flash_bytes, budget.max_flash, "{:,} bytes", silent),
        ("st-error-uv", "The ST error (p95)", st_uv, budget.max_st_error_uv, "{:.1f} µV", no_beats),
        ("current-ua", *current, no_source if replay.samples else silent),
    ):
        if limit is None:
            continue
        bound = f"the budget of {form.format(limit)} (--max-{name})"
        if figure is None:
            yield ReplayCheck(
                f"max-{name}", False, f"{what} cannot be held to {bound}: {unmeasured}."
            )
        else:
            side = "within" if figure <= limit else "over"
            detail = f"{what} is {form.format(figure)}, {side} {bound}."
            yield ReplayCheck(f"max-{name}", figure <= limit, detail)
