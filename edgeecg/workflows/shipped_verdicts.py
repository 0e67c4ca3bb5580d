"""What each pretrained model is fit for, for commands that must not take seconds to say so.

`benchmarks/fidelity.py --only verdicts --write` measures the table, and a test holds it to the
shipped weights and to the checks.
"""

import json
from pathlib import Path
from typing import TypedDict

from edgeecg.model import Model, pretrained

TABLE = Path(__file__).with_suffix(".json")


class Verdict(TypedDict):
    """Of the model whose C has `hash` as its NAME_HASH. A failure is a sentence."""

    fs: float
    hash: str
    uses: dict[str, str | None]
    """For each use, the first failure on the test records, or at 360 Hz on the built-in signals."""
    on_records: str | None
    """The first of the `ecg` checks that it fails on the test records."""


def shipped_verdicts() -> dict[str, list[Verdict]]:
    table: dict[str, list[Verdict]] = json.loads(TABLE.read_bytes())
    return table


def shipped_verdict(model: Model) -> Verdict | None:
    """At the measured rate nearest to the model's, if it is a pretrained one.

    The weights decide, since a fine-tuned model may have kept a pretrained one's name. A rate of
    500 Hz or more is a condition of one use, so the two rates are on the same side of that.
    """
    is_offered = pretrained.LOWEST_RATE <= model.fs <= pretrained.HIGHEST_RATE
    if not (model.name in pretrained.NAMES and is_offered):
        return None
    if model.digest != pretrained.load(model.name, model.fs).digest:
        return None
    return min(
        shipped_verdicts().get(model.name, []),
        key=lambda each: ((each["fs"] >= 500) != (model.fs >= 500), abs(each["fs"] - model.fs)),
        default=None,
    )


def fit_for(reasons: dict[str, str | None]) -> str | None:
    """The most demanding use with no failure."""
    return next((use for use, why in reversed(reasons.items()) if why is None), None)


def fitness(model: Model) -> list[str]:
    """What is known of a model's fitness without running the checks, in plain words."""
    from edgeecg.evaluation.fidelity.uses import in_plain_words

    if (known := shipped_verdict(model)) is None:
        meant = f"It is meant for {model.use}. " if model.use else ""
        return [f"{meant}`edgeecg fidelity` says what it is fit for."]
    where = [f"That was measured at {known['fs']:g} Hz."] * (known["fs"] != model.fs)
    return [*in_plain_words(known["uses"]), *where]
