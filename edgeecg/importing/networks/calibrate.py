"""Choosing each signal's range and each layer's weight size, so that fixed point needs no training.

A wide range lets a large input through unclipped, and a narrow one rounds less. So the widest
range is taken that leaves a good margin over `replay`'s bound, and int8 weights get what is left.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.examples import fixed_point_errors, whole_hops
from edgeecg.importing.networks.equalise import equalised
from edgeecg.importing.networks.split import with_short_rows
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import FULL_SCALE_MV
from edgeecg.stages.base import MAX_MAGNITUDE
from edgeecg.stages.chain import Chain
from edgeecg.stages.network import Network, flow
from edgeecg.stages.network.layers import Layer

# `replay` passes an SQNR of 40 dB, or an error of 1 µV RMS. Margins are over the easier of the two.
MIN_SQNR_DB = 40.0
WANTED_MARGIN_DB = 6.0
# An error in µV varies less from one ECG to another than an SQNR does, so it needs less margin.
_ERROR_CREDIT_DB = 2.5

_RANGES_MV = (FULL_SCALE_MV, 16.0, 8.0)
_HEADROOM = 1.5
# In a smaller matrix, int8 weights save little flash and cost cycles.
_FEWEST_INT8_WEIGHTS, _FEWEST_INT8_COLUMNS = 1024, 32
_MOST_INT8_TRIALS = 12


@dataclass(frozen=True, eq=False)
class Calibration:
    """`sqnr_db` is the pieces' median, and `margin_db` their least. `range_mv` is the input's."""

    network: Network
    range_mv: float
    sqnr_db: float
    margin_db: float
    passes: bool


def calibrate(network: Network, fs: float, pieces: Floats) -> Calibration:
    """Long sums are split only if that is needed and helps, since it costs cycles and RAM."""
    found = _calibrated(network, fs, pieces)
    if found.margin_db < WANTED_MARGIN_DB:
        with suppress(EdgeEcgError):  # The parts may be more layers than a network can have.
            if len((split := with_short_rows(network)).layers) > len(network.layers):
                finer = _calibrated(split, fs, pieces)
                return finer if finer.margin_db > found.margin_db + 1 else found
    return found


def _calibrated(network: Network, fs: float, pieces: Floats) -> Calibration:
    network = equalised(network, _run(network, _stressed(pieces, _RANGES_MV[1]))[1])
    exact, usual = _run(network, pieces)
    largest, tried = float(np.abs(pieces).max()), []
    for range_mv in (*(each for each in _RANGES_MV if each > _HEADROOM * largest), largest):
        peaks = _HEADROOM * np.array([each.max() for each in usual])
        if range_mv > largest:
            stressed = _run(network, _stressed(pieces, range_mv))[1]
            peaks = np.maximum(peaks, [each.max() for each in stressed])
        # Rounded, so that another machine's last bits give the same model.
        peaks = 2.0 ** (np.ceil(8 * np.log2(peaks.clip(1e-9, MAX_MAGNITUDE / 2))) / 8)
        candidate = replace(network, peaks=peaks)
        sqnr_db, error_uv = fixed_point_errors(Chain(fs, [candidate]), pieces, exact)
        passes = bool(np.all((sqnr_db >= MIN_SQNR_DB) | (error_uv <= 1)))
        margin_db = float(_margins_db(sqnr_db, error_uv).min())
        tried.append(Calibration(candidate, range_mv, np.median(sqnr_db), margin_db, passes))
        if margin_db >= WANTED_MARGIN_DB:
            return _with_int8(tried[-1], fs, pieces)
    best = max(each.margin_db for each in tried)
    return next(each for each in tried if each.margin_db >= best - 1)


def _with_int8(found: Calibration, fs: float, pieces: Floats) -> Calibration:
    """Try every large layer at once, and then halves of any group that loses too much.

    A weight's error grows with its input, so ECG on a large offset is tried too.
    """
    if not (candidates := _int8_candidates(found.network)):
        return found
    count, offset = len(pieces), 0.4 * found.range_mv
    pieces = np.vstack([pieces, *[pieces[0] + offset] * 2, *[pieces[-1] - offset] * 2]).round(3)
    exact = _run(found.network, pieces)[0]
    before = _margins_db(*fixed_point_errors(Chain(fs, [found.network]), pieces, exact))
    wanted, waiting = np.minimum(WANTED_MARGIN_DB, before), [candidates]
    for _ in range(_MOST_INT8_TRIALS):
        group, rows = waiting.pop(0), found.network.layer_rows.copy()
        rows[group, -1] = 8
        smaller = replace(found.network, layer_rows=rows)
        sqnr_db, error_uv = fixed_point_errors(Chain(fs, [smaller]), pieces, exact)
        if ((margins := _margins_db(sqnr_db, error_uv)) >= wanted).all():
            median, least = np.median(sqnr_db[:count]), margins[:count].min()
            found = replace(found, network=smaller, sqnr_db=median, margin_db=least)
        elif len(group) > 1:
            waiting += [group[: len(group) // 2], group[len(group) // 2 :]]
        if not waiting:
            break
    return found


def _margins_db(sqnr_db: Floats, error_uv: Floats) -> Floats:
    margins: Floats = np.maximum(sqnr_db - MIN_SQNR_DB, _ERROR_CREDIT_DB - 20 * np.log10(error_uv))
    return margins


def _stressed(pieces: Floats, range_mv: float) -> Floats:
    """The first pieces made as large as the range, and moved to either end of it."""
    some = pieces[np.arange(4) % len(pieces)]
    sizes = np.maximum(np.abs(some).max(axis=1, keepdims=True), 1e-3)
    large, room = some * range_mv / sizes, range_mv - sizes
    return np.stack([large[0], -large[0], large[2], some[1] + room[1], large[1], some[3] - room[3]])


def _run(network: Network, pieces: Floats) -> tuple[Floats, list[Floats]]:
    """The output in rows like `pieces`, and the largest size of each output of each layer."""
    peaks = [np.zeros(layer.width) for layer in network.layers]

    def watched(index: int, cells: Floats, v: Floats) -> tuple[Floats, Floats]:
        cells, y = network.layers[index].compute(cells, v)
        peaks[index] = np.maximum(peaks[index], np.abs(y).max(axis=0))
        return cells, y

    x = whole_hops(pieces, network.hop)
    y = flow.advance(network.layers, network.hop, watched, network.initial_state(), x)[1]
    return y[: pieces.size].reshape(pieces.shape), peaks


def _may_be_int8(layer: Layer) -> bool:
    """A layer that reads the input is left out: its weights change with the device's scale."""
    return (
        layer.traits.reads == 0
        and layer.arrays["weights"].size >= _FEWEST_INT8_WEIGHTS
        and layer.arrays["weights"].shape[1] >= _FEWEST_INT8_COLUMNS
        and all(read.signal for read in layer.reads)
    )


def _int8_candidates(network: Network) -> list[int]:
    """The largest first."""
    layers = network.layers
    found = [index for index, layer in enumerate(layers[:-1]) if _may_be_int8(layer)]
    return sorted(found, key=lambda index: -layers[index].arrays["weights"].size)
