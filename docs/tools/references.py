"""Write docs/commands.md from the command line's options, and docs/api.md from the public names.

Signatures and docstrings come from the code. api.toml adds each parameter's meaning and an example.
"""

import ast
import inspect
import re
import textwrap
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

import edgeecg
from edgeecg.cli.main import build_app

DOCS = Path(__file__).resolve().parents[1]
NOTICE = "<!-- Made by `make references`. Change the code or docs/tools/, and not this file. -->"
GUIDES = {
    "bench": "benchmark",
    "demo": "tutorial",
    "denoise": "recordings",
    "device": "porting",
    "import": "your-own",
    "info": "choose",
    "train": "training",
}
"""The page that explains a command, where it is not the page of the same name."""


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    # A bar would end the cell, and the two kinds of Markdown escape it differently in code.
    cells = ([re.sub(r" ?\| ?", " or ", cell) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def commands_page() -> str:
    root: Any = typer.main.get_command(build_app())
    commands = dict(sorted(root.commands.items()))
    summaries = [
        (f"[`{name}`](#edgeecg-{name})", _paragraphs(command.help)[0].replace("\n", " "))
        for name, command in commands.items()
    ]
    parts = [
        NOTICE,
        "# Commands",
        "Every command and its options, as `edgeecg COMMAND --help` shows them. The exit status is "
        "0 for a pass,\n1 for a failed check and 2 for bad input.",
        table(("Command", "What it does"), summaries),
    ]
    for name, command in commands.items():
        parts += _command(name, command)
    return "\n\n".join(parts) + "\n"


def _paragraphs(text: str) -> list[str]:
    return inspect.cleandoc(text).split("\n\n")


def _command(name: str, command: Any) -> Iterator[str]:
    yield f"## `edgeecg {name}`"
    for paragraph in _paragraphs(command.help):
        if not paragraph.startswith("\b"):
            yield _flags_as_code(paragraph)
            continue
        _, title, *lines = paragraph.splitlines()
        if title.startswith("Example"):
            yield "```sh\n" + textwrap.dedent("\n".join(lines)) + "\n```"
        else:
            yield "\n".join(["```text", title, *lines, "```"])
    shown = (each for each in command.params if not getattr(each, "hidden", False))
    yield table(("Argument or option", "Meaning"), map(_option, shown))
    if (DOCS / (guide := f"{GUIDES.get(name, name)}.md")).exists():
        yield f"See also [the guide]({guide})."


def _option(option: Any) -> tuple[str, str]:
    meaning = _flags_as_code(option.help or "")
    if option.param_type_name == "argument":
        return f"`{option.metavar or option.name.upper()}`", meaning
    flags = ", ".join(sorted([*option.opts, *option.secondary_opts], key=len))
    if option.is_flag:
        return f"`{flags}`", meaning
    if option.required:
        meaning += " Required."
    elif option.default not in (None, (), []):
        meaning += f" Default: `{option.default}`."
    return f"`{flags} {option.metavar or 'VALUE'}`", meaning


def _flags_as_code(text: str) -> str:
    return re.sub(r"(?<![\w`-])--[a-z][a-z0-9-]*", r"`\g<0>`", text)


def api_notes() -> dict[str, Any]:
    return tomllib.loads((DOCS / "tools" / "api.toml").read_text("utf-8"))


def api_page() -> str:
    notes = api_notes()
    parts = [NOTICE, "# Python names", notes["introduction"].strip()]
    for name in sorted(edgeecg.__all__, key=lambda name: (name[0].isupper(), name)):
        found, own = getattr(edgeecg, name), notes[name]
        meanings = notes["parameters"] | own.get("parameters", {})
        parts.append(f"## `{name}`")
        if inspect.isclass(found):
            parts += _class(found, own.get("members", {}), meanings)
        else:
            parts += _function(f"edgeecg.{name}", found, meanings)
        parts += ["Example:", f"```python\n{own['example'].strip()}\n```"]
    return "\n\n".join(parts) + "\n"


def _definition(thing: Any) -> Any:
    """From the source, where types still have their short names."""
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _function(title: str, function: Any, meanings: dict[str, str]) -> Iterator[str]:
    node = _definition(function)
    types = {each.arg: each.annotation for each in (*node.args.args, *node.args.kwonlyargs)}
    words, rows = [], []
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "self":
            continue
        if name not in meanings:
            raise SystemExit(f"Say in docs/tools/api.toml what `{name}` of {title} means.")
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        words.append(f"{name}: {ast.unparse(types[name])}{default}")
        rows.append((f"`{name}`", meanings[name]))
    inside = ", ".join(words)
    if len(inside) > 60:
        inside = "".join(f"\n    {word}," for word in words) + "\n"
    yield f"```text\n{title}({inside}) -> {ast.unparse(node.returns)}\n```"
    if text := inspect.getdoc(function):
        yield text
    if rows:
        yield table(("Parameter", "Meaning"), rows)


def _class(kind: type, members: dict[str, str], meanings: dict[str, str]) -> Iterator[str]:
    """`members` names the public ones. A method's own docstring describes it."""
    yield inspect.getdoc(kind) or ""
    methods = [name for name in members if inspect.isfunction(getattr(kind, name, None))]
    if rows := [(f"`{name}`", text) for name, text in members.items() if name not in methods]:
        yield table(("Attribute", "Meaning"), rows)
    for name in methods:
        yield from _function(f"{kind.__name__}.{name}", getattr(kind, name), meanings)
        if members[name]:
            yield members[name]


PAGES = {"commands.md": commands_page, "api.md": api_page}

if __name__ == "__main__":
    for page, make in PAGES.items():
        (DOCS / page).write_text(make(), "utf-8", newline="\n")
