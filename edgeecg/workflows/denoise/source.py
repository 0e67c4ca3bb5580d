"""Denoising a recording on disk, at its own rate, in constant memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.model.stream import resting_mv
from edgeecg.recordings import Source, resampled
from edgeecg.recordings.spool import Spool
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Chunked, Denoiser, Output
from edgeecg.signals.resampling import ratio


@dataclass(frozen=True)
class Denoised:
    """`output` has the input's rate, length and missing samples. `saturated` is at the model's.

    `error` is the estimate that goes with `output`, if that was asked for.
    """

    output: Source
    error: Source | None
    missing: int
    saturated: int
    was_resampled: bool


def starter(denoiser: Denoiser, with_error: bool) -> Callable[[float | None], Chunked]:
    """`denoiser.start`, or else the reason why it cannot give what is asked for."""
    if denoiser.start is None:
        raise EdgeEcgError(f"{denoiser.name} cannot take a recording in pieces. Name a model.")
    if with_error and not denoiser.estimates_error:
        raise EdgeEcgError(
            f"{denoiser.name} has no error estimate. Use gru or gru-tiny, or drop --with-error."
        )
    return denoiser.start


def denoise_source(
    denoiser: Denoiser,
    source: Source,
    progress: Callable[[int, int], None] | None = None,
    with_error: bool = False,
) -> Denoised:
    stream = starter(denoiser, with_error)(resting_mv(source.read, source.length))
    spool = Spool(1 + with_error)

    def keep(output: Output) -> None:
        spool.append(np.column_stack(output.pair()) if with_error else output.y)

    # Missing samples are put back afterwards: at another rate they would land on their neighbours.
    at_model_rate = resampled(source, denoiser.fs, keep_missing=False)
    for chunk in at_model_rate.chunks():
        keep(stream.process(chunk))
        if progress:
            progress(spool.length, at_model_rate.length)
    keep(stream.flush())
    was_resampled = ratio(source.fs, denoiser.fs) != (1, 1)

    def column(index: int) -> Source:
        spooled = partial(spool.read, column=index)
        if not was_resampled:
            return replace(source, reader=spooled)
        back = resampled(Source(spooled, spool.length, denoiser.fs), source.fs, keep_missing=False)

        def read(start: int, stop: int) -> Floats:
            return np.where(np.isnan(source.read(start, stop)), np.nan, back.read(start, stop))

        return replace(source, reader=read)

    missing = stream.missing
    if was_resampled:
        missing = sum(int(np.count_nonzero(np.isnan(chunk))) for chunk in source.chunks())
    error = column(1) if with_error else None
    return Denoised(column(0), error, missing, stream.saturated, was_resampled)
