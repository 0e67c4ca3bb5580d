"""Weights that a graph keeps as integers. They are imported as the values that they stand for."""

import numpy as np

from edgeecg.importing.networks.nodes import Array, Node


def requantised(node: Node) -> Array:
    """QuantizeLinear or DequantizeLinear of a constant: by tensor, along an axis, or in blocks."""
    _ = node.shape  # Checks the node.
    x, scale, zero = node.weights(0), node.weights(1), node.weights(2, np.zeros(1))
    axis, block = node.get("axis", 1), node.get("block_size", 0)

    def spread(values: Array) -> Array:
        if values.size == 1:
            return values.reshape(())
        if block:
            return np.asarray(np.take(values, np.arange(x.shape[axis]) // block, axis))
        return values.reshape(-1, *[1] * (x.ndim - 1 - axis % x.ndim))

    if node.kind == "DequantizeLinear":
        real: Array = (x - spread(zero)) * spread(scale)
        return real.astype(getattr(node.inputs[1], "dtype", np.float32))
    given = node.constant(2)
    limits = np.iinfo(np.uint8 if given is None else given.dtype)
    steps = np.rint(np.float32(x) / np.float32(spread(scale))) + spread(zero)
    return np.asarray(np.clip(steps, limits.min, limits.max), limits.dtype)
