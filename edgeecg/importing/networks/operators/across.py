"""Layer norm and softmax, over the channels of one moment."""

import numpy as np

from edgeecg.importing.networks import refusals
from edgeecg.importing.networks.drafts import Drafts
from edgeecg.importing.networks.nodes import Node
from edgeecg.importing.networks.operators.pointwise import affine
from edgeecg.signals.arrays import Floats, Ints


def across(drafts: Drafts, kind: str, ids: Ints, axes: list[int], **arrays: Floats) -> Ints:
    """A layer of this kind, on each group of values that lies along `axes`."""
    time = drafts.time_axis(ids)
    if time in axes:
        raise refusals.attention() if kind == "softmax" else refusals.window_statistics()
    order = [time, *(axis for axis in range(ids.ndim) if axis not in (time, *axes)), *axes]
    turned, width = ids.transpose(order), int(np.prod([ids.shape[axis] for axis in axes]))
    rows = turned.reshape(len(turned), -1)
    columns = drafts.columns(rows)
    if np.ptp(columns.signals) or rows.shape[1] > width:  # One signal has one unit in fixed point.
        copied = drafts.add_sums("depthwise", columns, np.ones((rows.shape[1], 1)))
        columns = drafts.columns(copied.reshape(-1, width))
    plain = {"weights": np.ones((width, 1)), "bias": np.zeros(width), "slopes": np.ones(width)}
    y = drafts.add(kind, columns, width, **plain, **arrays)
    return y.reshape(turned.shape).transpose(np.argsort(order))


def layer_norm(drafts: Drafts, node: Node) -> Ints:
    axes = list(range(node.get("axis", -1) % node.ids.ndim, node.ids.ndim))
    y = across(drafts, "norm", node.ids, axes, epsilon=np.array([node.get("epsilon", 1e-5)]))
    return affine(drafts, y, node.weights(1), node.weights(2, np.zeros(1)))


def softmax(drafts: Drafts, node: Node) -> Ints:
    """Before opset 13, it takes every axis from `axis` on."""
    rank, is_old = node.ids.ndim, node.opset < 13
    first = node.get("axis", 1 if is_old else -1) % rank
    return across(drafts, "softmax", node.ids, list(range(first, rank if is_old else first + 1)))
