"""The GRU stage in integers. Signals are Q11 multiples of the level; states and gates are Q15."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgeecg.export.fixed import dense, tanh
from edgeecg.export.fixed.base import (
    Buffer,
    Coefficient,
    Coefficients,
    FixedStage,
    Kernel,
    Table,
    rounded,
    saturate,
    shift_rounded,
)
from edgeecg.export.fixed.dense import Dense, padded
from edgeecg.signals.arrays import Floats, Ints
from edgeecg.signals.denoiser import Output
from edgeecg.stages import gru
from edgeecg.stages.base import State, slide
from edgeecg.stages.gru import Gru

Q11, Q14, Q15 = 2.0**-11, 2.0**-14, 2.0**-15
ONE = 1 << 11
ERROR_LAYERS = ("error_hidden", "error_out")


@dataclass(frozen=True, eq=False)
class FixedGru(FixedStage):
    """Spreads are in counts, summed over a hop. The level has 4 fractional bits.

    `fade_out` is Q15. `smoothing` is Q14, from the middle tap outwards.
    """

    kind = "gru"

    stage: Gru
    layers: Mapping[str, Dense]
    feature_bias: Ints
    per_hop: int
    spread_floor: int
    spread_cap: int
    prior_spread: int
    fade_out: Ints
    smoothing: Ints | None

    @property
    def estimates_error(self) -> bool:
        return self.stage.estimates_error

    def initial_state(self) -> State:
        return tuple(part.astype(np.int64) for part in self.stage.initial_state())

    def run(self, state: State, x: Ints) -> tuple[State, Ints]:
        return self._steps(state, x)[:2]

    def process(self, state: State, x: Ints) -> tuple[State, Output]:
        state, y, error = self._steps(state, x)
        return state, Output(y, error if self.estimates_error else None)

    def _steps(self, state: State, x: Ints) -> tuple[State, Ints, Ints]:
        samples, means, sums, h, memory, g, tail = state
        stage, layers = self.stage, self.layers
        hops = x.reshape(-1, stage.hop)
        samples, joined = slide(samples, x)
        windows = sliding_window_view(joined, stage.window)[:: stage.hop]
        mean = saturate(shift_rounded(4 * hops.sum(axis=1) * self.per_hop >> 16, 1))
        means, joined = slide(means, mean)
        trends = sliding_window_view(joined, stage.trend_hops)
        spreads = np.abs(hops - mean[:, None]).sum(axis=1)
        if stage.settling_bits:
            spreads = np.maximum(spreads - (np.abs(mean) * stage.hop >> stage.settling_bits), 0)
        sums, level = self._levels(sums, spreads)

        gain = (1 << 31) // level
        fast, slow = saturate(gain * windows >> 16), saturate(gain * trends >> 16)
        features = np.hstack([layers["encoder"](fast), layers["trend"](slow)])
        sizes = tanh.tanh(saturate(2 * np.abs(features + self.feature_bias)))
        first = recur(h, sizes, layers["first_gates"], layers["first_candidates"])

        scores, gate, rest = np.split(layers["address"](first), [stage.slots, stage.slots + 1], 1)
        if stage.corrects_surprise:
            value = layers["value"](_masked(rest, features))
        else:
            value = saturate(layers["value"](features) + rest)
        keys, gate = _keys(scores), tanh.sigmoid(gate)
        memory, recalled, filled = _recall(memory, keys, gate, value, stage.slot_decay_bits)

        if stage.corrects_surprise:
            shown = features
            surprise = masked = saturate(shift_rounded(filled * value, 15) - recalled)
        else:
            shown, surprise, masked = recalled, value - recalled, recalled
        seen = np.hstack([first, tanh.tanh(saturate(2 * shown)), tanh.tanh(saturate(4 * surprise))])
        second = recur(g, seen, layers["second_gates"], layers["second_candidates"])
        masks, direct = np.split(layers["head"](second), [-len(stage.decoder)], axis=1)
        kept = _masked(masks, np.hstack([features, masked]))
        change = saturate(layers["decoder"](kept) + direct)
        correction = 32 * level * change >> 16  # In counts, with 4 fractional bits.

        tails = np.vstack([tail, correction[:, stage.hop :]])
        shared = correction[:, : len(tail)]
        shared += 2 * (tails[:-1] - shared) * self.fade_out >> 16
        y = saturate(shift_rounded(self._delayed(windows) + correction[:, : stage.hop], 4))
        error = self._error(np.hstack([seen, second]), level)
        state = samples, means, sums, first[-1].copy(), memory, second[-1].copy(), tails[-1].copy()
        return state, y.ravel(), np.repeat(error, stage.hop)

    def _delayed(self, windows: Ints) -> Ints:
        """With 4 fractional bits."""
        if self.smoothing is None:
            return 16 * windows[:, self.stage.centre]
        # Sums under 2^31 are exact in float64.
        return rounded(windows @ np.rint(self.stage.delay_matrix() / Q14)) >> 10

    def _error(self, seen: Ints, level: Ints) -> Ints:
        """In counts: 2 · level · sigmoid, less the level's 4 and the sigmoid's 15 fraction bits."""
        if not self.estimates_error:
            return np.zeros_like(level)
        hidden = tanh.tanh(self.layers["error_hidden"](seen))
        share = tanh.sigmoid(self.layers["error_out"](hidden))
        return np.minimum(shift_rounded(level * share >> 16, 2), 65535)

    def _levels(self, sums: Ints, spreads: Ints) -> tuple[Ints, Ints]:
        (total, count), levels = sums.tolist(), []
        for spread in np.minimum(spreads, self.spread_cap).tolist():
            floor, counted = self.spread_floor, 256
            if self.stage.holds_level and spread < floor:
                floor, counted = spread, (spread << 8) // floor
            total += spread + floor - ((total + 128) >> gru.LEVEL_DECAY_BITS)
            count += counted - (count >> gru.LEVEL_DECAY_BITS)
            weight = (count + 256 * gru.PRIOR_STEPS) * self.stage.hop
            levels.append(max(((total + self.prior_spread) << 16) // weight, 2))
        return np.array([total, count]), np.array(levels)[:, None]

    def _parameters(self) -> dict[str, int]:
        return {
            "hop": self.stage.hop,
            "delay": self.stage.delay,
            "slots": self.stage.slots,
            "per_hop": self.per_hop,
            "spread_floor": self.spread_floor,
            "spread_cap": self.spread_cap,
            "prior_spread": self.prior_spread,
        }

    def _options(self) -> dict[str, int]:
        """Only those in use: a model's hash covers its constants, and must never change."""
        stage = self.stage
        options = {
            "overlap": stage.overlap_samples,
            "slot_decay_bits": 0 if stage.slot_decay_bits == 9 else stage.slot_decay_bits,
            "settling_bits": stage.settling_bits,
            "holds_level": int(stage.holds_level),
            "smoothing_reach": 0 if self.smoothing is None else len(self.smoothing) - 1,
            "corrects_surprise": int(stage.corrects_surprise),
        }
        return {name: value for name, value in options.items() if value}

    def _tables(self) -> dict[str, Coefficient]:
        """The same goes for these."""
        tables = {}
        if len(self.fade_out):
            tables["fade_out"] = Coefficient(self.fade_out, 16, Q15, "[sample of the overlap]")
        if self.smoothing is not None:
            tables["smoothing"] = Coefficient(self.smoothing, 16, Q14, "[distance from the middle]")
        return tables

    def kernel(self) -> Kernel:
        stage = self.stage
        linear = len(self.feature_bias) + stage.values
        widest = max(
            stage.window,
            stage.trend_hops,
            len(stage.address),
            len(stage.head),
            2 * max(stage.units),
        )
        layers = {name: layer.constants() for name, layer in self.layers.items()}
        error_layers = {name: layers.pop(name) for name in ERROR_LAYERS if name in layers}
        outputs = max(*stage.units, stage.values, len(stage.decoder))
        return Kernel(
            {
                **layers,
                "feature_bias": Table("int16_t", self.feature_bias),
                **self._parameters(),
                **self._options(),
                **{name: Table("int16_t", each.values) for name, each in self._tables().items()},
                **error_layers,
            },
            state=(
                Buffer("window", "int16_t", stage.window),
                Buffer("means", "int16_t", stage.trend_hops),
                Buffer("sums", "uint32_t", 2),
                Buffer("seen", "int16_t", len(self.feature_bias) + stage.second.shape[1]),
                Buffer("memory", "int32_t", stage.slots * (stage.values + 1)),
                Buffer("tail", "int32_t", max(stage.overlap_samples, 1)),
                Buffer("error", "uint16_t", 1),
            ),
            scratch=(
                Buffer("linear", "int16_t", linear),
                Buffer("a", "int16_t", padded(widest)),
                Buffer("b", "int16_t", padded(outputs)),
            ),
            error_state="error" if self.estimates_error else None,
        )

    def coefficients(self) -> Coefficients:
        arrays = {"feature_bias": Coefficient(self.feature_bias, 16, Q11, "[feature]")}
        for name, layer in self.layers.items():
            arrays |= layer.coefficients(name)
        return Coefficients(
            "eecg_gru.h of the C export gives the steps. A GRU's gates are its update gates, then "
            f"its reset gates. {dense.ARITHMETIC}. {tanh.ARITHMETIC}.",
            arrays | self._tables() | tanh.COEFFICIENTS,
            self._parameters()
            | self._options()
            | {f"{name}_shift": each.shift for name, each in self.layers.items()},
        )


