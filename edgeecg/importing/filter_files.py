"""Reading a filter's taps or sections from a table, a C array, or a NumPy or MATLAB file."""

import re
import warnings
from math import isclose, prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.coefficient_tables import read_table
from edgeecg.recordings.signals import parsing

SUFFIXES = (".npy", ".mat", ".csv", ".tsv", ".txt", ".dat", ".xlsx", ".json", ".gz", ".c", ".h")
LAYOUTS = ("taps", "sos", "cmsis")
# A biquad with both poles nearer to 0 than this does next to nothing, unless its zeros do.
_LEAST_POLE = 0.25
MAX_FILE_BYTES = 4 << 20
_MAX_VALUES = 1 << 20
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+")

Array = NDArray[Any]


class Design(NamedTuple):
    """As `from_filter` takes them."""

    taps: Array | None = None
    sos: Array | None = None


def read_filter(path: Path, layout: str | None = None, fs: float | None = None) -> Design:
    """`layout` says what the numbers are. A file that states a rate must have `fs`."""
    if layout not in (None, *LAYOUTS):
        raise EdgeEcgError(f"There is no layout called {layout!r}. Use {', '.join(LAYOUTS)}.")
    with parsing(path, f"a filter in a {path.suffix} file"):
        if path.is_file() and path.stat().st_size > MAX_FILE_BYTES:
            raise EdgeEcgError(
                f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB for a filter. "
                "Save just its taps or sections."
            )
        if path.suffix.lower() == ".mat":
            variables = _matlab_variables(path)
            _check_rate(path, variables.pop("fs", None), fs)
            return _by_name(path, variables, layout)
        if path.suffix.lower() == ".npy":
            return _design(path, np.array(np.load(path, mmap_mode="r", allow_pickle=False)), layout)
        return _design(path, read_table(path), layout)


def _check_rate(path: Path, stated: Array | None, fs: float | None) -> None:
    if stated is not None and fs is not None and not isclose(stated.flat[0], fs, rel_tol=1e-4):
        raise EdgeEcgError(
            f"{path} says that its filter is for {stated.flat[0]:g} Hz, and --fs says {fs:g}. "
            "Give that rate, or design the filter again for yours."
        )


def _design(path: Path, array: Array, layout: str | None) -> Design:
    if array.dtype.kind not in "fiu":
        raise EdgeEcgError(f"{path} does not hold real numbers. Save the coefficients as floats.")
    layout = layout or _layout_of(path, array)
    if layout == "taps":
        return Design(taps=array.ravel())
    width = 6 if layout == "sos" else 5
    if (
        not array.size
        or array.size % width
        or array.shape[-1:] not in ((width,), (1,), (array.size,))
    ):
        raise EdgeEcgError(
            f"{path} holds an array of shape {array.shape}, and --layout {layout} takes {width} "
            "numbers for each section. Check the layout."
        )
    return Design(sos=_sections(array.reshape(-1, width)))


def _sections(rows: Array) -> Array:
    """In SciPy's form. CMSIS-DSP leaves out a0, and adds the feedback that SciPy subtracts."""
    if rows.shape[1] == 5:
        return np.column_stack([rows[:, :3], np.ones(len(rows)), -rows[:, 3:]])
    scaled: Array = rows / np.where(rows[:, 3:4] == 0, 1, rows[:, 3:4])
    return scaled


def _layout_of(path: Path, array: Array) -> str:
    """Only what cannot be mistaken is guessed."""
    is_flat, flat = array.size == max(array.shape, default=1), array.ravel()
    if (
        array.shape[-1:] == (6,)
        and array.ndim <= 2
        and (array[..., 3] == 1).all()
        and not (flat == flat[::-1]).all()
    ):
        return "sos"
    if is_flat and flat.size:
        is_mirrored = any(np.allclose(flat, sign * flat[::-1], 1e-4, 0) for sign in (1, -1))
        others = (
            []
            if is_mirrored
            else [name for name, n in (("sos", 6), ("cmsis", 5)) if _may_be_biquads(flat, n)]
        )
        if not others:
            return "taps"
    elif array.ndim == 2 and array.size and array.shape[1] in (5, 6):
        others = ["sos" if array.shape[1] == 6 else "cmsis"]
    else:
        raise EdgeEcgError(
            f"{path} holds an array of shape {array.shape}. Save FIR taps as one row or column, or "
            'a recursive filter as rows of b0, b1, b2, 1, a1, a2 (SciPy\'s output="sos").'
        )
    meanings = {"sos": "b0, b1, b2, a0, a1, a2", "cmsis": "CMSIS-DSP's b0, b1, b2, -a1, -a2"}
    choices = " or ".join(f"--layout {name} ({meanings[name]})" for name in others)
    raise EdgeEcgError(
        f"The {array.size} numbers in {path} could be FIR taps, or the sections of a recursive "
        f"filter. Say which: --layout taps, or {choices}."
    )


