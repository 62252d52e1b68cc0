"""`invasim game`"""

from typing import Annotated

import typer

from invasim.analyses.options import (
    Assignments,
    Data,
    Engine,
    Folder,
    Force,
    Plugins,
    Replicates,
    Seed,
    Source,
    Workers,
    app,
    folder_for_results,
    load,
    point_to,
    print_notes,
)


@app.command("game")
def game_command(
    source: Source,
    out: Folder = None,
    alternative: Annotated[
        str | None,
        typer.Option("--alternative", "--only", metavar="NAME", help="By default, the first."),
    ] = None,
    data: Data = None,
    assignments: Assignments = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Solve the game that a scenario's landowners play."""
    from invasim.analyses.game.game import game
    from invasim.analyses.game.report import print_game

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    folder = folder_for_results(out, scenario, "-game")
    results = game(scenario, alternative, out=folder, force=force, workers=workers)
    print_notes(scenario)
    print_game(results)
    point_to(folder)
