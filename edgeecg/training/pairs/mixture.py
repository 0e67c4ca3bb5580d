"""How often each kind of training example is drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mixture:
    """The shares of pairs whose second example is a twin of the first, by what the twin adds.

    `change_in_noise`, `change_in_clean`: a change in the heart, which must come through.
    `step_or_rail`: a disturbance, which must be forgotten.
    `opposite_hum`: the first example's hum with the other sign, which must make no difference.
    `wide_beats`: ventricular beats, which must keep their height in any noise.

    The remaining pairs are two unrelated examples.
    """

    change_in_noise: float = 0.0
    change_in_clean: float = 0.0
    step_or_rail: float = 0.0
    opposite_hum: float = 0.0
    wide_beats: float = 0.0
