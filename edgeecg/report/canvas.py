"""Matplotlib figures in the reports' style, and their bytes. No display is needed."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edgeecg.errors import EdgeEcgError
from edgeecg.system.files import PathLike

# Told apart by people with any common colour blindness.
COLOURS = {
    "input": "#8a8f98",
    "reference": "#111827",
    "output": "#0b62c4",
    "other": "#b85c00",
    "limit": "#b42318",
}
FORMATS = ("png", "svg", "pdf")

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.3,
    "legend.handletextpad": 0.5,
    "text.parse_math": False,  # A "$" in a user's name for a model is not mathematics.
    "svg.fonttype": "none",
    "svg.hashsalt": "edgeecg",
    "path.simplify_threshold": 0.3,
}


@contextmanager
def styled() -> Iterator[None]:
    """Both drawing and saving read the style, so both belong inside this block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def card() -> Axes:
    """A plot that reads well at a phone's width. Its margins are fixed, which is quick to draw."""
    return Figure(figsize=(4.4, 2.5)).add_axes((0.145, 0.17, 0.83, 0.71))


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(-0.02, 0.98), ncols=4)


def encoded(figure: Figure, file_format: str) -> bytes:
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format, {})
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=130, metadata={"Creator": "edgeecg", **undated})
    return buffer.getvalue()


def data_url(axes: Axes) -> str:
    """The figure as the source of an <img>, where nothing in it can act on the page."""
    assert isinstance(axes.figure, Figure)
    # A tenth of a point is finer than a screen, and halves the size of a curve.
    svg = re.sub(rb"(?m)^([ML] -?\d+\.\d)\d*( -?\d+\.\d)\d*", rb"\1\2", encoded(axes.figure, "svg"))
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def format_of(path: PathLike) -> str:
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in FORMATS:
        raise EdgeEcgError(f"Cannot draw a plot as {path}. End its name in .png, .svg or .pdf.")
    return file_format
