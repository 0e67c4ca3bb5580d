"""What can be asked of training, and which method takes which option."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from numpy.typing import ArrayLike

from edgeecg.errors import EdgeEcgError
from edgeecg.model import Model
from edgeecg.model.model import check_use
from edgeecg.recordings import Recording
from edgeecg.system.files import PathLike

Input = Recording | PathLike | ArrayLike
"""A recording, the path of a file or folder, or samples in mV."""

NETWORKS = ("unet", "gru", "gru-tiny")
PRESETS = ("tuned", "paper")
MIN_SNR_DB, MAX_SNR_DB = -20.0, 60.0
MIN_STEPS = 20

_ALWAYS = {"method", "recordings", "fs", "model_fs", "seed", "use"}
_SUPERVISED = {"noise", "noisy"}
_NETWORK = _SUPERVISED | {"steps", "start", "checkpoint", "resume"}
_OPTIONS = {
    "fir": {"preset"},
    "mlp": _SUPERVISED | {"preset", "snr_db", "steps"},
    "esn": _SUPERVISED | {"preset", "snr_db", "steps", "jobs", "scheduler"},
    "hopfield": _SUPERVISED | {"preset", "snr_db"},
    **dict.fromkeys(NETWORKS, _NETWORK),
    "diagnostic": {"notch_hz"},
}
METHODS = tuple(_OPTIONS)


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `edgeecg.train`. One that the method would ignore is refused."""

    method: str
    recordings: Sequence[Input] = ()
    fs: float | None = None
    model_fs: float | None = None
    noise: Sequence[Input] = ()
    noisy: Sequence[Input] = ()
    snr_db: float | None = None
    preset: str = "tuned"
    seed: int = 0
    steps: int | None = None
    start: Model | PathLike | None = None
    checkpoint: PathLike | None = None
    resume: bool = False
    notch_hz: float | None = None
    jobs: int = 1
    scheduler: str | None = None
    use: str | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise EdgeEcgError(
                f"There is no method called {self.method!r}. Choose from {', '.join(METHODS)}."
            )
        self._refuse_what_is_ignored()
        self._check_values()
        check_use(self.use)

    def _refuse_what_is_ignored(self) -> None:
        for option in fields(self):
            if option.name in _ALWAYS | _OPTIONS[self.method]:
                continue
            value = getattr(self, option.name)
            if len(value) if option.default == () else value != option.default:
                users = [method for method in METHODS if option.name in _OPTIONS[method]]
                flag = option.name.removesuffix("_db").removesuffix("_hz")
                raise EdgeEcgError(
                    f"--{flag} is for {', '.join(users)}, not {self.method}. Leave it out."
                )
        searching = self.steps is not None or self.jobs != 1 or self.scheduler
        if (self.method, self.preset) == ("esn", "paper") and searching:
            raise EdgeEcgError(
                "The paper preset of esn learns 55 beats once, with fixed parameters. "
                "Leave out --steps, --jobs and --scheduler."
            )
        if self.noisy and (self.noise or self.snr_db is not None):
            raise EdgeEcgError(
                "Noisy twins bring their own noise. Give either --noisy, or --noise and --snr."
            )

    def _check_values(self) -> None:
        if self.preset not in PRESETS:
            raise EdgeEcgError(f"There is no preset {self.preset!r}. Choose tuned or paper.")
        if self.seed < 0:
            raise EdgeEcgError(f"The seed is {self.seed}. Use a whole number from 0 up.")
        fewest = MIN_STEPS if self.method in ("mlp", "esn") else 1
        if self.steps is not None and self.steps < fewest:
            raise EdgeEcgError(f"{self.steps} steps teach nothing. Use {fewest} or more.")
        if self.snr_db is not None and not MIN_SNR_DB <= self.snr_db <= MAX_SNR_DB:
            raise EdgeEcgError(
                f"An SNR of {self.snr_db:g} dB is out of range. "
                f"Use {MIN_SNR_DB:g} to {MAX_SNR_DB:g} dB."
            )
        if self.resume and self.checkpoint is None:
            raise EdgeEcgError("--resume needs the file to resume from. Name it with --checkpoint.")
        if not self.recordings and self.method != "diagnostic":
            raise EdgeEcgError(f"{self.method} learns from recordings. Name one or more (INPUT).")
