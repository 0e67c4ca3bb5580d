"""Excel workbooks: the first sheet that holds a table of numbers, read as text would be."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings.formats.packed import Unpacking
from edgeecg.recordings.signals import Signal, parsing
from edgeecg.recordings.tables.columns import MAX_COLUMNS
from edgeecg.recordings.tables.rows import LineBlocks, read_rows

# A full sheet of 1,048,576 rows and 16 columns unpacks to about 0.7 GB.
MAX_UNPACKED_BYTES = 2 << 30
MAX_STRINGS_BYTES = 128 << 20
BLOCK_ROWS = 8192
MIN_ROWS = 50
MOST_EMPTY_ROWS = 100_000
# An empty row takes as long to pass over as several cells do.
MAX_CELLS, _CELLS_A_ROW, _CELLS_A_COUNT = 40_000_000, 8, 1 << 16
_USUAL_COLUMNS = 16

Row = tuple[object, ...]


def read_signals(path: Path) -> list[Signal]:
    found: list[list[Signal]] = []
    refusals = []
    with sheets(path) as each_sheet:
        for blocks in each_sheet:
            try:
                found.append(read_rows(blocks, path))
            except EdgeEcgError as refusal:
                refusals.append(refusal)
            if found and found[-1][0].length >= MIN_ROWS:
                break
    if not found:
        raise refusals[0]
    return found[-1]


@contextmanager
def sheets(path: Path) -> Iterator[Iterator[LineBlocks]]:
    """Each sheet's rows, as lines with tabs between their cells."""
    import openpyxl

    with parsing(path, "an .xlsx workbook"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        Unpacking(path).check(sum(sizes.values()))
        others = sum(size for name, size in sizes.items() if "worksheets/" not in name)
        if sum(sizes.values()) > MAX_UNPACKED_BYTES or others > MAX_STRINGS_BYTES:
            raise EdgeEcgError(f"{path} unpacks to more than the limit. Save its ECG as CSV.")
        with (
            warnings.catch_warnings(action="ignore"),  # About styles and extensions.
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            cells = count(step=_CELLS_A_COUNT)
            yield (_blocks(_rows(sheet, cells, path)) for sheet in book.worksheets)


def _rows(sheet: Any, cells: Iterator[int], path: Path) -> Iterator[Row]:
    """The rows, without any stray cell that lies far to the right of them or far below."""
    sheet.reset_dimensions()  # Some writers state them wrongly.
    empty = below = passed = 0
    for row in sheet.iter_rows(values_only=True):
        passed += len(row) + _CELLS_A_ROW
        while passed >= _CELLS_A_COUNT:
            passed -= _CELLS_A_COUNT
            if next(cells) > MAX_CELLS:
                raise EdgeEcgError(
                    f"{path} is over the limit of {MAX_CELLS:,} cells, with the empty ones between "
                    "them. Delete what lies outside its table, or save the ECG as CSV."
                )
        if row.count(None) == len(row):
            empty += 1
        elif empty > MOST_EMPTY_ROWS or below:
            if (below := below + 1) >= MIN_ROWS:
                raise EdgeEcgError(
                    f"{path} has more rows after over {MOST_EMPTY_ROWS:,} empty ones. "
                    "Keep one table in the sheet."
                )
        else:
            yield from [()] * empty
            empty = 0
            yield row[:MAX_COLUMNS] if row.count(None) > MAX_COLUMNS else row


def _blocks(rows: Iterator[Row]) -> LineBlocks:
    width, empty_rows, begun = 1, 0, False
    while block := [_trimmed(row) for row in islice(rows, BLOCK_ROWS)]:
        width = max(width, *(len(row) for row in block if len(row) <= MAX_COLUMNS), 0)
        lines = []
        for row in block:
            texts = [*map(_text, row), *[""] * (width - len(row))]
            if not any(texts):
                empty_rows += 1
                continue
            # Only an empty row between two rows of numbers can be a missing sample.
            lines += ['""' + "\t" * (width - 1) + "\n"] * (empty_rows * begun)
            lines.append("\t".join(texts) + "\n")
            empty_rows, begun = 0, any(isinstance(value, int | float) for value in row)
        yield lines


def _trimmed(row: Row) -> Row:
    length = len(row)
    while length > _USUAL_COLUMNS and row[length - 1] is None:
        length -= 1
    return row if len(row) <= _USUAL_COLUMNS else row[:length]


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes:.0f}:{seconds:09.6f}"
    return "" if value is None else re.sub(r"[\t\r\n]", " ", str(value))
