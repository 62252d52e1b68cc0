"""Comparing a scenario's alternatives."""

from invasim.analyses.compare.precision import Margins, Target, to_target
from invasim.errors import Names
from invasim.experiments.analysis import with_offered
from invasim.experiments.ensemble.dispatch import Resources
from invasim.experiments.ensemble.running import run_ensemble
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.results.record import describe_run
from invasim.experiments.results.results import Results
from invasim.experiments.scenario.loading import Location, Scenario, Source, as_scenario, varied
from invasim.experiments.storage.saving import carry_out
from invasim.experiments.workers import PATIENCE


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
    """Run the alternatives of a scenario, and compare them.

    Args:
        scenario: a `Scenario`, or anything that `load_scenario` takes.
        only: the names of some. A plan or an outcome of the game that is named is found first.
        precision: runs are added until each mean is within this share of itself, or within a margin
            that is given by objective.
        max_runs: the most of each alternative that a `precision` may lead to.
        out: a folder for the results and their report. Without one, nothing is written.
        force: whether they may replace another run's.
        workers: the most cores to use.
        scheduler: a Dask cluster's address.
        patience: the seconds to wait for a cluster that has no workers.
        progress: whether to show a progress bar.

    Example::

        invasim.run("methow", only=["none", "edges-100000"], out="results/edges")
    """
    given = as_scenario(scenario)
    target = Target.of(given, precision, max_runs)
    scenario = with_offered(given, only, workers, progress=progress)
    names = scenario.chosen(only)

    def attempt(more: dict[str, int], resources: Resources) -> Results:
        larger = (
            with_offered(varied(given, more), only, workers, progress=False) if more else scenario
        )
        return run_ensemble(larger, names, resources)

    work, record = to_target(attempt, describe_run(scenario, names), target)
    resources = Resources(workers, scheduler, patience)
    return carry_out(work, record, resources, out=out, force=force, progress=progress)
