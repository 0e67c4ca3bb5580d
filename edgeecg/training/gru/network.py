"""The GRU stage in JAX, for its gradient. Arrays are `[steps, streams, size]`."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from edgeecg.model.rates.gru import RateMaps
from edgeecg.signals.arrays import Floats
from edgeecg.stages.gru import EMPTY_SLOT, KEY_REACH, LARGEST_ERROR, LIMIT, Gru, fade_out, levels
from edgeecg.training.gru.recurrence import recur

Singles = NDArray[np.float32]
Weights = dict[str, Any]
"""The stage's learned arrays by name, with each bias as a matrix of one row."""


@dataclass(frozen=True)
class Layout:
    """The stage's settings that its weights do not show."""

    overlap: int
    slot_decay_bits: int
    corrects_surprise: bool

    @classmethod
    def of(cls, stage: Gru) -> Self:
        return cls(stage.overlap_samples, stage.slot_decay_bits, stage.corrects_surprise)


class NetworkInputs(NamedTuple):
    """All that the stage computes before its first weight.

    `hops` and `means` begin with the history that the first step's window and trend reach back to.
    """

    hops: Singles
    means: Singles
    level: Singles
    delayed: Singles

    def span(self, start: int, steps: int) -> "NetworkInputs":
        whole = len(self.level)
        return NetworkInputs(*(part[start : start + steps + len(part) - whole] for part in self))


class Carried(NamedTuple):
    """The state that goes on from one chunk to the next, `[streams, ...]`."""

    first: Any
    memory: Any
    second: Any
    tail: Any


class Outputs(NamedTuple):
    """`y` and each hop's error `estimate` are in mV. `seen` is what that is made from."""

    y: Array
    estimate: Array | None
    seen: Array
    scores: Array


def weights_of(stage: Gru) -> Weights:
    arrays = {name: a for name, a in stage.parts()[1].items() if name != "smoothing"}
    return {name: np.atleast_2d(a).astype(np.float32) for name, a in arrays.items()}


def with_weights(stage: Gru, weights: Weights) -> Gru:
    arrays: Weights = {n: np.asarray(a[0] if "bias" in n else a) for n, a in weights.items()}
    return replace(stage, **arrays)


def mapped(w: Weights, maps: RateMaps) -> Weights:
    """`rates.gru.resampled`, for the gradient to pass through."""
    encoder, trend, outputs = maps
    masks = w["decoder"].shape[1]
    return w | {
        "encoder": w["encoder"] @ encoder,
        "trend": w["trend"] @ trend,
        "head": jnp.vstack([w["head"][:masks], outputs @ w["head"][masks:]]),
        "head_bias": _join(w["head_bias"][:, :masks], w["head_bias"][:, masks:] @ outputs.T),
        "decoder": outputs @ w["decoder"],
    }


