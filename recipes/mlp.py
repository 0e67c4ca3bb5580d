"""Rebuild the pretrained `mlp`: python recipes/mlp.py --data DIR"""

from common import rebuild, training_ecgs

import edgeecg
from edgeecg.evaluation.databases import Databases


def make(databases: Databases, fs: float) -> edgeecg.Model:
    noise = [*databases.training_noise(fs), "white", "mains"]
    return edgeecg.train("mlp", training_ecgs(databases, fs), fs=fs, noise=noise, steps=60_000)


rebuild(make)
