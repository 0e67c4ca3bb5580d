"""Results on the built-in material, kept in the user's cache so that each is measured once.

An entry is named by the denoiser's digest, the version and the source of the checks, so a change
to any of them is a miss. So is an entry that cannot be read.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.fidelity.check import FidelityCheck, Figure, WorstCase
from edgeecg.evaluation.fidelity.result import Fidelity
from edgeecg.system.files import cache_dir, write_file
from edgeecg.version import __version__


def recall(digest: str | None, use: str | None, *, partial_will_do: bool) -> Fidelity | None:
    """A partial result is one that ran only the required checks, up to the first that failed."""
    if digest is None:
        return None
    for is_partial in (False, True) if partial_will_do else (False,):
        with suppress(OSError, ValueError, TypeError, KeyError, EdgeEcgError):
            kept = json.loads(_path(digest, use, is_partial).read_bytes())
            checks = {check["name"]: _check(check) for check in kept["checks"]}
            return Fidelity(
                kept["fs"], kept["material"], checks, frozenset(kept["required"]), use=use
            )
    return None


def keep(digest: str | None, found: Fidelity, *, is_partial: bool) -> None:
    if digest is None:
        return
    kept = {
        "fs": found.fs,
        "material": found.material,
        "required": sorted(found.required),
        "checks": [asdict(check) for check in found.checks.values()],
    }
    with suppress(EdgeEcgError):  # A cache that cannot be written costs only time.
        write_file(
            _path(digest, found.use, is_partial), json.dumps(kept, default=lambda x: x.tolist())
        )


def _check(fields: dict[str, Any]) -> FidelityCheck:
    if plot := fields["worst"]:
        plot["x"] = np.array(plot["x"])
        plot["curves"] = {label: np.array(curve) for label, curve in plot["curves"].items()}
        fields["worst"] = WorstCase(**plot)
    fields["by_record"] = tuple(tuple(Figure(**f) for f in group) for group in fields["by_record"])
    return FidelityCheck(**fields)


def _path(digest: str, use: str | None, is_partial: bool) -> Path:
    key = repr((digest, use, __version__, _source_digest(), is_partial))
    return cache_dir("fidelity") / f"{hashlib.sha256(key.encode()).hexdigest()}.json"


@cache
def _source_digest() -> str:
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for folder in ("evaluation", "signals"):
        for file in sorted((package / folder).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()
