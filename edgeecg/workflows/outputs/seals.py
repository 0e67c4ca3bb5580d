"""An exported file ends in a checksum of itself, which shows whether anyone has edited it since.

The seal travels with the file, so an export needs no list of its files and can be moved about.
Coefficient files have no place for one that every reader skips; `released` checks those.
"""

import hashlib
from pathlib import Path

from edgeecg.system.files import encoded

_DIGITS = 16
_TEXT = "edgeecg checksum "
_C, _HASH = (f"/* {_TEXT}", " */\n"), (f"# {_TEXT}", "\n")
# What comes before and after the digits, by suffix.
_SEALS = {
    **dict.fromkeys((".c", ".h", ".cpp", ".ino", ".ld"), _C),
    **dict.fromkeys((".txt", ".cmake", ".yml", ".conf", ".ini", ".properties", "Kconfig"), _HASH),
    ".md": (f"\n<!-- {_TEXT}", " -->\n"),
    ".onnx": (f"\x1a{_DIGITS:c}", ""),  # In protobuf, this is the model's producer_version.
}
_ELF_SEAL = (_TEXT, "\n")  # A loader ignores what follows an image.
_MANIFEST_END = "\n}\n"
_MANIFEST_SEAL = (',\n  "edgeecg_checksum": "', f'"{_MANIFEST_END}')  # PlatformIO skips the key.


def sealed(path: Path, content: str | bytes) -> bytes:
    data = encoded(content)
    if not (seal := _seal_for(path, data)):
        return data
    if seal == _MANIFEST_SEAL:
        data = data.removesuffix(_MANIFEST_END.encode())
    digits = hashlib.sha256(data).hexdigest()[:_DIGITS]
    return data + digits.join(seal).encode()


def is_intact(path: Path, coming: bytes) -> bool:
    """Whether the file is as it was sealed, or already holds what is `coming`."""
    data = path.read_bytes()
    if data == coming or _matches(path, data):
        return True
    as_written = data.replace(b"\r\n", b"\n")  # Git on Windows changes line endings.
    return as_written == coming or _matches(path, as_written)


def _matches(path: Path, data: bytes) -> bool:
    seal = _seal_for(path, data)
    return seal is not None and data == sealed(path, data[: -_DIGITS - len("".join(seal))])


def _seal_for(path: Path, data: bytes) -> tuple[str, str] | None:
    if path.name == "board.c":  # It is there to be filled in.
        return None
    if path.name == "library.json" and b'"frameworks"' in data:
        return _MANIFEST_SEAL
    return _ELF_SEAL if data.startswith(b"\x7fELF") else _SEALS.get(path.suffix or path.name)
