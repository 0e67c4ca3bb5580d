"""From a request to a model: gather the data, hold some out, fit, check and score."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.model import Model, pretrained
from edgeecg.recordings import Recording
from edgeecg.system.files import PathLike
from edgeecg.training import diagnostic
from edgeecg.training.corpus import Corpus
from edgeecg.training.esn.fit import fit_esn, split_by_beats
from edgeecg.training.fir.fit import fit_fir
from edgeecg.training.gathering import as_recordings, as_sources, gather, gather_noises
from edgeecg.training.hopfield.fit import fit_hopfield
from edgeecg.training.job import Fit, Job, Progress
from edgeecg.training.mlp.fit import fit_mlp
from edgeecg.training.recovery import RECOVERED_MV, RECOVERY_S, step_residue_mv
from edgeecg.training.request import NETWORKS, Input, Request
from edgeecg.training.scoring import HeldOut, score

DEFAULT_NOISES = ("white", "mains", "wander", "muscle")
DEFAULT_FS = 360.0
MIN_FS, MAX_FS = 100.0, 2000.0
MIN_LEARNING_S = 9.5
# A flat line scores 0 dB, which is a large gain when the noise is strong.
MIN_OUTPUT_SNR_DB = 1.0

_FITS: dict[str, Callable[[Corpus, Job], Fit]] = {
    "mlp": fit_mlp,
    "esn": fit_esn,
    "hopfield": fit_hopfield,
}
_FOR_NOISE, _FOR_SCORING = 100, 101


@dataclass(frozen=True, eq=False)
class Trained:
    """`held_out` is None for the methods that learn from no clean target."""

    model: Model
    fit: Fit
    held_out: HeldOut | None


def train(
    method: str,
    recordings: Input | Sequence[Input] = (),
    *,
    fs: float | None = None,
    model_fs: float | None = None,
    noise: Input | Sequence[Input] = (),
    noisy: Input | Sequence[Input] = (),
    snr_db: float | None = None,
    preset: str = "tuned",
    seed: int = 0,
    steps: int | None = None,
    start: Model | PathLike | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    notch_hz: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    use: str | None = None,
    progress: Progress | None = None,
) -> Model:
    """Train `unet`, `gru`, `gru-tiny`, `fir`, `mlp`, `esn` or `hopfield`, or design `diagnostic`.

    `recordings`, `noise` and `noisy` each take one or a list of: a `Recording`, a path, or an array
    in mV at `fs`. `noise` also takes the names white, mains, mains50, mains60, wander and muscle.
    `noisy` holds a noisy twin of each recording, in place of added noise. The model runs at
    `model_fs`, or else at the rate that most of the data has. `start` is a network to
    fine-tune. `use` is saved as what the model is meant for.

    The last fifth of the data is held out, and the score on it is in `model.notes["held_out"]`.
    """
    request = Request(
        method,
        as_sources(recordings),
        fs=fs,
        model_fs=model_fs,
        noise=as_sources(noise),
        noisy=as_sources(noisy),
        snr_db=snr_db,
        preset=preset,
        seed=seed,
        steps=steps,
        start=start,
        checkpoint=checkpoint,
        resume=resume,
        notch_hz=notch_hz,
        jobs=jobs,
        scheduler=scheduler,
        use=use,
    )
    return run(request, progress).model


def run(request: Request, progress: Progress | None = None) -> Trained:
    is_network = request.method in NETWORKS
    if is_network and not find_spec("jax"):
        raise EdgeEcgError(
            f"Training {request.method} needs JAX. In edgeecg's clone, run: pip install '.[train]'"
        )
    job = Job(
        request.preset, request.seed, request.steps, request.jobs, request.scheduler, progress
    )
    recordings = as_recordings(request.recordings, request.fs)
    fs = _model_rate(request, recordings)
    if request.method == "diagnostic":
        return _finished(request, fs, diagnostic.design(fs, request.notch_hz))
    start = _start(request, fs)
    fs = start.fs if start else fs
    stretches = gather(recordings, as_recordings(request.noisy, request.fs), fs)
    if request.method == "fir":
        return _finished(request, fs, fit_fir(Corpus(fs, stretches, ()), job))

    sources = () if request.noisy else request.noise or DEFAULT_NOISES
    noises = gather_noises(sources, request.fs, fs, job.rng(_FOR_NOISE))
    corpus = Corpus(fs, stretches, noises, request.snr_db)
    if corpus.seconds < MIN_LEARNING_S:
        raise EdgeEcgError(
            f"{corpus.seconds:.3g} s of unbroken ECG is too short for {request.method} to learn "
            "from and be scored on. Give 10 s at the least; minutes are better."
        )
    by_beats = (request.method, request.preset) == ("esn", "paper")
    training, held_out = split_by_beats(corpus) if by_beats else corpus.split()
    found = (
        _fit_network(request, training, start, job)
        if is_network
        else _FITS[request.method](training, job)
    )
    scored = score(Model(fs, found.stages), held_out, job.rng(_FOR_SCORING))
    if start:
        before = score(start, held_out, job.rng(_FOR_SCORING))
        scored = replace(scored, start_gain_db=before.gain_db)
    _warn_of_faults(found, scored, held_out)
    return _finished(request, fs, found, scored)


def _model_rate(request: Request, recordings: Sequence[Recording]) -> float:
    seconds: Counter[float] = Counter()
    for recording in recordings:
        seconds[recording.fs] += round(len(recording.samples) / recording.fs)
    asked = (request.model_fs, *(fs for fs, _ in seconds.most_common(1)), request.fs, DEFAULT_FS)
    fs = float(next(rate for rate in asked if rate is not None))
    if not MIN_FS <= fs <= MAX_FS:
        raise EdgeEcgError(
            f"Models are trained at {MIN_FS:g} to {MAX_FS:g} Hz, not {fs:g}. "
            "Choose such a rate with --model-fs, and the recordings are resampled to it."
        )
    return fs


def _start(request: Request, fs: float) -> Model | None:
    if request.start is None:
        return None
    start = request.start
    model = start if isinstance(start, Model) else pretrained.load_for(start, fs)
    if request.model_fs not in (None, model.fs):
        raise EdgeEcgError(
            f"The model to start from runs at {model.fs:g} Hz, not {request.model_fs:g}. "
            "Leave out --model-fs, or train from scratch."
        )
    return model


def _fit_network(request: Request, corpus: Corpus, start: Model | None, job: Job) -> Fit:
    from edgeecg.training.descent.runs import Run, Sources
    from edgeecg.training.gru import train_gru
    from edgeecg.training.unet import train_unet

    sources = Sources.of(
        [stretch.clean for stretch in corpus.stretches],
        corpus.fs,
        # With no noise named, a network draws on its own, wider range of synthetic noise.
        corpus.noises if request.noise else (),
        [stretch.noisy for stretch in corpus.stretches if stretch.noisy is not None],
    )
    run = Run(request.checkpoint, request.resume, job.progress)
    given = sources, corpus.fs, start, job.steps, job.seed, run
    model = train_unet(*given) if request.method == "unet" else train_gru(*given, request.method)
    return Fit(tuple(model.stages), model.notes)


def _warn_of_faults(found: Fit, scored: HeldOut, held_out: Corpus) -> None:
    if not scored.gain_db > 0:
        warn(
            f"The model makes held-out data worse, by {-scored.gain_db:.1f} dB. "
            "Train on more data, for more steps, or with stronger noise."
        )
    elif scored.output_snr_db < MIN_OUTPUT_SNR_DB:
        warn(
            "The model's output is little nearer to the ECG than a flat line is. "
            "Train for more steps, or with weaker noise."
        )
    residue_mv = step_residue_mv(found.stages, held_out.stretches[0].clean, held_out.fs)
    if residue_mv > RECOVERED_MV:
        warn(
            f"{RECOVERY_S:g} s after a full-scale step the model is still {residue_mv:.2f} mV off, "
            f"where {RECOVERED_MV:g} is the rule. Train on more data, or try another --seed."
        )


def _finished(request: Request, fs: float, found: Fit, held_out: HeldOut | None = None) -> Trained:
    notes: dict[str, object] = {"method": request.method}
    if request.method in ("fir", *_FITS):
        notes["preset"] = request.preset
    if request.method != "diagnostic":
        notes["seed"] = request.seed
    notes.update(found.facts)
    if held_out:
        notes["held_out"] = held_out.figures()
    return Trained(Model(fs, found.stages, request.method, notes, request.use), found, held_out)
