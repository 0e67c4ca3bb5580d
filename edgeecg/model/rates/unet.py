"""Brings `unet` to another rate, with no training.

The network always takes 32 samples a hop. At another rate a hop is the whole number of samples that
lasts most nearly as long, and a layer at each end resamples it. So the network may see the ECG up
to 4% too fast or slow, which its training covers.
"""

import math
from dataclasses import replace

import numpy as np

from edgeecg.model.model import Model
from edgeecg.model.rates import filters, portable
from edgeecg.signals.arrays import Floats
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.guard import Guard
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Layer, Read

FS, HOP = 360, 32
# How far the interpolation looks each way, in samples at the lower of the two rates.
REACH = 6


def at_rate(model: Model, fs: float) -> Model:
    """A U-Net of 360 Hz at `fs`. The same rate gives the same bytes on every machine."""
    highpass, stage = model.stages
    assert isinstance(highpass, Biquad)
    assert isinstance(stage, Network)
    if fs == model.fs:
        return model
    hop = round(fs * HOP / FS)
    if hop != HOP:
        highpass, stage = filters.highpass(highpass, hop / HOP), _resampling(stage, hop)
    notes = {**model.notes, "converted_from_hz": model.fs}
    return replace(model, fs=fs, stages=[Guard.of(highpass, fs, hop), stage], notes=notes)


def _resampling(stage: Network, hop: int) -> Network:
    lag = math.ceil(REACH * max(hop / HOP, 1))
    peak = stage.layers[-1].peak
    inner = [
        replace(layer, reads=tuple(read._replace(signal=read.signal + 1) for read in layer.reads))
        for layer in stage.layers
    ]
    # The network's output is quiet, so it is sampled as it is, with no filter against aliasing.
    late = math.ceil(REACH * hop / HOP)
    layers = [
        _interpolating(0, (np.arange(HOP) * hop / HOP - lag), hop, min(HOP / hop, 1), peak),
        *inner,
        _interpolating(len(inner) + 1, (np.arange(hop) - late) * HOP / hop, HOP, 1, peak),
    ]
    error_layer = None if stage.error_layer is None else stage.error_layer + 1
    return Network.of(layers, hop, lag + stage.delay * hop // HOP + late, error_layer)


def _interpolating(signal: int, places: Floats, hop: int, band: float, peak: float) -> Layer:
    """A layer that gives the values of `signal` at `places`, counted from the start of its hop.

    It is a sinc under a Hann window, which passes the share `band` of the signal's frequencies.
    """
    first = math.floor(places[0] - REACH / band) + 1
    apart = band * (np.arange(first, hop) - places[:, None])
    window = (np.abs(apart) < REACH) * (1 + portable.cos_pi(apart / REACH))
    rows = portable.sinc(apart) * window
    arrays = {
        "weights": np.array([row / portable.total(row) for row in rows]),
        "bias": np.zeros(len(places)),
        "slopes": np.ones(len(places)),
    }
    return Layer("dense", 1, len(places), (Read(signal, -first, hop - first),), arrays, peak)
