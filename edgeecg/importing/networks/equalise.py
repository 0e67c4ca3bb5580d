"""Making the channels of each signal alike in size, since in fixed point they share one unit.

A channel is scaled up where it is written, and its readers' weights are scaled down to match. The
network computes what it did before.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edgeecg.export.fixed.network.units import is_plain_addition
from edgeecg.signals.arrays import Floats
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Layer, values_per_hop

# A channel that was quiet in calibration may not be on another ECG.
_LARGEST_FACTOR = 4.0


def equalised(network: Network, peaks: Sequence[Floats]) -> Network:
    """`peaks` has the largest size of each output of each layer."""
    factors = [np.ones(1), *(_factors(network, i + 1, each) for i, each in enumerate(peaks))]
    layers = []
    for signal, layer in enumerate(network.layers, start=1):
        if "weights" not in layer.arrays:
            layers.append(layer)
            continue
        inputs = np.concatenate(
            [factors[s][(np.arange(n) - back) % len(factors[s])] for s, back, n in layer.reads]
        )
        weights, bias = layer.arrays["weights"], layer.arrays["bias"]
        if layer.traits.is_recurrent:
            weights = weights / np.r_[inputs, np.ones(layer.width)]
        else:
            inputs = inputs if layer.kind == "dense" else inputs.reshape(-1, layer.width).T
            outputs = np.resize(factors[signal], layer.width)
            weights = weights / (inputs[:, :1] if layer.kind == "max" else inputs)
            weights, bias = weights * outputs[:, None], bias * outputs
        layers.append(replace(layer, arrays={**layer.arrays, "weights": weights, "bias": bias}))
    return Network.of(layers, network.hop, network.delay)


def _factors(network: Network, signal: int, peaks: Floats) -> Floats:
    """They repeat along the signal in such a way that each column of a reader has just one."""
    writer, gain = network.layers[signal - 1], values_per_hop(network.layers, network.hop)[signal]
    readers = [each for each in network.layers if signal in (read.signal for read in each.reads)]
    if not readers or "slopes" not in writer.arrays or is_plain_addition(writer):
        return np.ones(1)
    if not all(map(_takes_factors, readers)):
        return np.ones(1)
    widths = [each.width for each in readers if each.kind == "max"]
    period = math.gcd(writer.width, *(gain // each.steps for each in readers), *widths)
    for each in readers:  # The taps of a max must be one channel, to be scaled alike.
        if each.kind == "max" and any(
            read.back % period or read.count % period for read in each.reads
        ):
            return np.ones(1)
    sizes = peaks.reshape(-1, period).max(axis=0)
    wanted = np.minimum(max(sizes.max(), 1e-30) / np.maximum(sizes, 1e-30), _LARGEST_FACTOR)
    # Rounded, so that another machine's last bits give the same model.
    return np.asarray(np.exp2(np.floor(4 * np.log2(wanted)) / 4))


def _takes_factors(reader: Layer) -> bool:
    return reader.traits.scales and not is_plain_addition(reader)
