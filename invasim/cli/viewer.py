"""The commands that show one run."""

from pathlib import Path
from typing import Annotated

import typer

from invasim.analyses.options import (
    Alternative,
    Assignments,
    Data,
    Engine,
    ForceFile,
    Only,
    Plugins,
    Seed,
    Source,
    app,
    listed,
    load,
    print_notes,
)
from invasim.experiments.examples import DEFAULT_EXAMPLE


@app.command("view")
def view_command(
    source: Source = DEFAULT_EXAMPLE,
    port: Annotated[int | None, typer.Option(help="By default, the first free from 8765.")] = None,
    open_browser: Annotated[
        bool, typer.Option("--open/--no-open", help="Open the page in a browser.")
    ] = True,
    basemap: Annotated[
        bool, typer.Option("--basemap", help="Fetch a base map from OpenStreetMap.")
    ] = False,
    alternative: Alternative = None,
    data: Data = None,
    assignments: Assignments = None,
    only: Only = None,
    engine: Engine = None,
    seed: Seed = None,
    plugins: Plugins = None,
) -> None:
    """Step through a scenario in the Mesa server."""
    from invasim.viewer.view import view

    scenario = load(source, data, assignments, plugins, engine=engine, seed=seed)
    print_notes(scenario)
    view(
        scenario,
        alternative,
        only=listed(scenario, only),
        port=port,
        open_browser=open_browser,
        basemap=basemap,
    )


@app.command("animate")
def animate_command(
    source: Source = DEFAULT_EXAMPLE,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, the scenario's name and .gif.")
    ] = None,
    alternative: Alternative = None,
    data: Data = None,
    assignments: Assignments = None,
    engine: Engine = None,
    seed: Seed = None,
    plugins: Plugins = None,
    force: ForceFile = False,
) -> None:
    """Save one run as an animated GIF."""
    from invasim.viewer.view import animate

    scenario = load(source, data, assignments, plugins, engine=engine, seed=seed)
    print_notes(scenario)
    typer.echo(f"The animation is {animate(scenario, alternative, out=out, force=force)}")
