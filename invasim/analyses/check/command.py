"""`invasim check`"""

from pathlib import Path
from typing import Annotated

import typer

from invasim.analyses.options import (
    Assignments,
    Data,
    Engine,
    Force,
    Plugins,
    Replicates,
    Seed,
    Source,
    app,
    load,
)
from invasim.experiments.examples import DEFAULT_EXAMPLE


@app.command("check")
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
    from invasim.analyses.check.check import check

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    typer.echo(check(scenario, out=out, force=force))
    typer.echo(f"The sites and a map are in {out}" if out else "For a map, add --out DIR")
