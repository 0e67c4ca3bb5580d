"""Denoising one recording into one file, alone or as part of a batch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.model import pretrained
from edgeecg.recordings import Source, fingerprint, open_leads, resampled, stem_of
from edgeecg.recordings.writers import SUFFIXES, files_written, record_name, write
from edgeecg.signals.denoiser import FULL_SCALE_MV
from edgeecg.workflows.batch import Summary, anchored
from edgeecg.workflows.denoise.source import denoise_source, starter
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.outputs import check_outputs, numbered
from edgeecg.workflows.subjects import GraphOptions, Subject, resolve


@dataclass(frozen=True)
class DenoiseJob:
    """`reading` holds keywords of `open_leads`."""

    model: str
    backend: str
    reading: Mapping[str, Any]
    record: Path
    output: Path
    with_error: bool = False
    graph: GraphOptions | None = None
    graph_fs: float | None = None

    @property
    def subject(self) -> Subject:
        return resolve(self.model, self.graph_fs, self.graph)

    def run(self, progress: Callable[[int, int], None] | None = None) -> Summary:
        leads = open_leads(self.record, **self.reading)
        notes = [note for lead in leads for note in lead.notes]
        fastest = max(leads, key=lambda lead: lead.fs)
        outputs, errors, missing, saturated = [], [], 0, 0
        for lead in leads:
            model = host_denoiser(self.subject, self.backend, lead.fs)
            result = denoise_source(model, lead, progress, self.with_error)
            missing, saturated = missing + result.missing, saturated + result.saturated
            if result.was_resampled:
                notes.append(f"resampled from {lead.fs:g} Hz to the model's {model.fs:g} and back")
            if lead.fs != fastest.fs:
                notes.append(f"{lead.lead} is written at {fastest.fs:g} Hz, like the fastest lead")
            outputs.append(resampled(result.output, fastest.fs))
            if result.error is not None:
                # The word comes first because EDF cuts a label at 16 characters.
                label = "error" if len(leads) == 1 else f"error {lead.lead}"
                errors.append(
                    _not_negative(resampled(replace(result.error, lead=label), fastest.fs))
                )
        outputs += errors
        length = min(output.length for output in outputs)
        write(self.output, [replace(output, length=length) for output in outputs])
        if missing:
            notes.append(f"{missing} missing samples were bridged, and are missing in the output")
        if saturated:
            warn(
                f"{saturated} samples were beyond the fixed-point range of ±{FULL_SCALE_MV} mV and "
                "saturated. Check --unit and --gain, or use --backend float."
            )
        return {
            "recording": fastest.name,
            "output": str(self.output),
            "leads": [lead.lead for lead in leads],
            "fs": fastest.fs,
            "samples": length,
            "missing": missing,
            "saturated": saturated,
            "notes": list(dict.fromkeys(notes)),
        }

    def summarise(self) -> Summary:
        return self.run()

    def files_written(self) -> list[Path]:
        return files_written(self.output)

    def anchored(self) -> "DenoiseJob":
        model, record = anchored(self.model, pretrained.NAMES), Path(anchored(str(self.record)))
        return replace(self, model=model, record=record, output=self.output.absolute())

    def key(self) -> object:
        models = (host_denoiser(self.subject, self.backend, fs) for fs in pretrained.RATES)
        return self, [model.digest for model in models], fingerprint(self.record)


def _not_negative(error: Source) -> Source:
    """Resampling rings after a sudden rise in an estimate, and may dip below zero."""
    return replace(error, reader=lambda start, stop: error.read(start, stop).clip(min=0))


def outputs_in(folder: Path, records: Sequence[Path], format_name: str) -> list[Path]:
    """A file for each record, under its own name, numbered where two would share one."""
    if format_name not in SUFFIXES:
        raise EdgeEcgError(f"There is no format {format_name!r}. Use {', '.join(SUFFIXES)}.")
    stems = [stem_of(record) for record in records]
    stems = list(map(record_name, stems)) if format_name == "wfdb" else stems
    return [folder / f"{stem}{SUFFIXES[format_name]}" for stem in numbered(stems)]


def check_jobs(batch: Sequence[DenoiseJob], json: Path | None) -> None:
    """What would be wrong for every record is said once, and before any work."""
    job = batch[0]
    starter(host_denoiser(job.subject, job.backend), job.with_error)
    written = [path for each in batch for path in files_written(each.output)]
    check_outputs([job.model, *(each.record for each in batch)], signal=written, json=json)
