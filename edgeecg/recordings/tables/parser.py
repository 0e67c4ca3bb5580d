"""The rows of a table whose layout is known."""

import math
import re
import warnings

import numpy as np

from edgeecg.recordings.tables import cells
from edgeecg.recordings.tables.layout import TableLayout, is_comment
from edgeecg.signals.arrays import Floats


class RowParser:
    """Turns lines into rows of numbers. A torn line becomes NaN, and a line of text is skipped."""

    def __init__(self, layout: TableLayout, keep_empty: bool) -> None:
        self._layout, self._keep_empty = layout, keep_empty
        self._columns = [(place, style) for place, style in enumerate(layout.styles) if style]
        self._missing = [math.nan] * len(self._columns)
        self._is_plain = not layout.labels and all(
            style == cells.CellStyle() for style in layout.styles
        )
        self._blank_characters = " \r\n\x00\x1a" + "\t,;" * (len(layout.styles) == 1)
        self._line = 0
        self.blank = self.skipped = self.torn = self.first_torn = 0
        # Empty and torn rows since the last good one. At the end of a file they are no samples.
        self.trailing = self.trailing_torn = 0
        self.ends_whole = True

    def block(self, lines: list[str]) -> Floats:
        if lines:
            self.ends_whole = lines[-1].endswith("\n")
        if self._is_plain and (rows := self._by_numpy(lines)) is not None:
            self._line += len(lines)
            self.blank += len(lines) - len(rows)
            self.trailing = self.trailing_torn = 0
            return rows
        found = [row for line in lines if (row := self._row(line)) is not None]
        return np.array(found, dtype=np.float64).reshape(-1, len(self._columns))

    def _by_numpy(self, lines: list[str]) -> Floats | None:
        delimiter = self._layout.delimiter.strip(" ") or None
        try:
            with warnings.catch_warnings(action="ignore"):
                rows = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return rows if len(rows) and rows.shape[1] == len(self._columns) else None

    def _row(self, line: str) -> list[float] | None:
        self._line += 1
        if not line.strip(self._blank_characters):
            self.blank += 1
            return None
        if is_comment(line):
            return None
        labels, row = self._layout.cells_of(line.rstrip("\r\n"))
        if not any(row) and len(self._layout.styles) > 1:
            self.trailing += self._keep_empty
            return self._missing if self._keep_empty else None
        if len(row) == len(self._layout.styles) or self._layout.fits(row):
            values = [style.value(row[place]) for place, style in self._columns]
            if None not in values and labels == self._layout.labels:
                self.trailing = self.trailing_torn = 0
                return values  # type: ignore[return-value]
        else:
            values = []
        filled = [cell for cell in row if cell and not cells.is_stamp(cell)]
        if not labels and filled and all(map(cells.is_missing, filled)):
            self.trailing = self.trailing_torn = 0
            return self._missing  # Lead-off, marked once for the whole row.
        other_labels = labels and not any(
            ours.endswith(label) for ours in self._layout.labels for label in labels
        )
        is_text = filled and re.match(r"[\W_]*(?:[^\W\d]{2}|$)", filled[0])
        if other_labels or (is_text and not any(value is not None for value in values[1:])):
            self.skipped += 1
            return None
        self.torn += 1
        self.trailing += 1
        self.trailing_torn += 1
        self.first_torn = self.first_torn or self._line
        if values and None in values and len(values) > 1 and not self._layout.labels:
            return [math.nan if value is None else value for value in values]
        return self._missing
