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
    Only,
    Plugins,
    Replicates,
    Seed,
    Source,
    Workers,
    listed,
    load,
    point_to,
    print_notes,
)
from invasim.errors import InputError
from invasim.experiments.examples import DEFAULT_EXAMPLE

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
    workers: Workers = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Compare the alternatives of a scenario."""
    from invasim.commands.plan import with_plans
    from invasim.commands.run import run
    from invasim.commands.saving import free_folder
    from invasim.experiments.provenance import describe_run
    from invasim.viz.printing import print_eradication
    from invasim.viz.terminal import print_consequences

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    scenario = with_plans(scenario, names := listed(scenario, only), workers)
    record = describe_run(scenario, scenario.chosen(names))
    out = out or free_folder(Path(scenario.label).stem, record)
    results = run(scenario, only=names, out=out, force=force, workers=workers)
    print_notes(scenario)
    print_consequences(results)
    print_eradication(results)
    point_to(out)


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
    from invasim.commands.plan import describe_plans, plan
    from invasim.commands.saving import free_folder
    from invasim.viz.printing import print_plans

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    names, tried_on = listed(scenario, only), scenario.run.engine if engine else None
    record = describe_plans(scenario, names, tried_on)
    out = out or free_folder(f"{Path(scenario.label).stem}-plan", record)
    results = plan(scenario, only=names, engine=tried_on, out=out, force=force, workers=workers)
    print_notes(scenario)
    print_plans(results)
    point_to(out)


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
    from invasim.commands.game import describe_game, game
    from invasim.commands.saving import free_folder
    from invasim.viz.printing import print_game

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    name = f"{Path(scenario.label).stem}-game"
    out = out or free_folder(name, describe_game(scenario, alternative))
    results = game(scenario, alternative, out=out, force=force, workers=workers)
    print_notes(scenario)
    print_game(results)
    point_to(out)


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
    from invasim.experiments.results import load_results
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
    from invasim.commands.plan import with_plans
    from invasim.commands.saving import free_folder
    from invasim.commands.sensitivity import describe_sensitivity, sensitivity
    from invasim.viz.printing import print_sensitivity

    scenario = load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    scenario = with_plans(scenario, listed(scenario, only), workers)
    names, shares = scenario.chosen(listed(scenario, only)), by or [0.1]
    moved = [name.strip() for name in parameters.split(",")] if parameters else None
    record = describe_sensitivity(scenario, names, shares, moved)
    out = out or free_folder(f"{Path(scenario.label).stem}-sensitivity", record)
    results = sensitivity(
        scenario, by=shares, parameters=moved, only=names, out=out, force=force, workers=workers
    )
    print_notes(scenario)
    print_sensitivity(results)
    point_to(out)
