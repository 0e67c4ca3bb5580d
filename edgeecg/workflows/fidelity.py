"""The fidelity checks of a denoiser: a model on a back end or a device, or a plain function."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.excerpts import run
from edgeecg.evaluation.fidelity import Fidelity, Material, assess, cache, required_names
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.link.ports import DEFAULT_BAUD
from edgeecg.model import Model, pretrained
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Denoiser
from edgeecg.signals.lag import lag_samples
from edgeecg.system.files import PathLike
from edgeecg.workflows.denoisers import device_denoiser, function_denoiser, host_denoiser
from edgeecg.workflows.rates import require_rate
from edgeecg.workflows.replay import Device
from edgeecg.workflows.shipped_verdicts import failure_on_records
from edgeecg.workflows.subjects import resolve

# A function whose output is further than this from its input gets a warning that says so.
MAX_LAG_S = 0.005

# `choose` checks several models at one rate.
_builtin_material = lru_cache(maxsize=1)(Material.builtin)


def fidelity(
    model: Model | PathLike | Callable[[Floats], Floats],
    *,
    fs: float | None = None,
    backend: str | None = None,
    target: str | None = None,
    port: str | None = None,
    baud: int = DEFAULT_BAUD,
    uv_per_count: float = 1.0,
    data: PathLike | None = None,
    fetch: bool = False,
    checks: str | Iterable[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Fidelity:
    """Check that a denoiser does no harm to an ECG.

    `model` is a model, its name or its file, or any function from an array in mV to an array
    aligned with it. `fs` is a function's rate in Hz, or picks that of a pretrained model.

    A model runs on `backend` (by default `c`, which gives the device's bits), or on an emulated
    `target`, or on the board at `port`. The ECG comes from the databases in the folder `data`, or
    with `fetch` from PhysioNet, or else is the built-in one with generated test signals.

    By default every check runs, and all but the bench tests decide the verdict. `checks` names the
    only ones to run, all of which then decide it: `ecg`, `bench`, `all`, or single checks.
    """
    places = sum(each is not None for each in (backend, target, port))
    if places > 1:
        raise EdgeEcgError("Give only one of --backend, --target and --port.")
    if places and callable(model):
        raise EdgeEcgError("A function runs in Python. Leave out backend, target and port.")
    if data is not None and fetch:
        raise EdgeEcgError("Give only one of --data and --fetch.")
    if port is None and baud != DEFAULT_BAUD:
        raise EdgeEcgError("--baud is the speed of a board's line. Give --port with it.")
    if target is None and port is None and uv_per_count != 1:
        raise EdgeEcgError("--uv-per-count is a device's. Give --target or --port with it.")
    required = required_names("ecg" if checks is None else checks)
    databases = Databases(data) if fetch or data is not None else None

    def measured(denoiser: Denoiser) -> Fidelity:
        require_rate(denoiser, fs)
        if databases is None:
            material = _builtin_material(denoiser.fs)
        else:
            material = Material.from_databases(databases, denoiser.fs)
        if callable(model):
            _warn_of_lag(denoiser, material)
        try:
            only = checks is not None
            found = assess(denoiser, material, required, only_required=only, progress=progress)
        except DeviceFailure as failure:
            found = Fidelity(
                material.fs, material.description, {}, required, device_failure=str(failure)
            )
        if databases is None and required >= required_names("ecg") and not callable(model):
            found = _with_known_failure(model, found)
        return _naming(denoiser, found)

    if callable(model):
        return measured(function_denoiser(_with_plain_errors(model), fs))
    if target is None and port is None:
        return measured(host_denoiser(model, "c" if backend is None else backend, fs))
    device = Device(target, None, baud, port, uv_per_count=uv_per_count)
    try:
        with device_denoiser(model, device, fs) as denoiser:
            return measured(denoiser)
    except DeviceFailure as failure:  # It did not start, as when the model does not fit.
        meant = host_denoiser(model, "c", fs)
        found = Fidelity(meant.fs, "no signal", {}, required, device_failure=str(failure))
        return replace(_naming(meant, found), through=target or f"the board at {port}")


def builtin_fidelity(model: Model | PathLike, *, quick: bool = False) -> Fidelity:
    """`fidelity(model)`, kept in the user's cache. `quick` may stop at the first failed check."""
    denoiser = host_denoiser(model, "c")
    found = cache.recall(denoiser.digest, partial_will_do=quick)
    if found is None:
        found = assess(denoiser, _builtin_material(denoiser.fs), stop_at_failure=quick)
        cache.keep(denoiser.digest, found, is_partial=quick and not found.passed)
    return _naming(denoiser, _with_known_failure(model, found))


def _with_known_failure(model: Model | PathLike, found: Fidelity) -> Fidelity:
    """The weights decide, since a fine-tuned model may have kept a pretrained one's name."""
    if not found.passed:
        return found
    with suppress(EdgeEcgError):  # No pretrained model has this rate.
        own = resolve(model).model(found.fs)
        if own is None:
            return found
        known = failure_on_records(own.name, own.fs)
        if known and own.digest == pretrained.load(own.name, own.fs).digest:
            return replace(found, known_failure=known)
    return found


def _naming(denoiser: Denoiser, found: Fidelity) -> Fidelity:
    model_hash = denoiser.digest and denoiser.digest[:8]
    return replace(found, model=denoiser.name, model_hash=model_hash, through=denoiser.through)


def _with_plain_errors(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "the function")

    def guarded(x: Floats) -> Floats:
        try:
            return function(x)
        except EdgeEcgError:
            raise
        except Exception as error:
            raise EdgeEcgError(
                f"On {len(x)} samples, {name} raised {type(error).__name__}: {error}. It must "
                "take one array in mV, of any length from 10 s, and return one as long."
            ) from error

    guarded.__name__ = name
    return guarded


def _warn_of_lag(denoiser: Denoiser, material: Material) -> None:
    x, second = material.excerpts[0].reference, round(denoiser.fs)
    # Against the input from 1 s on, so that an early output also has a lag from 0 up.
    shift = lag_samples(x[second:], run(denoiser, x))
    lag = 0 if shift is None else shift - second
    if abs(lag) > max(1, MAX_LAG_S * denoiser.fs):
        warn(
            f"The output of {denoiser.name} is {abs(lag)} samples {'late' if lag > 0 else 'early'}"
            ", and the checks compare it with its input sample by sample. Align it in the function."
        )
