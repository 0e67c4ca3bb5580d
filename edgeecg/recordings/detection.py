"""Which reader a file needs, from its first bytes and its name."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import instruments
from edgeecg.recordings.formats import (
    acq,
    bids,
    dicom,
    edf,
    ishne,
    json_arrays,
    matlab,
    npy,
    text,
    wfdb_record,
    workbook,
)
from edgeecg.recordings.formats.file_start import FileStart
from edgeecg.recordings.formats.unsupported import refuse_if_unsupported
from edgeecg.recordings.signals import Signal, parsing

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".asc", ".gz")
# Files that are whole in themselves, and never a part of a WFDB record of the same name.
STANDALONE_SUFFIXES = (
    *TEXT_SUFFIXES,
    *(".edf", ".bdf", ".npy", ".xlsx", ".xlsm", ".dcm", ".acq"),
    *instruments.SUFFIXES,
)

Reader = Callable[[Path], list[Signal]]

# These marks cannot be there by chance, so they count for more than any name.
_MARKED: tuple[tuple[Reader, int, bytes], ...] = (
    (dicom.read_signals, dicom.MAGIC_AT, dicom.MAGIC),
    (ishne.read_signals, 0, ishne.MAGIC),
)
_NAMED: dict[str, Reader] = {
    ".hea": wfdb_record.read_signals,
    ".edf": edf.read_signals,
    ".npy": npy.read_signals,
    ".xlsx": workbook.read_signals,
    ".xlsm": workbook.read_signals,
}
_NAMED_IF_BINARY: dict[str, Reader] = {".dcm": dicom.read_signals, ".acq": acq.read_signals}


def read_signals(path: Path) -> list[Signal]:
    """Every signal in the file, as the file describes it."""
    with parsing(path, "a recording"):
        if not path.is_file():
            raise EdgeEcgError(f"{path} is a pipe or a device. Save the recording to a file first.")
        if not (start := FileStart(path)).data:
            raise EdgeEcgError(f"{path} is empty. Save or copy it again.")
    reader, kind = reader_of(start)
    with parsing(path, kind):
        return reader(path)


def reader_of(start: FileStart) -> tuple[Reader, str]:
    """The reader, and what to call a file that it fails on. The first of these decides:

    1. the mark of a binary format;
    2. the suffix of a format that has no such mark;
    3. the start of an EDF file or a workbook under another name, or the JSON beside a BIDS table;
    4. an instrument's layout within text, XML, JSON or .mat. No two of them claim one file;
    5. a format that is known and not read, or BIDS JSON with no table, which is refused;
    6. any other .mat, JSON or text.
    """
    data, suffix = start.data, start.path.suffix.lower()
    reader = next(
        (own for own, at, mark in _MARKED if data.startswith(mark, at)), _NAMED.get(suffix)
    )
    if suffix in _NAMED_IF_BINARY and not start.text:
        reader = reader or _NAMED_IF_BINARY[suffix]
    if data.startswith(edf.MAGICS) and suffix not in TEXT_SUFFIXES:
        reader = reader or edf.read_signals
    if data.startswith(b"PK\x03\x04") and suffix in (".csv", ".xls"):
        reader = reader or workbook.read_signals
    if reader or bids.sidecars(start.path):
        return reader or bids.read_signals, "a recording"
    if instrument := instruments.instrument_of(start):
        return instrument.read_signals, instrument.KIND
    refuse_if_unsupported(start)
    bids.refuse_if_sidecar(start)
    if suffix == ".mat":
        return matlab.read_signals, matlab.KIND
    return json_arrays.read_signals if start.is_json else text.read_signals, "a recording"


def is_taken_from_folders(path: Path) -> bool:
    """Whether a file found in a folder counts as a recording.

    JSON and XML count only in an instrument's layout. Most are results, settings or notes.
    """
    suffix = path.suffix.lower()
    with suppress(EdgeEcgError, OSError):  # Reading it will report what is wrong.
        start = FileStart(path)
        if suffix in (*TEXT_SUFFIXES, *instruments.SUFFIXES) and path.is_file():
            if suffix in (".json", ".xml") or start.is_json or start.xml_root:
                return instruments.instrument_of(start) is not None
        elif path.is_file() and any(start.data.startswith(mark, at) for _, at, mark in _MARKED):
            return path.name != "DICOMDIR"
    return suffix in (".hea", ".mat", ".dat", *STANDALONE_SUFFIXES)
