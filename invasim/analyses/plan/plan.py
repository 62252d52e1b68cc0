"""Finding a scenario's plans, and trying them in the simulator beside its alternatives."""

from typing import Any

from invasim.analyses.plan.analysis import PLANS, PlanFacts
from invasim.analyses.plan.effort_files import effort_files
from invasim.errors import InputError, Names, as_names, located, unknown
from invasim.experiments.ensemble.resources import Resources
from invasim.experiments.results.record import RunRecord, describe_run, fingerprinted
from invasim.experiments.results.results import Results, extended
from invasim.experiments.scenario.loading import Location, Scenario, Source, as_scenario, varied
from invasim.experiments.storage.saving import carry_out
from invasim.model.engines import Engine

_SHARE_FOR_PLANNING = 0.7


def plan(
    scenario: Scenario | Source,
    *,
    only: Names = None,
    engine: Engine | None = None,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Find every plan of a scenario, or `only` those named, and run them beside its alternatives.

    That run uses chance unless `engine` is "expected". The plans are in `tables["plans"]`.
    """
    scenario = as_scenario(scenario)
    record = describe_plans(scenario, only, engine)

    def work(resources: Resources) -> Results:
        # These bring in Mesa, which is slow.
        from invasim.analyses.plan.planner import Planner, with_answers
        from invasim.analyses.plan.replay import plan_tables
        from invasim.engine.threads import using_threads
        from invasim.experiments.ensemble.running import run_ensemble

        planning = resources.for_stage("plans", "planning", 0, _SHARE_FOR_PLANNING)
        trying = resources.for_stage(
            "trial", "trying", _SHARE_FOR_PLANNING, 1 - _SHARE_FOR_PLANNING
        )
        with using_threads(workers):
            planner = Planner(scenario, [one["name"] for one in PLANS.facts(record)])
            answers = planner.answers(planning.progress)
            is_by_run = bool(planner.models and planner.models.has_own_plan)
            trial = with_answers(_trial(scenario, engine, same_runs=is_by_run), answers)
            names = [one["name"] for one in record["alternatives"]]
            names += [name for name in answers if name in trial.alternatives]
            results = run_ensemble(trial, names, trying)
            tables = plan_tables(planner, answers, trial, results)
        return extended(results, record, tables)

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


def describe_plans(scenario: Scenario, only: Names, engine: Engine | None) -> RunRecord:
    """As much of the record as is known before the plans are found."""
    if not (requests := PLANS.settings(scenario)):
        raise InputError(
            f"{scenario.label} has no [[plans]]. docs/reference/planning.md shows how to ask for "
            "one, and the examples tegu, sericea and island have some."
        )
    wanted = as_names(only)
    with located("--only"):
        for name in wanted:
            if name not in (known := [*requests, *scenario.alternatives]):
                raise unknown("plan or alternative", name, known)
    plans, others = (
        [name for name in every if name in wanted] or list(every)
        for every in (requests, scenario.alternatives)
    )
    record = describe_run(_trial(scenario, engine, same_runs=False), others)
    record["tables"] += ["plans.csv", *(effort_files(record, [*requests], n)[0] for n in plans)]
    facts = [PlanFacts(name=n, family=requests[n].family, keys=requests[n].keys) for n in plans]
    return fingerprinted(PLANS.with_facts(record, facts))


def _trial(scenario: Scenario, engine: Engine | None, *, same_runs: bool) -> Scenario:
    changes: dict[str, Any] = {"run.replicates": scenario.replicates} if same_runs else {}
    if engine is None and scenario.run.engine != "expected":
        return scenario
    return varied(scenario, changes | {"run.engine": engine or "counts"})