def recur(h: Ints, x: Ints, gates: Dense, candidates: Dense) -> Ints:
    """A GRU layer's state after each row of `x`, from the state `h`."""
    units = len(h)
    to_gates, to_candidates = gates.transposed[-units:], candidates.transposed[-units:]
    drives = x @ gates.transposed[:-units], x @ candidates.transposed[:-units]
    states = np.empty((len(x), units), np.int64)
    for step, (gate_drive, candidate_drive) in enumerate(zip(*drives, strict=True)):
        opened = tanh.sigmoid(gates.scaled(gate_drive + h @ to_gates))
        faded = opened[units:] * h >> 15
        candidate = tanh.tanh(candidates.scaled(candidate_drive + faded @ to_candidates))
        states[step] = h = candidate + ((opened[:units] * (h - candidate) + (1 << 14)) >> 15)
    return states


def _masked(masks: Ints, x: Ints) -> Ints:
    return shift_rounded(tanh.sigmoid(masks) * x, 15)


def _keys(scores: Ints) -> Ints:
    """Q15, adding up to just under 1."""
    near = 2 * np.maximum(8 * ONE + scores - scores.max(axis=1, keepdims=True), 0)
    for _ in range(3):
        near = shift_rounded(near * near, 15)
    keys: Ints = near * (((1 << 31) - 1) // near.sum(axis=1, keepdims=True)) >> 16
    return keys


def _recall(
    memory: Ints, keys: Ints, gate: Ints, values: Ints, decay_bits: int
) -> tuple[Ints, Ints, Ints]:
    """The memory, what was recalled, and in Q15 how full its slots were.

    The memory is in Q17. It takes at most 2^9 values of 2^21, so it fits 32 bits.
    """
    written = gate * np.hstack([values, np.full_like(gate, ONE)]) >> 8
    read = np.empty_like(written)
    for step, key in enumerate(keys[..., None]):
        read[step] = (memory * key >> 16).sum(axis=0)
        memory = memory - (memory >> decay_bits) + (written[step] * key >> 16)
    inverse = (1 << 43) // (read[:, -1:] + round(gru.EMPTY_SLOT * 2**16))
    return memory, saturate(read[:, :-1] * inverse >> 32), read[:, -1:] * inverse >> 28


def quantise(stage: Gru, mv_per_count: float) -> FixedGru:
    def spread(mv: float) -> int:
        return min(round(mv / mv_per_count * stage.hop), 65535 * stage.hop)

    def recurrent(name: str, weights: Floats, bias: Floats) -> dict[str, Dense]:
        split = len(weights) // 3 * 2
        return {
            f"{name}_gates": Dense.of(weights[:split], bias[:split], Q15, Q11),
            f"{name}_candidates": Dense.of(weights[split:], bias[split:], Q15, tanh.INPUT_UNIT),
        }

    layers = {
        "encoder": Dense.of(stage.encoder, None, Q11, Q11),
        "trend": Dense.of(stage.trend, None, Q11, Q11),
        **recurrent("first", stage.first, stage.first_bias),
        "address": Dense.of(stage.address, stage.address_bias, Q15, Q11),
        "value": Dense.of(stage.value, None, Q11, Q11),
        **recurrent("second", stage.second, stage.second_bias),
        "head": Dense.of(stage.head, stage.head_bias, Q15, Q11),
        "decoder": Dense.of(stage.decoder, None, Q11, Q11),
    }
    units = tanh.INPUT_UNIT, Q11
    for name, layer, unit in zip(ERROR_LAYERS, stage.error_layers, units, strict=False):
        layers[name] = Dense.of(*layer, Q15, unit)
    taps = stage.smoothing
    return FixedGru(
        stage,
        layers,
        saturate(rounded(stage.feature_bias / Q11)),
        per_hop=round(2**15 / stage.hop),
        spread_floor=spread(gru.SPREAD_FLOOR_MV),
        spread_cap=spread(gru.SPREAD_CAP_MV),
        prior_spread=spread(gru.PRIOR_STEPS * gru.PRIOR_SPREAD_MV),
        fade_out=saturate(rounded(gru.fade_out(stage.overlap_samples) / Q15)),
        smoothing=None if taps is None else rounded(taps[len(taps) // 2 :] / Q14),
    )
