"""How to tell from its contents that a file is a result of edgeecg's, of this release or another.

When in doubt, it is not: a refusal costs the user a moment, and a mistake costs a file.
"""

import json
import os
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

_END_BYTES = 1 << 14
_MAX_JSON_BYTES = 1 << 28

# Every command's JSON has all the keys of one of these.
_JSON_KEYS = (
    {"verdict", "reasons"},  # replay, fidelity, demo
    {"backend", "noise", "results"},  # bench
    {"nearest", "budget", "ranking"},  # choose
    {"fs", "hop", "delay", "sha256"},  # info, import
    {"fs", "latency_ms", "method"},  # train
    {"recording", "output", "leads", "saturated"},  # denoise
    {"recording", "error"},  # a record that failed in a batch
)
_PLOT_MARK = rb"tEXtCreator\0edgeecg|<dc:title>edgeecg</dc:title>|/Creator \(edgeecg\)"
# Earlier releases did not sign their plots, which are known by their exact sizes.
_PLOT_PIXELS = [(832, 494), (880, 374), (880, 748), (1170, 656)]
_PLOT_POINTS = rb'(width="|/MediaBox \[ 0 0 )(460\.8\D+273\.6|576\D+(244\.8|489\.6))(pt"| \])'
_CSV_HEADING = rb"time \(s\)(?!,raw \(mV\),clean )(,[\w. -]+ \(mV\))+\r?\n0\.000000,"
_CSV_ROW = rb"\d+\.\d{6}(,(-?\d+\.\d{6}|NaN))+"
_WFDB_HEADER = r"{0} \d+ [\d.]+ \d+\n({0}\.dat (16|32) 1000\.000\(0\)/mV .*\n)+"
_NPY_HEADER = rb"(?s)\x93NUMPY.{4}\{'descr': '<f8', [^}]*\),   \}"


@dataclass(frozen=True)
class Kind:
    title: str
    test: Callable[[Path], object]

    def recognises(self, path: Path) -> bool:
        try:
            return bool(self.test(path))
        except Exception:  # The file may hold anything, and each parser has its own errors.
            return False


def _ends(path: Path) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(max(file.seek(0, os.SEEK_END) - _END_BYTES, 0))
        return head, file.read()


def _is_json(path: Path) -> bool:
    is_object = _ends(path)[0].startswith(b"{") and path.stat().st_size <= _MAX_JSON_BYTES
    return is_object and _is_summary(json.loads(path.read_bytes()))


def _is_summary(value: dict[str, object]) -> bool:
    if any(keys <= value.keys() for keys in _JSON_KEYS):
        return True
    rest = {key: item for key, item in value.items() if key != "verdict"}
    members = rest.get("records") or rest.get("models")
    is_batch = len(rest) == 1 and isinstance(members, list) and all(map(_is_summary, members))
    return is_batch or not rest


def _is_junit(path: Path) -> object:
    return re.match(rb'<\?xml [^>]*>\s*<testsuites name="edgeecg ', _ends(path)[0])


def _is_report(path: Path) -> object:
    head, tail = _ends(path)
    return head.startswith(b"<!DOCTYPE html>") and re.search(rb"Versions</dt>\s*<dd>edgeecg", tail)


def _is_plot(path: Path) -> object:
    head, tail = _ends(path)
    if not head.startswith((b"\x89PNG", b"<?xml", b"%PDF")):
        return False
    if re.search(_PLOT_MARK, head + tail):
        return True
    pixels = int.from_bytes(head[16:20]), int.from_bytes(head[20:24])
    return b"Matplotlib" in head + tail and (
        pixels in _PLOT_PIXELS or re.search(_PLOT_POINTS, head)
    )


def _is_model(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive, archive.open("header.npy") as header:
        return b'{"format": "edgeecg' in header.read(_END_BYTES)


def _is_checkpoint(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return {"run.npy", "arr_0.npy"} <= set(archive.namelist())


def _is_signal(path: Path) -> object:
    """What `recordings/writers` writes. What `listen` saves is a recording, and no result."""
    if path.suffix.lower() in (".hea", ".dat"):
        header = _ends(path.with_suffix(".hea"))[0].decode().replace("\r", "")
        return re.fullmatch(_WFDB_HEADER.format(re.escape(path.stem)), header)
    head, tail = _ends(path)
    if re.match(_CSV_HEADING, head):
        rows = head.splitlines()[1:-1] + tail.splitlines()[1:]
        return all(re.fullmatch(_CSV_ROW, row) for row in rows)
    return head[88:168].strip() == b"Startdate X X X edgeecg" or re.match(_NPY_HEADER, head)


KINDS = {
    "json": Kind("a JSON result", _is_json),
    "junit": Kind("a JUnit file", _is_junit),
    "report": Kind("a report", _is_report),
    "plot": Kind("a plot", _is_plot),
    "checkpoint": Kind("a checkpoint", _is_checkpoint),
    "model": Kind("a model", _is_model),
    "signal": Kind("a denoised signal", _is_signal),
}
