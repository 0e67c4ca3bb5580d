"""The U-Net in JAX, for its gradient."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.random import Generator

from edgeecg.model.rates.unet import HOP
from edgeecg.training.descent.steps import Weights
from edgeecg.training.unet.design import MATRICES, NODES, Node, Tap

# Small last layers make each block, and the whole network, start near the identity.
FIRST_SIZES = {"_out": 0.3, "leave": 0.03, "error": 0.2}
ACTIVATIONS = {"linear": jnp.asarray, "relu": lambda s: jnp.where(s > 0, s, 0), "abs": jnp.abs}


def untrained(rng: Generator) -> Weights:
    def drawn(node: Node) -> Array:
        size = next((size for end, size in FIRST_SIZES.items() if node.name.endswith(end)), 1)
        deviation = size / np.sqrt(node.columns)
        return jnp.asarray(rng.normal(0, deviation, (node.width, node.columns)), jnp.float32)

    return {node.name: drawn(node) for node in MATRICES}


def signals(weights: Weights, x: Array) -> dict[str, Array]:
    """Each node's output, `[streams, values]`, from the start of the streams `x`."""
    return through(NODES, weights, {"input": x}, x.shape[1] // HOP)


def through(
    nodes: Sequence[Node], weights: Weights, given: dict[str, Array], hops: int
) -> dict[str, Array]:
    found = dict(given)
    for node in nodes:
        frames = hops * node.steps
        parts = [part for tap in node.taps for part in _gathered(found[tap.node], tap, frames)]
        if node.kind == "sum":
            y = parts[0] + parts[1]
        else:
            y = ACTIVATIONS[node.kind](jnp.concatenate(parts, axis=1) @ weights[node.name].T)
        found[node.name] = y.reshape(-1, frames * node.width)
    return found


def _gathered(signal: Array, tap: Tap, frames: int) -> list[Array]:
    """The tap's values for every step of every stream, as blocks of columns."""
    length, advance = signal.shape[1], signal.shape[1] // frames
    return [
        jnp.pad(signal, ((0, 0), (back, 0)))[:, :length].reshape(-1, advance)
        for back in range(tap.back, tap.back - tap.size, -advance)
    ]
