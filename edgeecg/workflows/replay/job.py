"""Replaying one recording and writing its files, alone or as part of a batch."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edgeecg.errors import EdgeEcgError
from edgeecg.model import pretrained
from edgeecg.recordings import Source, files_behind, fingerprint, open_source, stem_of
from edgeecg.recordings.spool import Spool
from edgeecg.recordings.writers import files_written, record_name, write
from edgeecg.signals.noise import KINDS
from edgeecg.system.files import write_file
from edgeecg.system.workers import Outcome
from edgeecg.workflows.batch import Progress, Summary, anchored
from edgeecg.workflows.outputs import check_outputs, numbered, remove_earlier
from edgeecg.workflows.programs import files_of
from edgeecg.workflows.replay.api import replay
from edgeecg.workflows.replay.budget import Budget
from edgeecg.workflows.replay.device import Device
from edgeecg.workflows.replay.result import Replay
from edgeecg.workflows.subjects import resolve


@dataclass(frozen=True)
class ReplayJob:
    """`reading` holds keywords of `open_source`, and `device` those of a `Device`.

    `render` makes the text of the `report`.
    """

    model: str
    record: Path
    reading: Mapping[str, Any]
    device: Mapping[str, Any]
    noises: tuple[str, ...]
    snr_db: float | None
    seed: int
    budget: Budget
    model_fs: float | None
    output: Path | None
    report: Path | None
    render: Callable[[Replay, str], str] = field(repr=False)
    any_output: bool = False

    def run(self, progress: Progress | None = None) -> Replay:
        remove_earlier(signal=self.signal_files(), report=self.report)
        source = open_source(self.record, **self.reading)
        kept = Spool()
        result = replay(
            self.model,
            source,
            **self.device,
            noise=self.noises,
            snr_db=self.snr_db,
            seed=self.seed,
            budget=self.budget,
            model_fs=self.model_fs,
            any_output=self.any_output,
            on_output=kept.append if self.output else None,
            progress=progress,
        )
        if self.output and kept.length:
            write(
                self.output, [Source(kept.read, kept.length, result.fs, source.name, source.lead)]
            )
        if self.report:
            write_file(self.report, self.render(result, self.model))
        return result

    def summarise(self) -> Summary:
        return self.run().as_json()

    def signal_files(self) -> list[Path]:
        return files_written(self.output) if self.output else []

    def files_written(self) -> list[Path]:
        return [*self.signal_files(), *filter(None, [self.report])]

    def files_read(self) -> list[Path]:
        names = [self.model, *self.noises, str(self.record)]
        return [
            *files_of(self.model),
            *self._image,
            *(path for name in names for path in files_behind(name)),
        ]

    def anchored(self) -> "ReplayJob":
        return replace(
            self,
            model=anchored(self.model, pretrained.NAMES),
            device={**self.device, "image": next((each.absolute() for each in self._image), None)},
            record=Path(anchored(str(self.record))),
            noises=tuple(anchored(noise, KINDS) for noise in self.noises),
            output=self.output and self.output.absolute(),
            report=self.report and self.report.absolute(),
        )

    def key(self) -> object:
        inputs = [
            fingerprint(name) for name in (str(self.record), *self.noises, *map(str, self._image))
        ]
        return self, self.identity(), inputs

    def identity(self) -> list[str]:
        return resolve(self.model).built_with(Device(**self.device).flags).identity()

    @property
    def _image(self) -> list[Path]:
        return [Path(image)] if (image := self.device.get("image")) else []


def jobs_for(job: ReplayJob, records: Sequence[Path]) -> dict[str, ReplayJob]:
    """`job` for each record, by the record's name, which the files that it writes also get."""
    is_wfdb = job.output is not None and job.output.suffix.lower() in (".hea", ".dat")

    def own(path: Path | None, name: str) -> Path | None:
        label = record_name(name) if is_wfdb else name
        return path and path.with_name(f"{path.stem}-{label}{path.suffix}")

    names = numbered([stem_of(record) for record in records])
    return {
        name: replace(
            job, record=record, output=own(job.output, name), report=own(job.report, name)
        )
        for name, record in zip(names, records, strict=True)
    }


@contextmanager
def checked(batch: Sequence[ReplayJob], json: Path | None, junit: Path | None) -> Iterator[None]:
    """What would be wrong for every record is said once, and before any work.

    If that, or the block, refuses the run, an earlier run's files of the same names are removed.
    """
    inputs = [path for job in batch for path in job.files_read()]
    signals = [path for job in batch for path in job.signal_files()]
    reports = [job.report for job in batch]
    try:
        check_outputs(inputs, signal=signals, report=reports, json=json, junit=junit)
        yield
        batch[0].identity()
    except EdgeEcgError:
        remove_earlier(inputs, signal=signals, report=reports)
        raise


def batch_entry(name: str, outcome: Outcome[Summary]) -> Summary:
    """A record's JSON in a batch."""
    if outcome.value is None:
        return {"verdict": "fail", "reasons": [outcome.error], "recording": name, "error": True}
    return outcome.value | {"recording": name}
