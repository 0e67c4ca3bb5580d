"""The check `input`: can the device take this signal, and does replaying it prove anything?"""

from dataclasses import dataclass

import numpy as np

from edgeecg.export.adc import Adc
from edgeecg.export.program import DeviceProgram
from edgeecg.signals.arrays import Bools, Ints
from edgeecg.signals.denoiser import FULL_SCALE_MV
from edgeecg.workflows.replay.feed import Feed
from edgeecg.workflows.replay.result import ReplayCheck

MOMENT_S = 0.25
MOMENTS_SHARE = 0.001
"""A long recording may saturate for this share of its length, if never for more than a moment."""
MIN_SPAN_COUNTS = 32
MIN_PAST_DELAY_S = 1.0
WINDOW_S = 2.0
"""Holds a beat at any rate from 30 a minute up."""

_WINDOWS_AT_ONCE = 128


@dataclass(frozen=True)
class Survey:
    """What a whole signal looks like to `adc`. A span is a window's range, peak to peak."""

    adc: Adc
    length: int
    present: int
    clipped: int
    longest_clipped: int
    median_span_mv: float


def survey(feed: Feed, program: DeviceProgram) -> Survey:
    """Raw counts are taken as signed, unless the signal fits an unsigned ADC better."""
    found = _survey(feed, program.adc())
    if program.adc_bits and found.clipped:
        unsigned = _survey(feed, program.adc(signed=False))
        return min(found, unsigned, key=lambda each: each.clipped)
    return found


def _survey(feed: Feed, adc: Adc) -> Survey:
    window = round(WINDOW_S * feed.source.fs)
    present = clipped = longest = run = 0
    spans: list[float] = []
    for _, sent in feed.pairs(window * _WINDOWS_AT_ONCE):
        known = np.isfinite(sent)
        beyond = known & adc.out_of_range(np.where(known, sent, 0))
        present, clipped = present + int(known.sum()), clipped + int(beyond.sum())
        runs = _run_lengths(beyond[known])
        runs[0] += run
        longest, run = max(longest, int(runs.max())), int(runs[-1])
        # A short last window joins the one before it.
        for piece in np.array_split(sent, max(len(sent) // window, 1)):
            if len(values := piece[np.isfinite(piece)]):
                spans.append(float(values.max()) - float(values.min()))
    median = float(np.percentile(spans, 50, method="lower")) if spans else 0.0
    return Survey(adc, feed.source.length, present, clipped, longest, median)


def _run_lengths(flags: Bools) -> Ints:
    """Of the runs of True before, between and after the Falses; some are 0."""
    return np.diff(np.flatnonzero(np.concatenate([[True], ~flags, [True]]))) - 1


def input_check(found: Survey, program: DeviceProgram) -> ReplayCheck:
    faults = [_out_of_range(found, program), _mostly_missing(found), _too_short(found, program)]
    if not any(faults):
        faults.append(_wrong_size(found, program))
    if any(faults):
        return ReplayCheck("input", False, " ".join(filter(None, faults)))
    detail = (
        f"The input is within the device's range of {found.adc.range_text}, "
        f"and spans {_span_counts(found, program):,.0f} counts."
    )
    return ReplayCheck("input", True, detail)


def _out_of_range(found: Survey, program: DeviceProgram) -> str | None:
    moment = MOMENT_S * program.fs
    allowed = max(moment, MOMENTS_SHARE * found.length)
    if found.longest_clipped <= moment and found.clipped <= allowed:
        return None
    if found.median_span_mv > _full_span_mv(found.adc) / 2:
        remedy = "It is too large: check --unit and --gain, or raise --uv-per-count."
    elif program.adc_bits:
        remedy = "Its offset or drift is too large: check --adc-bits and --uv-per-count."
    elif program.is_export:
        remedy = (
            "It has an offset, a step or a drift. Give --adc-bits, and your ADC's step as "
            "--uv-per-count, so that the device takes raw counts and removes that itself."
        )
    else:
        remedy = (
            "It has an offset, a step or a drift, which must be removed before this C, as an "
            "export with --adc-bits does. Replay what your firmware really gives it."
        )
    return (
        f"The input is outside the device's range of {found.adc.range_text} for "
        f"{found.clipped / program.fs:,.2f} s, and saturates. {remedy}"
    )


def _mostly_missing(found: Survey) -> str | None:
    if 2 * found.present >= found.length:
        return None
    return (
        f"The input is mostly missing: only {found.present:,} of its {found.length:,} samples are "
        "there. Replay a stretch with the leads on, or another --channel."
    )


def _too_short(found: Survey, program: DeviceProgram) -> str | None:
    needed = program.delay + MIN_PAST_DELAY_S * program.fs
    if found.present >= needed or (found.length >= needed and _mostly_missing(found)):
        return None
    return (
        f"The input is too short: it has {found.present / program.fs:.3g} s, and must go on for "
        f"{MIN_PAST_DELAY_S:g} s past the model's delay, to {needed / program.fs:.3g} s. "
        "Replay a longer recording."
    )


def _wrong_size(found: Survey, program: DeviceProgram) -> str | None:
    size = f"the input spans {found.median_span_mv:.3g} mV in a typical {WINDOW_S:g} s"
    if (counts := _span_counts(found, program)) < MIN_SPAN_COUNTS:
        return (
            f"The signal is flat or too faint to prove anything: {size}, which is {counts:.0f} "
            f"counts of the {MIN_SPAN_COUNTS} needed. Check --channel, --unit and --gain, or "
            "lower --uv-per-count."
        )
    if program.adc_bits and found.median_span_mv > FULL_SCALE_MV:
        return (
            f"The signal is too large: {size}, and the output's range is ±{FULL_SCALE_MV:g} mV. "
            "Check --unit and --gain."
        )
    return None


def _span_counts(found: Survey, program: DeviceProgram) -> float:
    """In the coarser of the input's and the output's steps."""
    return 1000 * found.median_span_mv / max(program.uv_per_count, program.output_uv_per_count)


def _full_span_mv(adc: Adc) -> float:
    return (1 << adc.bits) * adc.uv_per_count / 1000
