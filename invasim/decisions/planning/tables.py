"""The tables of `invasim plan`: each plan's effort, and its figures beside the simulator's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from invasim.agents.timetable import ANY
from invasim.decisions.planning.answers import Answer
from invasim.decisions.planning.chain import SLACK
from invasim.decisions.planning.envelopes import envelopes
from invasim.decisions.planning.solving import Planner, with_answers
from invasim.decisions.planning.terms import cost_objective, timetable_rows
from invasim.experiments.chunks import model_of, runs_in_a_batch
from invasim.experiments.effort_maps import effort_files
from invasim.experiments.ensemble import run_ensemble
from invasim.experiments.field_tables import for_the_field
from invasim.experiments.plans import (
    Budgeted,
    Containment,
    LeastBudget,
    Placement,
    Program,
    Request,
    Search,
    Timing,
)
from invasim.experiments.results import Results, spending, stacked
from invasim.experiments.scenario import Scenario

_RUNS_FOR_MEAN_EFFORT = 200
_NOISE = "The optimiser takes noise at its median, and the replay draws it."


def plan_tables(
    planner: Planner, answers: Mapping[str, Answer], trial: Scenario, tried: Results
) -> dict[str, pd.DataFrame]:
    scenario, tables, rows = planner.scenario, {}, []
    replays, spent = _replays(planner, answers), spending(tried)
    for request in planner.requests:
        name, answer = request.name, answers[request.name]
        row = {"plan": name, "objective": answer.objective, "measure": _measure(scenario, request)}
        row |= {"optimiser": request.optimiser, "status": answer.status, "gap": answer.gap}
        row |= {"replayed": replays.get(name, np.nan), "cost": spent.get(name, np.nan)}
        is_apart = name in replays and not np.isclose(replays[name], answer.objective, 1e-3, SLACK)
        notes = [*answer.notes, *[_NOISE] * is_apart]
        row |= answer.figures | {"table": "", "map": "", "note": " ".join(notes)}
        if answer.alternative:
            row["table"], row["map"] = effort_files(tried.record, list(scenario.plans), name)
            efforts = _mean_effort(trial, name) if answer.rows is None else answer.rows
            tables[str(row["table"]).removesuffix(".csv")] = for_the_field(efforts, scenario.world)
        rows.append(row)
    tables |= stacked("plan", {one.name: answers[one.name].tables for one in planner.requests})
    is_mapped = any(isinstance(request.settings, Program) for request in planner.requests)
    if is_mapped and planner.models and len(scenario.world.landscape) > 1:
        tables["envelopes"] = envelopes(planner.models)
    plans = pd.DataFrame(rows)
    last = ["table", "map", "note"]
    return {"plans": plans[[*plans.columns.drop(last), *last]], **tables}


def _measure(scenario: Scenario, request: Request) -> str:
    """What its objective is a value of."""
    settings = request.settings
    if isinstance(settings, Budgeted | Search):
        return str(settings.objective)
    if isinstance(settings, LeastBudget):
        return settings.setting
    assert isinstance(settings, Containment | Timing)
    return cost_objective(scenario, settings.objective)[0] or "cost"


def _replays(planner: Planner, answers: Mapping[str, Answer]) -> dict[str, float]:
    """Each timetable's objective by the ordinary simulator, on the expected engine."""
    requests = [one for one in planner.requests if answers[one.name].rows is not None]
    if not requests or planner.models is None:
        return {}
    scenario = with_answers(planner.scenario, dict(answers))
    is_by_chance = planner.models.has_own_plan or bool(scenario.world.noise)
    replicates = scenario.replicates if is_by_chance else 1
    scenario = scenario.with_run(engine="expected", replicates=replicates)
    results = run_ensemble(scenario, [one.name for one in requests])
    summary = results.summary.set_index(["alternative", "objective"])
    values = {}
    for request in requests:
        measure, statistic = _measure(scenario, request), "mean"
        if isinstance(request.settings, Placement) and not planner.models.has_own_plan:
            statistic = {"minimax": "max", "minimin": "min"}.get(request.settings.risk, "mean")
        is_spending = isinstance(request.settings, Containment | Timing) and (
            cost_objective(scenario, request.settings.objective)[0] is None
        )
        values[request.name] = (
            spending(results)[request.name]
            if is_spending
            else summary.loc[(request.name, measure), statistic]
        )
    return values


def _mean_effort(scenario: Scenario, name: str) -> pd.DataFrame:
    """Of a strategy that responds to each run, over runs that are spread among the sets."""
    calendar, most = scenario.world.calendar, min(runs_in_a_batch(scenario), _RUNS_FOR_MEAN_EFFORT)
    runs = np.arange(scenario.runs)[:: -(-scenario.runs // most)]
    model, weights = model_of(scenario, name, runs), scenario.weights_of(runs)
    weights /= weights.sum()
    efforts: dict[tuple[str, int], Any] = {}
    for step in range(calendar.steps):
        model.step()
        for method, effort in model.manager.effort.items():
            if step % calendar.steps_per_year in (
                season := calendar.season(scenario.methods[method].months)
            ):
                key = method, calendar.year(step)
                efforts[key] = efforts.get(key, 0) + weights @ effort / len(season)
    model.release()
    efforts = efforts or {(next(iter(scenario.methods), ""), 0): np.zeros(1)}
    rows = (timetable_rows(m, effort[None], [year], [ANY]) for (m, year), effort in efforts.items())
    return pd.concat(rows)
