"""What the lines above a table say: the columns' names and units, and the sampling rate.

These lines often hold a name and a birth date. Nothing is kept from them but a rate, units, and a
row that reads as column headings.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from edgeecg.recordings import names
from edgeecg.recordings.rates import rate_from_interval
from edgeecg.recordings.tables import cells
from edgeecg.recordings.tables.columns import ColumnHeading
from edgeecg.recordings.tables.layout import TableLayout, split

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE = re.compile(
    r"(?<![a-z])(?:sampl[a-z]*[ _-]?(?:rate|freq[a-z]*)|samples per second|sampled at"
    r"|fs|sfreq|srate|messrate"
    r"|abtast(?:rate|frequenz)|[a-z' ]*echantillonnage"
    r"|[a-z ]*(?:muestreo|campionamento|amostragem))"
    rf"(?![a-z])(?:[ _]?[(\[]?(k?hz)[)\]]?)?[\s\"',;:=|]*{_NUMBER}[\s\"',;]*(khz|ksps)?"
)
_INTERVAL = re.compile(
    rf"(?:sampl[a-z]*[ _-]?(?:interval|period)|^\W*interval|^\W*dt)[\s\"',;:=]*{_NUMBER} ?([a-z]+)"
)
_HERTZ = re.compile(
    rf"(?<![\d.]){_NUMBER}[\s\"]*(k?)(?:hz|hertz|hercios|sps|samples/s|гц|赫兹|ヘルツ)(?![a-z])"
)
_NOT_THE_RATE = re.compile(r"filt|pass|notch|mains|line|netz|band|cut|[hlb]pf?\b|heart|\d ?- ?\d")
_PAIR_KEYS = re.compile(r"units?|einheit|unite|unidad|unita|lead|ableitung|derivation|device")
_UNIT = re.compile(
    r"(?<![a-z])(?:units?|einheit|unite|unidad|unita|values in|amplitude in|data in)"
    r"[\s\"',;:=]+([^\s\"',;]+)"
)


@dataclass(frozen=True)
class Preamble:
    headings: tuple[ColumnHeading, ...]  # One for each column of the layout.
    fs: float | None
    heading_count: int  # The cells in the row of headings; 0 if there is none.


def read_preamble(lines: Sequence[str], layout: TableLayout) -> Preamble:
    width = len(layout.styles)
    filled = [line.strip("\r\n") for line in lines if line.strip(' \t\r\n,;|"')]
    titles, units = _heading_rows(filled, layout)
    count = len(titles)
    skipped = int(count == width - 1 and _has_unnamed_index(titles, layout))
    titles, units = (
        row and ([""] * skipped + row + [""] * width)[:width] for row in (titles, units)
    )
    titles = titles or [""] * width
    # A row with no technical word in it may be somebody's name, so it is not shown.
    shown = any(map(names.is_known, titles))
    if layout.labels:
        titles, shown = [*[""] * (width - len(layout.labels)), *layout.labels][-width:], True
    common_unit = _common_unit(filled)
    headings = []
    for place, style in enumerate(layout.styles):
        name, unit = names.split_unit(names.printable(titles[place]))
        alias = titles[place]
        name = names.without_title(name, alone=width == 1) if shown else ""
        if units and not names.is_unit(unit):
            unit = units[place].strip("-") or unit
        unit = unit or (style.unit if style else "")
        if not unit and not (names.is_time(name) or names.is_index(name)):
            unit = common_unit
        is_clock = bool(style and style.is_clock)
        headings.append(ColumnHeading(f"column {place + 1}", name, unit, alias, is_clock))
    return Preamble(tuple(headings), _rate(filled, units), count)


def _has_unnamed_index(titles: Sequence[str], layout: TableLayout) -> bool:
    """Headings align from the left, but R and pandas leave the first column without one."""
    first, second = layout.leading
    name = names.split_unit(titles[0])[0] if titles else ""
    is_leading = (names.is_time(name) or names.is_index(name)) and not names.is_ecg(name)
    return first and (second or not is_leading)


def _heading_rows(lines: Sequence[str], layout: TableLayout) -> tuple[list[str], list[str]]:
    """The row of names and the row of units, either of which may be empty."""
    width, units = len(layout.styles), list[str]()
    fallback: list[str] = []
    for distance, line in enumerate(reversed(lines[-6:])):
        row = _heading_cells(line, layout)
        if not row or names.is_personal(row[0]) or _RATE.search(names.plain(line)):
            continue
        if width > 1 and _is_key_and_value(row):
            continue
        is_short = 1 < len(row) < width and distance == 0 and len(lines) > 1
        if (len(row) == width or is_short) and not units and _is_unit_row(row):
            units = [cell.strip("()[]") for cell in row]
        elif _UNIT.match(names.plain(line)) or any(map(cells.is_number, row)):
            continue
        elif len(row) == width or (width > 1 and len(row) == width - 1 and distance == 0):
            if any(map(names.is_known, row)):
                return row, units
            fallback = fallback or (row if len(row) == width else [])
        elif distance == bool(units) and 1 < len(row) < width and all(map(names.is_known, row)):
            return row, units
    return fallback, units


def _is_key_and_value(row: Sequence[str]) -> bool:
    """A line such as "Lead,Lead I" or "Unit,µV", which is as wide as a table of two columns."""
    keys = [bool(_PAIR_KEYS.fullmatch(names.words(cell))) for cell in row]
    values = [cell for cell, is_key in zip(row, keys, strict=True) if not is_key]
    if keys[0] and not any(row[2:]):
        return True
    is_value = any(names.mv_per_unit(cell) or names.is_ecg(cell) for cell in values)
    is_heading = any(names.is_time(cell) or names.says_ecg(cell) for cell in values)
    return any(keys) and is_value and not is_heading


def _heading_cells(line: str, layout: TableLayout) -> list[str]:
    width = len(layout.styles)
    line = re.sub(r"^\s*(?:[#%]+|//) ?(?=\s*[^\s,;])(?:(?i:columns?|fields):)?", "", line)
    if width == 1:
        row = [cells.clean(line.strip(",;"))]
        return [] if re.search(r"[,;:=\t]", row[0]) else row
    rows = [split(line, layout.delimiter)]
    if layout.delimiter == " ":
        rows = [
            re.split(r"\s{2,}|\t", line.strip()),
            re.split(r"\s+(?![(\[])", line.strip()),
            *rows,
        ]
    if layout.delimiter in " \t":
        rows += [split(line, ","), line.split()]
    for row in rows:
        while len(row) > width and not row[-1]:
            row.pop()
        if len(row) == width:
            return [cells.clean(cell) for cell in row]
    return split(line, layout.delimiter)


def _is_unit_row(row: Sequence[str]) -> bool:
    def is_unit(cell: str) -> bool:
        return names.is_unit(cell) or bool(re.fullmatch(r"\W*(?:h+:)?m+:s+\S*.*|[\d.]+ sec", cell))

    others = [names.split_unit(cell) for cell in row if not is_unit(cell)]
    named = any(
        names.is_ecg(name) or names.is_time(name) or names.is_unit(unit) for name, unit in others
    )
    # A lone V beside other words is the chest lead.
    sure = any(is_unit(cell) and (cell not in "vV" or len(row) == 1) for cell in row)
    return sure and not named and not any(names.words(cell) in ("millis", "micros") for cell in row)


def _common_unit(lines: Sequence[str]) -> str:
    for line in reversed(lines):
        if (match := _UNIT.search(names.plain(line))) and (
            names.mv_per_unit(match[1]) or names.is_counts(match[1])
        ):
            return match[1]
        # A key in any language, and a voltage as its value.
        pair = [cells.clean(cell) for cell in re.split(r"[,;:=\t]", line) if cells.clean(cell)]
        if len(pair) == 2 and _PAIR_KEYS.fullmatch(names.words(pair[1])):
            pair.reverse()
        is_voltage = len(pair) == 2 and names.mv_per_unit(pair[1]) and pair[1] not in "vV"
        if is_voltage and not names.is_known(pair[0]):
            return pair[1]
    return ""


def _rate(lines: Sequence[str], units: Sequence[str]) -> float | None:
    texts = [names.plain(line) for line in lines]
    # PhysioBank gives the step of its first column where the unit would be.
    texts += [f"dt {unit}" for unit in units[:1]]
    for text in texts:
        if match := _RATE.search(text):
            return _hertz(match[2], kilo="k" in (match[1] or "") or bool(match[3]))
    for text in texts:
        if (match := _INTERVAL.search(text)) and (unit := names.seconds_per_unit(match[2])):
            return rate_from_interval(match[1], unit)
    # In a language not listed above, a lone figure in hertz is the rate.
    rates = {
        _hertz(match[1], kilo=bool(match[2]))
        for text in texts
        if not _NOT_THE_RATE.search(text)
        for match in _HERTZ.finditer(text)
    }
    return rate if len(rates) == 1 and (rate := rates.pop()) >= 100 else None


def _hertz(digits: str, kilo: bool) -> float:
    value = float(digits.replace(",", "."))
    grouped = re.fullmatch(r"\d[.,]\d{3}", digits)  # 1,000 Hz: no ECG is sampled at 1 Hz.
    return round(value * 1000, 9) if kilo or grouped else value
