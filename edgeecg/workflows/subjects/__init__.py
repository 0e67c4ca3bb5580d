"""What the MODEL argument can stand for: a pretrained name, a model file or a user's C.

`resolve` decides which, once. Everything further down asks the `Subject` for what it needs.
"""

from edgeecg.importing.user_c import is_header
from edgeecg.model import Model
from edgeecg.system.files import PathLike
from edgeecg.workflows.subjects.base import Subject
from edgeecg.workflows.subjects.header import Header
from edgeecg.workflows.subjects.models import OpenModel, StoredModel

__all__ = ["Named", "Subject", "resolve"]

Named = Subject | Model | PathLike
"""Whatever `resolve` takes."""


def resolve(named: Named) -> Subject:
    """Nothing is read yet, so a subject is cheap to make and to send to a worker."""
    if isinstance(named, Subject):
        return named
    if isinstance(named, Model):
        return OpenModel(named)
    if is_header(named):
        return Header(named)
    return StoredModel(named)
