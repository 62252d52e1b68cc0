"""The commands that help to write a scenario."""

import shutil
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from invasim.cli.options import (
    Assignments,
    Data,
    Engine,
    Force,
    ForceFile,
    Plugins,
    Replicates,
    Seed,
    Source,
    load,
)
from invasim.errors import unknown
from invasim.experiments.examples import DEFAULT_EXAMPLE, example_files, examples


def check_command(
    source: Source = DEFAULT_EXAMPLE,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the sites, the links and a map here.")
    ] = None,
    data: Data = None,
    assignments: Assignments = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Validate a scenario, and say what was read and repaired."""
    from invasim.commands.check import check

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    typer.echo(check(scenario, out=out, force=force))
    typer.echo(f"The sites and a map are in {out}" if out else "For a map, add --out DIR")


def new_command(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE", help="A PVAInvadR parameter file, or an example.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, the source's name and .toml.")
    ] = None,
    force: ForceFile = False,
) -> None:
    """Start a commented scenario file of your own."""
    from invasim.commands.new import new

    typer.echo(f"The scenario is {new(source, out=out, force=force)}")


def examples_command(
    name: Annotated[str | None, typer.Argument(help="Print this example's scenario file.")] = None,
) -> None:
    """List the bundled examples, or print one to start your own from."""
    if name is None:
        for example, description in examples().items():
            line = f"{example:<20}{description}"
            width = shutil.get_terminal_size().columns if sys.stdout.isatty() else len(line)
            typer.echo(textwrap.fill(line, width, subsequent_indent=" " * 20))
    elif name in example_files():
        # As bytes, so that a redirected copy is UTF-8 whatever the terminal's encoding.
        typer.echo(example_files()[name].read_bytes(), nl=False)
    else:
        raise unknown("example", name, example_files())
