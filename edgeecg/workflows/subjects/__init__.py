"""What MODEL can stand for: a pretrained name, a model file, a user's C or an ONNX graph.

`resolve` decides which, once. Everything further down asks the `Subject` for what it needs.
"""

from collections.abc import Sequence
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.frameworks import refuse_other_frameworks
from edgeecg.importing.user_c import is_header
from edgeecg.importing.windowed import GraphOptions
from edgeecg.model import Model
from edgeecg.system.files import PathLike
from edgeecg.workflows.subjects.base import Subject
from edgeecg.workflows.subjects.graph import OnnxGraph, is_graph
from edgeecg.workflows.subjects.header import Header
from edgeecg.workflows.subjects.models import OpenModel, StoredModel

__all__ = [
    "GraphOptions",
    "Named",
    "OnnxGraph",
    "Subject",
    "check_graph_options",
    "is_graph",
    "resolve",
]

Named = Subject | Model | PathLike
"""Whatever `resolve` takes."""


def resolve(named: Named, fs: float | None = None, options: GraphOptions | None = None) -> Subject:
    """Nothing is read yet, so a subject is cheap to make and to send to a worker.

    `fs` and `options` are what an ONNX graph's file does not say. Other kinds do not use them.
    """
    if isinstance(named, Subject):
        return named
    if isinstance(named, Model):
        return OpenModel(named)
    if is_header(named):
        return Header(named)
    if is_graph(named):
        return OnnxGraph(Path(named), fs, options or GraphOptions())
    if isinstance(named, str | Path):
        refuse_other_frameworks(Path(named))
    return StoredModel(named)


def check_graph_options(named: Sequence[object], options: GraphOptions) -> None:
    if options != GraphOptions() and not any(map(is_graph, named)):
        raise EdgeEcgError(
            "--window, --output-name and the --network options are for an .onnx file as MODEL. "
            "Leave them out."
        )
