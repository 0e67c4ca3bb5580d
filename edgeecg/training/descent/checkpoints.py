"""Saving a run between rounds, and taking it up again."""

from pathlib import Path

import jax
import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.system.files import PathLike, replacing
from edgeecg.training.descent.steps import DescentState


def save(path: PathLike, descent: DescentState, run: str) -> None:
    """`run` is a digest of the data and the settings."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, *jax.tree.leaves(descent), run=run)


def resume(path: PathLike, like: DescentState, run: str) -> DescentState:
    if not Path(path).is_file():
        raise EdgeEcgError(f"There is no checkpoint at {path}. Start again without --resume.")
    leaves, tree = jax.tree.flatten(like)
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as saved:
            same = str(saved["run"]) == run
            found = [saved[f"arr_{index}"] for index in range(len(leaves) if same else 0)]
    except Exception as error:  # NumPy and zipfile have several kinds for a damaged file.
        raise EdgeEcgError(
            f"{path} is damaged, or is not a checkpoint. Start again without --resume."
        ) from error
    if not same:
        raise EdgeEcgError(
            f"{path} is from a run with other recordings or settings. "
            "Repeat that run's command with --resume, or start again without it."
        )
    descent: DescentState = jax.tree.unflatten(tree, found)
    return descent._replace(step=int(descent.step))
