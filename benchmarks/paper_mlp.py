"""The experiment of Pal, Rai and others, over a sweep of the input SNR that they leave unstated."""

from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial

import numpy as np
from tables import parser, publish

from edgeecg.evaluation.baselines import wavelet_shrink
from edgeecg.evaluation.databases import MITDB_TEST, MITDB_TRAINING, MITDB_VALIDATION, Databases
from edgeecg.model import Model
from edgeecg.signals.arrays import Floats
from edgeecg.signals.metrics import quality
from edgeecg.training.corpus import Corpus, Stretch, with_noise
from edgeecg.training.job import Job
from edgeecg.training.mlp.fit import design_for, fit_network

FS = 360
RECORDS = sorted((*MITDB_TEST, *MITDB_TRAINING, *MITDB_VALIDATION, "mitdb/201", "mitdb/208"))
INPUT_SNRS_DB = (0, 10, 20, 25, 30, 35, 40)
DETAILED_SNR_DB = 25
PUBLISHED = {
    "mlp": ("35.82", "0.0031", "0.607"),
    "hard": ("28.30", "14.51", "0.868"),
    "soft": ("25.07", "25.07", "0.517"),
    "gowt": ("27.11", "19.98", "0.642"),
}


def first_minutes(databases: Databases) -> list[Stretch]:
    minutes = [databases.reference(record, FS)[: 60 * FS] for record in RECORDS]
    return [Stretch(z, z, None) for x in minutes for z in [(x - x.mean()) / x.std()]]


def measure(denoise: Callable[[Floats], Floats], held_out: Corpus, snr_db: float) -> Floats:
    """SNR, RMSE and smoothness, as means over the records."""
    rng, found = np.random.default_rng(1), []
    for stretch in held_out.stretches:
        noisy = with_noise(stretch.clean, rng.standard_normal(len(stretch)), snr_db)
        found.append(astuple(quality(stretch.clean[FS:-FS], denoise(noisy)[FS:-FS])))
    means: Floats = np.mean(found, axis=0)[[0, 1, 4]]
    return means


def main() -> None:
    arguments = parser(__doc__).parse_args()
    stretches = tuple(first_minutes(Databases(arguments.data)))
    white = np.random.default_rng(0).standard_normal(600 * FS)
    sweep = [["Input SNR, dB", "Nodes a layer", "MLP", "Hard", "Soft", "GOWT"]]
    detail = [["Method", "SNR, dB", "Published", "RMSE", "Published", "Smoothness", "Published"]]
    for snr_db in INPUT_SNRS_DB:
        training, held_out = Corpus(FS, stretches, (white,), snr_db).split()
        # As in the source, the network stands alone and stays in floating point.
        design = replace(design_for("paper", FS), int8=False)
        found = fit_network(design, training, [], Job("paper"))
        denoisers: dict[str, Callable[[Floats], Floats]] = {
            "mlp": Model(FS, found.stages).denoise,
            **{mode: partial(wavelet_shrink, mode=mode) for mode in ("hard", "soft", "gowt")},
        }
        figures = {name: measure(each, held_out, snr_db) for name, each in denoisers.items()}
        snrs = (f"{each[0]:.2f}" for each in figures.values())
        sweep.append([str(snr_db), str(found.facts["hidden_nodes"]), *snrs])
        if snr_db == DETAILED_SNR_DB:
            for name, (snr, rmse, smoothness) in figures.items():
                pairs = zip(
                    (f"{snr:.2f}", f"{rmse:.4f}", f"{smoothness:.3f}"), PUBLISHED[name], strict=True
                )
                detail.append([name, *(cell for pair in pairs for cell in pair)])
    publish("methods.md", "paper-mlp-sweep", sweep, arguments.write)
    publish("methods.md", "paper-mlp", detail, arguments.write)


if __name__ == "__main__":
    main()
