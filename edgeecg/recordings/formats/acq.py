"""BIOPAC AcqKnowledge's own files, through bioread. Each channel keeps its own rate."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names
from edgeecg.recordings.formats.packed import Unpacking
from edgeecg.recordings.recording import MAX_SAMPLES_IN_MEMORY
from edgeecg.recordings.signals import Signal, array_signal, calibrated, parsing, truncated

_ABSURD, _LEAP_DECADES = 1e100, 20


def read_signals(path: Path) -> list[Signal]:
    from bioread.reader import Reader

    with parsing(path, "a BIOPAC .acq file"), _silenced(), path.open("rb") as file:
        _check_size(Reader.read_headers(file), path)
        file.seek(0)
        channels = Reader.read(file).datafile.channels
        _check_alignment(channels, path)
        return [_signal(*each) for each in enumerate(channels)]


@contextmanager
def _silenced() -> Iterator[None]:
    """bioread logs to the terminal, and may quote the file's journal."""
    logger = logging.getLogger("bioread")
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was


def _check_size(headers: Any, path: Path) -> None:
    if sum(each.point_count for each in headers.datafile.channels) > MAX_SAMPLES_IN_MEMORY:
        raise EdgeEcgError(
            f"{path} is over the limit of {MAX_SAMPLES_IN_MEMORY:,} values. "
            "In AcqKnowledge, save a part of it."
        )
    if (stored := path.stat().st_size - headers.data_start_offset) < headers.data_length:
        raise truncated(path, stored, headers.data_length, "bytes of samples")
    unpacking = Unpacking(path)
    for packed in headers.channel_compression_headers:
        headers.acq_file.seek(packed.compressed_data_offset)
        unpacking.add_deflated(headers.acq_file.read(min(packed.compressed_data_len, stored)))


def _check_alignment(channels: Any, path: Path) -> None:
    """Where channels have slipped into each other, only one of floating-point values shows it."""
    for channel in channels:
        if channel.raw_data.dtype.kind != "f":
            continue
        with np.errstate(invalid="ignore"):
            sizes = np.abs(channel.raw_data[: channel.point_count])
            is_absurd = (sizes > _ABSURD) & (sizes < np.inf) | (sizes > 0) & (sizes < 1 / _ABSURD)
        # A filter's output may fade that far by itself, but it does not leap about there.
        if len(places := np.flatnonzero(is_absurd)) > 1:
            leaps = np.abs(np.diff(np.log10(sizes[places])))
            if np.count_nonzero(leaps > _LEAP_DECADES) > 1:
                raise EdgeEcgError(
                    f"{path} is damaged from {places[0] / channel.samples_per_second:.1f} s on, "
                    "where its channels have run into each other. In AcqKnowledge, save the "
                    "original again in the current format, or as text."
                )


def _signal(index: int, channel: Any) -> Signal:
    label, unit = (
        names.printable(channel.name) or f"channel {index + 1}",
        names.printable(channel.units),
    )
    values, fs = channel.raw_data[: channel.point_count], round(channel.samples_per_second, 9)
    signal = array_signal(label, values, fs, unit)
    if values.dtype.kind == "f":
        return signal
    if not (step := channel.raw_scale_factor):
        return replace(signal, unit="counts")
    return calibrated(signal, 1 / step, -channel.raw_offset / step)
