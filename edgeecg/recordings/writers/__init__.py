"""Writing leads as CSV, WFDB, EDF or .npy, by suffix, a piece at a time and atomically."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names
from edgeecg.recordings.recording import Source
from edgeecg.recordings.writers.edf import write_edf
from edgeecg.recordings.writers.tables import write_csv, write_npy
from edgeecg.recordings.writers.wfdb_record import write_wfdb
from edgeecg.system.files import PathLike

SUFFIXES = {"csv": ".csv", "wfdb": ".hea", "edf": ".edf", "npy": ".npy"}
_WRITERS = {
    ".csv": write_csv,
    ".hea": write_wfdb,
    ".dat": write_wfdb,
    ".edf": write_edf,
    ".npy": write_npy,
}


def files_written(path: PathLike) -> list[Path]:
    """The files that `write` would make. Raises the same errors for a bad name, but earlier."""
    path = Path(path)
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise EdgeEcgError(
            f"The suffix of {path} names no format. End it in .csv, .hea (WFDB), .edf or .npy."
        )
    if writer is not write_wfdb:
        return [path]
    if path.stem != record_name(path.stem):
        raise EdgeEcgError(
            f"A WFDB record's name has only ASCII letters, digits, - and _. "
            f"Call it {record_name(path.stem)}.hea."
        )
    return [path.with_suffix(".hea"), path.with_suffix(".dat")]


def record_name(stem: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", stem)


def write(path: PathLike, leads: Sequence[Source]) -> None:
    """Write leads of one rate and length. Only their labels are kept from the input's header."""
    target = files_written(path)[0]
    if len({(lead.fs, lead.length) for lead in leads}) != 1 or not leads[0].length:
        raise EdgeEcgError(f"{path} needs samples, and leads of one rate and length.")
    ecg_count = sum(not lead.lead.startswith("error") for lead in leads)
    labelled = [replace(lead, lead=_label(lead.lead, ecg_count)) for lead in leads]
    _WRITERS[target.suffix.lower()](target, labelled)


def _label(text: str, lead_count: int) -> str:
    """A label of plain ASCII words, safe as a CSV heading and in a WFDB or EDF header."""
    if re.fullmatch(r"(column|signal) \d+", text):
        return "ECG" if lead_count == 1 else f"ECG {text}"
    if names.mv_per_unit(text) and text not in "vV":
        return "ECG"  # The heading was a unit, and the output's is mV.
    text = re.sub("[µμ](?=[Vv])", "u", text)
    return " ".join(re.findall(r"[A-Za-z0-9][\w.-]*", text, re.ASCII)) or "ECG"
