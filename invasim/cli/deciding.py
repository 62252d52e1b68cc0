"""The commands that compare alternatives."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from invasim.cli.options import (
    Assignments,
    Data,
    Engine,
    Folder,
    Force,
    MaxRuns,
    Only,
    Patience,
    Plugins,
    Precision,
    Replicates,
    Scheduler,
    Seed,
    Source,
    Workers,
    folder_for_results,
    listed,
    load,
    margins,
    point_to,
    print_notes,
)
from invasim.errors import InputError
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.workers import PATIENCE

if TYPE_CHECKING:
    from invasim.experiments.deciding import Scores


def run_command(
    source: Source = DEFAULT_EXAMPLE,
    out: Folder = None,
    data: Data = None,
    assignments: Assignments = None,
    only: Only = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    precision: Precision = None,
    max_runs: MaxRuns = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    patience: Patience = PATIENCE,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Compare the alternatives of a scenario."""
    from invasim.commands.run import run
    from invasim.viz.consequences import print_consequences
    from invasim.viz.printing import print_eradication, print_precision

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    folder = folder_for_results(out, scenario)
    results = run(
        scenario, only=listed(scenario, only), precision=margins(precision), max_runs=max_runs,
        out=folder, force=force, workers=workers, scheduler=scheduler, patience=patience,
    )  # fmt: skip
    print_notes(scenario)
    print_consequences(results)
    print_eradication(results)
    print_precision(results)
    point_to(folder)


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
    from invasim.commands.plan import plan
    from invasim.viz.printing import print_plans

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    names, tried_on = listed(scenario, only), scenario.run.engine if engine else None
    folder = folder_for_results(out, scenario, "-plan")
    results = plan(scenario, only=names, engine=tried_on, out=folder, force=force, workers=workers)
    print_notes(scenario)
    print_plans(results)
    point_to(folder)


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
    from invasim.commands.game import game
    from invasim.viz.printing import print_game

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    folder = folder_for_results(out, scenario, "-game")
    results = game(scenario, alternative, out=folder, force=force, workers=workers)
    print_notes(scenario)
    print_game(results)
    point_to(folder)


def rank_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    weights: Annotated[
        list[str] | None,
        typer.Option("--weight", metavar="OBJECTIVE=NUMBER", help="May be repeated."),
    ] = None,
    scores: Annotated[str | None, typer.Option(help="scaled or utility.")] = None,
) -> None:
    """Rank the alternatives of a finished run by weighted objectives."""
    from invasim.decisions.ranking import rank
    from invasim.experiments.documents import parse_assignment
    from invasim.experiments.result_files import load_results
    from invasim.viz.printing import print_ranking

    for text in weights or []:
        if "=" not in text:
            raise InputError(f'--weight needs OBJECTIVE=NUMBER, not "{text}".')
    given = dict(map(parse_assignment, weights or []))
    print_ranking(rank(load_results(folder), given, cast("Scores", scores)))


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
    from invasim.commands.sensitivity import sensitivity
    from invasim.viz.printing import print_sensitivity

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
