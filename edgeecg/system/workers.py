"""One function over many items: in this process, through joblib, or on a Dask cluster.

Results come back in the items' order, and warnings raised by the work are raised again here, so
the three ways cannot be told apart. Workers have their own working folder: give absolute paths.
"""

import faulthandler
import hashlib
import json
import os
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from edgeecg.errors import EdgeEcgError, EdgeEcgWarning, warn
from edgeecg.system.files import cache_dir, write_file
from edgeecg.system.orphans import ending_with
from edgeecg.version import __version__

Item = TypeVar("Item")
Value = TypeVar("Value")

CLUSTER_PATIENCE_S = 20.0

# Python's warning filters belong to the process, so a Dask worker's threads must take turns.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """What became of one item: a value, or the message of the error that stopped it."""

    value: Value | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()
    resumed: bool = False


@dataclass(frozen=True)
class Journal:
    """Finished items of a batch that has not yet succeeded as a whole, one JSON file each."""

    folder: Path
    key: Callable[[Any], object]
    still_good: Callable[[Any, Any], bool]

    def path(self, item: object) -> Path:
        digest = hashlib.sha256(repr((__version__, self.key(item))).encode()).hexdigest()
        return self.folder / f"{digest}.json"

    def recall(self, item: object, path: Path) -> Outcome[Any] | None:
        with suppress(OSError, ValueError, TypeError, KeyError):
            value, said = json.loads(path.read_bytes())
            if self.still_good(item, value):
                return Outcome(value, warnings=tuple(said), resumed=True)
        return None


def journal_for(
    kind: str,
    key: Callable[[Any], object],
    still_good: Callable[[Any, Any], bool] = lambda item, value: True,
) -> Journal:
    """Let a batch resume. Its values must be plain JSON data.

    The repr of `key(item)` must hold all that the item's value depends on. `still_good(item,
    value)` can refuse a remembered value, as when the file that it describes has gone.
    """
    return Journal(cache_dir("batches") / kind, key, still_good)


def map_each(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    journal: Journal | None = None,
) -> list[Outcome[Value]]:
    """An outcome for each item. One that fails, fails alone. The caller reports the warnings."""
    return _map(function, list(items), jobs, scheduler, progress, journal, stop_at_error=False)


def map_all(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    journal: Journal | None = None,
) -> list[Value]:
    """Every item's value, for work that is useless with one missing: the first error is raised."""
    outcomes = _map(function, list(items), jobs, scheduler, progress, journal, stop_at_error=True)
    for message in dict.fromkeys(said for outcome in outcomes for said in outcome.warnings):
        warn(message)
    return [cast(Value, outcome.value) for outcome in outcomes]


def _map(
    function: Callable[[Item], Value],
    items: list[Item],
    jobs: int,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    journal: Journal | None,
    stop_at_error: bool,
) -> list[Outcome[Value]]:
    if jobs < 1 and jobs != -1:
        raise EdgeEcgError(f"--jobs {jobs} is no count. Give 1 or more, or -1 for every core.")
    if scheduler is not None and jobs != 1:
        raise EdgeEcgError("Give --jobs or --scheduler, not both: a cluster has its own workers.")
    done: dict[int, Outcome[Value]] = {}
    entries = [journal.path(item) for item in items] if journal else []
    for index, entry in enumerate(entries):
        if journal and (recalled := journal.recall(items[index], entry)):
            done[index] = recalled
    waiting = {index: item for index, item in enumerate(items) if index not in done}
    if scheduler is not None:
        arrivals = _on_cluster(function, waiting, scheduler)
    elif jobs == 1 or len(waiting) < 2:
        arrivals = (_attempt(function, index, item) for index, item in waiting.items())
    else:
        arrivals = _on_cores(function, waiting, jobs)
    if progress:
        progress(len(done), len(items))
    with closing(arrivals):
        for index, outcome in arrivals:
            if outcome.error is not None and stop_at_error:
                raise EdgeEcgError(outcome.error)
            done[index] = outcome
            if entries and outcome.error is None:
                entries = entries if _note(entries[index], outcome) else []
            if progress:
                progress(len(done), len(items))
    if all(outcome.error is None for outcome in done.values()):
        for entry in entries:
            with suppress(OSError):
                entry.unlink()
    return [done[index] for index in range(len(items))]


