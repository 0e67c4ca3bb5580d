"""The checks and the gain on the validation patients, for choosing a design or a checkpoint."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from edgeecg.evaluation.benchmark import Score, score
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.excerpts import Excerpt, validation_split
from edgeecg.evaluation.fidelity import Fidelity, Material, assess
from edgeecg.signals.arrays import Floats


@dataclass(frozen=True)
class Validation:
    """As text it is a line for each check, then each use's verdict and the gain."""

    fidelity: Fidelity
    score: Score | None

    def __str__(self) -> str:
        lines = [
            f"{'' if check.passed else 'FAIL':5}{name:21}{check.figure:32}{check.bound}"
            for name, check in self.fidelity.checks.items()
        ]
        lines.append(", ".join(f"{use}: {v.verdict}" for use, v in self.fidelity.uses.items()))
        if found := self.score:
            lines.append(
                f"gain {found.gain_db:.2f} dB: bw {found.bw_gain_db:.2f}, "
                f"ma {found.ma_gain_db:.2f}, em {found.em_gain_db:.2f}, mix {found.mix_gain_db:.2f}"
            )
        return "\n".join(lines)


def validate(
    denoiser: Callable[[Floats], Floats],
    fs: float,
    databases: Databases,
    use: str = "st",
    *,
    checks: str | Iterable[str] | None = None,
    gain: bool = True,
    wide: bool = False,
) -> Validation:
    """Run the checks of `use`, or those named in `checks`, with that use's bounds.

    The gain is the stream benchmark's. `wide` is that of `Material.validation`.
    """
    material = _material(databases, fs, wide)
    found = assess(denoiser, material, checks, use=use, only_required=True)
    return Validation(found, score(denoiser, _stream(databases, fs)) if gain else None)


_material = lru_cache(maxsize=4)(Material.validation)


@lru_cache(maxsize=4)
def _stream(databases: Databases, fs: float) -> list[Excerpt]:
    return validation_split(fs).excerpts(databases, fs)
