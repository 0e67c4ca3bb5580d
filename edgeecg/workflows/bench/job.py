"""The unit of work that goes to a worker: every method, on one record."""

from dataclasses import astuple, dataclass, replace
from functools import lru_cache

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.evaluation import builtin
from edgeecg.evaluation.baselines import baselines
from edgeecg.evaluation.benchmark import score_excerpt
from edgeecg.evaluation.excerpts import Excerpt, standard_split
from edgeecg.evaluation.own import own_reference, recorded_noise
from edgeecg.evaluation.sets import SETS
from edgeecg.evaluation.sets.base import Measure
from edgeecg.recordings import fingerprint
from edgeecg.signals.denoiser import Denoiser
from edgeecg.workflows.bench.options import STREAM, BenchSetup
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.subjects import GraphOptions, resolve


@dataclass(frozen=True)
class BenchMethod:
    """A denoiser as it travels to a worker, which opens it again. A baseline has no `source`."""

    name: str
    fs: float
    latency_ms: float | None
    source: str | None = None
    digest: str | None = None
    estimates_error: bool = False


@lru_cache(maxsize=32)
def _opened(method: BenchMethod, backend: str, graph: GraphOptions | None) -> Denoiser:
    if method.source is None:
        return Denoiser.of_function(baselines()[method.name].at(method.fs), method.fs, method.name)
    denoiser = host_denoiser(resolve(method.source, method.fs, graph), backend, method.fs)
    if denoiser.digest != method.digest:
        raise EdgeEcgError(f"{method.name} changed while it was being scored. Run this again.")
    return denoiser


@dataclass(frozen=True)
class BenchJob:
    """Every method of one rate, on one record of one set."""

    setup: BenchSetup
    set_name: str
    fs: float
    methods: tuple[BenchMethod, ...]
    index: int
    record: str
    place: str

    def key(self) -> object:
        methods = [(method.name, method.digest) for method in self.methods]
        setup = self.setup
        data = (setup.databases, setup.has_recorded_noise, setup.reading, fingerprint(self.place))
        return self.set_name, self.fs, setup.backend, methods, data, self.index

    def figures(self) -> list[list[float]]:
        measure = self._measure()
        return [
            measure(_opened(method, self.setup.backend, self.setup.graph))
            for method in self.methods
        ]

    def _measure(self) -> Measure:
        if self.set_name != STREAM:
            return SETS[self.set_name].open(self.setup.databases, self.index, self.fs)
        excerpt = self._excerpt()
        return lambda denoiser: list(astuple(score_excerpt(denoiser, excerpt)))

    def _excerpt(self) -> Excerpt:
        setup = self.setup
        if not setup.records:
            return standard_split(self.fs).excerpt(setup.databases, self.index, self.fs)
        recording = setup.reading.read(self.place)
        for note in recording.notes:
            warn(f"{recording.name}: {note}")
        excerpt = builtin.excerpt_of(self.record, own_reference(recording, self.fs), self.fs)
        if not setup.has_recorded_noise:
            return excerpt
        noise = recorded_noise(setup.databases, self.index, self.fs, len(excerpt.reference))
        return replace(excerpt, noise=noise)
