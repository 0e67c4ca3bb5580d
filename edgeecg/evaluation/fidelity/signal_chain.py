"""The signal-chain checks, as public sources quote IEC 60601-2-25 and its relatives.

Passing them certifies nothing, and a learned denoiser may rightly fail the sine tests.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from scipy import signal

from edgeecg.evaluation.fidelity.check import FidelityCheck, WorstCase
from edgeecg.evaluation.fidelity.material import FidelityTrial
from edgeecg.signals.arrays import Floats
from edgeecg.signals.metrics import ratio

PULSE_MV, PULSE_S = 3.0, 0.1
# Any low-pass rounds the pulse's edges, and that is not what this test is about.
PULSE_EDGE_S = 0.02
SLOPE_SPAN_S = 0.1
SINES_HZ = np.array([0.67, 1, 1.5, *range(2, 41)])
SINE_MV = 0.5
WIDE_SINES_HZ = np.arange(40.0, 151.0, 5.0)
SMALL_SINES_ABOVE_HZ = 100.0
TRIANGLE_MV = 1.5
TRIANGLES, SETTLED_TRIANGLES = 16, range(8, 14)


def pulse(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    fs = trial.fs
    start, edge = round(4 * fs), round(PULSE_EDGE_S * fs)
    end = start + round(PULSE_S * fs)
    x = np.zeros(round(10 * fs))
    x[start:end] = PULSE_MV
    y = trial.run(x)
    before, after = np.arange(round(2 * fs), start - edge), np.arange(end + edge, round(8 * fs))
    outside = np.concatenate([before, after])
    offsets_mv = np.abs(y[outside] - y[before[0]])
    span = 2 * round(SLOPE_SPAN_S * fs / 2) + 1
    fit = signal.savgol_coeffs(span, 1, deriv=1, delta=1 / fs)
    slopes = np.abs(np.convolve(y[after], fit, "valid"))

    def shown(caption: str, first: int, samples: int) -> WorstCase:
        # The pulse itself would dwarf what it leaves behind.
        top = 2 * max(float(offsets_mv.max()), 0.1)
        whole = WorstCase.around(caption, fs, (start, end), 1.0, input=x, output=y)
        curves = {label: np.clip(curve, -top, top) for label, curve in whole.curves.items()}
        return WorstCase(caption, whole.x, curves, (first / fs, (first + samples) / fs))

    yield FidelityCheck(
        "pulse_offset",
        "Offset around a 3 mV, 100 ms pulse",
        float(offsets_mv.max()),
        "mV",
        high=0.1,
        worst=shown("The largest offset; top cut off", outside[np.argmax(offsets_mv)], edge),
    )
    yield FidelityCheck(
        "pulse_slope",
        "Slope after that pulse",
        float(slopes.max()),
        "mV/s",
        high=0.3,
        worst=shown("The steepest 100 ms; top cut off", after[np.argmax(slopes)], span),
    )


def _gain(trial: FidelityTrial, frequency_hz: float) -> float:
    """The output's amplitude at the input's frequency, fitted beside a drift."""
    if frequency_hz >= trial.fs / 2:
        return 0.0
    amplitude_mv = SINE_MV / 2 if frequency_hz > SMALL_SINES_ABOVE_HZ else SINE_MV
    time_s = np.arange(round(14 * trial.fs)) / trial.fs
    phase = 2 * np.pi * frequency_hz * time_s
    y = trial.run(amplitude_mv * np.sin(phase))
    settled = (time_s >= 6) & (time_s < 12)
    terms = np.column_stack([np.sin(phase), np.cos(phase), time_s, np.ones(len(y))])
    fitted = np.linalg.lstsq(terms[settled], y[settled])[0]
    return float(np.hypot(fitted[0], fitted[1])) / amplitude_mv


def _response(
    gain: Callable[[float], float], kind: str, sines_hz: Floats, base_hz: float, low: float
) -> FidelityCheck:
    percent, high = np.array([100 * ratio(gain(hz), gain(base_hz)) for hz in sines_hz]), 110.0
    worst = int(np.argmax(np.maximum(low - percent, percent - high)))
    return FidelityCheck(
        f"response_{kind}",
        f"Response from {sines_hz[0]:g} to {sines_hz[-1]:g} Hz against {base_hz:g} Hz ({kind})",
        float(percent[worst]),
        "%",
        low,
        high,
        worst=WorstCase(
            f"Worst at {sines_hz[worst]:g} Hz",
            sines_hz,
            {"output": percent},
            x_label="Frequency (Hz)",
            y_label="%",
            limits=(low, high),
        ),
    )


def frequency_response(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    gain = cache(partial(_gain, trial))
    yield _response(gain, "diagnostic", SINES_HZ, 10.0, 90.0)
    yield _response(gain, "monitoring", SINES_HZ, 5.0, 71.0)


def wide_response(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    yield _response(cache(partial(_gain, trial)), "wide", WIDE_SINES_HZ, 10.0, 70.0)


def _triangles(trial: FidelityTrial, base_s: float, lags: Floats) -> tuple[Floats, Floats, float]:
    """One triangle a second: the input, the output, and its mean range once settled.

    Each one's apex comes its lag, in samples, after a sample.
    """
    period = round(trial.fs)
    from_apex_s = np.abs(np.arange(period) - period // 2 - lags[:, None]) / trial.fs
    x = (TRIANGLE_MV * np.maximum(1 - 2 * from_apex_s / base_s, 0)).ravel()
    y = trial.run(x)
    return x, y, float(np.ptp(y.reshape(-1, period)[SETTLED_TRIANGLES], axis=1).mean())


def _narrow_against_wide(
    trial: FidelityTrial, base_s: float, lags: Floats
) -> tuple[float, WorstCase]:
    x, y, narrow_mv = _triangles(trial, base_s, lags)
    wide_mv = _triangles(trial, 0.2, lags)[2]
    apex, reach = 10 * round(trial.fs) + round(trial.fs) // 2, round(base_s / 2 * trial.fs)
    caption = f"{narrow_mv:.2f} mV, where the wide one gives {wide_mv:.2f} mV"
    shown = WorstCase.around(
        caption, trial.fs, (apex - reach, apex + reach), 0.2, input=x, output=y
    )
    return 100 * ratio(narrow_mv, wide_mv), shown


def triangle(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    percent, shown = _narrow_against_wide(trial, 0.04, np.zeros(TRIANGLES))
    title = "Triangle with a 40 ms base against one of 200 ms (Holter)"
    yield FidelityCheck("triangle", title, percent, "%", 60.0, 110.0, worst=shown)


def narrow_triangle(trial: FidelityTrial) -> Iterator[FidelityCheck]:
    """An apex that always fell on a sample would flatter it, so these lie evenly between two."""
    lags = (np.arange(TRIANGLES) + 0.5) / len(SETTLED_TRIANGLES) % 1
    percent, shown = _narrow_against_wide(trial, 0.02, lags)
    title = "Triangle with a 20 ms base against one of 200 ms, mean over the apex's phase"
    yield FidelityCheck("triangle_narrow", title, percent, "%", low=90.0, worst=shown)
