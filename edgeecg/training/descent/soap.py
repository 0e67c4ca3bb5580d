"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each matrix's gradient covariances.

The matrices here are small, so the rotations cost little beside a gradient.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, device_put

MOMENTUM, SCALE_DECAY, COVARIANCE_DECAY = 0.95, 0.99, 0.99


class Moments(NamedTuple):
    mean: Array
    square: Array
    left_covariance: Array
    right_covariance: Array
    left: Array
    right: Array


def start(matrix: Array) -> Moments:
    left, right = (np.eye(size, dtype=np.float32) for size in matrix.shape)
    zeros = np.zeros(matrix.shape, np.float32)
    return Moments(*map(device_put, (zeros, zeros, 0 * left, 0 * right, left, right)))


def direction(gradient: Array, old: Moments, step: Array) -> tuple[Array, Moments]:
    """The direction to descend along at `step` (from 1), and the moments after it."""

    def blend(decay: float, before: Array, now: Array) -> Array:
        return decay * before + (1 - decay) * now

    new = old._replace(
        mean=blend(MOMENTUM, old.mean, gradient),
        square=blend(SCALE_DECAY, old.square, (old.left.T @ gradient @ old.right) ** 2),
        left_covariance=blend(COVARIANCE_DECAY, old.left_covariance, gradient @ gradient.T),
        right_covariance=blend(COVARIANCE_DECAY, old.right_covariance, gradient.T @ gradient),
    )
    mean = new.left.T @ new.mean @ new.right / (1 - MOMENTUM**step)
    scale = jnp.sqrt(new.square / (1 - SCALE_DECAY**step)) + 1e-8
    return new.left @ jnp.clip(mean / scale, -3, 3) @ new.right.T, new


def turn(old: Moments) -> Moments:
    """Move to the present eigenbases, carrying the second moments along."""
    left, right = (np.linalg.eigh(c)[1] for c in (old.left_covariance, old.right_covariance))
    from_left, from_right = left.T @ np.asarray(old.left), np.asarray(old.right).T @ right
    square = from_left**2 @ np.asarray(old.square) @ from_right**2
    return old._replace(square=device_put(square), left=device_put(left), right=device_put(right))
