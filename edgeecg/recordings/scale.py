"""From a file's values to millivolts."""

import numpy as np

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.recordings import doubts, names
from edgeecg.recordings.shape import is_whole, only_rises, start_of
from edgeecg.recordings.signals import Signal
from edgeecg.signals.arrays import Floats

# Peak to peak over a few seconds. The range is under 1000 wide, so at most one unit fits it.
MIN_ECG_MV = 0.05
MAX_ECG_MV = 20.0
WINDOW_S = 3.0
ANY_FS = 500.0  # Sizes the windows when the rate is not known yet.


def check_flags(unit: str | None, gain: float | None) -> None:
    if gain is not None and not (np.isfinite(gain) and 1e-12 < abs(gain) < 1e12):
        raise EdgeEcgError(f"--gain {gain:g} is no gain. Give the counts per mV, such as 200.")
    if unit is None or (gain is not None and (names.is_counts(unit) or names.plain(unit) == "mv")):
        return
    if names.mv_per_unit(unit) is None:
        raise EdgeEcgError(
            f"--unit {unit!r} is not V, mV or uV. For ADC counts, give --gain, the counts per mV."
        )
    if gain is not None:
        raise EdgeEcgError("--unit and --gain both set the scale. Give one of them.")


def mv_per_value(
    signal: Signal, fs: float, unit: str | None, gain: float | None, file: str
) -> float:
    """The scale that the flags or the file give. It is assumed only with a warning."""
    start = start_of(signal)
    if not len(start):
        raise EdgeEcgError(
            f"Every sample of {signal.label} in {file} is missing. Try another --channel or file."
        )
    span = _span(start, fs)
    stated = names.mv_per_unit(signal.unit)
    given = signal.counts_per_unit / gain if gain else names.mv_per_unit(unit or "")
    if given and stated and not np.isclose(given, stated, rtol=1e-3, atol=0):
        flag = "--gain" if gain else "--unit"
        warn(f"{file} states its scale, which {flag} multiplies by {given / stated:.4g}.")
    scale = given or stated or _assumed(signal, start, span, file)
    span_mv = span * abs(scale)
    if doubts.unsigned(start):  # That says why its size is wrong.
        return scale
    if only_rises(start):
        warn(f"{signal.label} in {file} keeps rising, like an index or a time. Check --channel.")
    elif len(start) >= fs and span == 0:
        warn(f"{signal.label} in {file} starts as a flat line. Check --channel and the electrodes.")
    elif span_mv > MAX_ECG_MV or (span_mv < MIN_ECG_MV and len(start) >= fs):
        warn(
            f"The amplitude of {signal.label} in {file} is {span_mv:.3g} mV, and an ECG's is "
            "about 0.2 to 5. Check --unit, --gain and --channel."
        )
    return scale


def has_ecg_size(x: Floats, unit: str, fs: float | None) -> bool:
    """Whether `unit` is a voltage, and these values in it are as large as an ECG."""
    span_mv = _span(x, fs or ANY_FS) * (names.mv_per_unit(unit) or 0) if len(x) else 0
    return MIN_ECG_MV <= span_mv <= MAX_ECG_MV


def _assumed(signal: Signal, start: Floats, span: float, file: str) -> float:
    """1, for values with no unit that can only be mV. Anything else is refused."""
    where = f"{signal.label} in {file}"
    hint = f" {signal.scale_hint}".rstrip()
    remedy = f"Give --gain (ADC counts per mV) or --unit (V, mV or uV).{hint}"
    if names.is_counts(signal.unit):
        raise EdgeEcgError(f"{where} is in ADC counts. Give --gain, the counts per mV.{hint}")
    if signal.unit:
        raise EdgeEcgError(f"The unit of {where} is not V, mV or uV. {remedy}")
    if np.any(start) and is_whole(start):
        raise EdgeEcgError(
            f"{where} has no unit, and its whole numbers look like ADC counts. {remedy}"
        )
    too_small = 0 < span < MIN_ECG_MV and len(start) > 100
    if span > MAX_ECG_MV or too_small:
        raise EdgeEcgError(f"{where} has no unit, and spans {span:.3g}: not an ECG in mV. {remedy}")
    warn(f"{file} gives no unit; mV was assumed. Set it with --unit or --gain.")
    return 1.0


def _span(x: Floats, fs: float) -> float:
    """The usual peak-to-peak size, leaving out flat stretches. Slow drift adds little to it."""
    windows = np.array_split(x, max(1, int(len(x) / max(WINDOW_S * fs, 2))))
    spans = [span for window in windows if (span := float(window.max()) - float(window.min()))]
    return float(np.median(spans)) if spans else 0.0
