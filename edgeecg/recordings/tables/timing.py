"""A table's rate and gaps, from its header, its time columns and its index."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from edgeecg.recordings import names
from edgeecg.recordings.tables.clock import (
    CLOCK_WRAPS_S,
    COUNTER_WRAPS,
    ClockFit,
    fit_clock,
    rate_of,
)
from edgeecg.recordings.tables.columns import ColumnHeading, ColumnRole
from edgeecg.recordings.tables.counter import find_counter
from edgeecg.recordings.timeline import Gap, unknown_gaps_warning
from edgeecg.signals.arrays import Floats, Reader

# Under a factor of 1000 wide, so that at most one unit of time gives a rate within it.
LIKELY_FS = (50.0, 20_000.0)
RATES_DISAGREE = 0.02
# In periods, RMS. Stamps with more jitter than this place a gap less well than an index does.
STEADY_JITTER = 0.3
# A jump in the stamps this long is reported even if the index does not skip.
LONG_JUMP_S = 1.0
# Buffering may put a gap's jump in the stamps this many rows from its jump in the index.
SAME_GAP_ROWS = 64
_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}


@dataclass(frozen=True, eq=False)
class TableColumn:
    heading: ColumnHeading
    reader: Reader
    role: ColumnRole
    start: Floats  # Its first values.


@dataclass(frozen=True)
class TableTiming:
    """`gaps` are in rows. `doubt` is `Signal.fs_doubt`."""

    fs: float | None
    doubt: str = ""
    notes: tuple[str, ...] = ()
    gaps: tuple[Gap, ...] = ()
    warnings: tuple[str, ...] = ()
    counter: TableColumn | None = None


def timing_of(
    columns: Sequence[TableColumn], length: int, stated_fs: float | None, samples_per_row: int
) -> TableTiming:
    timing, clock = TableTiming(stated_fs), None
    if times := [column for column in columns if column.role is ColumnRole.TIME]:
        best = min(times, key=_rank) if len(times) > 1 else times[0]
        clock = _fit(best, length)
        per_sample = clock and replace(clock, period=clock.period / samples_per_row)
        timing, is_time = _by_time(best.heading, per_sample, stated_fs)
        clock = clock if is_time else None
    indexes = [column for column in columns if column.role is ColumnRole.INDEX]
    if indexes and timing.fs is None and not timing.doubt:
        label = indexes[0].heading.label
        doubt = f"has no sampling rate: {label} counts rows, so it is not taken for time"
        timing = replace(timing, doubt=doubt)
    for place, column in enumerate(columns):
        is_named = names.is_index(column.heading.name)
        may_count = is_named or (place == 0 < len(columns) - 1 and not column.heading.name)
        if may_count and (counter := find_counter(column.start, is_named)):
            timing = replace(timing, counter=column)
            return _by_index(timing, counter.gaps(column.reader, length), counter.cycle_rows, clock)
    is_jittered = clock is None or clock.jitter > STEADY_JITTER * clock.period
    if indexes and is_jittered and (index := _fit(indexes[0], length)):
        return _by_index(replace(timing, warnings=_restarts(index)), index.gaps, None, clock)
    return replace(timing, gaps=clock.gaps, warnings=_restarts(clock)) if clock else timing


def _restarts(clock: ClockFit) -> tuple[str, ...]:
    return unknown_gaps_warning(clock.restarts, "where its time runs backward")


def _by_index(
    timing: TableTiming, skips: Sequence[Gap], cycle_rows: int | None, clock: ClockFit | None
) -> TableTiming:
    """The gaps are where the index skips. Stamps only add the whole cycles that it cannot show."""
    lost = {gap.row: gap.samples for gap in skips}
    unexplained = 0
    for jump in clock.gaps if clock else ():
        nearby = range(jump.row - SAME_GAP_ROWS, jump.row + SAME_GAP_ROWS)
        rows = [row for row in nearby if row in lost]
        excess = jump.samples - sum(lost[row] for row in rows)
        whole_cycles = round(excess / cycle_rows) * cycle_rows if cycle_rows else 0
        if (
            cycle_rows
            and whole_cycles > 0
            and (rows or abs(excess - whole_cycles) < cycle_rows / 8)
        ):
            row = min(rows, key=lambda each: abs(each - jump.row), default=jump.row)
            lost[row] = lost.get(row, 0) + whole_cycles
        else:
            unexplained += excess >= LONG_JUMP_S * (timing.fs or math.inf)
    warnings = timing.warnings
    if unexplained:
        warnings += (
            f"has {unexplained} jump(s) of over {LONG_JUMP_S:g} s in its time where its index "
            "does not skip; the samples were joined as they stand",
        )
    gaps = tuple(Gap(row, samples) for row, samples in sorted(lost.items()))
    return replace(timing, gaps=gaps, warnings=warnings)


def _fit(column: TableColumn, length: int) -> ClockFit | None:
    wraps = CLOCK_WRAPS_S if column.heading.is_clock else COUNTER_WRAPS
    return fit_clock(column.reader, length, wraps)


def _stated_unit(heading: ColumnHeading) -> float | None:
    return 1.0 if heading.is_clock else names.seconds_per_unit(heading.unit)


def _rank(column: TableColumn) -> tuple[bool, bool, bool, float]:
    """Lowest for the best of several time columns: named, with a unit, and steady."""
    clock = _fit(column, len(column.start))
    known = _stated_unit(column.heading) is not None
    unnamed = not (known or names.is_time(column.heading.name))
    return clock is None, unnamed, not known, clock.jitter / clock.period if clock else 0.0


def _by_time(
    heading: ColumnHeading, clock: ClockFit | None, stated_fs: float | None
) -> tuple[TableTiming, bool]:
    """The rate, and whether the column is surely a time, whose jumps are then gaps."""
    label = heading.label
    if clock is None:
        doubt = f"has times in {label} that do not advance"
        return TableTiming(stated_fs, "" if stated_fs else doubt), False
    doubt, unit, how = "", _stated_unit(heading), ""
    if unit is None:
        low, high = LIKELY_FS
        fitting = [name for name, s in _TIME_UNITS.items() if low <= rate_of(clock, s) <= high]
        if not fitting:
            doubt = f"has no unit for {label}, and none gives the rate of an ECG"
            if 1 <= (in_seconds := rate_of(clock, 1.0)) < low:
                doubt = f"runs at {in_seconds:.3g} Hz by {label}, which is too slow for an ECG"
            return TableTiming(stated_fs, "" if stated_fs else doubt), names.is_time(heading.name)
        unit, how = _TIME_UNITS[fitting[0]], f", read as {fitting[0]}"
        if unit != 1 or not names.is_time(heading.name):
            doubt = (
                f"gives no unit of time; {label} was read as time in {fitting[0]}, "
                f"which makes {rate_of(clock, unit):g} Hz"
            )
    fs = rate_of(clock, unit)
    if stated_fs is None:
        if not doubt and clock.precision > RATES_DISAGREE:
            doubt = f"has too few or too uneven stamps in {label} to be sure of {fs:g} Hz"
        return TableTiming(fs, doubt, notes=(f"{fs:g} Hz, from {label}{how}",)), True
    agree = math.isclose(fs, stated_fs, rel_tol=max(RATES_DISAGREE, clock.precision))
    doubt = f"states {stated_fs:g} Hz, which was used, but {label} runs at {fs:g} Hz"
    return TableTiming(stated_fs, "" if agree else doubt), True
