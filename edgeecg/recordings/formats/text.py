"""Text files, in any usual encoding and line end, gzipped or not."""

import codecs
import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings.formats.packed import Unpacking
from edgeecg.recordings.signals import Signal, parsing
from edgeecg.recordings.tables.rows import LineBlocks, read_rows

BLOCK_CHARACTERS = 1 << 17
MAX_LINE_CHARACTERS = 32 << 20
MAX_DOCUMENT_CHARACTERS = 256 << 20
# A spreadsheet may save all 1,048,576 of its rows.
MAX_EMPTY_LINES = 1_100_000
GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Limited(gzip.GzipFile):
    def __init__(self, file: BinaryIO, path: Path) -> None:
        super().__init__(fileobj=file)
        self._unpacking = Unpacking(path)

    def read1(self, size: int = -1) -> bytes:
        self._unpacking.check(self.tell())
        return super().read1(size)


def read_signals(path: Path) -> list[Signal]:
    with line_blocks(path) as blocks:
        return read_rows(blocks, path)


@contextmanager
def open_text(path: Path, kind: str = "a text table") -> Iterator[TextIO]:
    """The file unzipped and decoded, with "\\n" for every line end."""
    with parsing(path, kind), path.open("rb") as file:
        zipped = file.read(2) == GZIP_MAGIC
        file.seek(0)
        stream = _Limited(file, path) if zipped else file
        encoding = _encoding(stream.read(1 << 16), path)
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding, errors="replace") as text:
            yield text


@contextmanager
def line_blocks(path: Path, kind: str = "a text table") -> Iterator[LineBlocks]:
    """The file's lines, some thousands at a time."""
    with open_text(path, kind) as text:
        yield _blocks(text, path)


def whole_text(path: Path) -> str:
    """For formats that must be in memory at once."""
    with open_text(path) as text:
        content = text.read(MAX_DOCUMENT_CHARACTERS + 1)
    if len(content) > MAX_DOCUMENT_CHARACTERS:
        raise EdgeEcgError(
            f"{path} is over the limit of {MAX_DOCUMENT_CHARACTERS:,} characters. "
            "Split it, or export it as EDF or CSV."
        )
    return content


def _encoding(start: bytes, path: Path) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, zeros, others in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and others.count(0) < 0.01 * len(others):
            return encoding
    # A board's log may open with a burst of noise, so a few control bytes are allowed.
    if sum(map(start.count, [*range(9), *range(14, 26)])) > 0.03 * len(start) + 16:
        raise EdgeEcgError(
            f"{path} is binary, and not WFDB with its .hea, EDF, .mat, .npy or .xlsx. "
            "Export it as one of those or as CSV."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page; what differs and matters is the µ of µV.
        for micro, encoding in ((b"\x83\xcaV", "cp932"), (b"\xa6\xccV", "gbk")):
            if micro in start:
                return encoding
        return "cp1252"
    return "utf-8"


def _blocks(text: TextIO, path: Path) -> LineBlocks:
    empty = 0
    while block := text.read(BLOCK_CHARACTERS):
        empty += 0 if block.strip(" \t\n,;|") else block.count("\n")
        if empty > MAX_EMPTY_LINES:
            raise EdgeEcgError(
                f"{path} is over the limit of {MAX_EMPTY_LINES:,} empty lines. Delete them."
            )
        rest = text.readline(MAX_LINE_CHARACTERS)
        if len(rest) == MAX_LINE_CHARACTERS:
            raise EdgeEcgError(
                f"{path} has a line over the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Save it with one sample a line."
            )
        yield io.StringIO(block + rest).readlines()
