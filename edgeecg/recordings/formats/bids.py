"""BIDS physiological recordings: a table with no headings, and JSON beside it that describes it."""

import json
import re
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names, shape
from edgeecg.recordings.formats.file_start import FileStart
from edgeecg.recordings.formats.text import line_blocks, whole_text
from edgeecg.recordings.signals import Signal, parsing
from edgeecg.recordings.tables import described
from edgeecg.recordings.tables.columns import ColumnHeading

_KIND = "a BIDS recording"
_NAME = re.compile(r"(.*_|)physio\.(tsv|tsv\.gz|json)", re.IGNORECASE)
# From sub-01/ses-1/func/ up to the top of the dataset.
_FOLDERS_ABOVE = 4
_PULSE = "has no sharp beats in its cardiac column, which in BIDS may be a pulse wave and no ECG"


def _is_sidecar(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name)) and path.suffix.lower() == ".json"


def refuse_if_sidecar(start: FileStart) -> None:
    """One with no table of its own name: it serves many runs, or was copied alone."""
    if _is_sidecar(start.path) and b'"Columns"' in start.data:
        raise EdgeEcgError(
            f"{start.path} describes BIDS recordings, and none of its own name is beside it. "
            "Name the _physio.tsv.gz file that holds the samples."
        )


def table_of(sidecar: Path) -> Path | None:
    """The table that a `_physio.json` describes."""
    if not _is_sidecar(sidecar):
        return None
    tables = (sidecar.with_suffix(suffix) for suffix in (".tsv.gz", ".tsv"))
    return next((table for table in tables if table.is_file()), None)


def sidecars(table: Path) -> list[Path]:
    """The JSON files that apply, the most general first. One for many runs lies further up."""
    if not (match := _NAME.fullmatch(table.name)) or match[2].lower() == "json":
        return []
    found, entities = [], set(match[1].split("_"))
    for folder in table.absolute().parents[:_FOLDERS_ABOVE]:
        own = [f for f in folder.glob("*physio.json") if {*f.name.split("_")[:-1]} <= entities]
        found += sorted(own, key=lambda file: -len(file.name))
        if (folder / "dataset_description.json").exists():
            break
    return found[::-1]


def read_signals(path: Path) -> list[Signal]:
    about: dict[str, Any] = {}
    for sidecar in sidecars(path):
        with parsing(sidecar, "JSON"):
            about |= json.loads(whole_text(sidecar))
    if not isinstance(columns := about.get("Columns"), list) or not columns:
        raise EdgeEcgError(
            f"{sidecars(path)[-1]} has no list of Columns. Add it, as BIDS requires."
        )
    with line_blocks(path, _KIND) as blocks:
        lines = chain.from_iterable(blocks)
        first = next(lines, "")
        if (width := first.rstrip("\n").count("\t") + 1) != len(columns):
            raise EdgeEcgError(
                f"{path} has {width} column(s), and its JSON names {len(columns)}. "
                "Correct Columns there."
            )
        body = described.read_columns(chain([first], lines), "\t", range(width), 0, path)
        fs, signals = float(about.get("SamplingFrequency", 0)) or None, []
        for place, name in enumerate(map(str, columns)):
            unit = str(own.get("Units", "")) if isinstance(own := about.get(name), dict) else ""
            label, in_name = names.split_unit(names.printable(name))
            unit = in_name if unit.lower() in ("", "n/a") else names.printable(unit)
            heading = ColumnHeading(
                f"column {place + 1}", label, unit, name, only_on_request=names.is_time(label)
            )
            signals.append(described.channel_signal(heading, body, place, fs, None))
        return list(map(_doubted, signals))


def _doubted(signal: Signal) -> Signal:
    if signal.label.lower() != "cardiac" or shape.has_beats(shape.start_of(signal)):
        return signal
    return replace(signal, warnings=(*signal.warnings, _PULSE))
