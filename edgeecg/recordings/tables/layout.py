"""How a text table is laid out, worked out from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from edgeecg.recordings import names
from edgeecg.recordings.tables import cells
from edgeecg.recordings.tables.cells import CellStyle

# In order of preference. A space stands for any run of white space.
DELIMITERS = ("\t", ";", "|", ",", " ", ":")
COMMENT_MARKS = ("#", "%", "//", ";;")
TRIAL_LINES = 60
MIN_SHORT_ROWS, SHORT_ROWS_SHARE = 10, 0.03

_LABEL = re.compile(
    r"(?<![\w.:-])>?([^\W\d]\w*(?: ?[(\[]\w+[)\]]| [^\W\d]\w*)?) ?[:=]\s*(?=[-+.\d!])"
)
_LOGGER_STAMP = re.compile(
    r"\s*(\[[-\d:., T/]+\]|[-\d T/]*\d:\d\d:\d\d(?:[.,]\d+)?(?= ?(?:->|>|: )))(?: ?(?:->|>|:))?\s*"
)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_PAIR = re.compile(r"([-+]?\d+)(?:,(\d+)([eE][-+]?\d+)?)?")


def is_comment(line: str) -> bool:
    text = line.lstrip()
    return text.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        text = line.replace("\t", " ").strip() if delimiter == " " else line
        parts = next(
            csv.reader([text.replace("\r", "")], delimiter=delimiter, skipinitialspace=True), []
        )
    else:
        parts = line.split(None if delimiter == " " else delimiter)
    return [cells.clean(part) for part in parts]


def labels_and_cells(line: str, delimiter: str) -> tuple[tuple[str, ...], list[str]]:
    """A line's labels, as in "ECG: 512", and its cells, a logger's leading stamp among them."""
    if ":" not in line and "=" not in line:
        return (), split(line, delimiter)
    stamp = []
    if (match := _LOGGER_STAMP.match(line)) and not line[match.end() :].startswith(delimiter):
        stamp, line = [match[1].strip()], line[match.end() :]
    if labels := tuple(_LABEL.findall(line)):
        line = _LABEL.sub(" ", line)
    return labels, stamp + (split(line, delimiter) or [""])


@dataclass(frozen=True)
class TableLayout:
    """`styles` has None for each column of text. The rows start at line `first`.

    A row of `fewest_cells` or more has only left out its empty last cells. `leading` says whether
    the first column, and the second, could be an index or a time.
    """

    delimiter: str
    labels: tuple[str, ...]
    styles: tuple[CellStyle | None, ...]
    first: int
    doubt: str = ""
    fewest_cells: int = 0
    leading: tuple[bool, bool] = (False, False)

    def cells_of(self, line: str) -> tuple[tuple[str, ...], list[str]]:
        """As `labels_and_cells`, with the cells that the line left out."""
        labels, row = labels_and_cells(line, self.delimiter)
        return labels, _filled(row, self.fewest_cells, len(self.styles))

    def fits(self, row: Sequence[str]) -> bool:
        """Whether a row has this table's columns, give or take remarks after them."""
        used = max(place for place, style in enumerate(self.styles) if style)
        return len(row) > used and not any(map(cells.is_number, row[len(self.styles) :]))


