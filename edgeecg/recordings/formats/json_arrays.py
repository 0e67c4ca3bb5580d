"""JSON with the samples in an array, such as {"fs": 250, "ecg": [...]}, or one object a sample."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from edgeecg.errors import EdgeEcgError
from edgeecg.recordings import names
from edgeecg.recordings.formats.text import whole_text
from edgeecg.recordings.signals import Signal, parsing
from edgeecg.recordings.tables.variables import flattened, signals_in

MIN_SAMPLES = 50
# Each takes far more memory than its text. Objects with named fields do not count.
MOST_LISTS = 1_000_000
_BETWEEN_DOCUMENTS = re.compile(r"[\s,]*")


def load_documents(path: Path, object_hook: Callable[[Any], Any] | None = None) -> list[Any]:
    """The file's one JSON value, or each of them if a logger wrote several one after another."""
    content, documents, at = whole_text(path).strip(), [], 0
    lists = content.count("[") + content.count("{")
    if lists > MOST_LISTS and lists > content.count(":"):
        raise EdgeEcgError(
            f"{path} is over the limit of {MOST_LISTS:,} lists. Save its samples as one array, "
            "or as CSV."
        )
    decoder = json.JSONDecoder(object_hook=object_hook)
    while at < len(content):
        document, at = decoder.raw_decode(content, at)
        documents.append(document)
        at = match.end() if (match := _BETWEEN_DOCUMENTS.match(content, at)) else at
    return documents


def read_signals(path: Path) -> list[Signal]:
    with parsing(path, "JSON"):
        documents = load_documents(path)
        variables = list(flattened({"": documents if len(documents) > 1 else documents[0]}))
    arrays = [each for each in variables if each.is_numeric and each.value.size >= MIN_SAMPLES]
    named = [each for each in arrays if names.is_known(each.title)]
    if not named or any(each.value.ndim > 1 for each in arrays):
        raise EdgeEcgError(
            f"{path} is JSON, but neither Movesense's nor a plain array of samples such as "
            '{"fs": 250, "ecg_mV": [...]}. Save it as that, or as CSV with one sample a line.'
        )
    return signals_in(variables, path)
