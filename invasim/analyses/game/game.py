"""Solving the game that a scenario's landowners play."""

from invasim.analyses.game.analysis import GAME
from invasim.errors import located
from invasim.experiments.ensemble.resources import Resources
from invasim.experiments.results.record import RunRecord, describe_run, fingerprinted
from invasim.experiments.results.results import Results, extended
from invasim.experiments.scenario.loading import Location, Scenario, Source, as_scenario
from invasim.experiments.storage.saving import carry_out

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
        from invasim.analyses.game.arena import Arena
        from invasim.analyses.game.outcomes import chief_outcomes, game_tables
        from invasim.analyses.game.solving import solve
        from invasim.engine.threads import using_threads
        from invasim.experiments.ensemble.running import run_ensemble

        with using_threads(workers), located(scenario.label):
            arena = Arena(scenario, GAME.facts(record)["under"], resources.progress)
            solved = solve(arena)
            tables = game_tables(arena, solved, record)
        outcomes = chief_outcomes(arena, solved)
        names = [one.name for one in outcomes]
        results = run_ensemble(scenario.with_alternatives(outcomes), names, resources)
        facts = GAME.facts(record) | solved.facts | {"players": arena.names, "actions": arena.sizes}
        return extended(results, GAME.with_facts(record, facts), tables)

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


def describe_game(scenario: Scenario, alternative: str | None) -> RunRecord:
    """As much of its record as is known before it is solved."""
    record = describe_run(scenario, [under := scenario.alternative(alternative).name])
    record["tables"] += _TABLES
    return fingerprinted(GAME.with_facts(record, {"under": under}))
