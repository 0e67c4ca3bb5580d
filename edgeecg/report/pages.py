"""What goes on each page. The templates in assets/ lay it out, and escape all text."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from edgeecg.errors import EdgeEcgError
from edgeecg.evaluation.fidelity import Fidelity
from edgeecg.model import Model
from edgeecg.report import plots
from edgeecg.report.canvas import COLOURS
from edgeecg.report.doubts import doubts
from edgeecg.report.packing import pack
from edgeecg.system.files import PathLike
from edgeecg.version import __version__
from edgeecg.workflows.fidelity import builtin_fidelity
from edgeecg.workflows.replay.result import Replay
from edgeecg.workflows.subjects import resolve

_PACKAGES = ("numpy", "scipy", "sleepecg", "onnxruntime", "ziglang", "unicorn", "capstone")


@dataclass(frozen=True)
class _Meter:
    """A cost against its limit, which is the user's budget or else all that the device has."""

    label: str
    used: float | None
    budget: float | None
    available: float | None
    unit: str

    @property
    def limit(self) -> float | None:
        given = [each for each in (self.budget, self.available) if each is not None]
        return min(given, default=None)


def _meters(result: Replay) -> list[_Meter]:
    budget = result.budget
    cycles = result.clock_mhz * 1e6 / result.fs if result.clock_mhz else None
    allowed = cycles * budget.max_cpu if cycles and budget.max_cpu is not None else None
    used = result.cycles_per_sample and result.leads * result.cycles_per_sample
    label = "Cycles a sample" + (f" for {result.leads} leads" if result.leads > 1 else "")
    label += " (estimated)" if result.cycles_estimated else ""
    return [
        _Meter(label, used, allowed, cycles, ""),
        _Meter("Flash", result.flash_bytes, budget.max_flash, result.target_flash_bytes, "B"),
        _Meter("RAM", result.ram_bytes, budget.max_ram, result.target_ram_bytes, "B"),
    ]


def _paper(result: Replay, model: Model | None, beside: Sequence[Replay]) -> dict[str, object]:
    traces = result.traces
    others = {f"beside{i}": other for i, other in enumerate(beside)}
    packed = pack(
        {"input": traces.input, "output": traces.output, "reference": traces.reference}
        | {key: other.traces.output for key, other in others.items()}
    )
    lanes = [
        ("input", "Input", COLOURS["reference"]),
        ("output", f"Output of {result.model}", COLOURS["output"]),
        *((key, f"Output of {other.model}", COLOURS["other"]) for key, other in others.items()),
        ("residual", "Residual: input less output", COLOURS["reference"]),
    ]
    return {"fs": result.fs, "lanes": lanes, **doubts(model, traces.input), **vars(packed)}


def replay_report(
    result: Replay, command: str, subject: Model | PathLike, beside: Sequence[Replay] = ()
) -> str:
    """The report of a replay of `subject`. `beside` holds other models' replays of that input."""
    model = resolve(subject).model(result.fs)
    try:
        checked, unchecked_because = builtin_fidelity(model or subject), None
    except EdgeEcgError as error:
        checked, unchecked_because = None, str(error)
    traces = result.traces
    signals = {"input": traces.input, "reference": traces.reference, "output": traces.output}
    return _render(
        "replay.html.j2",
        r=result,
        beside=beside,
        passed=all(each.passed for each in (result, *beside)),
        model=model,
        command=command,
        paper=_paper(result, model, beside) if np.isfinite(traces.output).any() else None,
        spectra=plots.spectra(signals, result.fs),
        latencies=plots.latencies(
            traces.frame_latency_ms, result.latency_ms.algorithmic, result.budget.max_latency_ms
        ),
        meters=_meters(result),
        fidelity=checked,
        unchecked_because=unchecked_because,
    )


def fidelity_report(result: Fidelity, command: str) -> str:
    return _render("fidelity.html.j2", fidelity=result, command=command)


def _number(value: float | None, unit: str = "", decimals: int = 0) -> str:
    if value is None or np.isnan(value):
        return "not measured"
    return f"{value:,.{decimals}f}{'' if unit in ('', '%') else ' '}{unit}".replace("inf", "∞")


def _render(template: str, **context: object) -> str:
    environment = Environment(
        loader=PackageLoader("edgeecg.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "plot": plots.worst_case}
    versions = {"edgeecg": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return environment.get_template(template).render(versions=versions, **context)