def find_layout(lines: Sequence[str]) -> TableLayout | None:
    """None if the lines hold no table of numbers."""
    numeric = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    body = numeric[len(numeric) // 2 :]  # Past any preamble.
    trial = body[:: max(1, len(body) // TRIAL_LINES)]
    delimiter = min(DELIMITERS, key=lambda each: _unparsed_characters(trial, each))
    doubt = ""
    pairs = [match for line in body if (match := _PAIR.fullmatch(line.strip()))]
    if len(pairs) > 0.8 * len(body) and sum(bool(pair[2]) for pair in pairs) > 0.05 * len(pairs):
        delimiter, doubt = _comma_or_decimal(lines)
    parts = [labels_and_cells(line, delimiter) for line in body]
    parts = [(labels, row) for labels, row in parts if any(map(cells.is_number, row))]
    if not parts:
        return None
    tally = Counter(labels for labels, _ in parts)
    labels = max(tally, key=lambda each: tally[each] * (1 + any(map(names.is_ecg, each))))
    width = Counter(len(row) for each, row in parts if each == labels).most_common(1)[0][0]
    rows = [labels_and_cells(line, delimiter) for line in numeric]
    fewest, width = (
        (0, width) if labels else _ragged(lines, [row for _, row in rows], delimiter, width)
    )
    rows = [(each, _filled(row, fewest, width)) for each, row in rows]
    table = [row for each, row in rows if each == labels and len(row) == width]
    table = [row for row in table if any(map(cells.is_number, row))]
    styles = [cells.style_of(column) for column in zip(*table, strict=True)]
    filled = [labels_and_cells(line, delimiter)[1] for line in lines[:TRIAL_LINES]] + table
    while not fewest and not any(len(row) == width and row[len(styles) - 1] for row in filled):
        styles.pop()  # A delimiter at the end of each line.
    if not any(style and not style.is_clock for style in styles):
        return None
    first, second = (_leads(table, place, styles) for place in (0, 1))
    layout = TableLayout(delimiter, labels, tuple(styles), 0, doubt, fewest, (first, second))
    return replace(layout, first=_first_row(lines, layout))


def _filled(row: list[str], fewest: int, width: int) -> list[str]:
    return row + [""] * (width - len(row)) if 0 < fewest <= len(row) else row


def _ragged(
    lines: Sequence[str], rows: list[list[str]], delimiter: str, usual: int
) -> tuple[int, int]:
    """The fewest cells of a whole row and the table's width, where headings outnumber the cells.

    Short rows must be common to count as whole. A rare one was torn. Otherwise the fewest is 0.
    """
    lengths = Counter(len(row) for row in rows if any(map(cells.is_number, row)))
    common = max(MIN_SHORT_ROWS, SHORT_ROWS_SHARE * lengths.total())
    fewest = min([usual, *(length for length, count in lengths.items() if count >= common)])
    above = takewhile(
        lambda row: not all(map(_is_value, row)) or not any(row),
        (split(line, delimiter) for line in lines[:TRIAL_LINES]),
    )
    headings = [row for row in above if any(row)][-2:]
    for row in headings if delimiter not in " :" else ():
        titles = row[: max(place for place, cell in enumerate(row) if cell) + 1]
        is_heading = 2 * sum(map(names.is_known, titles)) >= len(titles) and not any(
            map(cells.is_number, titles)
        )
        if (
            is_heading
            and fewest < len(titles) >= usual
            and (fewest > 1 or usual > 1 or len(lengths) > 1)
        ):
            return fewest, len(titles)
    return 0, usual


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_stamp(cell) or cells.is_missing(cell)


def _leads(table: list[list[str]], place: int, styles: Sequence[CellStyle | None]) -> bool:
    """Whether a column is text, or never falls: as a row's name, its number or its time is."""
    if place >= len(styles) or (style := styles[place]) is None:
        return place < len(styles)
    values = np.array([style.value(row[place]) for row in table], float)
    steps = np.diff(values[np.abs(values) < 1e30])
    return bool(np.sum(steps < 0) <= len(steps) // 100 < np.sum(steps > 0))


def _unparsed_characters(lines: Sequence[str], delimiter: str) -> tuple[bool, int]:
    """Lowest for the delimiter that leaves the fewest letters and digits outside values."""
    found = [cell for line in lines for cell in labels_and_cells(line, delimiter)[1]]
    # Without this, "100 512" would pass for one number with its thousands set apart.
    values = [
        cells.is_number(cell) and not (re.search(r"\d \d", cell) and len(found) == len(lines))
        for cell in found
    ]
    text = [
        cell
        for cell, is_value in zip(found, values, strict=True)
        if not (is_value or cells.is_stamp(cell))
    ]
    return not any(values), sum(each.isalnum() for cell in text for each in cell)


def _comma_or_decimal(lines: Sequence[str]) -> tuple[str, str]:
    """Whether "12,345" is two whole numbers (",") or one with a decimal comma (";")."""
    matches = [_PAIR.fullmatch(line.strip()) for line in lines]
    pairs = [match for match in matches if match and match[2]]
    decimal_signs = sum(
        bool(p[3] or p[1] == "-0" or (p[2][0] == "0" and len(p[2]) > 1)) for p in pairs
    )
    whole, part = np.array([(float(p[1][:30]), float(p[2][:30])) for p in pairs]).T
    steps = np.diff(whole)
    if len(steps) and np.mean(steps > 0) > 0.95:
        return ",", ""
    if decimal_signs:
        return ";", ""
    start = matches.index(pairs[0])
    if start and (above := lines[start - 1].strip()):
        heading = [cell for cell in split(above.lstrip("#% "), ",") if cell]
        if len(heading) == 2 and names.is_known(heading[0]):
            return ",", ""
        if len(heading) == 1 and names.is_known(heading[0]):
            return ";", ""
    # Two signals both move smoothly. A decimal's fraction wraps whenever its whole part moves.
    smooth = np.std(np.diff(part)) < 0.7 * np.std(part) if len(steps) else False
    if smooth and np.mean(steps != 0) > 0.2:
        return ",", ""
    return (
        ";",
        "has lines such as 1,5, read as one number with a decimal comma; "
        "if they are two columns, add a heading for each",
    )


def _first_row(lines: Sequence[str], layout: TableLayout) -> int:
    """The first line that reads as a row and is not merely a number within the preamble."""
    candidates = [
        (index, _is_row(line, layout))
        for index, line in enumerate(lines)
        if line.strip(" \t\r\n,;|") and not is_comment(line)
    ]
    for place, (index, is_row) in enumerate(candidates):
        ahead = candidates[place + 1 : place + 4]
        headed = any(
            not ok and names.is_known(lines[at]) and not re.search(r"\d\s*$", lines[at])
            for at, ok in ahead
        )
        # An empty cell under a title sets the table apart. Under a heading it is a missing sample.
        is_spacer = place and not cells.clean(lines[index])
        if is_spacer and not any(names.is_known(lines[at]) for at, _ in candidates[:place]):
            continue
        if is_row and not headed:
            above = [lines[at] for at, _ in candidates[:place][-2:]]
            is_headed = len(above) == 2 and names.is_known(above[0])
            damaged = place and _is_damaged_row(above[-1], layout, is_headed)
            return candidates[place - 1][0] if damaged else index
    return len(lines)


def _is_damaged_row(line: str, layout: TableLayout, is_headed: bool) -> bool:
    """Whether a line starts as a row does, and has a row's width, yet does not read as one."""
    row, style = labels_and_cells(line, layout.delimiter)[1], layout.styles[0]
    if not (style and len(row) > 1 and layout.fits(row)) or _is_numbering(row):
        return False
    starts_well = not cells.is_missing(row[0]) and style.value(row[0]) is not None
    return starts_well or (
        (len(row) > 2 or (is_headed and bool(re.search(r"\d[.,\uff0e]\d\d", row[0]))))
        and all(map(cells.is_number, filter(None, row[1:])))
        and bool(re.search(r"\d", row[0]))
    )


def _is_numbering(row: list[str]) -> bool:
    """pandas heads unnamed columns with their numbers."""
    numbers = [str(number) for number in range(len(row))]
    return (len(row) > 1 and row == ["", *numbers[:-1]]) or (len(row) > 2 and row == numbers)


def _is_row(line: str, layout: TableLayout) -> bool:
    labels, row = layout.cells_of(line)
    if row == ["!"]:
        return True
    if not layout.fits(row) or (labels != layout.labels and "!" not in row):
        return False
    values = [style.value(cell) for style, cell in zip(layout.styles, row, strict=False) if style]
    dashes = not any(cell.strip("-") for cell in row) and "-" in "".join(
        row
    )  # A rule, or no units.
    return None not in values and not _is_numbering(row) and not dashes
