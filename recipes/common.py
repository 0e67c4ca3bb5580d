"""What the recipes of the pretrained models share: the benchmark's training data, and saving."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from edgeecg.evaluation.databases import MITDB_TRAINING, QTDB_TRAINING, Databases
from edgeecg.model import Model, pretrained
from edgeecg.signals.arrays import Floats

# MIT-BIH has a third as many training patients as QT, so each gives a longer piece.
SECONDS = {**dict.fromkeys(MITDB_TRAINING, 600), **dict.fromkeys(QTDB_TRAINING, 200)}
CREDIT = "PhysioNet: MIT-BIH Arrhythmia, QT and MIT-BIH Noise Stress Test databases"


def training_ecgs(databases: Databases, fs: float) -> list[Floats]:
    return [databases.reference(name, fs)[: round(s * fs)].copy() for name, s in SECONDS.items()]


def rebuild(make: Callable[[Databases, float], Model], *, learned: bool = True) -> None:
    """The command line of a recipe: make the model at each rate, and save it."""
    parser = argparse.ArgumentParser(description="Rebuild a pretrained model at 250 and 360 Hz.")
    parser.add_argument("--data", type=Path, help="folder of mitdb, nstdb and qtdb (else fetched)")
    parser.add_argument("-o", "--output", type=Path, default=Path(pretrained.__file__).parent)
    arguments = parser.parse_args()
    for fs in pretrained.RATES:
        model = make(Databases(arguments.data), fs)
        if learned:
            model = replace(model, notes={**model.notes, "data": CREDIT})
        path = arguments.output / f"{model.name}-{fs:g}.npz"
        model.save(path)
        print(path, dict(model.notes))
