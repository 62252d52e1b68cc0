"""Handing each plan to its optimiser, and making an alternative of the answer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from invasim.agents.timetable import Timetable
from invasim.decisions.planning.answers import Answer, Deadline, NoPlanError
from invasim.decisions.planning.containment import ContainmentProblem
from invasim.decisions.planning.models import Models, cases
from invasim.decisions.planning.placement import PlacementProblem
from invasim.decisions.planning.risk import solve_program
from invasim.decisions.planning.search import solve_least_budget, solve_search
from invasim.decisions.planning.terms import (
    OTHERWISE,
    Terms,
    cost_objective,
    counted_until,
    linear_measure,
)
from invasim.decisions.planning.timing import solve_timing
from invasim.decisions.planning.treatment import solve_treatment
from invasim.engine.tape import NoSlopeError
from invasim.errors import InputError, capital, located
from invasim.experiments.plans import (
    Budgeted,
    Containment,
    Fieldwork,
    LeastBudget,
    Placement,
    Request,
    Search,
    Timing,
)
from invasim.experiments.scenario import Scenario
from invasim.model.blueprint import Alternative
from invasim.rules.methods import MethodName
from invasim.settings.base import names_of

_ONLY_THE_CHOICE = ("name", "group", "risk", "among_own_plans")


class Planner:
    def __init__(self, scenario: Scenario, names: Sequence[str]) -> None:
        self.scenario = scenario
        self.requests = [scenario.plans[name] for name in names]
        self._known: dict[str, dict[Any, Any]] = {}
        self.models: Models | None = None
        for request in self.requests:
            if isinstance(request.settings, Fieldwork) and self.models is None:
                with self._about(request):
                    self.models = _models_of(scenario)

    def answers(self, progress: Callable[[str, float], None]) -> dict[str, Answer]:
        answers = {}
        for number, request in enumerate(self.requests):
            progress(f"planning {request.name}", number / len(self.requests))
            with self._about(request):
                try:
                    answers[request.name] = _named(self._answer(request), request)
                except NoPlanError as error:
                    why = capital(str(error))
                    answers[request.name] = Answer(error.status, notes=[why], tables=error.tables)
                except NoSlopeError as error:
                    raise InputError(f"{error} {self._cutting(request)}{OTHERWISE}") from None
        return answers

    def _about(self, request: Request) -> located:
        return located(f"{self.scenario.label}: plans.{request.name}")

    def _cutting(self, request: Request) -> str:
        named = names_of(MethodName, request.settings)
        cuts = [cut for name in named if (cut := self.scenario.methods[name].cuts)]
        return (
            f'It cannot follow every rate that a method `cuts`, here "{cuts[0]}". ' if cuts else ""
        )

    def _answer(self, request: Request) -> Answer:
        settings, deadline = request.settings, Deadline(request.settings.time_limit)
        if isinstance(settings, Search):
            return solve_search(settings, self.scenario, deadline)
        if isinstance(settings, LeastBudget):
            return solve_least_budget(settings, self.scenario, deadline)
        assert self.models is not None
        if isinstance(settings, Budgeted) and not isinstance(settings, Placement):
            return solve_treatment(settings, self.models, deadline)
        if not self.models.has_own_plan:
            return self._for_case(request, self.models, deadline)
        runs = len(self.models)
        each = (
            self._for_case(request, self.models.some([r]), deadline.share(runs - r))
            for r in range(runs)
        )
        return _merged(list(each), self.models.weights)

    def _for_case(self, request: Request, models: Models, deadline: Deadline) -> Answer:
        settings = request.settings
        if isinstance(settings, Timing):
            return solve_timing(settings, models, deadline)
        alike = {key: value for key, value in request.keys.items() if key not in _ONLY_THE_CHOICE}
        known = self._known.setdefault(repr(sorted(alike.items())), {})
        assert isinstance(settings, Placement | Containment)
        seasons = list(settings.seasons(self.scenario.world.calendar.years))
        if isinstance(settings, Placement):
            measure, first = linear_measure(self.scenario, settings.objective), seasons[0]
            end = counted_until(self.scenario, measure, first * models.steps_per_year)
            seasons = Terms(models, settings, settings.method).seasons_before(end)
            return solve_program(PlacementProblem(settings, models, seasons, 0, known), deadline)
        _, discount = cost_objective(self.scenario, settings.objective)
        return solve_program(
            ContainmentProblem(settings, models, seasons, discount, known), deadline
        )


def with_answers(scenario: Scenario, answers: dict[str, Answer]) -> Scenario:
    """Each plan that there is becomes an alternative."""
    return scenario.with_alternatives(a.alternative for a in answers.values() if a.alternative)


def _models_of(scenario: Scenario) -> Models:
    if scenario.roster or scenario.behaviour:
        who = "[owners] react" if scenario.roster else "individuals behave"
        raise InputError(f"this optimiser cannot foresee how {who}. {OTHERWISE}")
    return cases(scenario)


def _named(answer: Answer, request: Request) -> Answer:
    if answer.alternative is not None:
        group = request.group or answer.alternative.group
        keys = {**answer.alternative.keys, "name": request.name}
        own = replace(answer.alternative, name=request.name, group=group, keys=keys)
    else:
        strategy = Timetable(timetable=f'the plan "{request.name}"').filled(answer.rows)
        keys = {"name": request.name, "optimiser": request.optimiser}
        own = Alternative(request.name, strategy, request.group or request.settings.level, keys)
    return replace(answer, alternative=own)


def _merged(answers: list[Answer], weights: np.ndarray) -> Answer:
    """Of cases that each have their own plan."""
    worst = max(answers, key=lambda one: (one.status == "time limit", one.status == "approximate"))
    return Answer(
        status=worst.status,
        objective=float(weights @ [one.objective for one in answers]),
        gap=max(one.gap for one in answers),
        rows=pd.concat([one.rows for one in answers]),
        notes=worst.notes,
        figures={n: weights @ [one.figures[n] for one in answers] for n in answers[0].figures},
    )
