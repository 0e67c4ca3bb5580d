"""Denoising samples as a board sends them, at the board's rate and in its scale."""

import numpy as np

from edgeecg.errors import warn
from edgeecg.model import Model
from edgeecg.model.stream import aligned_stream
from edgeecg.recordings.scale import MAX_ECG_MV, MIN_ECG_MV
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output, run_whole
from edgeecg.signals.resampling import LiveResampler, held

SIZING_S = 2.0
USUAL_ECG_MV = 1.5


class LiveDenoiser:
    """Gives [samples, 2]: each raw sample beside its cleaned one, as soon as both are known.

    A model with an error estimate adds that as a third column.

    With `mv_per_value` all are in mV. Without, all stay in the board's own unit, and the model is
    shown the signal at an ECG's usual size, which the first seconds that vary settle.
    """

    def __init__(self, model: Model, backend: str, fs: float, mv_per_value: float | None) -> None:
        self._stream = aligned_stream(model, backend)
        self._there = LiveResampler(fs, model.fs)
        self._back = [LiveResampler(model.fs, fs) for _ in range(1 + model.estimates_error)]
        self._fs, self._mv_per_value = fs, mv_per_value
        self._to_model = None if mv_per_value is None else 1.0
        self._sized = False
        self._sizing: Floats = np.empty(0)
        self._raw: Floats = np.empty(0)  # Samples whose cleaned values are still to come.
        self._fed = 0  # How many of those the model has had.
        self._held: float | None = None

    @property
    def saturated(self) -> int:
        return self._stream.saturated

    @property
    def mv_per_unit(self) -> float:
        """What one unit of the rows is to the model."""
        return self._to_model or 1.0

    def process(self, values: Floats) -> Floats:
        values = values * (self._mv_per_value or 1.0)
        self._raw = np.concatenate([self._raw, values])
        if not self._sized:
            self._sizing = np.concatenate([self._sizing, values[np.isfinite(values)]])
            if len(self._sizing) >= SIZING_S * self._fs:
                self._size()
        if self._held is None and len(self._raw) and np.isnan(self._raw[0]):
            # Until the leads are on there is nothing to clean, and no reason to wait.
            present = np.flatnonzero(np.isfinite(self._raw))
            off, self._raw = np.split(self._raw, [present[0] if len(present) else len(self._raw)])
            return np.full((len(off), 1 + len(self._back)), np.nan)
        if self._to_model is None:
            return np.empty((0, 1 + len(self._back)))
        return self._beside_raw(self._at_board_rate(self._stream.process(self._feed())))

    def flush(self) -> Floats:
        if self._to_model is None:
            self._size()
        x = np.concatenate([self._feed(), self._there.flush()])
        outputs = self._at_board_rate(run_whole(self._stream, x))
        rest = np.column_stack([back.flush() for back in self._back])
        return self._beside_raw(np.concatenate([outputs, rest]))

    def _at_board_rate(self, output: Output) -> Floats:
        columns = (x for x in output if x is not None)
        return np.column_stack([b.process(x) for b, x in zip(self._back, columns, strict=True)])

    def _size(self) -> None:
        span = float(np.ptp(self._sizing)) if len(self._sizing) else 0.0
        self._sizing, self._sized = np.empty(0), span > 0
        if self._mv_per_value is None:
            if span:
                self._to_model = USUAL_ECG_MV / span
            elif self._to_model is None:  # A flat line comes out flat at any scale.
                self._to_model = USUAL_ECG_MV / max(np.nanmax(np.abs(self._raw), initial=0), 1.0)
        elif span and not MIN_ECG_MV <= span <= MAX_ECG_MV:
            warn(
                f"The amplitude is {span:.3g} mV, and an ECG's is about 0.2 to 5. "
                "Check --unit and --gain."
            )

    def _feed(self) -> Floats:
        """The new samples at the model's rate, each missing one held at the last good value."""
        new, self._fed = self._raw[self._fed :], len(self._raw)
        if not len(new):
            return new
        new = held(new, self._held or 0.0)
        self._held = float(new[-1])
        return self._there.process(new * (self._to_model or 1.0))

    def _beside_raw(self, outputs: Floats) -> Floats:
        raw, self._raw = np.split(self._raw, [len(outputs)])
        self._fed -= len(raw)
        rows = np.column_stack([raw, outputs[: len(raw)] / (self._to_model or 1.0)])
        rows[:, 2:] = rows[:, 2:].clip(min=0)  # Resampling may ring below zero.
        rows[np.isnan(raw)] = np.nan
        return rows
