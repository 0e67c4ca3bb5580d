"""What a fidelity check gives: a figure, its bounds, and the signals of its worst case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from edgeecg.signals.arrays import Floats


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Curves over `x`, by label. `focus` is the range of `x` that was measured."""

    caption: str
    x: Floats
    curves: Mapping[str, Floats]
    focus: tuple[float, float] | None = None
    x_label: str = "Time (s)"
    y_label: str = "mV"
    limits: tuple[float, ...] = ()

    @classmethod
    def around(
        cls,
        caption: str,
        fs: float,
        focus: tuple[int, int],
        margin_s: float = 0.6,
        **signals: Floats,
    ) -> "WorstCase":
        """Cut the samples `focus`, and a margin, from aligned signals."""
        margin, length = round(margin_s * fs), min(map(len, signals.values()))
        shown = np.arange(max(focus[0] - margin, 0), min(focus[1] + margin, length))
        curves = {label: samples[shown] for label, samples in signals.items()}
        return cls(caption, shown / fs, curves, (focus[0] / fs, focus[1] / fs))


@dataclass(frozen=True)
class Figure:
    """One number and its bounds. `label` tells it from the other figures of its check."""

    label: str
    value: float
    low: float | None = None
    high: float | None = None

    @property
    def passed(self) -> bool:
        """A figure that could not be measured is NaN, and fails."""
        return self._allows(self.value)

    @property
    def text(self) -> str:
        """The value, with as many digits as it takes to show which side of a bound it is on."""
        digits = 3
        while self._allows(_rounded(self.value, digits)) != self.passed:
            digits += 1
        return _number(self.value, digits)

    def held_to(self, limit: float) -> "Figure":
        return replace(self, high=limit) if self.low is None else replace(self, low=limit)

    def _allows(self, value: float) -> bool:
        low = -math.inf if self.low is None else self.low
        return low <= value <= (math.inf if self.high is None else self.high)


@dataclass(frozen=True)
class FidelityCheck:
    """A figure and its bounds. `unfiltered` is that figure before denoising, if of any use.

    A check with several figures, such as the median and the worst record at two levels of noise,
    lists them in `by_record`. All must pass, and `value`, `low` and `high` repeat the first.
    """

    name: str
    title: str
    value: float
    unit: str
    low: float | None = None
    high: float | None = None
    unfiltered: float | None = None
    worst: WorstCase | None = field(default=None, repr=False, compare=False)
    by_record: tuple[tuple[Figure, ...], ...] = ()

    @property
    def figures(self) -> tuple[Figure, ...]:
        """Every number that is held to a bound."""
        return tuple(figure for group in self._groups for figure in group)

    @property
    def passed(self) -> bool:
        return all(figure.passed for figure in self.figures)

    @property
    def figure(self) -> str:
        """The figures as text: "3.7 µV", or for two pairs by record "0.7 / 0.42; 0.9 / 0.8"."""
        return self._text(self._groups)

    @property
    def bound(self) -> str:
        return self._bound(self._groups[0])

    @property
    def reason(self) -> str:
        """Why it failed, in a sentence."""
        failed = next((each for each in self.figures if not each.passed), self.figures[0])
        title = f"{self.title}, {failed.label}" if failed.label else self.title
        return f"{title}: {self._text([[failed]])}, where the bound is {self._bound([failed])}."

    def held_to(self, limits: Sequence[float]) -> "FidelityCheck":
        """The same figures, with these limits in place of the one-sided bounds of each group."""
        if not limits:
            return self
        groups = tuple(
            tuple(figure.held_to(limit) for figure, limit in zip(group, limits, strict=True))
            for group in self._groups
        )
        low, high = groups[0][0].low, groups[0][0].high
        return replace(self, low=low, high=high, by_record=groups if self.by_record else ())

    def show(self, value: float, digits: int = 3) -> str:
        return self._with_unit(_number(value, digits))

    @property
    def _groups(self) -> Sequence[Sequence[Figure]]:
        return self.by_record or [[Figure("", self.value, self.low, self.high)]]

    def _text(self, groups: Sequence[Sequence[Figure]]) -> str:
        if any(math.isnan(figure.value) for group in groups for figure in group):
            return "not measurable"
        return self._with_unit("; ".join(" / ".join(f.text for f in group) for group in groups))

    def _bound(self, figures: Sequence[Figure]) -> str:
        lows = " / ".join(_number(each.low) for each in figures if each.low is not None)
        highs = " / ".join(_number(each.high) for each in figures if each.high is not None)
        if lows:
            return self._with_unit(f"{lows} to {highs}" if highs else f"≥ {lows}")
        return highs if highs in ("", "0") else self._with_unit(f"≤ {highs}")

    def _with_unit(self, text: str) -> str:
        return f"{text}{'' if self.unit in ('', '%') else ' '}{self.unit}"


def over_records(
    name: str,
    title: str,
    unit: str,
    measured: Mapping[str, Sequence[tuple[float, WorstCase | None]]],
    *,
    low: tuple[float, float] | tuple[None, None] = (None, None),
    high: tuple[float, float] | tuple[None, None] = (None, None),
) -> FidelityCheck:
    """A check with bounds for the median record and for the worst, in that order.

    `measured` maps each condition, such as " at 6 dB", to each record's figure and plot.
    """
    sign = 1 if low[0] is None else -1

    def worst_of(
        records: Sequence[tuple[float, WorstCase | None]],
    ) -> tuple[float, WorstCase | None]:
        # argmax picks a NaN first, so a record that could not be measured is the worst.
        return records[int(np.argmax([sign * value for value, _ in records]))]

    pairs = []
    for condition, records in measured.items():
        median = float(np.median([value for value, _ in records]))
        pairs.append(
            (
                Figure(f"median record{condition}", median, low[0], high[0]),
                Figure(f"worst record{condition}", worst_of(records)[0], low[1], high[1]),
            )
        )
    _, plot = worst_of([record for records in measured.values() for record in records])
    value = pairs[0][0].value
    return FidelityCheck(name, title, value, unit, low[0], high[0], None, plot, tuple(pairs))


def _number(value: float, digits: int = 3) -> str:
    return np.format_float_positional(_rounded(value, digits), trim="-")


def _rounded(value: float, digits: int) -> float:
    """To so many significant digits, but no more decimals than that, and with no negative zero."""
    return round(float(f"{value:.{digits}g}"), digits) + 0.0
