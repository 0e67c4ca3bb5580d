"""Turning an ONNX network that was trained on windows into a model that streams.

onnx_file opens it, trace and operators find its layers, schedule gives them a hop, check holds the
result to onnxruntime, and calibrate fits it to fixed point.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.importing.checks import check_delay, check_rate
from edgeecg.importing.examples import Example, builtin_pieces, own_pieces, whole_hops
from edgeecg.importing.networks import calibrate as calibration
from edgeecg.importing.networks.check import DRIFT_S, TOLERANCE_UV, check, drift_uv
from edgeecg.importing.networks.onnx_file import open_onnx
from edgeecg.importing.networks.schedule import schedule
from edgeecg.importing.networks.trace import Scale, trace
from edgeecg.model import Model
from edgeecg.signals.lag import BEATS_S, lag_samples, probe_beats
from edgeecg.stages.base import MAX_WINDOW_SAMPLES
from edgeecg.stages.network import Network
from edgeecg.system.files import PathLike
from edgeecg.system.shell import pasteable

_UNITS_PER_MV = {"v": 1e-3, "mv": 1.0, "uv": 1e3, "µv": 1e3, "μv": 1e3}
# A denoiser's output leaves less than this share of the test beats unexplained.
_MOST_UNEXPLAINED = 0.45


def from_onnx(
    path: PathLike,
    fs: float,
    *,
    unit: str | None = None,
    gain: float | None = None,
    offset: float = 0.0,
    calibrate: Example | Sequence[Example] | None = None,
    delay: int | None = None,
    output_name: str | None = None,
) -> Model:
    """Import a network that denoises windows of one lead at `fs` Hz. See docs/your-own.md.

    The network takes and gives `gain` · mV + `offset`. `unit` ("V", "mV" or "uV") is another way
    to give the gain, which is 1 by default. `calibrate` is recordings, their paths, or arrays in
    mV, to set the fixed-point ranges on in place of the built-in ECG. `delay` is how many samples
    the training target was delayed by; it is measured if left out. `output_name` picks one of
    several outputs. What cannot stream, or differs from onnxruntime, raises `EdgeEcgError`.
    """
    check_rate(fs)
    check_delay(delay)
    scale, path = scale_of(unit, gain, offset), Path(path)
    builtin, own = builtin_pieces(fs), _listed(calibrate)
    with _naming_windows(path, fs):
        try:
            file = open_onnx(path, output_name)
            traced = trace(file, scale)
        except (EdgeEcgError, MemoryError):
            raise
        except Exception as error:  # protobuf, onnx and NumPy each have several for damage.
            raise EdgeEcgError(f"{path} is damaged ({error!r:.120}). Export it again.") from error
        try:
            network = schedule(traced.drafts.signals)
        except EdgeEcgError as error:
            raise EdgeEcgError(f"Cannot import {path}. {error}") from error
        difference_uv = check(file, traced, scale, network, builtin.ravel())
    drifted_uv = drift_uv(file, traced, scale, network, builtin.ravel(), fs)

    # An unpadded network's outputs are taken to lie in the middle of its window.
    unpadded = (max(traced.shape) - traced.drafts.signals[-1].columns.rows) // 2
    expected = max(network.delay - unpadded + (delay or 0), 0)
    lag, is_delayed = _qrs_lag(network, fs, expected)
    total = lag if lag and is_delayed and delay is None else expected
    network = replace(network, delay_samples=total)

    fitted = calibration.calibrate(network, fs, own_pieces(own, fs) if own else builtin)
    if not fitted.passes:
        warn(
            f"In fixed point, {path} falls under the SQNR of {calibration.MIN_SQNR_DB:g} dB that "
            "replay asks for, on some of the ECG that it was calibrated on. "
            "Check --unit, or --calibrate on your own recordings."
        )
    if drifted_uv is not None and not drifted_uv <= TOLERANCE_UV:
        warn(
            f"Within {DRIFT_S:g} s, {path} as a stream drifts {drifted_uv:.3g} µV from "
            "onnxruntime on "
            "its windows: its recurrent layers do not forget. Train it on longer windows, or run "
            "it on windows with --windowed."
        )
    notes = {
        "imported_from": path.name,
        "network_gain": scale.gain,
        "network_offset": scale.offset,
        "qrs_lag_samples": lag,
        "target_delay_samples": total - expected + (delay or 0),
        "onnxruntime_difference_uv": round(difference_uv, 3),
        "calibrated_on": f"{len(own)} recording(s)" if own else "the built-in ECG with noise",
        "input_range_mv": round(fitted.range_mv, 1),
        "sqnr_db": round(float(fitted.sqnr_db), 1),
    }
    return Model(fs, [fitted.network], path.stem, notes)


@contextmanager
def _naming_windows(path: Path, fs: float) -> Iterator[None]:
    """A sound graph that cannot stream still has a way forward."""
    try:
        yield
    except EdgeEcgError as error:
        if not path.is_file() or "damaged" in str(error):
            raise
        command = pasteable("edgeecg", "fidelity", str(path), "--fs", f"{fs:g}")
        raise EdgeEcgError(
            f"{error} Or run it as it is, on windows: `{command}` judges "
            "it, and `import --windowed` writes C."
        ) from error


def scale_of(unit: str | None, gain: float | None, offset: float, flags: str = "--") -> Scale:
    """`flags` is how the command's own options for these begin."""
    if unit is not None and gain is not None:
        raise EdgeEcgError(
            f"{flags}unit and {flags}gain both set the network's scale. Give one of them."
        )
    if unit is not None and str(unit).lower() not in _UNITS_PER_MV:
        raise EdgeEcgError(
            f"There is no unit called {unit!r:.40}. Use V, mV or uV, or {flags}gain."
        )
    gain = _UNITS_PER_MV[(unit or "mV").lower()] if gain is None else gain
    if not (isinstance(gain, Real) and 1e-6 <= abs(gain) <= 1e6):
        raise EdgeEcgError(f"A gain of {gain!r:.40} is out of range. Give one from 1e-6 to 1e6.")
    if not (isinstance(offset, Real) and abs(offset) <= 1e8):
        raise EdgeEcgError(f"An offset of {offset!r:.40} is out of range. Give the value at 0 mV.")
    return Scale(float(gain), float(offset))


