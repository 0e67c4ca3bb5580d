"""A perceptron of two tanh layers: backpropagation, growth, and two rules of descent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Weights = tuple[Array, Array, Array]
"""W, U and V, each [outputs, inputs]."""


@dataclass(frozen=True, eq=False)
class WindowBatch:
    """One example a row; `importance` is a column that weights each one's squared error.

    `joint` is a further cost that ties rows together. It takes the outputs less the targets, and
    gives the cost and its gradient.
    """

    inputs: Array
    targets: Array
    importance: Array
    joint: Callable[[Array], tuple[float, Array]] | None = None


def empty(inputs: int, outputs: int) -> Weights:
    """A network with no hidden nodes yet."""
    return (
        np.zeros((0, inputs), np.float32),
        np.zeros((0, 0), np.float32),
        np.zeros((outputs, 0), np.float32),
    )


def grown(weights: Weights, nodes: int, rng: np.random.Generator) -> Weights:
    """The same function with `nodes` more in each hidden layer, and every learned weight kept.

    Weights into the new nodes are random. Those from them into old nodes and outputs are zero.
    """
    w, u, v = weights
    old = len(w)

    def random(columns: int) -> Array:
        return np.asarray(rng.standard_normal((nodes, columns)) / np.sqrt(columns), w.dtype)

    return (
        np.vstack([w, random(w.shape[1])]),
        np.vstack([np.pad(u, ((0, 0), (0, nodes))), random(old + nodes)]),
        np.pad(v, ((0, 0), (0, nodes))),
    )


def _forward(weights: Weights, inputs: Array) -> tuple[Array, Array, Array]:
    w, u, v = weights
    first = np.tanh(inputs @ w.T)
    second = np.tanh(first @ u.T)
    return first, second, second @ v.T


def error(weights: Weights, batch: WindowBatch) -> float:
    """The weighted mean squared error, and any joint cost."""
    misses = _forward(weights, batch.inputs)[2] - batch.targets
    further = batch.joint(misses)[0] if batch.joint else 0.0
    return float(np.mean(batch.importance * misses**2)) + further


def gradient(weights: Weights, batch: WindowBatch) -> Weights:
    """The gradient of `error`, by the chain rule; tanh′ = 1 − tanh²."""
    _, u, v = weights
    first, second, outputs = _forward(weights, batch.inputs)
    at_output = (outputs - batch.targets) * (batch.importance * (2 / outputs.size))
    if batch.joint:
        at_output += batch.joint(outputs - batch.targets)[1]
    at_second = (at_output @ v) * (1 - second * second)
    at_first = (at_second @ u) * (1 - first * first)
    return at_first.T @ batch.inputs, at_second.T @ first, at_output.T @ second


class PlainDescent:
    """Plain gradient descent, in place: Δw = −η ∂E/∂w."""

    def __init__(self, weights: Weights) -> None:
        self._weights = weights

    def step(self, slopes: Sequence[Array], rate: float) -> None:
        for matrix, slope in zip(self._weights, slopes, strict=True):
            matrix -= rate * slope


class Adam(PlainDescent):
    """Descent along the running mean of the gradient, over its running size (Kingma and Ba)."""

    MEAN_DECAY = 0.9
    POWER_DECAY = 0.99

    def __init__(self, weights: Weights) -> None:
        super().__init__(weights)
        self._means = [np.zeros_like(matrix) for matrix in weights]
        self._powers = [np.zeros_like(matrix) for matrix in weights]
        self._steps = 0

    def step(self, slopes: Sequence[Array], rate: float) -> None:
        self._steps += 1
        directions = []
        for mean, power, slope in zip(self._means, self._powers, slopes, strict=True):
            mean += (1 - self.MEAN_DECAY) * (slope - mean)
            power += (1 - self.POWER_DECAY) * (slope * slope - power)
            directions.append(mean / np.sqrt(power + 1e-20))
        unbias = (1 - self.POWER_DECAY**self._steps) ** 0.5 / (1 - self.MEAN_DECAY**self._steps)
        super().step(directions, rate * unbias)
