"""Solving the game that a scenario's landowners play."""

from typing import Any

from invasim.commands.saving import carry_out
from invasim.errors import located
from invasim.experiments.provenance import describe_run, fingerprinted
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results, extended
from invasim.experiments.scenario import Location, Scenario, Source, as_scenario

_TABLES = ["payoffs.csv", "solutions.csv", "mixed.csv", "incentives.csv", "sensitivity.csv"]


def game(
    scenario: Scenario | Source,
    alternative: str | None = None,
    *,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Solve the landowners' game under one alternative, by default the first.

    The results are a run of its chief outcomes, with the game itself among their `tables`.
    """
    scenario = as_scenario(scenario)
    record = describe_game(scenario, alternative)

    def work(resources: Resources) -> Results:
        # These bring in Mesa, which is slow.
        from invasim.decisions.games.arena import Arena
        from invasim.decisions.games.solving import solve
        from invasim.decisions.games.tables import chief_outcomes, game_tables
        from invasim.engine.threads import using_threads
        from invasim.experiments.ensemble import run_ensemble

        with using_threads(workers), located(scenario.label):
            arena = Arena(scenario, record["game"]["under"], resources.progress)
            solved = solve(arena)
            tables = game_tables(arena, solved, record)
        outcomes = chief_outcomes(arena, solved)
        names = [one.name for one in outcomes]
        results = run_ensemble(scenario.with_alternatives(outcomes), names, resources)
        facts = record["game"] | solved.facts | {"players": arena.names, "actions": arena.sizes}
        return extended(results, record, tables, game=facts)

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


def describe_game(scenario: Scenario, alternative: str | None) -> dict[str, Any]:
    """As much of its record as is known before it is solved."""
    record = describe_run(scenario, [under := scenario.alternative(alternative).name])
    return fingerprinted(record | {"game": {"under": under}, "tables": record["tables"] + _TABLES})
