"""The model file: a NumPy `.npz` of arrays and one JSON header, read as untrusted input."""

import io
import json
import math
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from edgeecg.errors import EdgeEcgError
from edgeecg.stages import stage_classes
from edgeecg.stages.base import Stage, UnknownKind, is_optional
from edgeecg.stages.chain import MAX_STAGES, Chain
from edgeecg.system.files import PathLike, write_file

FORMAT = "edgeecg-model"
# The newest that this release reads. A file states the oldest version that can hold its stages.
FORMAT_VERSION = 3
USE_SINCE_FORMAT = 3

USES = ("rhythm", "st", "diagnostic")

MAX_FILE_BYTES = 64 << 20
MAX_VALUES = 4_000_000
MAX_HEADER_BYTES = 1 << 20
MAX_ARRAYS = 1024


class Contents(NamedTuple):
    chain: Chain
    name: str
    notes: Mapping[str, Any]
    use: str | None


def save(contents: Contents, path: PathLike) -> None:
    """The same model always gives the same bytes. What `read` would refuse is not written."""
    stages = []
    arrays: dict[str, NDArray[Any]] = {}
    for index, stage in enumerate(contents.chain.stages):
        scalars, own = stage.parts()
        stages.append({"kind": stage.kind, **scalars})
        arrays |= {f"{index}.{name}": array for name, array in own.items()}
    version = max(stage.format_version for stage in contents.chain.stages)
    header = {
        "format": FORMAT,
        "format_version": version,
        "name": contents.name,
        "fs": contents.chain.fs,
        "notes": dict(contents.notes),
        "stages": stages,
    }
    if contents.use:
        header |= {"format_version": max(version, USE_SINCE_FORMAT), "use": contents.use}
    text = json.dumps(header, default=lambda value: value.tolist()).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in {"header": np.frombuffer(text, np.uint8), **arrays}.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED
            )
    try:
        _parse(content.getvalue())
    except EdgeEcgError as error:
        raise EdgeEcgError(f"Cannot save {path}. {error} Make a smaller model.") from error
    write_file(path, content.getvalue())


def read(path: PathLike) -> Contents:
    try:
        with Path(path).open("rb") as file:
            mebibytes = iter(partial(file.read, 1 << 20), b"")
            content = b"".join(islice(mebibytes, (MAX_FILE_BYTES >> 20) + 1))
    except OSError as error:
        raise EdgeEcgError(f"Cannot read {path}: {error.strerror}. Name a model file.") from error
    remedy = "Use a file from `edgeecg train` or `Model.save`, or copy it again."
    try:
        return _parse(content)
    except (_TooNew, UnknownKind) as error:
        raise EdgeEcgError(f"{path} {error}. Upgrade edgeecg to open it.") from None
    except EdgeEcgError as error:
        raise EdgeEcgError(f"Cannot load {path}. {error} {remedy}") from None
    except Exception as error:  # zipfile, zlib, NumPy and json each have several for damage.
        raise EdgeEcgError(f"Cannot load {path}. It is cut short or damaged. {remedy}") from error


class _TooNew(Exception):
    pass


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise EdgeEcgError(problem)


def _parse(content: bytes) -> Contents:
    _require(bool(content), "It is empty.")
    _require(content.startswith(b"PK"), "It is not a model file.")
    _require(len(content) <= MAX_FILE_BYTES, f"It is over the limit of {MAX_FILE_BYTES >> 20} MiB.")
    # zipfile builds an object for each entry of the directory before any can be looked at.
    _require(content.count(b"PK\x01\x02") <= MAX_ARRAYS, f"It has over {MAX_ARRAYS} arrays.")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        _require("header" in names, "It has no model header.")
        header = _header(_array(archive, "header", MAX_HEADER_BYTES))
        arrays, room = {}, MAX_VALUES
        for name in names:
            if name != "header":
                arrays[name] = _array(archive, name, room)
                room -= arrays[name].size
    stages = [_stage(index, entry, arrays) for index, entry in enumerate(header["stages"])]
    _require(not arrays, f"Its array {next(iter(arrays), '')!r:.40} belongs to no stage.")
    if (use := header.get("use")) not in (None, *USES):
        raise _TooNew(f"states a use that this release does not know, {use!r:.40}")
    return Contents(Chain(header["fs"], stages), header["name"], header["notes"], use)


def _array(archive: zipfile.ZipFile, name: str, room: int) -> NDArray[Any]:
    """Check what the array says of itself before anything is allocated for it."""
    entry = archive.getinfo(f"{name}.npy")
    _require(
        entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED),
        "It is compressed in a way that NumPy does not write.",
    )
    with archive.open(entry) as member:
        _require(npy.read_magic(member) == (1, 0), f"Its array {name!r:.40} has an unknown layout.")
        shape, by_columns, dtype = npy.read_array_header_1_0(member)
        _require(
            dtype.kind in "fiu" and dtype.itemsize <= 8 and min(shape, default=0) >= 0,
            f"Its array {name!r:.40} does not hold plain numbers (pickles are never loaded).",
        )
        _require(
            math.prod(shape) <= room,
            f"It is over the limit of {MAX_VALUES:,} values and a {MAX_HEADER_BYTES >> 20} MiB "
            "header.",
        )
        # Asking for one byte more reaches the end, where zipfile checks the CRC.
        data = member.read(math.prod(shape) * dtype.itemsize + 1)
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")


def _header(text: NDArray[Any]) -> dict[str, Any]:
    header = json.loads(text.tobytes())
    _require(isinstance(header, dict) and header.get("format") == FORMAT, "It is not a model file.")
    version = header.get("format_version")
    _require(type(version) is int and version >= 1, "Its format version is not valid.")
    if version > FORMAT_VERSION:
        raise _TooNew(f"has format version {version}, newer than this release's {FORMAT_VERSION}")
    for key, kind in {"name": str, "fs": int | float, "notes": dict, "stages": list}.items():
        _require(isinstance(header.get(key), kind), f"Its header has no valid {key}.")
    _require(len(header["stages"]) <= MAX_STAGES, f"It has over {MAX_STAGES} stages.")
    return dict(header)


def _stage(index: int, entry: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Stage:
    """Build one stage, and take what it uses out of `arrays`."""
    values = dict(entry)
    kind = values.pop("kind", None)
    if not isinstance(kind, str) or kind not in stage_classes():
        raise _TooNew(f"has a stage of a kind that this release does not know, {kind!r:.40}")
    stage_class = stage_classes()[kind]
    names = {field.name for field in fields(stage_class)}
    required = {field.name for field in fields(stage_class) if not is_optional(field)}
    for name in names:
        if f"{index}.{name}" in arrays:
            values[name] = arrays.pop(f"{index}.{name}")
    if unknown := sorted(set(values) - names):
        raise _TooNew(f"has a field that this release does not know, {unknown[0]!r:.40}")
    missing = sorted(required - set(values))
    _require(not missing, f"Its {kind} stage has a missing or unknown field: {missing!r:.80}.")
    return stage_class(**values)
