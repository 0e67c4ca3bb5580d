"""The `paper` echo state network beside ReservoirPy's: the same matrices, data and RLS.

Needs `pip install reservoirpy`.
"""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from tables import parser, publish
from threadpoolctl import threadpool_limits

from edgeecg.model import Model
from edgeecg.recordings import builtin_ecg
from edgeecg.recordings.noise import add_noise
from edgeecg.signals.metrics import reference_highpass, snr_db
from edgeecg.signals.resampling import resample
from edgeecg.stages.reservoir import INPUTS_FROM_SAMPLES
from edgeecg.training.esn.reservoir import ReservoirDesign, draw_reservoir, learn_online
from edgeecg.training.pieces import TrainingPieces

FS = 250
TRAINING_SAMPLES = 10 * FS
RUNNING_SAMPLES = 60 * FS
T = TypeVar("T")


def timed(work: Callable[[], T], samples: int) -> tuple[T, str]:
    """The result, and the CPU time in µs a sample."""
    start = time.process_time()
    result = work()
    return result, f"{1e6 * (time.process_time() - start) / samples:.0f}"


def main() -> None:
    arguments = parser(__doc__).parse_args()
    import reservoirpy
    from reservoirpy.nodes import RLS, Reservoir

    ecg = builtin_ecg()
    clean = reference_highpass(resample(ecg.samples, ecg.fs, FS), FS)[:RUNNING_SAMPLES]
    noisy, taught = add_noise(clean, FS, "white", 6.0), slice(TRAINING_SAMPLES)
    design = ReservoirDesign()
    untrained = draw_reservoir(design, seed=0)

    examples = TrainingPieces(noisy[None, taught], clean[None, taught], np.ones(1), settled=0)
    stage, our_fit = timed(lambda: learn_online(design, untrained, examples), TRAINING_SAMPLES)
    model = Model(FS, [stage])
    ours, our_run = timed(lambda: model.denoise(noisy), RUNNING_SAMPLES)
    model.denoise(noisy[:FS], "c")  # Compiles it.
    _, c_run = timed(lambda: model.denoise(noisy, "c"), RUNNING_SAMPLES)

    inputs = sliding_window_view(np.pad(noisy, (2, 0)), 3)[:, ::-1] @ INPUTS_FROM_SAMPLES.T
    readout = RLS(alpha=design.delta, forgetting=design.forgetting, fit_bias=False)

    def features(u: np.ndarray) -> np.ndarray:
        units = Reservoir(W=untrained.links, Win=untrained.input_weights, lr=1 - design.leak)
        return np.hstack([u * design.input_scales, units.run(u)])

    _, their_fit = timed(
        lambda: readout.partial_fit(features(inputs[taught]), clean[taught, None]), TRAINING_SAMPLES
    )
    theirs, their_run = timed(lambda: readout.run(features(inputs))[:, 0], RUNNING_SAMPLES)

    if (agreement_db := snr_db(theirs, ours)) < 60:
        raise SystemExit(f"The two networks differ: they agree to {agreement_db:.0f} dB only.")
    rows = [
        ["CPU µs a sample", "edgeecg", f"ReservoirPy {reservoirpy.__version__}"],
        ["Training by RLS", our_fit, their_fit],
        ["Running, floating point", our_run, their_run],
        ["Running, `c` back end", c_run, ""],
    ]
    publish("methods.md", "reservoirpy", rows, arguments.write)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
