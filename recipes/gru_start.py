"""The first part of the GRUs' recipe: the first release's weights, refitted to today's stage.

Those weights were trained for gain alone, and they meet the bounds of fidelity more readily than
ones that grow up under its costs. Here they gain an overlap and an error estimate, and lose the
units that leave no room for those on a device.
"""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

import edgeecg
from edgeecg.model import Model
from edgeecg.model.rates.gru import Framing
from edgeecg.signals.arrays import Floats
from edgeecg.stages.gru import Gru
from edgeecg.training import gru
from edgeecg.training.gru import network
from edgeecg.training.gru.shapes import GruShape, untrained

BATCHES, STREAMS, CHUNK_HOPS = 8, 16, 128

# These are the first release's shapes but for the first GRU, and a memory of 8.5 s and not 17.
SHAPES = {
    "gru": GruShape(48, 16, (48, 64), 31, 16, 12, slot_decay_bits=8, corrects_surprise=False),
    "gru-tiny": GruShape(36, 12, (28, 32), 15, 8, 8, slot_decay_bits=8, corrects_surprise=False),
}


def reshaped(name: str, fs: float, drawing: gru.Drawing) -> Model:
    """The trend loses its oldest hops, in which a step would still show 3 s later."""
    old = edgeecg.load(f"{name}-1", fs)
    highpass, stage = gru.parts(old)
    blank = untrained(SHAPES[name], Framing.at(fs), np.random.default_rng(0))
    weights = network.weights_of(_pruned(stage, _first_states(old, drawing), blank.units[0]))
    weights["trend"] = weights["trend"][:, -blank.trend_hops :]
    for part, axis in (("head", 0), ("head_bias", 1), ("decoder", 0)):
        overlap = np.take(weights[part], [-1] * blank.overlap_samples, axis)
        weights[part] = np.concatenate([weights[part], overlap], axis)
    return Model(fs, [highpass, network.with_weights(blank, weights)], name)


def _first_states(model: Model, drawing: gru.Drawing) -> Floats:
    """`[hops, units]`, on training examples."""
    highpass, stage = gru.parts(model)
    draw = drawing(model.fs, CHUNK_HOPS * stage.hop, 4, np.random.default_rng(0))
    states = []
    for _ in range(BATCHES):
        x = lfilter(highpass.b, [1, *highpass.a], draw(STREAMS).noisy)
        start = network.at_rest(stage, STREAMS), network.inputs_of(stage, x)
        outputs, _ = network.forward(network.Layout.of(stage), network.weights_of(stage), *start)
        states.append(np.asarray(outputs.seen, np.float64)[..., : stage.units[0]])
    return np.reshape(states, (-1, stage.units[0]))


def _pruned(stage: Gru, states: Floats, units: int) -> Gru:
    """Drop the first GRU's units one by one, each time the one that the rest best stand in for.

    Whatever read a dropped unit reads its least-squares estimate from the rest instead.
    """
    features, had = len(stage.feature_bias), stage.units[0]
    readers = stage.first[:, features:], stage.address, stage.second[:, :had]
    reach = (np.vstack(readers) ** 2).sum(axis=0)
    covariance, kept = np.cov(states.T), list(range(had))
    while len(kept) > units:
        unexplained = 1 / np.diag(np.linalg.inv(covariance[np.ix_(kept, kept)]))
        del kept[np.argmin(unexplained * reach[kept])]
    slopes = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept]).T
    offsets = states.mean(axis=0) - slopes @ states.mean(axis=0)[kept]
    own, address, second = readers
    rows = (had * np.arange(3)[:, None] + kept).ravel()
    return replace(
        stage,
        first=np.hstack([stage.first[:, :features], own @ slopes])[rows],
        first_bias=(stage.first_bias + own @ offsets)[rows],
        address=address @ slopes,
        address_bias=stage.address_bias + address @ offsets,
        second=np.hstack([second @ slopes, stage.second[:, had:]]),
        second_bias=stage.second_bias + second @ offsets,
    )
