"""Every pretrained model on the fidelity checks and on the benchmark's sets.

Makes the tables of docs/fidelity.md and docs/benchmark.md, and the verdicts that ship. The
benchmark's tables need NeuroKit2.
"""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from tables import parser, publish

from edgeecg.cli.commands.bench import HEADINGS, cells, set_cells
from edgeecg.evaluation.baselines import baselines
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.fidelity import FidelityCheck, Material, assess
from edgeecg.evaluation.fidelity.uses import DIAGNOSTIC_RATE_HZ, REMOVAL, USES, limits_of
from edgeecg.evaluation.sets import SETS
from edgeecg.model import pretrained
from edgeecg.signals.denoiser import Denoiser
from edgeecg.system.files import write_file
from edgeecg.workflows.bench import STREAM, Bench, BenchSetup, SetRow, StreamRow, bench
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.shipped_verdicts import TABLE, Verdict, fit_for

RATES = (125, 250, 360, 500)
BANDPASS = "zero-phase-bandpass"
NETWORKS = ("unet", "gru", "gru-tiny")
METHODS = tuple(name for name in pretrained.CURRENT if name not in NETWORKS)


def checks(data: Path | None, write: bool) -> None:
    """Every figure of every model, on the test records at 360 Hz, with the bounds of `st`."""
    material = Material.from_databases(Databases(data), 360)
    denoisers = {name: host_denoiser(name, "c") for name in pretrained.CURRENT}
    denoisers["band-pass"] = baselines()[BANDPASS].at(360)
    found = {name: assess(each, material, use="st").checks for name, each in denoisers.items()}
    for table, names in (("fidelity", (*NETWORKS, "band-pass")), ("fidelity-methods", METHODS)):
        rows = [["Check", "Bound", *names]]
        for name in dict.fromkeys([*limits_of("diagnostic"), *REMOVAL]):
            bound = found["unet"][name].bound
            rows.append([f"`{name}`", bound, *(_cell(found[each][name]) for each in names)])
        publish("fidelity.md", table, rows, write)


def _cell(check: FidelityCheck) -> str:
    """Of a check with two pairs, the pair that fails, or else the one in more noise."""
    groups = check.by_record if len(check.figures) == 4 else [check.figures]
    shown = min(groups, key=lambda group: all(each.passed for each in group))
    text = " / ".join(each.text for each in shown)
    return text if check.passed else f"**{text}** ✗"


def _first_failures(denoiser: Denoiser, material: Material) -> dict[str, str | None]:
    found = assess(denoiser, material, use="st", only_required=True)
    if found.passed and denoiser.fs >= DIAGNOSTIC_RATE_HZ:
        finer = USES["diagnostic"].adds
        more = assess(
            denoiser, material, finer, use="diagnostic", only_required=True, stop_at_failure=True
        )
        found = replace(found, checks=found.checks | more.checks)
    where = "the built-in signals" if material.is_builtin else "the test records"
    return {
        use: next(
            (
                why if why.startswith("The rate") else f"On {where} at {found.fs:g} Hz: {why}"
                for why in each.reasons
            ),
            None,
        )
        for use, each in found.uses.items()
    }


def verdicts(data: Path | None, write: bool) -> None:
    """What each model is fit for at each rate, for the page and for the commands."""
    table: dict[str, list[Verdict]] = {name: [] for name in pretrained.NAMES}
    for fs in RATES:
        records = Material.from_databases(Databases(data), fs)
        for name in pretrained.NAMES if fs == 360 else pretrained.CURRENT:
            denoiser = host_denoiser(name, "c", fs)
            uses = _first_failures(denoiser, records)
            if uses["rhythm"] is None and fs == 360:
                screened = _first_failures(denoiser, Material.builtin(fs))
                uses = {use: why or screened[use] for use, why in uses.items()}
            ecg = assess(denoiser, records, only_required=True, stop_at_failure=True).reasons
            on_records = f"On the test records at {fs:g} Hz: {ecg[0]}" if ecg else None
            table[name].append(
                Verdict(fs=fs, hash=denoiser.digest[:8], uses=uses, on_records=on_records)
            )
            print(name, fs, fit_for(uses), next(filter(None, uses.values()), ""), flush=True)
    rows = [
        [name, *(fit_for(v["uses"]) or "none" for v in table[name])] for name in pretrained.CURRENT
    ]
    if write:
        write_file(TABLE, json.dumps(table, indent=1) + "\n")
    publish("fidelity.md", "rates", [["Model", *(f"{fs} Hz" for fs in RATES)], *rows], write)


def _bench(names: Sequence[str], fs: float, setup: BenchSetup) -> Bench:
    if not find_spec("neurokit2"):
        raise SystemExit("These tables have rows for NeuroKit2: pip install neurokit2")
    result = bench({name: name for name in names}, setup, fs=fs)
    if result.failed:
        raise SystemExit(f"Some records failed: {result.failed}")
    return result


def _label(row: StreamRow | SetRow) -> str:
    return row.name if row.is_baseline else f"**{row.name}**"


def _least_kept(result: Bench) -> dict[str, str]:
    return {row.name: " / ".join(set_cells("changes", row)) for row in result.sets["changes"]}


def stream(data: Path | None, write: bool, rates: Sequence[int] = (360, 250)) -> None:
    for fs in rates:
        result = _bench(
            pretrained.CURRENT, fs, BenchSetup(Databases(data), sets=(STREAM, "changes"))
        )
        kept = _least_kept(result)
        rows = [["Method", *HEADINGS[:2], "Least kept", *HEADINGS[2:6]]]
        rows += [[_label(r), *cells(r)[:2], kept[r.name], *cells(r)[2:6]] for r in result.rows]
        publish("benchmark.md", f"bench-{fs}", rows, write)


def sets(data: Path | None, write: bool) -> None:
    setup = BenchSetup(Databases(data), sets=tuple(SETS), only_baselines=(BANDPASS, "neurokit2"))
    result = _bench(NETWORKS, 360, setup)
    kept = _least_kept(result)
    for name in ("resting", "handheld", "error"):
        rows = [["Method", *(column.heading for column in SETS[name].columns)]]
        rows += [[_label(row), *set_cells(name, row)] for row in result.sets.get(name, ())]
        if name != "error":
            rows[0].append("Least kept")
            for line, row in zip(rows[1:], result.sets[name], strict=True):
                line.append(kept[row.name])
        publish("benchmark.md", name, rows, write)


PARTS: dict[str, Callable[[Path | None, bool], None]] = {
    part.__name__: part for part in (verdicts, checks, stream, sets)
}

if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--only", choices=PARTS, action="append", help="make only this part")
    arguments = options.parse_args()
    for chosen in arguments.only or PARTS:
        started_s = time.process_time()
        PARTS[chosen](arguments.data, arguments.write)
        print(f"{chosen}: {time.process_time() - started_s:.0f} s of CPU")