def _note(entry: Path, outcome: Outcome[Any]) -> bool:
    try:
        write_file(entry, json.dumps([outcome.value, outcome.warnings]))
    except EdgeEcgError:
        warn(
            f"Cannot write to the cache folder {entry.parent}, so this batch cannot resume if it "
            "is stopped. Set EDGEECG_CACHE to a folder that you can write to."
        )
        return False
    return True


def _attempt(
    function: Callable[[Item], Value], index: int, item: Item
) -> tuple[int, Outcome[Value]]:
    value, error = None, None
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EdgeEcgWarning)
        try:
            value = function(item)
        except EdgeEcgError as refusal:
            error = str(refusal)
        except Exception as surprise:  # Whatever one record sets off, the others go on.
            error = f"{type(surprise).__name__}: {surprise}"
    said = dict.fromkeys(str(each.message) for each in caught if each.category is EdgeEcgWarning)
    return index, Outcome(value, error, tuple(said))


def _on_cores(
    function: Callable[[Item], Value], items: Mapping[int, Item], jobs: int
) -> Generator[tuple[int, Outcome[Value]], None, None]:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, cpu_count, delayed

    workers = max(2, min(cpu_count() if jobs == -1 else jobs, len(items)))
    folder, parent = Path.cwd(), os.getpid()
    left = dict(items)

    def run(indices: list[int]) -> Generator[tuple[int, Outcome[Value]], None, None]:
        pool = Parallel(
            workers, "loky", return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        results = pool(delayed(_attempt_in)(folder, parent, function, i, items[i]) for i in indices)
        try:
            for index, outcome in results:
                del left[index]
                yield index, outcome
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on work left undone.
                results.close()

    while left:
        try:
            yield from run(list(left))
        except BrokenExecutor:
            # A dead worker takes the pool with it. Those that were running go again, one at a time.
            for index in list(left)[:workers]:
                try:
                    yield from run([index])
                except BrokenExecutor:
                    del left[index]
                    yield index, Outcome(error=_WORKER_DIED)


_WORKER_DIED = "The worker died on it, perhaps for want of memory. Try it alone."


def _attempt_in(
    folder: Path, parent: int, function: Callable[[Item], Value], index: int, item: Item
) -> tuple[int, Outcome[Value]]:
    if os.getpid() == parent:  # joblib starts no workers where it cannot have any.
        return _attempt(function, index, item)
    if os.name == "nt":
        # joblib turns it on, and it would call fatal an exception that the emulator handles.
        faulthandler.disable()
    with ending_with(parent):
        os.chdir(folder)  # joblib keeps its workers from one batch to the next.
        return _attempt(function, index, item)


def _on_cluster(
    function: Callable[[Item], Value], items: Mapping[int, Item], address: str
) -> Generator[tuple[int, Outcome[Value]], None, None]:
    try:
        import distributed
    except ImportError:
        raise EdgeEcgError(
            "--scheduler needs Dask: in edgeecg's clone, run pip install '.[cluster]'"
        ) from None

    dask: Any = distributed  # Its client is largely untyped.
    try:
        client = dask.Client(address, timeout=CLUSTER_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise EdgeEcgError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_PATIENCE_S)
        except TimeoutError:
            raise EdgeEcgError(
                f"The scheduler at {address} has no workers. Start one: dask worker {address}"
            ) from None
        # Wrapped, so that Dask does not search the items for tasks of its own.
        futures = {
            client.submit(_Task(function, index, item), pure=False): index
            for index, item in items.items()
        }
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except dask.KilledWorker:
                yield futures[future], Outcome(error=_WORKER_DIED)
            except Exception as error:
                raise EdgeEcgError(
                    f"The cluster at {address} failed ({type(error).__name__}: {error}). Check "
                    f"that it is up and that its workers have edgeecg {__version__}; then rerun."
                ) from error


@dataclass(frozen=True, eq=False)
class _Task:
    function: Callable[[Any], Any]
    index: int
    item: object

    def __call__(self) -> tuple[int, Outcome[Any]]:
        return _attempt(self.function, self.index, self.item)
