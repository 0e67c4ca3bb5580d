"""Brings the pretrained fir, mlp, esn, hopfield and diagnostic to another rate, with no training.

Throughout, `speed` is the new rate over the old. docs/methods.md has the method and the figures.
"""

from edgeecg.errors import EdgeEcgError
from edgeecg.model.model import Model
from edgeecg.model.rates import filters, memory, mlp, reservoir
from edgeecg.stages.base import Stage
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.fir import Fir
from edgeecg.stages.median import Median
from edgeecg.stages.memory import Memory
from edgeecg.stages.mlp import Mlp
from edgeecg.stages.reservoir import Reservoir


def at_rate(model: Model, fs: float) -> Model:
    """One of those five, at `fs`. The same rate gives the same bytes on every machine."""
    fs = float(fs)
    speed = fs / model.fs
    stages: list[Stage]
    # Recursive notches follow the first stage. They are made anew, as hum does not scale.
    own = [model.stages[0], *(each for each in model.stages[1:] if not isinstance(each, Biquad))]
    has_notches = "notches_hz" in model.notes
    match own:
        case [Biquad() as front]:
            stages = [filters.highpass(front, speed)]
        case [Median() as front, Fir() as last]:
            lowpass = filters.lowpass(last, speed, model.notes["half_gain_hz"] / fs)
            stages = [
                filters.median(front, speed),
                filters.notched(lowpass, fs) if has_notches else lowpass,
            ]
        case [Biquad() as front, Mlp() as last, *smoother]:
            stages = [filters.highpass(front, speed), *mlp.at_rate(last, model.fs, fs)]
            stages += filters.hop_smoother(fs) if smoother else []
        case [Biquad() as front, Reservoir() as last]:
            stages = [filters.highpass(front, speed), reservoir.at_rate(last, model.fs, fs)]
        case [Fir() as front, Memory() as last]:
            front = filters.baseline_filter(
                filters.unnotched(front, model.fs) if has_notches else front, speed
            )
            stages = [
                filters.notched(front, fs) if has_notches else front,
                memory.at_rate(last, model.fs, fs),
            ]
        case _:
            raise EdgeEcgError(f"{model.name} runs only at {model.fs:g} Hz.")
    if width_hz := model.notes.get("notch_width_hz"):
        stages[1:1] = filters.mains_notches(fs, width_hz)
    # Its held-out score was measured at the other rate.
    notes = {key: value for key, value in model.notes.items() if key != "held_out"}
    return Model(fs, stages, model.name, notes | {"converted_from_hz": model.fs}, model.use)
