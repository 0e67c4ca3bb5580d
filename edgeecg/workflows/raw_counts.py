"""Making a network that keeps DC fit for an ADC's raw counts, which lie on an unknown offset."""

from dataclasses import replace

from edgeecg.errors import warn
from edgeecg.model import Model
from edgeecg.stages.biquad import Biquad
from edgeecg.stages.network import Network

# The highest cutoff that leaves the ST level alone.
HIGHPASS_HZ = 0.05


def for_raw_counts(model: Model, adc_bits: int | None) -> Model:
    """An imported network gets a high-pass ahead of it. Any other model is as it was."""
    if adc_bits is None or model.blocks_dc or not isinstance(model.stages[0], Network):
        return model
    warn(
        f"{model.name} keeps DC, and raw counts lie on an unknown offset, so a {HIGHPASS_HZ:g} Hz "
        f"high-pass was put ahead of it. "
        f"Judge that chain with fidelity --front-end-high-pass {HIGHPASS_HZ:g}."
    )
    return replace(model, stages=[Biquad.highpass(HIGHPASS_HZ, model.fs), *model.stages])
