"""The models that ship with edgeecg, as NAME-RATE.npz. The scripts in `recipes/` rebuild them."""

import hashlib
import math
from dataclasses import replace
from functools import cache, lru_cache
from numbers import Real
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.model import rates
from edgeecg.model.model import Model, read_model
from edgeecg.model.rates import gru, unet
from edgeecg.system.files import PathLike

STATED_USES = {
    "unet": "st",
    "gru": "st",
    "gru-tiny": "st",
    "fir": "st",
    "mlp": "rhythm",
    "esn": "rhythm",
    "hopfield": "st",
    "diagnostic": "diagnostic",
}
CURRENT = tuple(STATED_USES)
EARLIER = (
    *("gru-1", "gru-tiny-1", "gru-2", "gru-tiny-2"),
    *("fir-1", "mlp-1", "esn-1", "hopfield-1"),
)
"""What those names stood for in earlier releases, kept for boards that were flashed with them."""

NAMES = (*CURRENT, *EARLIER)
RATES = (250, 360)
"""The rates of the two test sets. A model has a file for 360 Hz, and may have one for 250 Hz."""

DEFAULT_RATE = 360
LOWEST_RATE, HIGHEST_RATE = 125, 1000

_FOLDER = Path(__file__).parent


def load(name: PathLike, fs: float | None = None) -> Model:
    """Open a pretrained model by its name, or a saved one by its path.

    `fs` is the rate of a pretrained model, from 125 to 1000 Hz, or by default 360. A file must have
    that rate.
    """
    if name in NAMES:
        fs = DEFAULT_RATE if fs is None else fs
        if not isinstance(fs, Real) or not LOWEST_RATE <= fs <= HIGHEST_RATE:
            given = f"{fs:g} Hz" if isinstance(fs, Real) else f"{fs!r:.40}"
            raise EdgeEcgError(
                f"The pretrained {name} runs at {LOWEST_RATE} to {HIGHEST_RATE} Hz, not {given}. "
                "Use a rate in that range, or train a model at yours with `edgeecg train`."
            )
        model = _pretrained(str(name), float(fs))
        return replace(model, notes=dict(model.notes))
    if not Path(name).exists():
        raise EdgeEcgError(
            f"There is no model called {name}. Give a model file, or one of: {', '.join(CURRENT)}."
        )
    model = read_model(name)
    if fs is not None and not math.isclose(fs, model.fs, rel_tol=1e-6):
        raise EdgeEcgError(
            f"{name} is a model for {model.fs:g} Hz, not {fs:g} Hz. "
            "Leave out the rate, or train a model at that rate."
        )
    return model


def load_for(name: PathLike, recording_fs: float) -> Model:
    """A file as it is, or a pretrained model at a recording's own rate.

    For a recording outside 125 to 1000 Hz, it is at the nearer of 250 and 360 Hz.
    """
    if name not in NAMES:
        return load(name)
    if LOWEST_RATE <= recording_fs <= HIGHEST_RATE:
        return load(name, recording_fs)
    return load(name, min(RATES, key=lambda rate: abs(rate - recording_fs)))


def digests(name: PathLike) -> list[str]:
    """Hashes that change when any model that `load_for` could give for this name does."""
    if name not in NAMES:
        return [load(name).digest]
    files = sorted(_FOLDER.glob(f"{name}-[0-9][0-9][0-9].npz"))
    return [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]


@lru_cache(maxsize=64)
def _pretrained(name: str, fs: float) -> Model:
    if fs == RATES[0] and _file(name, RATES[0]).exists():
        return _stored(name, RATES[0])
    model = _stored(name, DEFAULT_RATE)
    # The GRUs that have one file keep their weights unrounded there, for the other rates' sake.
    if name.startswith("gru") and not _file(name, RATES[0]).exists():
        return gru.at_rate(model, fs)
    convert = {"unet": unet.at_rate, "gru": gru.at_rate}.get(name.split("-")[0], rates.at_rate)
    return model if fs == model.fs else convert(model, fs)


def _file(name: str, fs: int) -> Path:
    return _FOLDER / f"{name}-{fs}.npz"


@cache
def _stored(name: str, fs: int) -> Model:
    """Earlier models' files are as they were released, and so hold their names of that time."""
    return replace(read_model(_file(name, fs)), name=name, use=STATED_USES.get(name))
