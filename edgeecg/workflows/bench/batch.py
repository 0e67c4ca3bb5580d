"""The benchmark as a batch: denoisers and baselines, over the test sets or a user's records."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.baselines import baselines
from edgeecg.evaluation.benchmark import Score, mean_score
from edgeecg.evaluation.databases import NOISE_KINDS
from edgeecg.evaluation.excerpts import standard_split
from edgeecg.evaluation.sets import SETS
from edgeecg.system.workers import journal_for, map_each
from edgeecg.workflows.bench.job import BenchJob, BenchMethod
from edgeecg.workflows.bench.options import STREAM, BenchSetup
from edgeecg.workflows.bench.result import Bench, SetRow, StreamRow
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.rates import require_rate
from edgeecg.workflows.subjects import resolve

MIN_FS_HZ = 100.0
DEFAULT_RATES = (360.0, 250.0)

_Scored = Sequence[tuple[BenchJob, Sequence[Sequence[float]]]]
"""The jobs of one set and rate that succeeded, with each method's figures."""


def bench(
    models: Mapping[str, str],
    setup: BenchSetup,
    *,
    fs: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Bench:
    """Score models, and the baselines at each of their rates.

    `models` maps each row's name to what `host_denoiser` opens, in any worker's folder. With no
    `fs`, a pretrained model is scored at 360 and 250 Hz, and any other at its own rate.
    """
    work = _jobs(_methods(models, setup, fs), setup)
    outcomes = map_each(
        BenchJob.figures,
        work,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
        journal=journal_for("bench", BenchJob.key),
    )
    done = list(zip(work, outcomes, strict=True))
    failed = {job.record: outcome.error for job, outcome in done if outcome.error}
    scored = [(job, outcome.value) for job, outcome in done if outcome.value]
    if not scored:
        raise EdgeEcgError(next(iter(failed.values())))
    rows: list[StreamRow] = []
    sets: dict[str, list[SetRow]] = {}
    for (name, _), group in groupby(scored, lambda each: (each[0].set_name, each[0].fs)):
        if name == STREAM:
            rows += _stream_rows(list(group))
        else:
            sets.setdefault(name, []).extend(_set_rows(list(group)))
    said = dict.fromkeys(message for outcome in outcomes for message in outcome.warnings)
    resumed = sum(each.resumed for each in outcomes)
    return Bench(setup, tuple(rows), sets, failed, tuple(said), resumed)


def _methods(models: Mapping[str, str], setup: BenchSetup, fs: float | None) -> list[BenchMethod]:
    methods = []
    for name, source in models.items():
        for rate in DEFAULT_RATES if fs is None else (fs,):
            opened = host_denoiser(resolve(source, fs, setup.graph), setup.backend, rate)
            require_rate(replace(opened, name=name), fs)
            if opened.fs < MIN_FS_HZ:
                raise EdgeEcgError(
                    f"The benchmark needs a rate of {MIN_FS_HZ:g} Hz or more, and {name} is for "
                    f"{opened.fs:g} Hz. Train it at a higher rate."
                )
            samples = None if opened.delay is None else opened.delay + opened.hop - 1
            latency_ms = None if samples is None else 1000 * samples / opened.fs
            estimates = opened.estimates_error
            methods.append(
                BenchMethod(name, opened.fs, latency_ms, source, opened.digest, estimates)
            )
    for rate in {method.fs for method in methods} if setup.with_baselines else ():
        known = baselines()
        methods += [
            BenchMethod(n, rate, known[n].latency_ms) for n in setup.only_baselines or known
        ]
    return list(dict.fromkeys(methods))


def _jobs(methods: Sequence[BenchMethod], setup: BenchSetup) -> list[BenchJob]:
    """What would stop every record of a set is raised here, once."""
    if setup.records and setup.sets != (STREAM,):
        raise EdgeEcgError("--records replaces the stream's records alone. Leave out --set.")
    work = []
    for name in setup.sets:
        only_estimators = name != STREAM and SETS[name].needs_error_estimate
        able = [each for each in methods if each.estimates_error or not only_estimators]
        if not able and setup.sets == (name,):
            raise EdgeEcgError("None of these models estimates its own error. gru does.")
        for fs in sorted({method.fs for method in able}, reverse=True):
            at_rate = tuple(method for method in able if method.fs == fs)
            for index, record in enumerate(_records(name, setup, fs)):
                folder = "" if setup.records else setup.databases.folder or ""
                place = Path(folder, record)
                # Workers have another working folder. A name like mitdb/100 is left for PhysioNet.
                where = str(place.absolute() if place.parent.exists() else place)
                work.append(BenchJob(setup, name, fs, at_rate, index, record, where))
    return work


def _records(set_name: str, setup: BenchSetup, fs: float) -> Sequence[str]:
    """A set's records. A database that is missing altogether is an error."""
    databases = setup.databases
    if set_name != "handheld":
        for kind in NOISE_KINDS if setup.has_recorded_noise else ():
            databases.noise(kind, 0, fs)
    if set_name == STREAM:
        return setup.records or standard_split(fs).records
    records = SETS[set_name].records(databases, fs)
    databases.require(records[0])
    return records


def _stream_rows(scored: _Scored) -> list[StreamRow]:
    rows = []
    for i, method in enumerate(scored[0][0].methods):
        scores = {job.record: Score(*figures[i]) for job, figures in scored}
        gains_db = {record: score.gain_db for record, score in scores.items()}
        mean, is_baseline = mean_score(list(scores.values())), method.source is None
        rows.append(
            StreamRow(method.name, is_baseline, method.fs, method.latency_ms, mean, gains_db)
        )
    return sorted(rows, key=lambda row: -row.score.gain_db)


def _set_rows(scored: _Scored) -> list[SetRow]:
    rows, first = [], scored[0][0]
    bench_set = SETS[first.set_name]
    for i, method in enumerate(first.methods):
        values = bench_set.summary([figures[i] for _, figures in scored])
        named = {c.key: value for c, value in zip(bench_set.columns, values, strict=True)}
        rows.append(SetRow(method.name, method.source is None, method.fs, len(scored), named))
    return rows
