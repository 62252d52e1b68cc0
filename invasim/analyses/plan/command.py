"""`invasim plan`"""

from typing import Annotated

import typer

from invasim.analyses.options import (
    Assignments,
    Data,
    Folder,
    Force,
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


@app.command("plan")
def plan_command(
    source: Source,
    out: Folder = None,
    data: Data = None,
    assignments: Assignments = None,
    only: Annotated[
        str | None, typer.Option(metavar="NAME,NAME", help="Just these plans, or alternatives.")
    ] = None,
    engine: Annotated[
        str | None, typer.Option(help="For trying the plans. By default, one with chance.")
    ] = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Find where and when the money should go, and try that in the simulator."""
    from invasim.analyses.plan.plan import plan
    from invasim.analyses.plan.report import print_plans

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    names, tried_on = listed(scenario, only), scenario.run.engine if engine else None
    folder = folder_for_results(out, scenario, "-plan")
    results = plan(scenario, only=names, engine=tried_on, out=folder, force=force, workers=workers)
    print_notes(scenario)
    print_plans(results)
    point_to(folder)
