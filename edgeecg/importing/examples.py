"""The ECG that an import is calibrated and checked on, and how near fixed point comes on it."""

import warnings
from collections.abc import Sequence
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from edgeecg.errors import EdgeEcgError, EdgeEcgWarning, warn
from edgeecg.export.fixed import quantise
from edgeecg.model.stream import as_samples
from edgeecg.recordings import Recording, Source, builtin_ecg, open_source, resampled
from edgeecg.signals.arrays import Floats
from edgeecg.signals.noise import synthetic
from edgeecg.signals.resampling import bridged, resample
from edgeecg.stages.chain import Chain

Example = str | PathLike[str] | Recording | ArrayLike

_PIECE_S, _LONGEST_PIECE = 3.0, 4096
_MOST_PIECES = 16
# The gain on the ECG, then a noise and its RMS in mV, then an offset in mV.
_CONDITIONS = (
    (1.0, "white", 0.05, 0.0),
    (0.4, "white", 0.005, 0.0),
    (-1.0, "muscle", 0.2, 0.5),
    (2.0, "wander", 0.5, 0.0),
    (0.6, "mains", 0.2, -1.0),
    (1.0, "white", 0.3, 1.0),
    (-0.6, "wander", 0.2, 0.0),
    (1.0, "muscle", 0.02, -0.3),
)


def _piece_samples(fs: float) -> int:
    return min(round(_PIECE_S * fs), _LONGEST_PIECE)


def builtin_pieces(fs: float) -> Floats:
    """Rows of the built-in ECG, large and small, with noise of each kind. All are whole µV."""
    ecg, length, pieces = builtin_ecg(), _piece_samples(fs), []
    for index, (gain, noise, noise_mv, offset_mv) in enumerate(_CONDITIONS):
        start = round((5 + 35 * index) * ecg.fs)
        stretch = ecg.samples[start : start + round((length / fs + 1) * ecg.fs)]
        clean = resample(stretch, ecg.fs, fs)[:length]
        pieces.append(gain * clean + noise_mv * synthetic(noise, length, fs, index) + offset_mv)
    return np.round(pieces, 3)


def own_pieces(examples: Sequence[Example], fs: float) -> Floats:
    """Rows from all through the user's recordings, and from where each is largest."""
    length, pieces = _piece_samples(fs), []
    for example in examples:
        source = _source(example, fs)
        sizes = [np.abs(x[np.isfinite(x)]).max(initial=0) for x in source.chunks(round(source.fs))]
        source = source if source.fs == fs else resampled(source, fs)
        if source.length < length or not max(sizes):
            raise EdgeEcgError(
                f"{source.name} is flat, or shorter than {length / fs:.2g} s. "
                "Calibrate on a recording with an ECG."
            )
        last, count = source.length - length, max(_MOST_PIECES // len(examples) - 1, 1)
        largest = min(max(round((int(np.argmax(sizes)) + 0.5) * fs) - length // 2, 0), last)
        for start in sorted({largest, *np.linspace(0, last, count).astype(int).tolist()}):
            if np.isfinite(piece := bridged(source.read(start, start + length))).all():
                pieces.append(piece)
    return np.round(pieces, 3)


def _source(example: Example, fs: float) -> Source:
    if isinstance(example, Recording):
        return Source.of(example)
    if isinstance(example, str | PathLike):
        return _opened(example, fs)
    if (samples := as_samples(example)).ndim != 1:
        raise EdgeEcgError("An array to calibrate on is one lead in mV. Give a list of them.")
    return Source.of(Recording(samples, fs, "The array to calibrate on"))


def _opened(path: str | PathLike[str], fs: float) -> Source:
    """A reader's remedies name options that here are the network's, so its words get a rider."""
    rider = "Here, those options describe the network: calibrate on a file in mV."
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", EdgeEcgWarning)
        try:
            source = open_source(path)
        except EdgeEcgError:  # It may only lack a rate, which is then the model's.
            try:
                source = open_source(path, fs)
            except EdgeEcgError as error:
                raise EdgeEcgError(f"{error} {rider}" if "--" in str(error) else error) from error
    for doubt in dict.fromkeys(str(each.message) for each in doubts):
        warn(f"{doubt} {rider}" if "--" in doubt else doubt)
    return source


def fixed_point_errors(chain: Chain, pieces: Floats, exact: Floats) -> tuple[Floats, Floats]:
    """Each row's SQNR in dB against `exact`, and its RMS error in µV. Rows run end to end."""
    fixed = quantise(chain)
    counts = fixed.run(fixed.to_counts(whole_hops(pieces, chain.hop)))
    errors = fixed.to_mv(counts)[: pieces.size].reshape(pieces.shape) - exact
    power = np.maximum(np.mean(errors**2, axis=1), 1e-18)
    return 10 * np.log10(np.maximum(exact.var(axis=1), 1e-18) / power), 1000 * np.sqrt(power)


def whole_hops(pieces: Floats, hop: int) -> Floats:
    return np.pad(pieces.ravel(), (0, -pieces.size % hop), mode="edge")
