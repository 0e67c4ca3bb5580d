"""Denoising a whole array, of one lead or many."""

from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.model.stream import aligned_stream, as_samples, resting_of
from edgeecg.model.units import check_unit
from edgeecg.signals.denoiser import FULL_SCALE_MV, Output, run_whole
from edgeecg.stages.chain import Chain

# An axis this short holds leads: it is less than one QRS complex at most rates.
MOST_LEADS = 16
SHORTEST_SIGNAL_S = 0.25


def denoise(model: Chain, x: ArrayLike, backend: str, axis: int | None = None) -> Output:
    """The output and any error estimate, each shaped like `x`."""
    samples = as_samples(x)
    axis = _time_axis(samples.shape, axis, model.fs)
    stream, saturated = aligned_stream(model, backend), 0
    outputs = [np.empty(samples.shape) for _ in range(1 + model.estimates_error)]
    leads, *views = (np.moveaxis(each, axis, -1) for each in (samples, *outputs))
    for lead in islice(np.ndindex(leads.shape[:-1]), MOST_LEADS):
        if check_unit(leads[lead], model.fs):
            break
    for lead in np.ndindex(leads.shape[:-1]):
        stream.reset()
        stream.resting = resting_of(leads[lead])
        for view, column in zip(views, run_whole(stream, leads[lead]), strict=False):
            view[lead] = column
        saturated += stream.saturated
    if saturated:
        warn(
            f"{saturated} samples were beyond the fixed-point range of ±{FULL_SCALE_MV} mV and "
            "saturated. Check that the signal is in mV."
        )
    return Output(*outputs)


def _time_axis(shape: tuple[int, ...], axis: int | None, fs: float) -> int:
    """The last, unless the array is `[..., samples, leads]`, as wfdb and pandas give it."""
    if not shape:
        raise EdgeEcgError("A signal is a list or an array of samples, not a single number.")
    if axis is not None:
        if not (isinstance(axis, int | np.integer) and -len(shape) <= axis < len(shape)):
            raise EdgeEcgError(
                f"An array of shape {shape} has no axis {axis!r}. Give the axis of time."
            )
        return axis
    if len(shape) == 1:
        return -1
    rows, columns = shape[-2:]
    if columns == 1 or columns <= MOST_LEADS < rows:
        return -2
    if columns < SHORTEST_SIGNAL_S * fs and rows >= fs:
        warn(
            f"An array of shape {shape} was taken for signals of only {columns} samples. "
            "Say where time runs: axis=-2 if the columns are the leads, or else axis=-1."
        )
    return -1
