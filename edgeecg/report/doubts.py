"""Where a model's own estimate says not to trust its output."""

import warnings

import numpy as np
from scipy.ndimage import uniform_filter1d

from edgeecg.errors import EdgeEcgWarning
from edgeecg.model import Model
from edgeecg.signals.arrays import Bools, Floats
from edgeecg.signals.denoiser import UNCERTAIN_MV, has_no_signal

# In steady noise all of a trace is a little uncertain. Only what stands out from that is marked,
# unless it is large enough to hide an ST shift by itself.
STANDS_OUT, ALWAYS_MV = 1.4, 2 * UNCERTAIN_MV
SMOOTHING_S = 0.5


def doubts(model: Model | None, x: Floats) -> dict[str, object]:
    """Spans in seconds, for a report's script."""
    if model is None or not model.estimates_error:
        return {"uncertain_s": None, "no_signal_s": None}
    with warnings.catch_warnings(action="ignore", category=EdgeEcgWarning):
        error = model.denoise(x, backend="c", return_error=True)[1]
    is_off, is_read = has_no_signal(error), np.isfinite(error) & ~has_no_signal(error)
    usual_mv = float(np.median(error[is_read])) if is_read.any() else 0.0
    limit_mv = float(np.clip(STANDS_OUT * usual_mv, UNCERTAIN_MV, ALWAYS_MV))
    smooth = uniform_filter1d(np.where(is_read, error, usual_mv), round(SMOOTHING_S * model.fs))
    return {
        "uncertain_s": _spans_s(is_read & (smooth > limit_mv), model.fs),
        "no_signal_s": _spans_s(is_off, model.fs),
        "uncertain_uv": round(1000 * limit_mv),
        "usual_uv": round(1000 * usual_mv),
    }


def _spans_s(flags: Bools, fs: float) -> list[list[float]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    spans: list[list[float]] = np.round(edges / fs, 3).reshape(-1, 2).tolist()
    return spans
