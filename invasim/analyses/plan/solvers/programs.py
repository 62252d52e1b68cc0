"""What the linear and integer programs share: unknown efforts, and one plan for rival models."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from invasim.analyses.plan.optimisers import Program
from invasim.analyses.plan.solvers.answers import (
    MET,
    Answer,
    Deadline,
    ImpossibleError,
    NoPlanError,
    Status,
)
from invasim.analyses.plan.solvers.chain import Chain, require_linear_method
from invasim.analyses.plan.solvers.highs import Matrices
from invasim.analyses.plan.solvers.models import Models, Moment, mean_model
from invasim.analyses.plan.solvers.terms import Terms
from invasim.arrays import Flags, Floats, Integers, exceeds
from invasim.errors import series_of


class Solution(NamedTuple):
    efforts: Floats
    """[season, site]"""
    value: float
    status: Status
    gap: float
    eased: list[str]

    @property
    def easing(self) -> str:
        rules = series_of([f"“{rule}”" for rule in self.eased], "and")
        return f"The program takes {rules} at low density"


@dataclass(frozen=True)
class Problem(ABC):
    """For the `seasons` that are left, from where the `models` stand."""

    settings: Program
    models: Models
    seasons: Sequence[int]
    discount: float = 0
    known: dict[Any, Any] = field(default_factory=dict)
    """What has been worked out for this plan and those like it."""

    @property
    def limit(self) -> float | None:
        """A score that is good enough, if its aim is to reach one at least cost."""
        return None

    @abstractmethod
    def solve(self, deadline: Deadline, *, for_the_worst: bool) -> Solution:
        """For all the models at once: for the worst of them, or else their weighted mean."""

    @abstractmethod
    def scores(self, efforts: Floats) -> Floats:
        """[model], under the rules as they are written. Less is better."""

    @abstractmethod
    def ready(self) -> "Problem":
        """With the models brought to where the program takes over from the simulator."""

    @abstractmethod
    def tested(self, solution: Solution) -> tuple[Floats, Answer]:
        """A program's efforts, and how they fare under the rules as they are written."""

    def obstacle(self, error: ImpossibleError) -> NoPlanError:
        """What to say when the program has no solution."""
        return error

    def needs_nothing(self) -> bool:
        return False

    def looking_ahead(self) -> "Problem":
        """What is solved each year when re-planning."""
        return self

    def tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def after(self, efforts: Floats, until: Moment) -> "Problem":
        """With that effort in the first of its seasons."""
        models, _ = self.models.played(self.terms.yearly(self.seasons[:1], [efforts[None]]), until)
        return replace(self, models=models)

    def of(self, runs: Sequence[int]) -> "Problem":
        return replace(self, models=self.models.some(runs))

    @property
    def terms(self) -> Terms:
        return Terms(self.models, self.settings, self.settings.method, self.discount)

    @property
    def first_turn(self) -> Moment:
        return Moment(self.terms.steps_of(self.seasons[0])[0], self.models.turn)

    def most(self) -> Floats:
        """[season, site]"""
        most = np.array([self.terms.most(steps[0]).min(axis=0) for steps in self._steps()])
        return np.floor(most + 1e-9) if self.settings.whole else most

    def prices(self) -> Floats:
        """[season, site]: the discounted mean."""
        return np.array([self.models.weights @ self.terms.price(steps) for steps in self._steps()])

    def dearest_prices(self) -> Floats:
        """[season, site]: a budget must meet these, so as to hold in every model."""
        terms = replace(self.terms, discount=0)
        return np.array([terms.price(steps).max(axis=0) for steps in self._steps()])

    def spending(self, efforts: Floats) -> Floats:
        """[season]: on effort, at those prices."""
        return (efforts * self.dearest_prices()).sum(axis=1)

    def overheads(self) -> Floats:
        return np.array([self.models.weights @ self.terms.overhead(s) for s in self._steps()])

    def funds(self) -> Floats:
        return np.array([self.terms.funds(year).min() for year in self.seasons])

    def cost(self, efforts: Floats) -> float:
        overheads = self.overheads() @ efforts.any(axis=1)
        return float((efforts * self.prices()).sum() + overheads)

    def _steps(self) -> list[list[int]]:
        return [self.terms.steps_of(year) for year in self.seasons]


class Unknowns:
    """The effort at each season and site where there could be something to catch."""

    def __init__(
        self, problem: Problem, program: Matrices, chains: Sequence[Chain], costs: Floats | None
    ) -> None:
        self._problem, self._program = problem, program
        most = problem.most()
        needed = np.zeros(most.size)
        for chain in chains:
            able = chain.catch > 0
            enough = np.ceil(chain.arriving[able] / chain.catch[able])
            np.maximum.at(needed, chain.places[able], enough)
        upper = np.minimum(needed, most.ravel())
        self._shape, self._places = most.shape, np.flatnonzero(upper)
        self.upper: Floats = upper[self._places]
        self.seasons: Integers = self._places // most.shape[1]
        cost = 0 if costs is None else costs.ravel()[self._places]
        self._crowd = max(chain.given.max(initial=0) for chain in chains)
        catch = max(chain.catch.max(initial=0) for chain in chains)
        size = min(self._crowd / (catch or 1), self.upper.max(initial=0))
        self._trace = 1e-10 * min(size, 1)
        self.block = program.variables(self.upper, cost, whole=problem.settings.whole, size=size)

    def follow(
        self, chain: Chain, costs: Floats | float = 0, unlikely: Flags | bool = False
    ) -> int:
        """Add a model's rows, and return its block of unknowns."""
        left = self._program.variables(chain.upper, costs, unlikely=unlikely, size=self._crowd)
        columns = np.searchsorted(self._places, chain.places)
        rows = np.flatnonzero(np.append(self._places, -1)[columns] == chain.places)
        shape = len(columns), len(self._places)
        caught = sparse.csr_array((chain.catch[rows], (rows, columns[rows])), shape)
        flows = chain.inflow - sparse.eye_array(len(columns))
        self._program.at_most(-chain.given, {left: flows, self.block: -caught})
        return left

    def by_season(self, values: Floats) -> sparse.csr_array:
        """[season, unknown]"""
        places = self.seasons, np.arange(len(values))
        return sparse.csr_array((values, places), (self._shape[0], len(values)))

    def keep_to_budget(self) -> None:
        prices = self._problem.dearest_prices().ravel()[self._places]
        self._program.at_most(self._problem.funds(), {self.block: self.by_season(prices)})

    def efforts(self, values: list[Floats]) -> Floats:
        efforts = np.zeros(self._shape)
        efforts.ravel()[self._places] = values[self.block] * (values[self.block] > self._trace)
        return efforts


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
