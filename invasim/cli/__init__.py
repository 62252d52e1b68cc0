"""The command line. Slow imports wait inside the commands, so that `--help` is quick."""

import atexit
import gc
import inspect
import io
import sys
from typing import Annotated

import typer

from invasim.cli import deciding, estimating, starting, sweeping, watching
from invasim.errors import InputError
from invasim.version import __version__

BAD_INPUT = 2
_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python would spend seconds searching imports for garbage

app = typer.Typer(
    help="Given this invader, this map and this budget, what should we do?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("run")(deciding.run_command)
app.command("sweep")(sweeping.sweep_command)
app.command("plan")(deciding.plan_command)
app.command("game")(deciding.game_command)
app.command("rank")(deciding.rank_command)
app.command("sensitivity")(deciding.sensitivity_command)
app.add_typer(estimating.app, name="estimate")
app.command("view")(watching.view_command)
app.command("animate")(watching.animate_command)
app.command("check")(starting.check_command)
app.command("new")(starting.new_command)
app.command("schema")(starting.schema_command)
app.command("examples")(starting.examples_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"invasim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _place_frozen_modules() -> None:
    """Mesa inspects the stack on import, and `inspect` would search every module for each frame."""
    for name in ("importlib._bootstrap", "importlib._bootstrap_external", "runpy"):
        inspect.modulesbyfile[f"<frozen {name}>"] = name


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        _place_frozen_modules()
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows takes only one code page
            sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="invasim")
    except (InputError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
