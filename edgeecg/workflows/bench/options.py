"""What a run of the benchmark is asked to do."""

from collections.abc import Iterable
from dataclasses import dataclass

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.own import Reading
from edgeecg.evaluation.sets import SETS
from edgeecg.workflows.subjects import GraphOptions

STREAM = "stream"


def set_names(words: Iterable[str]) -> tuple[str, ...]:
    """The sets meant by names, each of which may be several joined by commas, or `all`."""
    known, asked = (STREAM, *SETS), [each.strip() for word in words for each in word.split(",")]
    for name in asked:
        if name not in (*known, "all"):
            raise EdgeEcgError(
                f"There is no set called {name!r}. Choose from {', '.join(known)}, or all."
            )
    return tuple(name for name in known if name in asked or "all" in asked)


@dataclass(frozen=True)
class BenchSetup:
    """`records` take the place of the stream's test records.

    Their noise is generated, unless `databases` has a folder or `fetch` is set.
    """

    databases: Databases
    backend: str = "c"
    with_baselines: bool = True
    records: tuple[str, ...] = ()
    reading: Reading = Reading()  # noqa: RUF009 (it is frozen)
    sets: tuple[str, ...] = (STREAM,)
    fetch: bool = False
    only_baselines: tuple[str, ...] = ()
    graph: GraphOptions | None = None

    @property
    def has_recorded_noise(self) -> bool:
        return not self.records or self.databases.folder is not None or self.fetch
