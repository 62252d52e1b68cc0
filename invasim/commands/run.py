"""Comparing a scenario's alternatives."""

from invasim.commands.plan import Names, with_plans
from invasim.commands.saving import require_free, save_results
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.provenance import describe_run
from invasim.experiments.results import Results
from invasim.experiments.scenario import Location, Scenario, Source, as_scenario
from invasim.viz.terminal import progress_bar


def run(
    scenario: Scenario | Source = DEFAULT_EXAMPLE,
    *,
    only: Names = None,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Run every alternative, or `only` those named, and save the results if `out` is given.

    A plan that is named is found first. `workers` is the most cores to use. `force` lets the
    results replace another run's.
    """
    scenario = with_plans(as_scenario(scenario), only, workers)
    names = scenario.chosen(only)
    require_free(out, describe_run(scenario, names), force=force)
    with progress_bar(shown=progress) as report:
        from invasim.experiments.ensemble import run_ensemble  # brings in Mesa, which is slow

        results = run_ensemble(scenario, names, workers=workers, progress=report)
    if out is not None:
        save_results(results, out, force=force)
    return results
