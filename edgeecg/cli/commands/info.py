from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from edgeecg.cli import options
from edgeecg.cli.display.columns import print_columns

if TYPE_CHECKING:
    from edgeecg.model import Model


def command(
    model: Annotated[
        str | None,
        Argument(metavar="[MODEL]", help="A pretrained name or a file. Without it, list them."),
    ] = None,
    fs: options.ModelFs = None,
    json: options.Json = None,
) -> None:
    """Describe a model, or list the pretrained ones.

    \b
    Example:
      edgeecg info gru --fs 250
    """
    from edgeecg.model.pretrained import CURRENT, EARLIER, load
    from edgeecg.system.files import write_json
    from edgeecg.workflows.outputs import check_outputs
    from edgeecg.workflows.shipped_verdicts import fitness

    check_outputs([model] if model and json else [], json=json)
    models = [load(name, fs) for name in ([model] if model else (*CURRENT, *EARLIER))]
    found = [_facts(each) for each in models]
    if json:
        write_json(json, found[0] if model else {"models": found})
    if model:
        _print_one(found[0])
        print(*fitness(models[0]), sep="\n")
    else:
        _print_list(found[: len(CURRENT)])


def _facts(model: "Model") -> dict[str, Any]:
    from edgeecg.workflows.shipped_verdicts import fit_for, shipped_verdict

    known = shipped_verdict(model)
    stages = [
        {
            "kind": stage.kind,
            "description": stage.describe(model.fs),
            "hop": stage.hop,
            "delay": stage.delay,
            "values": sum(array.size for array in stage.parts()[1].values()),
        }
        for stage in model.stages
    ]
    return {
        "name": model.name,
        "fs": model.fs,
        "hop": model.hop,
        "delay": model.delay,
        "latency_ms": model.latency_ms,
        "estimates_error": model.estimates_error,
        "use": model.use,
        "fit_for": known and fit_for(known["uses"]),
        "sha256": model.digest,
        "stages": stages,
        "notes": model.notes,
    }


def _print_one(facts: dict[str, Any]) -> None:
    from json import dumps

    lines = [
        ("Model", f"{facts['name']}, at {facts['fs']:g} Hz"),
        ("Latency", "{latency_ms:.1f} ms (delay {delay} samples, hop {hop})".format(**facts)),
        ("Confidence", "an error estimate" if facts["estimates_error"] else "no error estimate"),
        ("SHA-256", facts["sha256"]),
    ]
    for index, stage in enumerate(facts["stages"]):
        lines.append((f"Stage {index}", stage["description"]))
    for key, note in facts["notes"].items():
        lines.append((key, note if isinstance(note, str) else dumps(note)))
    for label, text in lines:
        # Notes come from the file, and must not steer the terminal.
        print("".join(c if c.isprintable() else " " for c in f"{label:<12.40} {text:.400}"))


def _print_list(models: list[dict[str, Any]]) -> None:
    print(f"Pretrained, for any rate from 125 to 1000 Hz. At {models[0]['fs']:g} Hz:")
    rows = [["Model", "Latency", "Fit for", "Made of"]]
    for facts in models:
        stages = ", ".join(dict.fromkeys(stage["kind"] for stage in facts["stages"]))
        stages += "; estimates its error" * facts["estimates_error"]
        rows.append(
            [facts["name"], f"{facts['latency_ms']:.0f} ms", facts["fit_for"] or "-", stages]
        )
    print_columns(rows, "<><<")
    print("Each use includes the one before: rhythm, st, and from 500 Hz, diagnostic.")
