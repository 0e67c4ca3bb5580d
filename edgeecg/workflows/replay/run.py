"""A replay from start to verdict."""

from dataclasses import replace

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.export.adc import Adc
from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.emulation.fit import may_fit
from edgeecg.firmware_sim.emulation.measure import run_blocks
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.signals.resampling import bridged
from edgeecg.workflows.replay.budget import Budget
from edgeecg.workflows.replay.device import Device, Link, attach, firmware_for
from edgeecg.workflows.replay.feed import Feed
from edgeecg.workflows.replay.figures import (
    counter_figures,
    emulator_figures,
    line_figures,
    signal_figures,
)
from edgeecg.workflows.replay.input_check import input_check, survey
from edgeecg.workflows.replay.playback import Hooks, Playback
from edgeecg.workflows.replay.probe import Probe, probe
from edgeecg.workflows.replay.result import Latency, Replay
from edgeecg.workflows.replay.soak import LONG_S, soak
from edgeecg.workflows.replay.verdict import Evidence, judge

# A model too big for its target is also slow to emulate, and its verdict is already known.
_OVERSIZED_S = 60.0
_UNOPTIMISED_UP_TO_BYTES = 32 << 10


def run(
    program: DeviceProgram,
    feed: Feed,
    device: Device,
    budget: Budget,
    hooks: Hooks,
    any_output: bool = False,
) -> Replay:
    """A device that fails gives a failed verdict, with all that was measured until then."""
    if device.port is not None and (budget.max_ram, budget.max_flash) != (None, None):
        raise EdgeEcgError(
            "A board does not report its flash or RAM. "
            "Hold --max-flash and --max-ram in a replay without --port."
        )
    result = Replay(
        model=program.title,
        model_hash=program.digest[:8],
        recording=feed.source.name,
        fs=program.fs,
        resampled_from_fs=feed.resampled_from_fs,
        target=device.core.name if device.port is None else None,
        port=device.port,
        baud=device.baud,
        uv_per_count=program.uv_per_count,
        adc_bits=program.adc_bits,
        leads=device.leads,
        weights_in_ram=device.weights_in_ram and device.port is None,
        budget=budget,
        delay_samples=program.delay,
        latency_ms=Latency(program.latency_ms),
        not_applicable=_not_applicable(program, device, any_output),
    )
    surveyed = survey(feed, program)
    evidence = Evidence(program, device, input_check(surveyed, program))
    with attach(program, device) as link:
        if link.emulator and not may_fit(link.emulator.image):
            feed = feed.cut(_OVERSIZED_S, "the firmware does not fit")
        try:
            playback = Playback(link, surveyed.adc, device.leads)
        except DeviceFailure as failure:
            evidence = replace(evidence, failure=str(failure))
            result = replace(result, **emulator_figures(link.emulator, 0, program.fs, device.leads))
        else:
            playback.play(feed, hooks)
            result, evidence = _findings(result, evidence, playback, link)
        if link.emulator:
            evidence = replace(evidence, memory=link.emulator.memory_findings())
        result = replace(result, model_hash=link.program.digest[:8])
    if not program.is_export:
        result = _with_stack_as_written(result, program, device)
        lag = result.measured_delay_samples
        sent = (
            surveyed.adc.counts(bridged(result.traces.input))
            if np.isfinite(result.traces.input).any()
            else np.zeros(0, np.int32)
        )
        evidence = replace(
            evidence, soak=soak(program, sent, program.delay if lag is None else lag)
        )
    notes = (*program.notes, *feed.notes, *_notes(result, evidence, surveyed.adc))
    result = replace(result, notes=notes)
    return replace(result, checks=judge(result, evidence))


def _not_applicable(program: DeviceProgram, device: Device, any_output: bool) -> dict[str, str]:
    reasons = {
        "sqnr": (not program.definition, "Your own C has no float model to be compared with."),
        "output": (any_output, "With --any-output, the output need not be an ECG."),
        "memory": (device.port is not None, "A board's memory cannot be watched."),
    }
    return {check: why for check, (holds, why) in reasons.items() if holds}


