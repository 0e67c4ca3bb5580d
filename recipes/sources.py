"""What `unet` and the GRUs are trained on. None of it is in a test set or in the validation set."""

import argparse
import csv
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage
from sleepecg.heartbeats import detect_heartbeats

from edgeecg.cli.display.progress import progress_bar
from edgeecg.evaluation.databases import (
    MITDB_TRAINING,
    NOISE_KINDS,
    QTDB_TRAINING,
    TRAINING_NOISE_SPAN_S,
)
from edgeecg.model import Model, pretrained
from edgeecg.recordings.formats import wfdb_record
from edgeecg.signals.arrays import Floats
from edgeecg.signals.resampling import resample
from edgeecg.training.descent.runs import Run, Sources
from edgeecg.training.descent.steps import Plan
from edgeecg.training.pairs.draws import at_beats
from edgeecg.training.pairs.hearts import Track
from edgeecg.training.pairs.noises import NoiseTrack

CREDIT = (
    "PhysioNet: MIT-BIH Arrhythmia, QT, Lobachevsky University, PTB-XL, MIT-BIH Noise Stress Test, "
    "Motion Artifact Contaminated ECG and CinC Challenge 2017 databases"
)
# Of the odd-numbered records of LUDB and CinC 2017, these are kept for validation.
LUDB_VALIDATION = range(1, 200, 10)
HANDHELD_VALIDATION = range(1, 10_000, 8)
# How often a record is drawn. MIT-BIH has few patients, but most of the arrhythmia.
WEIGHTS = {"mitdb": 4.0, "qtdb": 1.2, "ludb": 0.4, "ptbxl": 0.16}
PTBXL_FAULTS = ("baseline_drift", "static_noise", "burst_noise", "electrodes_problems")
HANDHELD_FS = 300


@dataclass(frozen=True)
class Job:
    """`handheld` is `labelled_handheld`. `share` is that of the recipe's steps to take."""

    sources: Sources
    handheld: tuple[list[Floats], list[bool]]
    run: Run
    share: float = 1.0

    def later_run(self, part: str) -> Run:
        """For a later part of the recipe, with a checkpoint of its own."""
        if self.run.checkpoint is None:
            return self.run
        checkpoint = Path(self.run.checkpoint).with_suffix(f".{part}.checkpoint")
        return replace(self.run, checkpoint=checkpoint, resume=checkpoint.exists())

    def shortened(self, plan: Plan) -> Plan:
        return replace(plan, steps=max(round(plan.steps * self.share), 1))


