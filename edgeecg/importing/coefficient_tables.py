"""The numbers in a table, a list or a C array's initialiser. None is left out in silence."""

import re
from itertools import chain, islice
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings.formats.text import open_text
from edgeecg.recordings.formats.workbook import sheets
from edgeecg.signals.arrays import Floats

MAX_CHARACTERS, MAX_LINES = 4 << 20, 1 << 17
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_WITH_COMMA = re.compile(r"[-+]?\d+(,\d+)?(e[-+]?\d+)?", re.IGNORECASE)
_ERROR_CELL = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|[A-Z]+[!?]|#{3,}\s*$)")
_C_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_INITIALISER = re.compile(r"=\s*(?:np\.array\()?([{[][^;=]*[]}])|\A\s*([{[][^;=]*[]}])\s*\Z")
_SAVE = "Save only the coefficients."


def read_table(path: Path) -> Floats:
    """Rows of numbers, without any headings above them or any column of indices or times."""
    text = _text(path).replace("\u2212", "-")
    if arrays := [a or b for a, b in _INITIALISER.findall(_C_COMMENT.sub(" ", text))]:
        return _initialiser(path, arrays)
    lines: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if (error := _ERROR_CELL.search(line)) and (lines or "##" not in error[0]):
            raise EdgeEcgError(
                f"Line {number} of {path} has {error[0]} for a number. Correct that cell."
            )
        line = re.sub(
            r'"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"', r"\1.\2", re.split("#|%|//", line)[0]
        ).strip()
        if line and (lines or not _is_heading(line)):
            lines[number] = line
    has_commas = _has_decimal_commas(list(lines.values()))
    rows = [
        _row(path, n, line.replace(",", ".") if has_commas else line) for n, line in lines.items()
    ]
    if len({len(row) for row in rows}) != 1:
        raise EdgeEcgError(
            f"{path} has {'rows of different lengths' if rows else 'no numbers'}. Save FIR taps as "
            "one row or column, or second-order sections as rows of six."
        )
    table = np.array(rows)
    while table.shape[1] in (2, 3, 7) and _is_index(table[:, 0]):
        table = table[:, 1:]
    return table


def _text(path: Path) -> str:
    if path.suffix.lower() == ".xlsx":
        with sheets(path) as each:
            texts = ("\n".join(islice(chain.from_iterable(sheet), MAX_LINES)) for sheet in each)
            filled = [text for text in texts if re.search(r"(?m)^\s*[-+]?\.?\d", text)]
        if len(filled) > 1:
            raise EdgeEcgError(f"{path} has numbers on several sheets. Keep the filter's alone.")
        return "".join(filled)
    with open_text(path, "a filter's coefficients") as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise EdgeEcgError(f"{path} unpacks to too much for a filter. {_SAVE}")
    return text


def _is_heading(line: str) -> bool:
    """A line that starts like a number is a row, even if it is a damaged one."""
    return not (re.match(r"""["']?[-+]?\.?\d""", line) or _NUMBER.fullmatch(line))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Commas are decimal if that makes every cell a number, unless they follow an index."""
    cells = [cell for line in lines for cell in re.findall(r'[^\s;|"]+', line)]
    if not all(map(_WITH_COMMA.fullmatch, cells)):
        return False
    wholes = np.array([float(re.split("[,eE]", cell)[0]) for cell in cells])
    return len(cells) != len(lines) or not _is_index(wholes)


def _row(path: Path, number: int, line: str) -> list[float]:
    cells = re.findall(r"""[^\s,;|"']+""", line)
    has_gap = re.search(r"[,;|\t] *[,;|\t]", line.rstrip(",;|"))
    if has_gap or not cells or not all(map(_NUMBER.fullmatch, cells)):
        raise EdgeEcgError(f"Line {number} of {path} is not a row of numbers. {_SAVE}")
    return [float(cell) for cell in cells]


def _is_index(column: Floats) -> bool:
    steps = np.diff(column)
    return (
        len(column) > 2
        and steps[0] > 0
        and bool(np.allclose(steps, steps.mean(), rtol=0.2, atol=0))
    )


def _initialiser(path: Path, arrays: list[str]) -> Floats:
    if len(arrays) > 1:
        raise EdgeEcgError(f"{path} has {len(arrays)} arrays. Give a file with the filter's alone.")
    rows = []
    for inner in re.findall(r"[{[]([^][{}]*)[]}]", arrays[0]):
        inner = re.sub(r"\((float|double|float32_t)\)", "", inner)
        cells = [re.sub(r"(?<=[\d.])[fFlL]$", "", cell) for cell in re.findall(r"[^\s,]+", inner)]
        if wrong := next((cell for cell in cells if not _NUMBER.fullmatch(cell)), None):
            raise EdgeEcgError(
                f"The array in {path} has {wrong!r:.40} for a number. Write plain numbers."
            )
        rows.append([float(cell) for cell in cells])
    if len({len(row) for row in rows}) != 1 or not rows[0]:
        raise EdgeEcgError(
            f"The array in {path} is empty, or has rows of different lengths. {_SAVE}"
        )
    return np.array(rows)
