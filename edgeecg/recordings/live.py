"""Samples from the text that a board prints, as it arrives. It is read as any table is."""

import re

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import choice, names
from edgeecg.recordings.choice import Channel
from edgeecg.recordings.signals import array_signal
from edgeecg.recordings.tables import cells
from edgeecg.recordings.tables.columns import ColumnRole, roles_of
from edgeecg.recordings.tables.layout import TableLayout, find_layout
from edgeecg.recordings.tables.parser import RowParser
from edgeecg.recordings.tables.preamble import read_preamble
from edgeecg.signals.arrays import Bools, Floats

LEARN_FROM_LINES = 100
MAX_LINE_BYTES = 1024
# Losing a digit, or gaining a neighbour's, changes a count at least about tenfold.
TORN_RATIO = 8.0
_ONE_NUMBER = TableLayout("\t", (), (cells.CellStyle(),), 0)


def _decoded(line: bytes) -> str:
    """A sketch may print the µ of µV as one byte, in Latin-1 or as an old PC did."""
    return re.sub(rb"(?<![\x80-\xff])[\xb5\xe6](?=V)", "µ".encode(), line).decode(errors="replace")


class LineReader:
    """Turns serial bytes into samples, after learning the layout from the first lines.

    Lead-off and torn lines become NaN. Blank lines and remarks are skipped. The newest sample is
    held back until the next one shows whether it was torn.
    """

    def __init__(self, channel: Channel = None) -> None:
        self._channel = channel
        self._partial = b""
        self._lines: list[str] = []
        self._with_digits = 0
        self._parser: RowParser | None = None
        self._column = 0
        self._last: Floats = np.empty(0)  # The sample last given, and the one held back.
        self._signed = False
        self._torn_numbers = 0
        self.lead_off_lines = 0
        self.unit = ""

    @property
    def torn(self) -> int:
        return self._torn_numbers + (self._parser.torn if self._parser else 0)

    @property
    def held_back(self) -> int:
        """Samples that have come, and that `flush` would give."""
        return len(self._last[1:]) if self._parser else self.lead_off_lines

    def process(self, data: bytes) -> Floats:
        *whole, partial = re.split(rb"[\r\n]", self._partial + data)
        self._partial = partial[-MAX_LINE_BYTES:]
        lines = [_decoded(line[-MAX_LINE_BYTES:]) for line in whole if line]
        self._lines += lines
        if self._parser is None:
            self._with_digits += sum(bool(re.search(r"\d", line)) for line in lines)
            self.lead_off_lines += sum(line.strip() == "!" for line in lines)
            if self._with_digits >= LEARN_FROM_LINES:
                self._learn_layout()
        return self._parse()

    def flush(self) -> Floats:
        """What was held back. A last line without its end is torn, and is left out."""
        if self._parser is None:
            self._learn_layout()
        values = self._parse()
        return np.concatenate([values, self._last[1:]])

    def _learn_layout(self) -> None:
        layout = find_layout(self._lines)
        if layout is None or layout.first == len(self._lines):
            if self.lead_off_lines:
                self._lines = ["!"] * self.lead_off_lines
                layout = _ONE_NUMBER
            else:
                self._lines, self._with_digits = [], 0
                return
        headings = read_preamble(self._lines[: layout.first], layout).headings
        headings = tuple(each for each, style in zip(headings, layout.styles, strict=True) if style)
        self._lines = self._lines[layout.first :]
        columns = list(RowParser(layout, keep_empty=False).block(self._lines).T)
        roles = roles_of(headings, columns)
        signals = {
            array_signal(h.label, x, None, h.unit, alias=h.alias): place
            for place, (h, x, role) in enumerate(zip(headings, columns, roles, strict=True))
            if role is ColumnRole.SIGNAL
        }
        if not signals:
            raise EdgeEcgError("The board prints times but no samples. Print one number a line.")
        several = len(signals) > 1 and not any(names.is_ecg(each.label) for each in signals)
        if several and self._channel is None:
            raise EdgeEcgError(
                f"The board prints {len(signals)} numbers a line. "
                f"Choose the ECG with --channel: {choice.listing(list(signals))}."
            )
        chosen = choice.one_lead(list(signals), self._channel, "the board's output")
        self._column, self.unit = signals[chosen], chosen.unit
        self._parser = RowParser(layout, keep_empty=False)

    def _parse(self) -> Floats:
        if self._parser is None or not self._lines:
            return np.empty(0)
        values = self._parser.block(self._lines)[:, self._column]
        self._lines = []
        values[np.abs(values) > 1e30] = np.nan
        self._signed |= bool(np.any(values < 0))
        if not len(self._last):
            if len(values) > 2 and self._are_torn(values[[1, 0, 2]])[0]:
                values = values[1:]  # The port opened in the middle of a line.
            if not len(values):
                return values
            self._last = np.array([np.nan])
        x = np.concatenate([self._last, values])
        torn = self._are_torn(x)
        self._torn_numbers += int(np.count_nonzero(torn))
        x[1:-1][torn] = np.nan
        self._last = x[-2:]
        return x[1:-1].copy()

    def _are_torn(self, x: Floats) -> Bools:
        """For each of x[1:-1]: whether it is an unsigned count far from two steady neighbours."""
        low, high = np.minimum(x[:-2], x[2:]), np.maximum(x[:-2], x[2:])
        steady = (low >= 100) & (high < 2 * low) & (not self._signed)
        return np.asarray(steady & ((x[1:-1] * TORN_RATIO < low) | (x[1:-1] > TORN_RATIO * high)))
