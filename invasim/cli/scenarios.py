"""The commands that help to write a scenario."""

import shutil
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

import invasim
from invasim.analyses.options import ForceFile, app
from invasim.errors import unknown
from invasim.experiments.examples import example_files, examples

Coordinate = Annotated[str | None, typer.Option(metavar="COLUMN", help="In a table of points.")]


@app.command("new")
def new_command(
    source: Annotated[
        str | None, typer.Argument(metavar="[SOURCE]", help="An example, or a PVAInvadR file.")
    ] = None,
    landscape: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Or a map: lines, polygons, points or a raster."),
    ] = None,
    records: Annotated[
        str | None, typer.Option(metavar="FILE", help="Where the invader has been found.")
    ] = None,
    layer: Annotated[str | None, typer.Option(help="Of a map that has several.")] = None,
    crs: Annotated[
        str | None, typer.Option(help="If the map has none, such as EPSG:26911.")
    ] = None,
    x: Coordinate = None,
    y: Coordinate = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, the source's name and .toml.")
    ] = None,
    force: ForceFile = False,
) -> None:
    """Start a commented scenario file of your own."""
    path = invasim.new(
        source, landscape=landscape, records=records, layer=layer, crs=crs, x=x, y=y, out=out,
        force=force,
    )  # fmt: skip
    typer.echo(f"The scenario is {path}. Edit it, then try: invasim check {path} --out checked")


@app.command("schema")
def schema_command() -> None:
    """Print a JSON Schema of scenario files, for an editor to complete their keys."""
    from invasim.experiments.drafts.new import schema_text

    typer.echo(schema_text(), nl=False)


@app.command("examples")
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