def _listed(examples: Example | Sequence[Example] | None) -> list[Example]:
    if examples is None:
        return []
    if isinstance(examples, list | tuple) and not (examples and isinstance(examples[0], Real)):
        return list(examples)
    if isinstance(examples, np.ndarray) and examples.ndim == 2:
        return list(examples)
    return [examples]  # type: ignore[list-item]


def _qrs_lag(network: Network, fs: float, expected: int) -> tuple[int | None, bool]:
    """The lag of test beats, and whether it shows that the training target was delayed.

    The graph does not show that. Only the output does, and only if it plainly is the beats.
    """
    beats = probe_beats(math.ceil((BEATS_S + 1) * fs) + expected, fs)
    x = whole_hops(beats, network.hop)
    y = network.run(network.initial_state(), x)[1]
    # The step with which the biases start is not part of the answer.
    y -= network.run(network.initial_state(), np.zeros_like(x))[1]
    if (lag := lag_samples(x, y)) is None or not expected < lag <= MAX_WINDOW_SAMPLES:
        return lag, False

    def unexplained(shift: int) -> float:
        """The share of the beats, or of their slopes, that is left after subtracting the output."""
        error = y - np.pad(x, (shift, 0))[: len(x)]
        return float(max(error.var() / x.var(), np.diff(error).var() / np.diff(x).var()))

    return lag, unexplained(lag) <= min(_MOST_UNEXPLAINED, unexplained(expected) / 2)
