"""The fidelity checks of a denoiser: a model on a back end or a device, or a plain function."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from numbers import Real

from scipy.signal import butter, lfilter

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.excerpts import run
from edgeecg.evaluation.fidelity import Fidelity, Material, assess, cache, required_names
from edgeecg.evaluation.fidelity.uses import limits_of
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.link.ports import DEFAULT_BAUD
from edgeecg.model import Model
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Denoiser
from edgeecg.signals.lag import lag_samples
from edgeecg.system.files import PathLike
from edgeecg.workflows.denoisers import device_denoiser, function_denoiser, host_denoiser
from edgeecg.workflows.rates import require_rate
from edgeecg.workflows.replay import Device
from edgeecg.workflows.shipped_verdicts import shipped_verdict
from edgeecg.workflows.subjects import GraphOptions, Named, OnnxGraph, check_graph_options, resolve

# A function whose output is further than this from its input gets a warning that says so.
MAX_LAG_S = 0.005
MAX_FRONT_END_HZ = 20.0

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
    use: str | None = None,
    front_end_high_pass_hz: float | None = None,
    window: int | None = None,
    network_unit: str | None = None,
    network_gain: float | None = None,
    network_offset: float = 0.0,
    network_channels: str | None = None,
    output_name: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Fidelity:
    """Check that a denoiser does no harm to an ECG.

    `model` is a model, its name or its file, or any function from an array in mV to an array
    aligned with it. `fs` is a function's rate in Hz, or picks that of a pretrained model.

    A model runs on `backend` (by default `c`, which gives the device's bits), or on an emulated
    `target`, or on the board at `port`. The ECG comes from the databases in the folder `data`, or
    with `fetch` from PhysioNet, or else is the built-in one with generated test signals.

    Every check runs, and the verdict is for `use`: `rhythm`, `st` or `diagnostic`. By default that
    is the model's stated use, and if it states none, the `ecg` checks decide. `checks` names the
    only ones to run, all of which then decide: `ecg`, `bench`, `all`, or single checks.

    `front_end_high_pass_hz` puts an ECG chip's first-order high-pass ahead of the denoiser.

    An .onnx file runs on cross-faded windows of `window` samples. The network takes `network_unit`,
    or else `network_gain` · mV + `network_offset`. Any further input channels get
    `network_channels`, "copy" or "zero", and `output_name` picks one of several outputs.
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
    if use is not None:
        limits_of(use)
    if checks is not None:
        checks = required_names(checks)
    graph = GraphOptions(
        window, network_unit, network_gain, network_offset, network_channels, output_name
    )
    check_graph_options([model], graph)
    databases = Databases(data) if fetch or data is not None else None

    def measured(denoiser: Denoiser, own: Model | None) -> Fidelity:
        require_rate(denoiser, fs)
        chain = _behind_high_pass(denoiser, front_end_high_pass_hz)
        if databases is None:
            material = _builtin_material(denoiser.fs)
        else:
            material = Material.from_databases(databases, denoiser.fs)
        if callable(model):
            _warn_of_lag(denoiser, material)
        only = checks is not None
        meant = use or (own.use if own and not only else None)
        try:
            found = assess(
                chain, material, checks, use=meant, only_required=only, progress=progress
            )
        except DeviceFailure as failure:
            found = _failed(material.fs, material.description, meant, failure)
        if databases is None:
            found = _with_known_failures(own, found)
        return replace(_naming(denoiser, found), front_end_high_pass_hz=front_end_high_pass_hz)

    if callable(model):
        return measured(function_denoiser(_with_plain_errors(model), fs), None)
    subject = resolve(model, fs, graph)
    if target is None and port is None:
        if isinstance(subject, OnnxGraph):
            subject.check_backend(backend)
        denoiser = host_denoiser(subject, "c" if backend is None else backend, fs)
        return measured(denoiser, subject.model(denoiser.fs))
    device = Device(target, None, baud, port, uv_per_count=uv_per_count)
    try:
        with device_denoiser(subject, device, fs) as denoiser:
            return measured(denoiser, subject.model(denoiser.fs))
    except DeviceFailure as failure:  # It did not start, as when the model does not fit.
        meant = host_denoiser(subject, "c", fs)
        found = _failed(meant.fs, "no signal", use, failure)
        return replace(_naming(meant, found), through=target or f"the board at {port}")


def builtin_fidelity(model: Named, *, quick: bool = False, use: str | None = None) -> Fidelity:
    """`fidelity(model, use=use)`, kept in the user's cache.

    `quick` may leave out the checks that are not required, and stop at the first that fails.
    """
    denoiser, own = host_denoiser(model, "c"), resolve(model).model()
    use = use or (own.use if own else None)
    found = cache.recall(denoiser.digest, use, partial_will_do=quick)
    if found is None:
        material = _builtin_material(denoiser.fs)
        found = assess(denoiser, material, use=use, only_required=quick, stop_at_failure=quick)
        cache.keep(denoiser.digest, found, is_partial=quick)
    return _naming(denoiser, _with_known_failures(own, found))


def _failed(fs: float, material: str, use: str | None, failure: DeviceFailure) -> Fidelity:
    return Fidelity(fs, material, {}, frozenset(), device_failure=str(failure), use=use)


def _with_known_failures(model: Model | None, found: Fidelity) -> Fidelity:
    """The built-in material has one real patient, so a pass there must not hide a known failure."""
    if model is None or (known := shipped_verdict(model)) is None:
        return found
    by_use = {use: why for use, why in known["uses"].items() if why and found.uses[use].passed}
    by_ecg = found.passed and found.required >= required_names("ecg")
    return replace(
        found, known_by_use=by_use, known_failure=known["on_records"] if by_ecg else None
    )


def _behind_high_pass(denoiser: Denoiser, cutoff_hz: float | None) -> Callable[[Floats], Floats]:
    if cutoff_hz is None:
        return denoiser
    if not (isinstance(cutoff_hz, Real) and 0 < cutoff_hz <= MAX_FRONT_END_HZ):
        raise EdgeEcgError(
            f"A front end's high-pass of {cutoff_hz!r:.40} Hz is out of range. "
            f"Give its cutoff, above 0 and up to {MAX_FRONT_END_HZ:g} Hz, or leave it out."
        )
    b, a = butter(1, cutoff_hz, "highpass", fs=denoiser.fs)
    return lambda x: denoiser(lfilter(b, a, x))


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
