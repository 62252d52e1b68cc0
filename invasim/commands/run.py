"""Comparing a scenario's alternatives."""

from collections.abc import Callable
from typing import Any

from invasim.commands.plan import Names, with_plans
from invasim.commands.saving import carry_out
from invasim.decisions.stopping import Margins, Target
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.provenance import describe_run
from invasim.experiments.resources import PATIENCE, Resources
from invasim.experiments.results import Results
from invasim.experiments.scenario import Location, Scenario, Source, as_scenario, varied


def run(
    scenario: Scenario | Source = DEFAULT_EXAMPLE,
    *,
    only: Names = None,
    precision: Margins | None = None,
    max_runs: int | None = None,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    patience: float = PATIENCE,
    progress: bool = True,
) -> Results:
    """Run every alternative, or `only` those named, and save the results if `out` is given.

    A plan that is named is found first. With a `precision`, runs are added until it is reached, or
    `max_runs` of each alternative. `workers` is the most cores to use, and `scheduler` is a Dask
    cluster's address. `force` lets the results replace another run's.
    """
    given = as_scenario(scenario)
    target = Target.of(given, precision, max_runs)
    scenario = with_plans(given, only, workers)
    names = scenario.chosen(only)

    def attempt(more: dict[str, int], resources: Resources) -> Results:
        from invasim.experiments.ensemble import run_ensemble  # brings in Mesa, which is slow

        larger = with_plans(varied(given, more), only, workers) if more else scenario
        return run_ensemble(larger, names, resources)

    work, record = to_target(attempt, describe_run(scenario, names), target)
    resources = Resources(workers, scheduler, patience)
    return carry_out(work, record, resources, out=out, force=force, progress=progress)


def to_target(
    attempt: Callable[[dict[str, int], Resources], Results],
    record: dict[str, Any],
    target: Target | None,
) -> tuple[Callable[[Resources], Results], dict[str, Any]]:
    """The work of trying with more and more runs, if there is a target, and that work's record."""
    if target is None:
        return lambda resources: attempt({}, resources), record

    def work(resources: Resources) -> Results:
        def staged(more: dict[str, int]) -> Results:
            label = " x ".join(map(str, more.values()))
            return attempt(
                more, resources.for_stage(label, f"raised to {label}" if more else "trial")
            )

        return target.reach(staged, aimed)

    return work, (aimed := target.added_to(record))
