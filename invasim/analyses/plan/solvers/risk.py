"""Choosing one plan for rival models, once or afresh each year."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from invasim.analyses.plan.solvers.answers import MET, Answer, Deadline, ImpossibleError, Status
from invasim.analyses.plan.solvers.chain import require_linear_method
from invasim.analyses.plan.solvers.models import Moment, mean_model
from invasim.analyses.plan.solvers.programs import Problem, Solution
from invasim.arrays import Floats, exceeds


class _Choice(NamedTuple):
    solution: Solution
    candidates: dict[int, Floats]
    """If it was chosen among the models' own plans: each one's score in every model."""


def solve_program(start: Problem, deadline: Deadline) -> Answer:
    start.terms.require_price()
    require_linear_method(start.terms)
    problem, settings = start.ready(), start.settings
    tables = problem.tables()
    is_averaged = settings.risk == "mean_model" and len(start.models) > 1
    planned = replace(start, models=mean_model(start.models)).ready() if is_averaged else problem
    candidates: dict[int, Floats] = {}
    if problem.needs_nothing():
        solution = Solution(np.zeros_like(problem.most()), 0, "optimal", 0, [])
    else:
        try:
            solution, candidates = (_replanned if settings.replan else _chosen)(planned, deadline)
        except ImpossibleError as error:
            obstacle = planned.obstacle(error)
            raise type(obstacle)(str(obstacle), tables) from None
    efforts, answer = problem.tested(solution._replace(value=np.nan) if is_averaged else solution)
    answer.rows = problem.terms.rows(problem.seasons, efforts)
    answer.tables = tables | {"plan_scores": _score_table(problem, efforts, candidates)}
    if not efforts.any():
        answer.notes.append(
            MET if problem.needs_nothing() else problem.terms.why_idle(problem.seasons)
        )
    return answer


def _replanned(problem: Problem, deadline: Deadline) -> _Choice:
    """Only each plan's first season is used. The rules as written then carry the models on."""
    solutions: list[Solution] = []
    while True:
        time = deadline.share(len(problem.seasons))
        solutions.append(_chosen(problem.looking_ahead(), time).solution)
        if len(problem.seasons) == 1:
            break
        opening = Moment(problem.seasons[1] * problem.models.steps_per_year)
        moved = problem.after(solutions[-1].efforts[0], opening)
        problem = replace(moved, seasons=problem.seasons[1:], known={}).ready()
    efforts = np.array([solution.efforts[0] for solution in solutions])
    return _Choice(_combined(efforts, solutions), {})


def _chosen(problem: Problem, deadline: Deadline) -> _Choice:
    risk, among_own = problem.settings.risk, problem.settings.among_own_plans
    if len(problem.models) == 1 or (risk in ("mean", "minimax") and not among_own):
        return _Choice(problem.solve(deadline, for_the_worst=risk == "minimax"), {})
    own = _own_plans(problem, deadline)
    if risk == "largest":
        efforts = np.max([one.efforts for one in own.values()], axis=0)
        return _Choice(_combined(efforts, list(own.values())), {})
    if not among_own:  # no plan does better in its best model than that model's own
        best = min(own.values(), key=lambda one: one.value)
        return _Choice(_combined(best.efforts, list(own.values())), {})
    if "scores" not in problem.known:
        problem.known["scores"] = {run: problem.scores(one.efforts) for run, one in own.items()}
    candidates = problem.known["scores"]
    scores = np.array(list(candidates.values()))
    means = scores @ problem.models.weights
    criterion = {"minimax": scores.max(axis=1), "minimin": scores.min(axis=1)}.get(risk, means)
    tie_break = means
    if problem.limit is not None:
        criterion = np.maximum(criterion, problem.limit)
        tie_break = np.array([one.value for one in own.values()])
    is_best = ~exceeds(criterion, criterion.min(keepdims=True))
    best = list(own.values())[np.lexsort((tie_break, ~is_best))[0]]
    return _Choice(_combined(best.efforts, list(own.values())), candidates)


def _own_plans(problem: Problem, deadline: Deadline) -> dict[int, Solution]:
    """Of the models in which there can be one."""
    if "own" not in problem.known:
        own, reasons = {}, []
        for run in range(len(problem.models)):
            time = deadline.share(len(problem.models) - run)
            try:
                own[run] = problem.of([run]).solve(time, for_the_worst=False)
            except ImpossibleError as error:
                reasons.append(
                    f"in parameter set {problem.models.scope.axes.parameter_sets[run]}, {error}"
                )
        problem.known["own"] = own, reasons
    own, reasons = problem.known["own"]
    if not own or (reasons and problem.settings.risk in ("minimax", "largest")):
        raise ImpossibleError(reasons[0])
    return dict(own)


def _combined(efforts: Floats, parts: Sequence[Solution]) -> Solution:
    """Its status and gap are the worst of the programs that went into it."""
    status: Status = "optimal" if all(p.status == "optimal" for p in parts) else "time limit"
    return Solution(efforts, np.nan, status, max(p.gap for p in parts), parts[0].eased)


def _score_table(problem: Problem, efforts: Floats, candidates: dict[int, Floats]) -> pd.DataFrame:
    labels = problem.models.scope.axes.parameter_sets
    named = {"chosen": problem.scores(efforts)} | {
        f"own plan of {labels[r]}": s for r, s in candidates.items()
    }
    shared = {"parameter_set": labels, "weight": problem.models.weights}
    frames = (pd.DataFrame({"candidate": n, **shared, "score": s}) for n, s in named.items())
    return pd.concat(frames, ignore_index=True)
