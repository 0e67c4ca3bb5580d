"""Lines of text as signals, when the table's layout has to be worked out from the lines."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings.signals import Signal
from edgeecg.recordings.tables import cells, ends, misfits
from edgeecg.recordings.tables.body import read_body
from edgeecg.recordings.tables.columns import MAX_COLUMNS, ColumnRole, roles_of
from edgeecg.recordings.tables.layout import TableLayout, find_layout, split
from edgeecg.recordings.tables.parser import RowParser
from edgeecg.recordings.tables.preamble import Preamble, read_preamble
from edgeecg.recordings.tables.table import signals_of

HEAD_LINES, MOST_HEAD_LINES = 2000, 100_000
HEAD_CHARACTERS = 4 << 20
# A file with one signal to a line has lines longer than this.
LONG_LINE_CELLS = 100

LineBlocks = Iterator[list[str]]
Describe = Callable[[Sequence[str], TableLayout], Preamble]
"""Reads the lines above a table. An instrument's format may give its own."""


def read_rows(blocks: LineBlocks, path: Path, describe: Describe = read_preamble) -> list[Signal]:
    lines = _transposed(_head(blocks), path)
    head = lines[: _head_length(lines)]
    misfits.refuse_accountants_negatives(head, path)
    layout = find_layout(head)
    if layout is None or layout.first == len(head):
        misfits.refuse_packets_in_cells(head, [], path)
        raise EdgeEcgError(
            f"{path} is empty of samples: no column of numbers was found. "
            "Save it as a table with one sample a line."
        )
    _check_width(len(layout.styles), path)
    warnings: tuple[str, ...] = (layout.doubt,) if layout.doubt else ()
    is_garbled, doubt = ends.judge_line_above(head, layout)
    if is_garbled:
        layout = replace(layout, first=layout.first - 1)
        lines[layout.first] = head[layout.first] = "NaN\n"
    preamble = describe(head[: layout.first], layout)
    headings = [each for each, style in zip(preamble.headings, layout.styles, strict=True) if style]
    misfits.refuse_packets_in_cells(head, headings, path, layout.delimiter)
    misfits.refuse_unaligned_headings(head[layout.first :], layout, preamble, path)
    start = RowParser(layout, keep_empty=False).block(head[layout.first :])
    roles = roles_of(headings, list(start.T))
    if ColumnRole.SIGNAL not in roles:
        raise EdgeEcgError(f"{path} has times but no samples. Save it with its ECG column.")
    misfits.refuse_stacked_channels(head[layout.first :], layout, preamble.headings, path)
    # Where a column tells the time, it also tells whether an empty row was a sample.
    keep_empty = set(roles) == {ColumnRole.SIGNAL}
    body = read_body(chain([lines[layout.first :]], blocks), layout, keep_empty, path)
    body = ends.trimmed(body, roles, has_preamble=layout.first > 0)
    warnings += doubt + body.warnings
    return signals_of(headings, body.readers(), body.length, preamble.fs, body.notes, warnings)


def _head(blocks: LineBlocks) -> list[str]:
    """Whole blocks, until there are enough lines with digits to judge the layout by."""
    lines: list[str] = []
    for block in blocks:
        lines += block
        if len(lines) > MOST_HEAD_LINES or _head_length(lines) < len(lines):
            break
    return lines


def _head_length(lines: Sequence[str]) -> int:
    numeric = characters = 0
    for count, line in enumerate(lines):
        if numeric == HEAD_LINES or (characters > HEAD_CHARACTERS and count > LONG_LINE_CELLS):
            return count
        numeric += bool(re.search(r"\d", line))
        characters += len(line) + 1
    return len(lines)


def _transposed(lines: list[str], path: Path) -> list[str]:
    """A table with a signal on each line, turned so that it has one in each column."""
    longest = max(lines, key=len, default="")
    delimiter = next((each for each in "\t;, " if longest.count(each) >= LONG_LINE_CELLS), None)
    if delimiter is None:
        return lines
    rows = [split(line.strip().strip("[]"), delimiter) for line in lines[:LONG_LINE_CELLS]]
    wide = [len(row) > LONG_LINE_CELLS and sum(map(cells.is_number, row[:20])) > 10 for row in rows]
    if not any(wide):
        return lines
    table = [row for row, is_wide in zip(rows, wide, strict=True) if is_wide]
    if len(lines) < LONG_LINE_CELLS and len({len(row) for row in table}) == 1:
        turned = ["\t".join(column) + "\n" for column in zip(*table, strict=True)]
        return lines[: wide.index(True)] + turned
    _check_width(max(map(len, table)), path)
    return lines


def _check_width(columns: int, path: Path) -> None:
    if columns > MAX_COLUMNS:
        raise EdgeEcgError(f"{path} is over the limit of {MAX_COLUMNS} columns. Keep the ECG's.")