def _may_be_biquads(flat: Array, width: int) -> bool:
    if flat.size % width or not np.isfinite(flat).all():
        return False
    for b0, _, b2, a0, a1, a2 in _sections(flat.reshape(-1, width).astype(np.float64)):
        # Five numbers may have either sign of feedback.
        radii = [
            np.abs(np.roots([1, s * a1, s * a2])).max() for s in ((1, -1) if width == 5 else (1,))
        ]
        has_zeros = b0 != 0 and isclose(abs(b0), abs(b2), rel_tol=1e-4)
        if a0 == 0 or min(radii) > 1.05 or (min(radii) < _LEAST_POLE and not has_zeros):
            return False
    return True


def _matlab_variables(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings(action="ignore"):
        try:
            listed = whosmat(path, appendmat=False)
        except NotImplementedError:
            raise EdgeEcgError(
                f"{path} is a MATLAB 7.3 file. Save it again with save(..., '-v7')."
            ) from None
        sizes = {
            name: prod(shape) for name, shape, kind in listed if _MATLAB_NUMBERS.fullmatch(kind)
        }
        if sum(sizes.values()) > _MAX_VALUES:
            raise EdgeEcgError(f"{path} holds over {_MAX_VALUES:,} values. Save just the filter.")
        variables = loadmat(path, appendmat=False, variable_names=list(sizes))
    return {name.lower(): variables[name] for name in sizes if sizes[name]}


def _by_name(path: Path, variables: dict[str, Array], layout: str | None) -> Design:
    """MATLAB's own names: SOS with its gains G, or a numerator with or without a denominator."""

    def named(*names: str) -> Array | None:
        return next((variables[name] for name in names if name in variables), None)

    sos, above = named("sos", "sosmatrix"), named("taps", "b", "num", "h")
    if sos is not None:
        sos, gains = (
            _design(path, sos, "cmsis" if layout == "cmsis" else "sos").sos,
            named("g", "scalevalues"),
        )
        assert sos is not None
        sos[0, :3] *= 1.0 if gains is None else np.prod(gains, dtype=np.float64)
        return Design(named("taps"), sos)
    if above is not None:
        if (below := named("a", "den")) is None:
            return _design(path, above, layout or "taps")
        return _transfer_function(path, above, below)
    arrays = list(variables.values())
    if len(arrays) != 1:
        raise EdgeEcgError(
            f"{path} has {len(arrays)} numeric variables, and none is called sos, taps or b. "
            "Save the filter under one of those names."
        )
    return _design(path, arrays[0], layout)


def _transfer_function(path: Path, b: Array, a: Array) -> Design:
    from scipy.signal import tf2sos

    if (
        min(*b.shape) > 1
        or min(*a.shape) > 1
        or not a.flat[0]
        or (a.size > 1 and max(a.size, b.size) > 33)
    ):
        raise EdgeEcgError(
            f"The b and a of {path} are not two rows of up to 33 coefficients. "
            "Save second-order sections as sos, with their gains as g."
        )
    b, a = b.ravel() / a.flat[0], a.ravel() / a.flat[0]
    if len(a) == 1:
        return Design(taps=b)
    # tf2sos drops a numerator's leading zeros, which are a delay, and takes tiny values for zeros.
    zeros, size = int(np.argmax(b != 0)), np.abs(b).max() or 1.0
    sos = tf2sos(b[zeros:] / size, a)
    sos[0, :3] *= size
    return Design(np.eye(zeros + 1)[-1] if zeros else None, sos)
