"""`invasim sensitivity`"""

from typing import Annotated

import typer

from invasim.analyses.options import (
    Assignments,
    Data,
    Engine,
    Folder,
    Force,
    Only,
    Plugins,
    Replicates,
    Seed,
    Source,
    Workers,
    app,
    folder_for_results,
    listed,
    load,
    point_to,
    print_notes,
)


@app.command("sensitivity")
def sensitivity_command(
    source: Source,
    by: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="By default 0.1, a rise of 10%. May be repeated."),
    ] = None,
    parameters: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help="Move just these parameters.")
    ] = None,
    out: Folder = None,
    data: Data = None,
    assignments: Assignments = None,
    only: Only = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Move each parameter in turn, and show whose rank changes."""
    from invasim.analyses.sensitivity.report import print_sensitivity
    from invasim.analyses.sensitivity.sensitivity import sensitivity

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    names, folder = listed(scenario, only), folder_for_results(out, scenario, "-sensitivity")
    moved = [name.strip() for name in parameters.split(",")] if parameters else None
    results = sensitivity(
        scenario,
        by=by or 0.1,
        parameters=moved,
        only=names,
        out=folder,
        force=force,
        workers=workers,
    )
    print_notes(scenario)
    print_sensitivity(results)
    point_to(folder)
