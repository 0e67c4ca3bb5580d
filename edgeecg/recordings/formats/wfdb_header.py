"""WFDB's .hea files, as its header(5) page specifies them.

The wfdb package refuses or misreads several legal headers, so it is not used for this.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names
from edgeecg.recordings.signals import parsing

KIND = "a WFDB record"
MAX_HEADER_BYTES = 16 << 20
DEFAULT_FS = 250.0
DEFAULT_GAIN = 200.0
NULL_FORMAT = 0
NO_FILE = "~"

_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SEGMENTED = re.compile(r"[^/]+/(\d{1,9})")
# FORMAT[xSAMPLES_PER_FRAME][:SKEW][+BYTE_OFFSET]
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
# GAIN[(BASELINE)][/UNIT]
_GAIN = re.compile(rf"({_REAL})(?:\(([-+]?\d+)\))?(?:/(\S*))?")


@dataclass(frozen=True)
class WfdbSignalLine:
    """`gain` is 0 for an uncalibrated signal. `checksum` is 0 if the header has none."""

    file: str
    format: int
    samples_per_frame: int
    skew_frames: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    initial_count: int
    checksum: int
    label: str


@dataclass(frozen=True)
class WfdbHeader:
    """Has `signals` or `segments` (name, frames). `frames` is 0, and `fs` None, if not stated."""

    signal_count: int
    fs: float | None
    frames: int
    signals: tuple[WfdbSignalLine, ...]
    segments: tuple[tuple[str, int], ...]


def read_header(header: Path) -> WfdbHeader:
    first, *rest = _lines(header) or [[]]
    if not first:
        raise EdgeEcgError(f"{header} is empty. Copy the record again.")
    rate = first[2].split("/")[0] if len(first) > 2 else None
    frames = first[3] if len(first) > 3 else "0"
    if not (re.fullmatch(_REAL, rate or "0") and re.fullmatch(r"\+?\d+", frames)):
        raise _not_a_number(header)
    with parsing(header, KIND):
        signal_count, line_count = int(first[1]), _line_count(first)
        if signal_count < 1:
            raise EdgeEcgError(f"{header} describes no signals. Name a record that has some.")
        if not 0 < line_count <= len(rest):
            raise EdgeEcgError(
                f"{header} is truncated or damaged: it has not one line for each signal. "
                "Copy it again."
            )
        lines = rest[:line_count]  # The specification lets further lines be ignored.
        about = signal_count, float(rate) if rate else None, int(frames)
        if _SEGMENTED.fullmatch(first[0]):
            return WfdbHeader(*about, (), tuple((each[0], abs(int(each[1]))) for each in lines))
        return WfdbHeader(*about, tuple(_signal_line(each, header) for each in lines), ())


def files_of(header: Path) -> list[Path]:
    """The signal files that a header names, or the headers of its segments.

    It takes what it can from a damaged header.
    """
    first, *rest = _lines(header) or [[""]]
    if re.fullmatch(r"\S+ \d{1,9}", " ".join(first[:2])):
        rest = rest[: _line_count(first)]
    if _SEGMENTED.fullmatch(first[0]):
        named = [f"{fields[0]}.hea" for fields in rest if fields[0] != NO_FILE]
    else:
        named = [fields[0] for fields in rest if fields[0] != NO_FILE and fields[1:2] != ["0"]]
    return [place_of(name, header) for name in dict.fromkeys(named)]


def place_of(name: str, header: Path) -> Path:
    """Some writers name a file with the folder that it was in then. It is now beside the header."""
    named, beside = header.parent / name, header.parent / re.split(r"[/\\]", name)[-1]
    is_there = is_beside(named, header) and named.is_file()
    return beside if not is_there and beside.is_file() else named


def is_beside(path: Path, header: Path) -> bool:
    """Whether a file is in its header's folder or a subfolder. A header may name no other."""
    return Path(os.path.abspath(path)).is_relative_to(os.path.abspath(header.parent))  # noqa: PTH100


def _lines(header: Path) -> list[list[str]]:
    """The fields of each line that is not a comment."""
    with parsing(header, KIND), header.open("rb") as file:
        data = file.read(MAX_HEADER_BYTES)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return [
        fields for line in text.splitlines() if (fields := line.split()) and fields[0][0] != "#"
    ]


def _line_count(record_line: list[str]) -> int:
    """The record line starts NAME[/SEGMENTS] SIGNALS."""
    return int(found[1] if (found := _SEGMENTED.fullmatch(record_line[0])) else record_line[1])


def _signal_line(fields: list[str], header: Path) -> WfdbSignalLine:
    """FILE FORMAT [GAIN [BITS [ADC_ZERO [INITIAL [CHECKSUM [BLOCK_SIZE [LABEL]]]]]]]"""
    gain = _GAIN.fullmatch(fields[2] if len(fields) > 2 else "0")
    if gain is None:
        raise _not_a_number(header)
    if (form := _FORMAT.fullmatch(fields[1])) is None:
        raise ValueError("no storage format")
    numbers: list[int] = []
    for field in fields[3:8]:
        if not re.fullmatch(r"[-+]?\d+(?:\.0*)?", field):
            break
        numbers.append(int(field.partition(".")[0]))
    adc_zero = numbers[1] if len(numbers) > 1 else 0
    return WfdbSignalLine(
        file=fields[0],
        format=int(form[1]),
        samples_per_frame=int(form[2] or 1) or 1,
        skew_frames=int(form[3] or 0),
        byte_offset=int(form[4] or 0),
        gain=float(gain[1]),
        baseline=int(gain[2]) if gain[2] else adc_zero,
        unit=gain[3] or "mV",
        initial_count=numbers[2] if len(numbers) > 2 else adc_zero,
        checksum=numbers[3] if len(numbers) > 3 else 0,
        label=names.printable(" ".join(fields[3 + len(numbers) :])),
    )


def _not_a_number(header: Path) -> EdgeEcgError:
    return EdgeEcgError(f"The rate, length or a gain in {header} is not a number. Correct it.")
