"""A replay as a short table and a verdict."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from edgeecg.cli.display.columns import print_columns
from edgeecg.workflows.replay import Replay
from edgeecg.workflows.replay.verdict import MIN_SQNR_DB, NEGLIGIBLE_ERROR_UV

_Rows = Iterator[tuple[str, str]]


def print_replay(result: Replay, profile: bool = False) -> None:
    print(f"{result.model} ({result.model_hash}, {result.fs:g} Hz) on {_place(result)}")
    rows = [("recording", result.recording)]
    if result.samples:
        rows += [*_signal(result), *_cost(result), *_timing(result)]
    rows += _memory(result)
    _print_rows(rows)
    if profile:
        _print_profile(result.cycles_by_stage)
    for note in result.notes:
        print(f"note: {note}")
    _print_verdict(result.reasons, [(result.fs, result.resampled_from_fs)])


def print_batch(results: Mapping[str, Mapping[str, Any]], profile: bool = False) -> None:
    """A line for each recording, from its JSON."""
    rows = [["recording", "samples", "mismatches", "SQNR", "ST p95", "CPU", "latency", "verdict"]]
    for name, result in results.items():
        figures = (
            ("{:,}", result.get("samples")),
            ("{:,}", result.get("mismatches")),
            ("{:.1f} dB", result.get("sqnr_db")),
            ("{:.0f} µV", (result.get("st_error_uv") or {}).get("p95")),
            ("{:.2%}", result.get("cpu_load")),
            ("{:.1f} ms", result.get("latency_ms", {}).get("max")),
        )
        cells = ["-" if figure is None else form.format(figure) for form, figure in figures]
        rows.append([name, *cells, result["verdict"]])
    print_columns(rows, "<>>>>>><")
    if any(result.get("cycles_estimated") for result in results.values()):
        timings = {result.get("timing") for result in results.values()} - {None}
        print(f"The CPU load is estimated{''.join(f', with {each}' for each in timings)}.")
    for name, result in results.items():
        if profile:
            _print_profile(result.get("cycles_by_stage", {}), f" ({name})")
        for note in result.get("notes", ()):
            print(f"note: {name}: {note}")
    reasons = []
    for name, result in results.items():
        whys = ["It could not be replayed."] if result.get("error") else result["reasons"]
        reasons += [f"{name}: {why}" for why in whys]
    _print_verdict(reasons, [(r.get("fs"), r.get("resampled_from_fs")) for r in results.values()])


def _print_verdict(reasons: Sequence[str], rates: Sequence[tuple[Any, Any]]) -> None:
    """`rates` holds each model's rate, and the recording's if that was another."""
    resampled = [f"at {fs:g} Hz, not at the recording's {own:g} Hz" for fs, own in rates if own]
    where = f" {'; '.join(dict.fromkeys(resampled))}" if resampled else ""
    if 0 < len(resampled) < len(rates):
        where = f"; for {len(resampled)} of {len(rates)} recordings{where}"
    print(f"Verdict: {'FAIL' if reasons else 'PASS'}{where}")
    for reason in reasons:
        print(f"  - {reason}")


def _print_profile(cycles_by_stage: Mapping[str, float], which: str = "") -> None:
    if total := sum(cycles_by_stage.values()):
        print(f"Estimated cycles a sample, by stage{which}")
        _print_rows(
            [(stage, f"{n:>9,.1f} {n / total:>7.1%}") for stage, n in cycles_by_stage.items()]
        )


def _print_rows(rows: list[tuple[str, str]]) -> None:
    for label, text in rows:
        print(f"  {label:<18}{text}")


def _place(r: Replay) -> str:
    device = f"an emulated {r.target}" if r.port is None else f"the board at {r.port}"
    clock = f", {r.clock_mhz:g} MHz" if r.clock_mhz else ""
    counts = f", {r.adc_bits}-bit counts of {r.uv_per_count:g} µV" if r.adc_bits else ""
    return f"{device}{clock}, {r.baud} baud{counts}"


def _signal(r: Replay) -> _Rows:
    yield "samples", f"{r.samples:,} ({r.samples / r.fs:,.1f} s)"
    yield "mismatches", f"{r.mismatches:,} against the integer reference"
    sqnr = "undefined" if r.sqnr_db is None else f"{r.sqnr_db:.1f} dB against float"
    excused = (r.sqnr_db or 0) < MIN_SQNR_DB and any(c.passed for c in r.checks if c.name == "sqnr")
    faint = f"; the signal is faint, and the error within {NEGLIGIBLE_ERROR_UV:g} µV RMS"
    if "sqnr" in r.not_applicable:
        yield "SQNR", "not applicable: there is no float model"
    else:
        yield "SQNR", sqnr + (faint if excused else "")
    if (qrs := r.qrs_error_percent) and (st := r.st_error_uv):
        yield "QRS error", f"mean {qrs.mean:.1f}%, p95 {qrs.p95:.1f}% over {r.beats:,} beats"
        yield "ST error", f"mean {st.mean:.0f} µV, p95 {st.p95:.0f} µV"
    else:
        yield "QRS and ST error", "not measured: no beats found after the first 3 s"


def _cost(r: Replay) -> _Rows:
    if r.instructions_per_sample is not None:
        yield "instructions", f"{r.instructions_per_sample:,.0f} a sample"
    if r.cycles_per_sample is None or r.cpu_load is None:
        yield "cycles", "not measured: the board has no running cycle counter"
        return
    how = "estimated" if r.cycles_estimated else "by the board's counter"
    protocol = r.protocol_cycles_per_sample
    extra = f"; the protocol adds {protocol:,.0f}" if protocol else ""
    yield "cycles", f"{r.cycles_per_sample:,.0f} a sample, {how}{extra}"
    if r.timing:
        stalls = r.stall_cycles_per_sample
        yield (
            "  timed with",
            r.timing + (f"; {stalls:,.0f} of the cycles are waits" if stalls else ""),
        )
    leads = f" for {r.leads} leads" if r.leads > 1 else ""
    estimated = leads + (", estimated" if r.cycles_estimated else "")
    yield (
        "CPU load",
        f"{r.cpu_load:.2%}{estimated}; the longest step takes {r.worst_step_ms:.3g} ms",
    )
    if r.current_ua is not None:
        yield "current", f"{r.current_ua:,.1f} µA added{estimated}"


def _timing(r: Replay) -> _Rows:
    latency = r.latency_ms
    measured = "" if r.measured_delay_samples is None else f", {r.measured_delay_samples} measured"
    yield "missed deadlines", f"{r.deadline_misses:,}"
    yield "delay", f"{r.delay_samples} samples declared{measured}"
    yield "latency", f"{latency.algorithmic:.1f} ms algorithmic"
    yield "  end to end", f"p50 {latency.p50:.1f}, p99 {latency.p99:.1f}, max {latency.max:.1f} ms"
    if trip := r.round_trip_ms:
        yield "  round trip", f"mean {trip.mean:.2f}, p95 {trip.p95:.2f}, max {trip.max:.2f} ms"
    cost = r.retransmit_delay_ms
    lost = f"; a frame sent again lost {cost.mean:.1f} ms, at most {cost.max:.1f}" if cost else ""
    yield "retransmissions", f"{r.retransmits:,}{lost}"


def _memory(r: Replay) -> _Rows:
    if r.flash_bytes is not None:
        own = r.model_flash_bytes
        model = "your whole image" if own is None else f"the model's {own:,}"
        yield "flash", f"{r.flash_bytes:,} of {r.target_flash_bytes:,} bytes ({model})"
        copies = f"{r.leads} × " if r.leads > 1 else ""
        parts = f"the model's state {copies}{r.model_state_bytes:,}, stack {r.stack_bytes:,}"
        yield "RAM", f"{r.ram_bytes:,} of {r.target_ram_bytes:,} bytes ({parts})"
