"""Turning FIR taps or second-order sections, in SciPy's layouts, into a model."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.export.fixed import quantise
from edgeecg.importing.checks import check_delay, check_rate
from edgeecg.importing.examples import builtin_pieces, fixed_point_errors
from edgeecg.importing.sections import balanced, peak_gain
from edgeecg.model import Model
from edgeecg.signals.arrays import Floats
from edgeecg.signals.lag import BEATS_S, lag_samples, probe_beats
from edgeecg.stages.base import MAX_MAGNITUDE, MAX_WINDOW_SAMPLES, Stage
from edgeecg.stages.biquad import are_stable
from edgeecg.stages.chain import Chain
from edgeecg.stages.fir import Fir
from edgeecg.stages.sos import MAX_SECTIONS, Sos

MIN_SQNR_DB = 48.0
# Rounding the output to whole counts alone gives 0.29 µV RMS.
_NEGLIGIBLE_ERROR_UV = 0.5
_LOWEST_GAIN, _HIGHEST_GAIN = 1e-3, 1e3
# The rest are for any gain that does not fit in the filter's own sections.
_MOST_SECTIONS = MAX_SECTIONS - 16
_LONGEST_LAG_S = 10.0


def from_filter(
    fs: float, taps: ArrayLike | None = None, sos: ArrayLike | None = None, delay: int | None = None
) -> Model:
    """A model that computes `lfilter(taps, 1, sosfilt(sos, x))` at `fs` Hz. Either may be left out.

    `delay` is in samples. Without it, it is the lag that best aligns a QRS complex with its input,
    as `replay` measures it. An unstable filter raises `EdgeEcgError`.
    """
    check_rate(fs)
    check_delay(delay)
    if taps is None and sos is None:
        raise EdgeEcgError("There is no filter to import. Give taps, sos or both.")
    stages = _stages(None if taps is None else _taps(taps), None if sos is None else _sections(sos))
    chain = Chain(fs, stages)
    lag = _qrs_lag(chain)
    stages[0] = _with_delay(stages[0], lag if delay is None else int(delay))

    x = builtin_pieces(fs)[:2].reshape(1, -1)
    # A long filter gives nothing until it has filled.
    x = np.resize(x, (1, x.size + 2 * lag))
    exact = Model(fs, stages).stream().process(x[0])
    (sqnr_db,), (error_uv,) = fixed_point_errors(chain, x, exact[None])
    if sqnr_db < MIN_SQNR_DB and error_uv > _NEGLIGIBLE_ERROR_UV:
        warn(
            f"In fixed point this filter is only {sqnr_db:.1f} dB from exact on an ECG. Check that "
            "its gain is near 1, so that its output stays within ±32.767 mV."
        )
    notes = {"qrs_lag_samples": lag, "sqnr_db": round(float(sqnr_db), 1)}
    return Model(fs, stages, "filter", notes)


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "fiu" or not array.size:
        raise EdgeEcgError(f"The {name} must be an array of real numbers, as SciPy designs them.")
    if not (np.abs(array := array.astype(np.float64)) <= MAX_MAGNITUDE).all():
        raise EdgeEcgError(
            f"The {name} hold a value that is not finite, or is beyond {MAX_MAGNITUDE:g}. "
            "Design the filter again."
        )
    return array


def _taps(values: ArrayLike) -> Floats:
    taps = np.atleast_1d(np.squeeze(_numbers(values, "taps")))
    if taps.ndim != 1:
        raise EdgeEcgError(
            f"The taps have the shape {taps.shape}, and must be one row. For a recursive filter, "
            'design it with output="sos", and give it as sos.'
        )
    if len(taps) > MAX_WINDOW_SAMPLES:
        raise EdgeEcgError(
            f"There are {len(taps):,} taps, over the limit of {MAX_WINDOW_SAMPLES:,}. "
            "Use a shorter or a recursive filter."
        )
    return taps


def _sections(values: ArrayLike) -> Floats:
    """Rows of b0, b1, b2, a1, a2."""
    sos = np.atleast_2d(_numbers(values, "sections"))
    if sos.ndim != 2 or sos.shape[1] != 6 or (sos[:, 3] != 1).any():
        raise EdgeEcgError(
            f"The sections have the shape {sos.shape}, and each row must be b0, b1, b2, 1, a1, a2. "
            'Design the filter with output="sos", or convert it with scipy.signal.tf2sos.'
        )
    if len(sos) > _MOST_SECTIONS:
        raise EdgeEcgError(
            f"There are {len(sos):,} sections, over the limit of {_MOST_SECTIONS}. "
            "Use a lower order."
        )
    if not (stable := are_stable(sos[:, 4:])).all():
        index = int(np.argmin(stable))
        raise EdgeEcgError(
            f"The filter is unstable: section {index} has a pole at a radius of "
            f"{np.abs(np.roots(sos[index, 3:])).max():.7g}, which must be under 1. "
            'Design it with output="sos", and keep every digit.'
        )
    return np.delete(sos, 3, axis=1)


def _stages(taps: Floats | None, sections: Floats | None) -> list[Stage]:
    before = 1.0 if sections is None else peak_gain(sections)
    after = 1.0 if taps is None else float(np.abs(np.fft.rfft(taps, 8 * len(taps))).max())
    if not _LOWEST_GAIN <= before * after <= _HIGHEST_GAIN:
        raise EdgeEcgError(
            f"The filter's largest gain is {before * after:.3g}, and a denoiser's is about 1. "
            "Divide integer coefficients by their scale, and multiply in any separate gain."
        )
    if sections is not None and taps is not None:
        # Whole counts pass between the two, so the first must neither shrink nor grow them.
        shift = round(math.log2(before))
        sections, taps = sections.copy(), np.ldexp(taps, shift)
        sections[0, :3] = np.ldexp(sections[0, :3], -shift)
    stages: list[Stage] = [] if sections is None else [Sos(balanced(sections), 0)]
    return stages if taps is None else [*stages, Fir(taps, 0, carry_rounding=True)]


def _qrs_lag(chain: Chain) -> int:
    fixed, last = quantise(chain), chain.stages[-1]
    longest = len(last.taps) if isinstance(last, Fir) else 0
    if isinstance(chain.stages[0], Sos):
        longest += min(round(_LONGEST_LAG_S * chain.fs), MAX_WINDOW_SAMPLES)
    counts = fixed.to_counts(probe_beats(math.ceil(BEATS_S * chain.fs) + longest, chain.fs))
    return min(lag_samples(counts, fixed.run(counts)) or 0, MAX_WINDOW_SAMPLES - 1)


def _with_delay(stage: Stage, delay: int) -> Stage:
    if isinstance(stage, Fir):  # Its delay must lie within its taps.
        taps = np.pad(stage.taps, (0, max(delay + 1 - len(stage.taps), 0)))
        return replace(stage, taps=taps, delay_samples=delay)
    assert isinstance(stage, Sos)
    return replace(stage, delay_samples=delay)
