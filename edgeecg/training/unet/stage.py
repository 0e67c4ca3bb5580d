"""Between the U-Net's weights and the `network` stage that runs them."""

import jax
import numpy as np

from edgeecg.model.rates.unet import HOP
from edgeecg.signals.arrays import Floats
from edgeecg.stages.int8 import on_grid
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Layer, Read
from edgeecg.training.descent.steps import Weights
from edgeecg.training.unet import network
from edgeecg.training.unet.design import DELAY, NODES, Node

SLOPES = {"sum": 1.0, "linear": 1.0, "relu": 0.0, "abs": -1.0}
SIGNALS = {name: index for index, name in enumerate(["input", *(node.name for node in NODES)])}
# Fixed point has room for inputs of this size. More would make its steps coarser.
LARGEST_INPUT_MV = 12.0


def stage_of(weights: Weights, examples: Floats) -> Network:
    """`examples` are `[streams, samples]` of input, by which each layer's range is set."""
    sizes = np.abs(examples).max(axis=1, keepdims=True) + 1e-9
    found = jax.jit(network.signals)(weights, (examples * LARGEST_INPUT_MV / sizes).astype("f"))
    layers = [_layer(node, weights, float(np.abs(found[node.name]).max()) + 1e-6) for node in NODES]
    return Network.of(layers, HOP, DELAY, error_layer=SIGNALS["error"] - 1)


def weights_of(stage: Network) -> Weights | None:
    """The U-Net's matrices, if the stage holds it, with or without layers that change the rate."""
    matrices = [layer.arrays["weights"] for layer in stage.layers if "weights" in layer.arrays]
    for first in range(len(matrices) - len(NODES) + 1):
        pairs = [
            pair for pair in zip(NODES, matrices[first:], strict=False) if pair[0].kind != "sum"
        ]
        if all(matrix.shape == (node.width, node.columns) for node, matrix in pairs):
            return {node.name: jax.device_put(matrix.astype("f")) for node, matrix in pairs}
    return None


def _layer(node: Node, weights: Weights, peak: float) -> Layer:
    if node.kind == "sum":
        kind, matrix = "depthwise", np.ones((node.width, 2))
    else:
        kind, matrix = "dense", np.asarray(weights[node.name], np.float64)
    arrays = {
        "weights": on_grid(matrix) if node.bits == 8 else matrix,
        "bias": np.zeros(node.width),
        "slopes": np.full(node.width, SLOPES[node.kind]),
    }
    reads = tuple(Read(SIGNALS[tap.node], tap.back, tap.size) for tap in node.taps)
    return Layer(kind, node.steps, node.width, reads, arrays, peak, node.bits)
