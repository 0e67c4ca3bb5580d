"""A recurrent denoiser: two GRU layers around a memory of the patient's last few beats."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output
from edgeecg.stages.base import Stage, State, since, slide

MAX_SIZE = 512
MAX_HOP = 96

LIMIT = 16.0
"""Signals inside the stage are clipped here, as they are on a device."""

LEVEL_DECAY_BITS = 8
LEVEL_PER_SPREAD = 16
SPREAD_FLOOR_MV, SPREAD_CAP_MV = 0.003, 1.0
PRIOR_SPREAD_MV, PRIOR_STEPS = 0.04, 4

KEY_REACH = 8.0
EMPTY_SLOT = 0.125

LARGEST_ERROR = 2.0
"""The most that the error estimate can be, in levels."""

_STEPS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class Gru(Stage):
    """Each hop, with x the latest window and m the means of the latest hops, oldest first:

        s = the signal's level over the last 256 hops or so (see `levels`)
        f = [encoder · x / s,  trend · m / s]
        h = GRU₁(tanh |f + feature_bias|)
        scores, gate, fix = address · h + address_bias
        v = value · f + fix                     this hop, as it will be remembered
        r = what was remembered of hops with similar scores
        u = [h, tanh r, tanh 2(v − r)]
        g = GRU₂(u)
        masks, direct = head · g + head_bias
        c = s · (decoder · (sigmoid(masks) ⊙ [f, r]) + direct)
        y = delayed x + c
        error = 2 s · sigmoid(error_out · tanh(error_hidden · [u, g] + its bias) + its bias)

    The scores share each hop out among the memory's slots, and a slot keeps a mean of the v written
    to it, which fades by 2^-slot_decay_bits a step. Slots come to stand for phases of the beat, so
    r is an average of recent beats. It reaches the output only through the masks.

    With `corrects_surprise`, the memory is used in another way:

        scores, gate, choice = address · h + address_bias
        v = value · (sigmoid(choice) ⊙ f)       which can follow where the beat lies in the hop
        e = v − r                               fading to 0 where the slots are empty
        u = [h, tanh f, tanh 2e]

    and the masks are on [f, e]. What repeats with the beat leaves no surprise e to be corrected.

    c runs `overlap_samples` beyond the hop, and is cross-faded with the next step's over those, so
    that the output has no steps between hops. `smoothing` is a symmetric FIR for the delayed x: it
    takes out the band above what the encoder sees.

    A GRU's rows are its update gates, reset gates and candidates. Its columns are its inputs, then
    its state, which the candidates see through the reset gates.
    """

    kind = "gru"
    since_format = 1

    encoder: Floats
    trend: Floats
    feature_bias: Floats
    first: Floats
    first_bias: Floats
    address: Floats
    address_bias: Floats
    value: Floats
    second: Floats
    second_bias: Floats
    head: Floats
    head_bias: Floats
    decoder: Floats
    delay_samples: int
    overlap_samples: int = since(2, 0)
    slot_decay_bits: int = since(2, 9)
    settling_bits: int = since(2, 0)
    holds_level: bool = since(2, False)
    smoothing: Floats | None = since(2, None)
    error_hidden: Floats | None = since(2, None)
    error_hidden_bias: Floats | None = since(2, None)
    error_out: Floats | None = since(2, None)
    error_out_bias: Floats | None = since(2, None)
    corrects_surprise: bool = since(2, False)

    def __post_init__(self) -> None:
        for field in ("encoder", "trend", "first", "second", "address"):
            self.check_array(field, None, None)
        features = len(self.encoder) + len(self.trend)
        for flag in ("holds_level", "corrects_surprise"):
            self.require(isinstance(getattr(self, flag), bool), f"{flag} must be true or false")
        self.check_array("value", None, features)
        self.check_array("decoder", None, features + self.values)
        first, second = self.units
        sizes = (*self.encoder.shape, *self.trend.shape, first, second, self.values)
        self.require(
            all(size % 4 == 0 and size <= MAX_SIZE for size in sizes),
            f"its sizes {sizes} must be multiples of 4, up to {MAX_SIZE}",
        )
        self.require(1 <= self.slots <= MAX_SIZE, f"it needs from 1 to {MAX_SIZE} slots")
        self.check_int("overlap_samples", 0, len(self.decoder) // 2)
        self.require(
            2 <= self.hop <= min(MAX_HOP, self.window),
            f"its hop is {self.hop}, but must be from 2 to {min(MAX_HOP, self.window)}",
        )
        self.check_array("feature_bias", features)
        for layer, units, inputs in (
            ("first", first, features),
            ("second", second, first + self.shown + self.values),
        ):
            self.check_array(layer, 3 * units, inputs + units)
            self.check_array(f"{layer}_bias", 3 * units)
        self.check_array("address", None, first)
        self.check_array("address_bias", len(self.address))
        self.check_array("head", features + self.values + len(self.decoder), second)
        self.check_array("head_bias", len(self.head))
        self.check_int("delay_samples", 0, self.window - self.hop)
        self.check_int("slot_decay_bits", 1, 9)
        self.check_int("settling_bits", 0, 15)
        self._check_smoothing()
        self._check_error_layers()

    def _check_smoothing(self) -> None:
        if self.smoothing is not None:
            self.check_array("smoothing", None)
            self.require(
                len(self.smoothing) % 2 == 1
                and len(self.smoothing) // 2 <= min(self.delay, self.centre.start)
                and np.array_equal(self.smoothing, self.smoothing[::-1])
                and np.abs(self.smoothing).sum() < 3.9
                and np.abs(self.smoothing).max() < 1.9,
                "its smoothing must be symmetric, odd in length, within the window and near unity",
            )

    def _check_error_layers(self) -> None:
        arrays = self.error_hidden, self.error_hidden_bias, self.error_out, self.error_out_bias
        if any(array is not None for array in arrays):
            self.check_array("error_hidden", None, self.second.shape[1])
            hidden = len(np.asarray(self.error_hidden))
            self.require(
                hidden % 4 == 0 and hidden <= self.units[1],
                "its error layer's size must be a multiple of 4, up to that of its second GRU",
            )
            self.check_array("error_hidden_bias", hidden)
            self.check_array("error_out", 1, hidden)
            self.check_array("error_out_bias", 1)

    @property
    def hop(self) -> int:
        return len(self.decoder) - self.overlap_samples

    @property
    def delay(self) -> int:
        return self.delay_samples

    @property
    def estimates_error(self) -> bool:
        return self.error_hidden is not None

    @property
    def error_layers(self) -> list[tuple[Floats, Floats]]:
        """The weights and biases of the error estimate's two layers, or none."""
        layers = (self.error_hidden, self.error_hidden_bias), (self.error_out, self.error_out_bias)
        return [(w, bias) for w, bias in layers if w is not None and bias is not None]

    @property
    def window(self) -> int:
        return int(self.encoder.shape[1])

    @property
    def trend_hops(self) -> int:
        return int(self.trend.shape[1])

    @property
    def units(self) -> tuple[int, int]:
        return len(self.first) // 3, len(self.second) // 3

    @property
    def values(self) -> int:
        return len(self.value)

    @property
    def shown(self) -> int:
        """The size of the middle part of u, and of the last part of the address."""
        return self.value.shape[1] if self.corrects_surprise else self.values

    @property
    def slots(self) -> int:
        return len(self.address) - 1 - self.shown

    @property
    def centre(self) -> slice:
        """The part of the window that a step's outputs belong to."""
        return slice(self.window - self.delay - self.hop, self.window - self.delay)

    @property
    def multiplies(self) -> int:
        """Multiply-accumulates in one step: each weight once, and the memory read and written."""
        weights = sum(array.size for array in self.parts()[1].values() if array.ndim == 2)
        smoothing = 0 if self.smoothing is None else self.hop * (len(self.smoothing) // 2 + 1)
        return weights + smoothing + 2 * self.slots * (self.values + 1)

    def initial_state(self) -> State:
        """Samples, hop means, the level's sums, h, the memory, g, and the last c's overlap."""
        histories = np.zeros(self.window - self.hop), np.zeros(self.trend_hops - 1)
        h, g = map(np.zeros, self.units)
        memory = np.zeros((self.slots, self.values + 1))
        return *histories, np.zeros(2), h, memory, g, np.zeros(self.overlap_samples)

    def run(self, state: State, x: Floats) -> tuple[State, Floats]:
        return self._run(state, x)[:2]

    def process(self, state: State, x: Floats) -> tuple[State, Output]:
        state, y, error = self._run(state, x)
        return state, Output(y, error if self.estimates_error else None)

    def _run(self, state: State, x: Floats) -> tuple[State, Floats, Floats]:
        (y, error), size = np.empty((2, len(x))), _STEPS_AT_ONCE * self.hop
        for start in range(0, len(x), size):
            span = slice(start, start + size)
            state, y[span], error[span] = self._steps(state, x[span])
        return state, y, error

    def _steps(self, state: State, x: Floats) -> tuple[State, Floats, Floats]:
        samples, means, sums, h, memory, g, tail = state
        hops = x.reshape(-1, self.hop)
        samples, joined = slide(samples, x)
        windows = sliding_window_view(joined, self.window)[:: self.hop]
        means, joined = slide(means, hops.mean(axis=1))
        trends = sliding_window_view(joined, self.trend_hops)
        sums, level = levels(self, sums, hops)
        level = level[:, None]

        parts = _clip(windows / level) @ self.encoder.T, _clip(trends / level) @ self.trend.T
        features = _clip(np.hstack(parts))
        sizes = np.tanh(np.abs(features + self.feature_bias))
        first = _recur(h, sizes, self.first, self.first_bias)

        address = _clip(first @ self.address.T + self.address_bias)
        scores, gate, rest = np.split(address, [self.slots, self.slots + 1], axis=1)
        if self.corrects_surprise:
            value = _clip((_sigmoid(rest) * features) @ self.value.T)
        else:
            value = _clip(_clip(features @ self.value.T) + rest)
        decay = 1 - 2.0**-self.slot_decay_bits
        memory, read = _recall(memory, _keys(scores), _sigmoid(gate), value, decay)
        recalled, filled = read[:, :-1], read[:, -1:]

        if self.corrects_surprise:
            shown = features
            surprise = masked = _clip(filled * value - recalled)
        else:
            shown, surprise, masked = recalled, value - recalled, recalled
        seen = np.hstack([first, np.tanh(shown), np.tanh(2 * surprise)])
        second = _recur(g, seen, self.second, self.second_bias)
        head = _clip(second @ self.head.T + self.head_bias)
        masks, direct = np.split(head, [-len(self.decoder)], axis=1)
        kept = _sigmoid(masks) * np.hstack([features, masked])
        correction = level * _clip(_clip(kept @ self.decoder.T) + direct)

        tails = np.vstack([tail, correction[:, self.hop :]])
        shared = correction[:, : self.overlap_samples]
        shared += fade_out(self.overlap_samples) * (tails[:-1] - shared)
        y = self._delayed(windows) + correction[:, : self.hop]
        error = level * self._error(np.hstack([seen, second]))
        state = samples, means, sums, first[-1].copy(), memory, second[-1].copy(), tails[-1].copy()
        return state, y.ravel(), np.repeat(error, self.hop)

    def _delayed(self, windows: Floats) -> Floats:
        if self.smoothing is None:
            return windows[:, self.centre]
        return windows @ self.delay_matrix()

    def delay_matrix(self) -> Floats:
        """`[window, hop]`: takes a window to its delayed, smoothed samples."""
        taps = np.ones(1) if self.smoothing is None else self.smoothing
        matrix, first = np.zeros((self.window, self.hop)), self.centre.start - len(taps) // 2
        for column in range(self.hop):
            matrix[first + column : first + column + len(taps), column] = taps
        return matrix

    def _error(self, seen: Floats) -> Floats:
        if not self.estimates_error:
            return np.zeros((len(seen), 1))
        (hidden, hidden_bias), (out, out_bias) = self.error_layers
        logit = np.tanh(seen @ hidden.T + hidden_bias) @ out.T + out_bias
        return LARGEST_ERROR * _sigmoid(_clip(logit))

    def describe(self, fs: float) -> str:
        first, second = self.units
        return f"GRU layers of {first} + {second} units with a beat memory of {self.slots} slots"


def fade_out(overlap: int) -> Floats:
    """The last step's share of each overlapping sample: a raised cosine from 1 to 0."""
    return np.cos(np.pi / 2 * (np.arange(overlap) + 0.5) / max(overlap, 1)) ** 2


def levels(stage: Gru, sums: Floats, hops: Floats) -> tuple[Floats, Floats]:
    """Two fading sums `[2, ...]` after `hops` `[..., steps, hop]`, and each step's level in mV.

    A hop's spread is its mean distance from its own mean, which wander hardly moves. The level
    follows a fading mean of that, which starts from a typical ECG's.

    A high-pass that is settling after a step has a spread in proportion to its mean. Unless
    `settling_bits` is 0, |mean| / 2^settling_bits is taken off, so a step does not raise the level.
    With `holds_level`, a hop counts only as far as its spread reaches the floor, so a lead-off rail
    does not lower it.
    """
    from scipy.signal import lfilter

    average = np.full(hops.shape[-1], 1 / hops.shape[-1], hops.dtype)
    mean = hops @ average
    spread = np.abs(hops - mean[..., None]) @ average
    if stage.settling_bits:
        spread = np.maximum(spread - np.abs(mean) / 2**stage.settling_bits, 0)
    counted = np.minimum(spread / SPREAD_FLOOR_MV, 1) if stage.holds_level else np.ones_like(spread)
    terms = np.stack([np.minimum(spread, SPREAD_CAP_MV) + SPREAD_FLOOR_MV * counted, counted])
    terms = terms.astype(np.float64)
    decay = 1 - 2.0**-LEVEL_DECAY_BITS
    (total, count), _ = lfilter([1], [1, -decay], terms, zi=decay * sums[..., None])
    level = LEVEL_PER_SPREAD * (total + PRIOR_STEPS * PRIOR_SPREAD_MV) / (count + PRIOR_STEPS)
    return np.array([total[..., -1], count[..., -1]]), level


def _clip(x: Floats) -> Floats:
    return np.clip(x, -LIMIT, LIMIT)


def _sigmoid(x: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * x)


def _recur(h: Floats, x: Floats, weights: Floats, bias: Floats) -> Floats:
    """A GRU layer's state after each row of `x`, from the state `h`."""
    units = len(h)
    to_gates, to_candidates = np.split(weights[:, -units:].copy(), [2 * units])
    states = np.empty((len(x), units))
    for step, drive in enumerate(x @ weights[:, :-units].T + bias):
        gates = _sigmoid(drive[: 2 * units] + to_gates @ h)
        candidate = np.tanh(drive[2 * units :] + to_candidates @ (gates[units:] * h))
        states[step] = h = candidate + gates[:units] * (h - candidate)
    return states


def _keys(scores: Floats) -> Floats:
    """A softmax, with (1 + d / 8)⁸ for exp(d): a device gets that from three squarings."""
    near = np.maximum(1 + (scores - scores.max(axis=1, keepdims=True)) / KEY_REACH, 0) ** 8
    keys: Floats = near / near.sum(axis=1, keepdims=True)
    return keys


def _recall(
    memory: Floats, keys: Floats, gate: Floats, values: Floats, decay: float
) -> tuple[Floats, Floats]:
    """Read, then write, at each step. A slot's last column counts how much was written to it.

    So the last column of what is read goes from 0 for empty slots towards 1 for full ones.
    """
    written = gate * np.hstack([values, np.ones_like(gate)])
    read = np.empty_like(written)
    for step, key in enumerate(keys):
        read[step] = key @ memory
        memory = decay * memory + key[:, None] * written[step]
    return memory, read / (read[:, -1:] + EMPTY_SLOT)
