"""Text tables that would read as the wrong signal, and so are refused."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names
from edgeecg.recordings.tables.columns import ColumnHeading
from edgeecg.recordings.tables.layout import TableLayout, labels_and_cells
from edgeecg.recordings.tables.preamble import Preamble

LOOK_LINES = 400
MAX_STACKED = 16
_LIST = re.compile(r'["\[(]\s*(?:[-+]?[\d.]+(?:[eE][-+]?\d+)?(?:\s*[,;]\s*|\s+)){4}[^"\])]*["\])]')
MIN_NEGATIVES, FEWEST_LEVELS = 3, 4
_BRACKETED = re.compile(r'(?:^|[\t,;])\s*"?\(\d*[.,]?\d+\)"?\s*(?:$|[\t,;])')
_MINUS_LAST = re.compile(r'(?:^|[\t,;])\s*"?\d*[.,]?\d+-"?\s*(?:$|[\t,;])')
_CHANNEL_KEYS = ("channel", "channel name", "channel id", "lead", "lead name", "sensor", "variable")


def refuse_packets_in_cells(
    lines: Sequence[str], headings: Sequence[ColumnHeading], path: Path, delimiter: str = ","
) -> None:
    """Lines such as `1000,"[512, 515, 511, ...]"`, unless another column is the ECG."""
    rows = [line[:2000] for line in lines[-LOOK_LINES:] if re.search(r"\d", line)]
    packed = sum(
        count > 0 and bool(re.search(r"\d", outside))
        for outside, count in (_LIST.subn("", row) for row in rows)
    )
    # A packet that the delimiter cuts up would pass for columns, under the wrong headings.
    last = [cell for row in rows[-1:] for cell in labels_and_cells(row, delimiter)[1]]
    is_whole = any(_LIST.search(f'"{cell}"') for cell in last)
    has_own_column = is_whole and any(names.is_ecg(each.name) for each in headings)
    if 2 * packed > len(rows) and not has_own_column:
        raise EdgeEcgError(
            f"{path} holds a packet of samples in one cell of each line. "
            "Save it with one sample a line."
        )


def refuse_stacked_channels(
    lines: Sequence[str], layout: TableLayout, headings: Sequence[ColumnHeading], path: Path
) -> None:
    """Lines such as `0.004,II,0.45`, where one column says which channel each row belongs to."""
    if len(headings) == 1:
        return
    rows = [labels_and_cells(line, layout.delimiter)[1] for line in lines[:LOOK_LINES]]
    rows = [row for row in rows if len(row) >= len(headings)]
    for place, heading in enumerate(headings if len(rows) > 2 * MAX_STACKED else ()):
        keys = [row[place] for row in rows]
        kinds = set(keys)
        if not 1 < len(kinds) <= MAX_STACKED or "" in kinds:
            continue
        is_text = layout.styles[place] is None
        is_named = names.words(heading.alias) in _CHANNEL_KEYS
        take_turns = keys[len(kinds) :] == keys[: -len(kinds)]
        are_channels = any(map(names.is_ecg, kinds)) and all(map(names.is_known, kinds))
        if (is_text and (is_named or take_turns or are_channels)) or (is_named and take_turns):
            raise EdgeEcgError(
                f"{path} holds {len(kinds)} channels in one column, told apart by "
                f"{heading.label}. Save it with a column for each channel."
            )


def refuse_unaligned_headings(
    lines: Sequence[str], layout: TableLayout, preamble: Preamble, path: Path
) -> None:
    """Rows that do not match their headings, where the file leaves a doubt of which is which."""
    count, width = preamble.heading_count, len(layout.styles)
    if not (0 < count < width or layout.fewest_cells):
        return
    rows = [row for line in lines[:LOOK_LINES] if len(row := layout.cells_of(line)[1]) == width]
    columns = list(zip(*rows, strict=True))
    if (
        count < width
        and layout.delimiter == ","
        and any(map(_is_split_number, columns, columns[1:]))
    ):
        raise EdgeEcgError(
            f"{path} has {count} headings over {width} columns, because its commas are both "
            "decimal commas and separators. Save it with semicolons, or with decimal points."
        )
    first = preamble.headings[0].name
    if (
        names.is_time(first)
        and not names.is_ecg(first)
        and not layout.leading[0]
        and len(rows) > 20
    ):
        raise EdgeEcgError(
            f"{path} has {count} headings over rows of {layout.fewest_cells or width} cells, and "
            f"the column under {first} is no time. Give each column one heading."
        )


def _is_split_number(wholes: Sequence[str], parts: Sequence[str]) -> bool:
    """Digits after a decimal comma may start with 0, spread evenly, or hold all the change."""
    pairs = [(a, b) for a, b in zip(wholes, parts, strict=True) if b]
    if not pairs or not all(
        re.fullmatch(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", f"{a},{b}") for a, b in pairs
    ):
        return False
    if any(re.match(r"0\d", b) for _, b in pairs):
        return True
    fractions = np.array([float(f"0.{b}") for _, b in pairs])
    is_spread = np.median(np.abs(np.diff(fractions, prepend=0))) > 0.2
    return bool(is_spread or len({a for a, _ in pairs}) <= FEWEST_LEVELS < len(pairs) // 4)


def refuse_accountants_negatives(lines: Sequence[str], path: Path) -> None:
    """(0.1) or 0.1- for −0.1 would be read as text, and so as a missing sample."""
    rows = [line[:2000] for line in lines[-LOOK_LINES:]]
    # A remark in parentheses may stand on every line, and a minus sign too if the ECG lies low.
    for form, most, how in (
        (_BRACKETED, len(rows) - 2, "in parentheses, as in (0.1)"),
        (_MINUS_LAST, len(rows), "with the sign last, as in 0.1-"),
    ):
        if MIN_NEGATIVES <= sum(bool(form.search(row)) for row in rows) <= most:
            raise EdgeEcgError(
                f"{path} writes negative numbers {how}. Format its cells as plain numbers, with "
                "a minus sign in front, and save it again."
            )
