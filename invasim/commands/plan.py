"""Finding a scenario's plans, and trying them in the simulator beside its alternatives."""

from typing import Any

from invasim.commands.saving import carry_out
from invasim.errors import InputError, Names, as_names, located, unknown
from invasim.experiments.effort_maps import effort_files
from invasim.experiments.provenance import describe_run, fingerprinted
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results, extended
from invasim.experiments.scenario import Location, Scenario, Source, as_scenario, varied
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
        from invasim.decisions.planning.solving import Planner, with_answers
        from invasim.decisions.planning.tables import plan_tables
        from invasim.engine.threads import using_threads
        from invasim.experiments.ensemble import run_ensemble

        planning = resources.for_stage("plans", "planning", 0, _SHARE_FOR_PLANNING)
        trying = resources.for_stage(
            "trial", "trying", _SHARE_FOR_PLANNING, 1 - _SHARE_FOR_PLANNING
        )
        with using_threads(workers):
            planner = Planner(scenario, [one["name"] for one in record["plans"]])
            answers = planner.answers(planning.progress)
            is_by_run = bool(planner.models and planner.models.has_own_plan)
            trial = with_answers(_trial(scenario, engine, same_runs=is_by_run), answers)
            names = [one["name"] for one in record["alternatives"]]
            names += [name for name in answers if name in trial.alternatives]
            results = run_ensemble(trial, names, trying)
            tables = plan_tables(planner, answers, trial, results)
        derived = results.record["derived"] + [name for name in tables["plans"]["map"] if name]
        return extended(results, record, tables, plans=record["plans"], derived=derived)

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


def describe_plans(scenario: Scenario, only: Names, engine: Engine | None) -> dict[str, Any]:
    """As much of the record as is known before the plans are found."""
    if not scenario.plans:
        raise InputError(
            f"{scenario.label} has no [[plans]]. docs/reference/planning.md shows how to ask for "
            "one, and the examples tegu, sericea and island have some."
        )
    wanted = as_names(only)
    with located("--only"):
        for name in wanted:
            if name not in (known := [*scenario.plans, *scenario.alternatives]):
                raise unknown("plan or alternative", name, known)
    plans, others = (
        [name for name in every if name in wanted] or list(every)
        for every in (scenario.plans, scenario.alternatives)
    )
    record = describe_run(_trial(scenario, engine, same_runs=False), others)
    files = [effort_files(record, list(scenario.plans), name) for name in plans]
    requests = (scenario.plans[name] for name in plans)
    record["plans"] = [
        {"name": one.name, "family": one.family, "keys": one.keys} for one in requests
    ]
    record["tables"] += ["plans.csv", *(table for table, _ in files)]
    record["derived"] += [file for _, file in files]
    return fingerprinted(record)


def _trial(scenario: Scenario, engine: Engine | None, *, same_runs: bool) -> Scenario:
    changes: dict[str, Any] = {"run.replicates": scenario.replicates} if same_runs else {}
    if engine is None and scenario.run.engine != "expected":
        return scenario
    return varied(scenario, changes | {"run.engine": engine or "counts"})
