"""A picture of a training run: what the method found, and a typical held-out trace."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.system.files import replacing
from edgeecg.training.scoring import HeldOut
from edgeecg.training.trainer import Trained

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
TRACE_S = 4.0


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise EdgeEcgError(f"Cannot draw {path}. End its name with one of {', '.join(FORMATS)}.")


def save(trained: Trained, path: Path) -> None:
    from matplotlib.figure import Figure

    check_format(path)
    panels = bool(trained.fit.draw) + bool(trained.held_out)
    figure = Figure(figsize=(8, 3.4 * panels), layout="constrained")
    if trained.fit.draw:
        trained.fit.draw(figure.add_subplot(panels, 1, 1))
    if trained.held_out:
        _draw_trial(trained.held_out, trained.model.fs, figure.add_subplot(panels, 1, panels))
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110, metadata={"Creator": "edgeecg"})


def _draw_trial(held_out: HeldOut, fs: float, axes: "Axes") -> None:
    trial, shown = held_out.typical, slice(round(TRACE_S * fs))
    time_s = np.arange(len(trial.clean[shown])) / fs
    axes.plot(time_s, trial.noisy[shown], "silver", linewidth=0.8, label="noisy")
    axes.plot(time_s, trial.clean[shown], "k", linewidth=0.8, label="clean")
    axes.plot(time_s, trial.output[shown], "C1", linewidth=1, label="denoised")
    axes.set(title="The held-out trial with the median gain", xlabel="s", ylabel="mV")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