def inputs_of(stage: Gru, x: Floats) -> NetworkInputs:
    """From the start of `[streams, samples]`."""
    x = x.astype(np.float32)
    hops, delayed = x.reshape(len(x), -1, stage.hop), np.zeros_like(x)
    delayed[:, stage.delay :] = x[:, : x.shape[1] - stage.delay]
    if stage.smoothing is not None:
        delayed = np.array([np.convolve(each, stage.smoothing, "same") for each in delayed])

    def by_step(values: Floats, history: int = 0) -> Singles:
        values = values.reshape(*hops.shape[:2], -1)
        result = np.zeros((history + hops.shape[1], len(x), values.shape[2]), np.float32)
        result[history:] = values.transpose(1, 0, 2)
        return result

    return NetworkInputs(
        by_step(hops, (stage.window - 1) // stage.hop),
        by_step(hops @ np.full(stage.hop, 1 / stage.hop, np.float32), stage.trend_hops - 1),
        by_step(levels(stage, np.zeros((2, len(x))), hops)[1]),
        by_step(delayed),
    )


def at_rest(stage: Gru, streams: int) -> Carried:
    return Carried(*(np.zeros((streams, *a.shape), np.float32) for a in stage.initial_state()[3:]))


def estimate(w: Weights, seen: Array, level: Any) -> Array:
    hidden = jnp.tanh(_dense(w, "error_hidden", seen))
    error: Array = LARGEST_ERROR * level * jax.nn.sigmoid(_dense(w, "error_out", hidden))
    return error


def forward(
    layout: Layout, w: Weights, carried: Carried, inputs: NetworkInputs
) -> tuple[Outputs, Carried]:
    """The outputs, and the state after them. See `Gru` for the equations."""
    slots, masks, level = carried.memory.shape[1], w["decoder"].shape[1], inputs.level

    windows, trends = _windows(inputs, w["encoder"].shape[1], w["trend"].shape[1])
    features = _clip(_join(windows @ w["encoder"].T, trends @ w["trend"].T))
    first = _layer(w, "first", jnp.tanh(jnp.abs(features + w["feature_bias"])), carried.first)
    scores, gate, rest = jnp.split(_clip(_dense(w, "address", first)), [slots, slots + 1], axis=-1)
    if layout.corrects_surprise:
        value = _clip((jax.nn.sigmoid(rest) * features) @ w["value"].T)
    else:
        value = _clip(_clip(features @ w["value"].T) + rest)
    written = jax.nn.sigmoid(gate) * _join(value, jnp.ones_like(gate))
    memory, read = _recall(carried.memory, _keys(scores), written, layout.slot_decay_bits)
    read /= read[..., -1:] + EMPTY_SLOT
    recalled, filled = read[..., :-1], read[..., -1:]
    if layout.corrects_surprise:
        shown = features
        surprise = masked = _clip(filled * value - recalled)
    else:
        shown, surprise, masked = recalled, value - recalled, recalled
    seen = _join(first, jnp.tanh(shown), jnp.tanh(2 * surprise))
    second = _layer(w, "second", seen, carried.second)
    head = _dense(w, "head", second)
    kept = jax.nn.sigmoid(head[..., :masks]) * _join(features, masked)
    correction = level * _clip(_clip(kept @ w["decoder"].T) + _clip(head[..., masks:]))

    hop, fade = inputs.delayed.shape[2], fade_out(layout.overlap).astype(np.float32)
    tails = jnp.concatenate([carried.tail[None], correction[..., hop:]])
    earlier = jnp.pad(fade * tails[:-1], ((0, 0), (0, 0), (0, hop - layout.overlap)))
    y = inputs.delayed + earlier + (1 - np.pad(fade, (0, hop - len(fade)))) * correction[..., :hop]
    seen = _join(seen, second)
    error = estimate(w, seen, level) if "error_out" in w else None
    outputs = Outputs(jnp.asarray(y), error, seen, scores)
    return outputs, Carried(first[-1], memory, second[-1], tails[-1])


def _dense(w: Weights, name: str, x: Array) -> Array:
    result: Array = x @ w[name].T + w[f"{name}_bias"]
    return result


def _layer(w: Weights, name: str, x: Array, start: Array) -> Array:
    """A GRU layer's state after each step of `x`."""
    from_inputs, recurrent = jnp.split(w[name], [x.shape[-1]], axis=1)
    to_gates, to_candidates = jnp.split(recurrent.T, [2 * start.shape[1]], axis=1)
    return recur(x @ from_inputs.T + w[f"{name}_bias"], start, to_gates, to_candidates)


def _windows(inputs: NetworkInputs, window: int, trend_hops: int) -> tuple[Array, Array]:
    """What the encoder and the trend see at each step, in levels."""
    steps, gain, means = len(inputs.level), 1 / inputs.level, inputs.means[..., 0].T
    shifts = range(len(inputs.hops) - steps + 1)
    windows = _join(*(inputs.hops[shift : shift + steps] for shift in shifts))[..., -window:]
    trends = jax.vmap(lambda step: jax.lax.dynamic_slice_in_dim(means, step, trend_hops, 1))(
        jnp.arange(steps)
    )
    return jnp.clip(windows * gain, -LIMIT, LIMIT), jnp.clip(trends * gain, -LIMIT, LIMIT)


def _clip(x: Array) -> Array:
    return jnp.where(jnp.abs(x) < LIMIT, x, LIMIT * jnp.sign(x))


def _join(*parts: Any) -> Array:
    return jnp.concatenate(parts, axis=-1)


def _keys(scores: Array) -> Array:
    near = jax.nn.relu(1 + (scores - scores.max(axis=-1, keepdims=True)) / KEY_REACH) ** 8
    return near / near.sum(axis=-1, keepdims=True)


def _recall(memory: Array, keys: Array, written: Array, decay_bits: int) -> tuple[Array, Array]:
    """The memory is linear in what was written, so all steps are read by one matrix product."""
    keys, written = keys.transpose(1, 0, 2), written.transpose(1, 0, 2)
    steps = np.arange(keys.shape[1])
    fading = ((1 - 2.0**-decay_bits) ** np.arange(len(steps) + 1)).astype(np.float32)
    between = np.tril(fading[np.abs(steps[:, None] - steps - 1)], -1)
    read = (keys @ keys.mT * between) @ written + keys @ memory * fading[:-1, None]
    memory = fading[-1] * memory + keys.mT @ (written * fading[-2::-1, None])
    return memory, read.transpose(1, 0, 2)
