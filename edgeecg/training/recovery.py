"""How well trained stages keep the law that a model recovers from a full-scale step in 3 s."""

from collections.abc import Sequence

import numpy as np

from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import FULL_SCALE_MV
from edgeecg.stages.base import Stage
from edgeecg.training.pieces import aligned

RECOVERY_S = 3.0
RECOVERED_MV = 0.1


def step_residue_mv(stages: Sequence[Stage], ecg: Floats, fs: float) -> float:
    """The most that a step from rail to rail still changes the output, from 3 s after it on.

    It is tried under the ECG and under a flat line, where a reservoir forgets most slowly.
    """
    step, length = round(2 * fs), round((3 + RECOVERY_S) * fs)
    due = step + round(RECOVERY_S * fs) - sum(stage.delay for stage in stages)
    rails = np.where(np.arange(length) < step, -FULL_SCALE_MV, FULL_SCALE_MV)
    flat = np.abs(aligned(stages, rails))
    x = np.pad(ecg[:length], (0, max(length - len(ecg), 0)), mode="reflect")
    beating = np.abs(aligned(stages, x + rails) - aligned(stages, x))
    return float(np.maximum(flat, beating)[due:].max())
