"""Draw docs/ecg.png: two idealised beats, with the names of their parts."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

BEAT_S = 0.9
# Each wave's time in s, height in mV and width in s.
WAVES = {
    "P": (0.15, 0.14, 0.024),
    "Q": (0.295, -0.12, 0.008),
    "R": (0.32, 1.1, 0.009),
    "S": (0.347, -0.26, 0.009),
    "T": (0.6, 0.3, 0.042),
}
# Each interval's start and end in s, and the height at which it is drawn.
SPANS = {
    "PR interval": (0.09, 0.275, -0.36),
    "QRS": (0.275, 0.37, -0.36),
    "ST": (0.37, 0.51, -0.36),
    "QT interval": (0.275, 0.7, -0.56),
    "RR interval: one heartbeat": (0.32, 0.32 + BEAT_S, 1.38),
}
ST_SHIFT_MV = 0.2
INK, NOTE, CHANGE = "#1a1a1a", "#1f5fa8", "#c0392b"


def beat(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
    waves = [mv * np.exp(-0.5 * ((time_s - at) / width) ** 2) for at, mv, width in WAVES.values()]
    return np.asarray(np.sum(waves, axis=0))


def draw() -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.subplots()
    time_s = np.linspace(0, 2 * BEAT_S, 2000)
    ecg = beat(time_s) + beat(time_s - BEAT_S)
    axes.axhline(0, color="0.75", linewidth=0.8)
    axes.plot(time_s, ecg, color=INK, linewidth=1.8)
    for name, (at, mv, _) in WAVES.items():
        place = {"Q": (at - 0.025, mv - 0.06), "S": (at + 0.03, mv)}.get(name, (at, mv + 0.06))
        axes.text(*place, name, ha="center", size=14, weight="bold")
    for name, (start, end, height) in SPANS.items():
        bar = {"arrowstyle": "|-|,widthA=0.3,widthB=0.3", "shrinkA": 0, "shrinkB": 0, "color": NOTE}
        axes.annotate("", (start, height), (end, height), arrowprops=bar)
        axes.text((start + end) / 2, height - 0.04, name, ha="center", va="top", color=NOTE)

    shift = np.interp(time_s - BEAT_S, (0.335, 0.37, 0.5, 0.68), (0, ST_SHIFT_MV, ST_SHIFT_MV, 0))
    axes.plot(time_s[shift > 0], (ecg + shift)[shift > 0], "--", color=CHANGE)
    axes.text(BEAT_S + 0.38, 0.52, f"an ST elevation of {ST_SHIFT_MV} mV", color=CHANGE)
    axes.text(0.86, -0.04, "baseline", ha="center", va="top", color="0.4")
    axes.set(xlabel="Time (s)", ylabel="mV", xlim=(0, 2 * BEAT_S), ylim=(-0.76, 1.48))
    axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).resolve().parents[1] / "ecg.png", dpi=110)
