"""Entry point: finds the commands, and turns errors and warnings into plain messages."""

import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from edgeecg.cli import commands
from edgeecg.cli.outputs import remove_earlier_results
from edgeecg.errors import EdgeEcgError, EdgeEcgWarning
from edgeecg.system.console import use_stand_ins
from edgeecg.system.stopping import terminating_cleanly
from edgeecg.version import __version__

BAD_INPUT = 2


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"edgeecg {__version__}")
        raise typer.Exit


def _edgeecg(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Train an ECG denoiser, freeze it to ONNX or fixed-point C, and prove it on a device.

    Exit status: 0 pass, 1 a check failed, 2 bad input or usage.

    \b
    Example:
      edgeecg demo
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_edgeecg)
    for module in pkgutil.iter_modules(commands.__path__):
        name = module.name.removesuffix("_")  # `import` cannot be a module's name.
        app.command(name)(import_module(f"{commands.__name__}.{module.name}").command)
    return app


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _refuse(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)


def _flags_of(app: typer.Typer, name: str) -> list[str]:
    found = getattr(typer.main.get_command(app), "commands", {}).get(name)
    return [flag for parameter in found.params for flag in parameter.opts] if found else []


def main(arguments: Sequence[str] | None = None) -> None:
    use_stand_ins()
    with warnings.catch_warnings(), terminating_cleanly():
        warnings.simplefilter("default", EdgeEcgWarning)
        warnings.showwarning = _show_warning
        try:
            app, words = build_app(), list(sys.argv[1:] if arguments is None else arguments)
            if words:
                remove_earlier_results(words[1:], _flags_of(app, words[0]))
            # Given the words, Click does not expand Windows' wildcards: `recordings.expand` does.
            app(words, prog_name="edgeecg")
        except EdgeEcgError as error:
            _refuse(str(error))
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _refuse(f"{place}{error.strerror or error}. Check the path and its permissions.")
        except MemoryError:
            _refuse("Out of memory. Use less of the recording (--seconds) or a smaller model.")