def rebuild(make: Callable[[str, Job], Model], names: tuple[str, ...], about: str | None) -> None:
    """The command line of a network's recipe."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("name", choices=names, nargs="?", default=names[0])
    parser.add_argument("--data", type=Path, required=True, help="see docs/training.md")
    parser.add_argument("-o", "--output", type=Path, default=Path(pretrained.__file__).parent)
    parser.add_argument("--checkpoints", type=Path, default=Path("build"))
    given = parser.parse_args()
    name, checkpoint = given.name, given.checkpoints / f"{given.name}.checkpoint"
    data = Sources(hearts(given.data), noises(given.data)), labelled_handheld(given.data, 360)
    with progress_bar(f"Training {name}") as progress:
        model = make(name, Job(*data, Run(checkpoint, checkpoint.exists(), progress)))
    notes = {"method": name, **model.notes, "data": CREDIT}
    replace(model, name=name, notes=notes).save(given.output / f"{name}-360.npz")


def read(folder: Path, record: str) -> tuple[Floats, float]:
    """`[leads, samples]` in mV, and their rate."""
    leads = wfdb_record.read_signals(folder / f"{record}.hea")
    return np.nan_to_num([lead.reader(0, lead.length) for lead in leads]), float(leads[0].fs or 0)


def hearts(folder: Path) -> list[Track]:
    with (folder / "ptbxl/labels.csv").open(encoding="utf-8") as file:
        clean = [row for row in csv.DictReader(file) if not any(map(row.get, PTBXL_FAULTS))]
    records = (
        *MITDB_TRAINING,
        *QTDB_TRAINING,
        *(f"ludb/{number}" for number in range(1, 200, 2) if number not in LUDB_VALIDATION),
        *(f"ptbxl/{int(row['ecg_id']):05d}_hr" for row in clean),
    )
    tracks = []
    for record in records:
        leads, fs = read(folder, record)
        # Of twelve leads, II goes first: it is drawn most often, and the beats are found in it.
        leads = np.roll(leads, -1, axis=0) if len(leads) == 12 else leads
        tracks.append(Track.of(leads, fs, WEIGHTS[record.split("/")[0]]))
    return tracks


def handheld(folder: Path, *, validation: bool = False) -> dict[str, str]:
    """Odd-numbered CinC 2017 records, with their classes. `N` is normal, and `~` too noisy."""
    with (folder / "cinc2017/REFERENCE.csv").open(encoding="utf-8") as file:
        return {
            f"cinc2017/{name}": label
            for name, label in csv.reader(file)
            if int(name[1:]) % 2 and (int(name[1:]) in HANDHELD_VALIDATION) == validation
        }


def labelled_handheld(folder: Path, fs: float) -> tuple[list[Floats], list[bool]]:
    """The training records at `fs`, and whether each is too noisy."""
    labels = handheld(folder)
    signals = (read(folder, record) for record in labels)
    resampled = [resample(x[0] - x.mean(), own_fs, fs) for x, own_fs in signals]
    return resampled, [label == "~" for label in labels.values()]


def noises(folder: Path) -> list[NoiseTrack]:
    """The Noise Stress Test's three kinds, then the rarer noise of dry electrodes and of a patch.

    The patch's recordings of walking are left out, to test the error estimate on an unseen kind.
    """
    stress, labels = [read(folder, f"nstdb/{kind}") for kind in NOISE_KINDS], handheld(folder)
    normal, noisy = ([name for name in labels if labels[name] == wanted] for wanted in "N~")
    jumping = sorted(f"macecgdb/{path.stem}" for path in folder.glob("macecgdb/*j.hea"))
    residuals = _joined([_less_usual_beat(read(folder, record)[0][0]) for record in normal])
    return [
        *(NoiseTrack(x[:, : round(TRAINING_NOISE_SPAN_S[1] * fs)], fs) for x, fs in stress),
        *[NoiseTrack(residuals, HANDHELD_FS, rare=True)] * 3,
        *(motion(folder, records) for records in (noisy, jumping)),
    ]


def motion(folder: Path, records: list[str]) -> NoiseTrack:
    """The records end to end, through a 150 ms median that takes out their QRS complexes."""
    found = [read(folder, record) for record in records]
    slow = [ndimage.median_filter(lead, round(0.15 * fs)) for leads, fs in found for lead in leads]
    return NoiseTrack(_joined(slow), found[0][1], rare=True)


def _less_usual_beat(x: Floats) -> Floats:
    """The noise of a handheld recording in sinus rhythm. Its QRS complexes are bridged."""
    beats, every = detect_heartbeats(x, HANDHELD_FS), np.arange(len(x))
    cycle = min(int(np.percentile(np.diff(beats), 20)), HANDHELD_FS)
    around = np.arange(cycle) - round(0.35 * cycle)
    spans = beats[(beats > cycle) & (beats < len(x) - cycle), None] + around
    usual = np.median(x[spans] - np.median(x[spans], axis=1, keepdims=True), axis=0)
    usual -= np.linspace(usual[0], usual[-1], cycle)
    rest, kept = (
        x - at_beats(len(x), spans[:, 0], usual, np.ones(len(spans))),
        np.ones(len(x), bool),
    )
    kept[spans[:, np.abs(around) < 0.05 * HANDHELD_FS]] = False
    return np.interp(every, every[kept], rest[kept])[spans[0, 0] : spans[-1, -1]]


def _joined(pieces: list[Floats]) -> Floats:
    """One channel of the pieces end to end, at one size and with no steps between them."""
    level = (piece - np.linspace(piece[0], piece[-1], len(piece)) for piece in pieces)
    return np.concatenate([piece / np.std(piece) for piece in level])[None]