def _with_stack_as_written(result: Replay, program: DeviceProgram, device: Device) -> Replay:
    """Clang may trim a local array that another compiler keeps whole."""
    is_our_build = not (device.port or device.image or device.compiler or device.cflags)
    if not is_our_build or (result.model_flash_bytes or 0) > _UNOPTIMISED_UP_TO_BYTES:
        return result
    try:
        image = firmware_for(program, replace(device, cflags="-O0"))
        stack = run_blocks(image, np.zeros((1, program.hop), np.int16)).usage.stack_bytes
    except (EdgeEcgError, DeviceFailure, ValueError):  # Some C needs the optimiser.
        return result
    if stack <= device.core.ram_bytes or result.ram_bytes is None:
        return result
    return replace(
        result, stack_bytes=stack, ram_bytes=result.ram_bytes - (result.stack_bytes or 0) + stack
    )


def _findings(
    result: Replay, evidence: Evidence, playback: Playback, link: Link
) -> tuple[Replay, Evidence]:
    player, comparison = playback.player, playback.comparison
    # An emulator's own accounts are finer than the counter that its firmware reads.
    costs = counter_figures(player)
    costs |= emulator_figures(link.emulator, player.samples, player.fs, player.leads)
    thrashes = link.emulator is not None and link.emulator.usage().weights_thrash
    failure, probed = _probe_after(playback, link)
    result = replace(
        result,
        **costs,
        **signal_figures(playback),
        **line_figures(player, is_measured=link.emulator is None),
        measured_delay_samples=probed.delay_samples if probed else None,
    )
    if (responses := player.response_s).count:
        seconds = [responses.percentile(50), responses.percentile(99), responses.max]
        p50, p99, most = map(float, playback.latency_ms(seconds))
        result = replace(result, latency_ms=Latency(result.latency_ms.algorithmic, p50, p99, most))
    return result, replace(
        evidence,
        failure=failure,
        first_mismatch=comparison.first_mismatch,
        rms_error_uv=comparison.rms_error_uv,
        probe=probed,
        weights_thrash=thrashes,
        beats=playback.morphology.plain,
        skips_estimate=comparison.skips_estimate,
    )


def _probe_after(playback: Playback, link: Link) -> tuple[str | None, Probe | None]:
    if failure := playback.player.failure:
        return f"{failure} The output of {playback.samples:,} samples had come back.", None
    try:
        return None, probe(link)
    except DeviceFailure as late_failure:
        return f"{late_failure} This came after the recording, while measuring the delay.", None


def _notes(result: Replay, evidence: Evidence, adc: Adc) -> list[str]:
    notes = []
    if unused := evidence.device.unused_options:
        notes.append(f"the board is as it was built, so {', '.join(unused)} had no effect")
    if soaked := evidence.soak:
        notes += soaked.undefined.notes
        if soaked.long_s < LONG_S and not (soaked.crash or soaked.stray):
            notes.append(
                f"the C is slow here, so it got {soaked.long_s:,.0f} s of test beats, not an hour"
            )
    if evidence.skips_estimate:
        notes.append("the device sends no error estimate, so that was not checked")
    if result.missing:
        notes.append(
            f"{result.missing:,} missing samples were bridged for the device, and stay missing"
        )
    if result.saturated:
        notes.append(
            f"{result.saturated:,} samples were beyond the device's range of "
            f"{adc.range_text}, and saturated"
        )
    if evidence.weights_thrash:
        notes.append(
            "the weights in flash thrash the cache, and the core waits for them; "
            "--weights-in-ram trades RAM for those cycles"
        )
    if result.leads > 1:
        notes.append(
            f"one lead was replayed; CPU load, current, RAM, deadlines and latency are for "
            f"{result.leads}, each with its own state and as many cycles"
        )
    if result.late_frames and not result.deadline_misses:
        notes.append(
            f"{result.late_frames:,} frames were late because of the line or the host; "
            "the stream kept up overall, so they are not missed deadlines"
        )
    return notes
