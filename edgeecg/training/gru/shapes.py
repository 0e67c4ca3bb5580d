"""The shapes that training from scratch takes, and the weights that it starts from."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from edgeecg.model.rates.gru import Framing
from edgeecg.signals.arrays import Floats
from edgeecg.stages.gru import Gru

# A 0.4 Hz high-pass that is settling has a spread of about 1/48 of its mean over a hop.
SETTLING_BITS = 5
LOWEST_BAND_HZ, BAND_GAIN, BAND_MASK_BIAS = 30.0, 3.0, -1.5


@dataclass(frozen=True)
class GruShape:
    """A memory that fades by 2^-6 a step holds about 2 s. A longer one lags a change more.

    `bands` of the features start as narrow bands, which their masks take out of the signal. From
    random weights alone, the removal of muscle noise is learned late or never.
    """

    features: int
    trends: int
    units: tuple[int, int]
    slots: int
    values: int
    error_units: int
    slot_decay_bits: int = 6
    bands: int = 0
    corrects_surprise: bool = True


PRESETS = {
    "gru": GruShape(48, 16, units=(32, 64), slots=31, values=16, error_units=12, bands=16),
    "gru-tiny": GruShape(28, 8, units=(24, 32), slots=23, values=8, error_units=8, bands=8),
}


def _bands(framing: Framing) -> Floats:
    """`[band, sample]`: orthonormal cosines over a step's outputs, from `LOWEST_BAND_HZ` up."""
    size = framing.hop + framing.overlap
    halves = np.arange(max(round(2 * size * LOWEST_BAND_HZ / framing.fs), 1), size)
    cosines: Floats = np.cos(np.pi * np.outer(halves, np.arange(size) + 0.5) / size)
    return cosines / float((size / 2) ** 0.5)


def untrained(shape: GruShape, framing: Framing, rng: Generator) -> Gru:
    """Random weights that leave the input nearly as it is."""
    features, (first, second) = shape.features + shape.trends, shape.units
    shown = features if shape.corrects_surprise else shape.values
    seen, outputs = first + shown + shape.values, framing.hop + framing.overlap

    def random(rows: int, columns: int, gain: float = 1.0) -> Floats:
        return rng.normal(0, gain / np.sqrt(columns), (rows, columns))

    def gate_biases(units: int) -> Floats:
        """Update gates start out spread, so that units remember over one step to twenty."""
        return np.concatenate([np.linspace(-1, 3, units), np.zeros(2 * units)])

    age = (np.arange(framing.trend_hops) + 0.5) / framing.trend_hops
    cosines = np.cos(np.pi * np.outer(np.arange(shape.trends), age))
    # Masks that start half open need a gain of 2 after them, and a fix should start small.
    rest, value_gain = (1.0, 2.0) if shape.corrects_surprise else (0.1, 1.0)
    address = [random(shape.slots, first, 3), random(1, first), random(shown, first, rest)]
    head = [random(features + shape.values, second), random(outputs, second, 0.02)]
    hidden, head_bias = shape.error_units, np.zeros(sum(map(len, head)))
    encoder = random(shape.features, framing.window, 1.5)
    decoder = random(outputs, features + shape.values, 0.02)
    bands = _bands(framing)[: shape.bands]
    before = framing.window - framing.delay - framing.hop
    encoder[: len(bands)] = 0
    encoder[: len(bands), before : before + outputs] = BAND_GAIN * bands
    decoder[:, : len(bands)] = -bands.T / BAND_GAIN
    head_bias[: len(bands)] = BAND_MASK_BIAS
    return Gru(
        encoder=encoder,
        trend=cosines * age * 2 / np.sqrt(framing.trend_hops),
        feature_bias=np.zeros(features),
        first=np.hstack([random(3 * first, features), random(3 * first, first, 0.8)]),
        first_bias=gate_biases(first),
        address=np.vstack(address),
        address_bias=np.zeros(sum(map(len, address))),
        value=random(shape.values, features, value_gain),
        second=np.hstack([random(3 * second, seen), random(3 * second, second, 0.8)]),
        second_bias=gate_biases(second),
        head=np.vstack(head),
        head_bias=head_bias,
        decoder=decoder,
        delay_samples=framing.delay,
        overlap_samples=framing.overlap,
        slot_decay_bits=shape.slot_decay_bits,
        settling_bits=SETTLING_BITS,
        holds_level=True,
        corrects_surprise=shape.corrects_surprise,
        error_hidden=random(hidden, seen + second) if hidden else None,
        error_hidden_bias=np.zeros(hidden) if hidden else None,
        error_out=random(1, hidden) if hidden else None,
        error_out_bias=np.array([-3.0]) if hidden else None,
    )
