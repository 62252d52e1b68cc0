"""Placing effort within a budget, so as to leave the fewest individuals or the least damage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from invasim.arrays import Floats
from invasim.decisions.planning.answers import Deadline
from invasim.decisions.planning.chain import Chain, build_chain
from invasim.decisions.planning.highs import Matrices
from invasim.decisions.planning.models import Moment
from invasim.decisions.planning.programs import Problem, Solution, Unknowns
from invasim.decisions.planning.terms import counted_until, linear_measure
from invasim.experiments.measures import Linear
from invasim.experiments.plans import Placement

_MOST_UNITS = 200_000
_NO_GAIN = 1e-7


@dataclass(frozen=True)
class PlacementProblem(Problem):
    settings: Placement
    so_far: Floats | None = None
    """[model]: what the objective has already counted."""

    @property
    def measure(self) -> Linear:
        return linear_measure(self.models.scenario, self.settings.objective)

    @property
    def end(self) -> Moment:
        return counted_until(self.models.scenario, self.measure, self.first_turn.step)

    def ready(self) -> Problem:
        return self.after(np.zeros(1), self.first_turn)

    def after(self, efforts: Floats, until: Moment) -> Problem:
        work = self.terms.yearly(self.seasons[:1], [efforts[None]])
        models, (counted,) = self.models.played(work, until, [self.measure])
        return replace(self, models=models, so_far=counted + self._so_far)

    def of(self, runs: Sequence[int]) -> Problem:
        return replace(self, models=self.models.some(runs), so_far=self._so_far[list(runs)])

    def scores(self, efforts: Floats) -> Floats:
        work = self.terms.yearly(self.seasons, list(efforts[:, None]))
        return self._so_far + self.models.played(work, self.end, [self.measure])[1][0]

    def objective(self, efforts: Floats, scores: Floats) -> float:
        extreme = {"minimax": scores.max(), "minimin": scores.min()}
        return float(extreme.get(self.settings.risk, self.models.weights @ scores))

    def solve(self, deadline: Deadline, *, for_the_worst: bool) -> Solution:
        chains = [
            build_chain(self.of([run]).terms, self.seasons, self.end, [self.measure], np.inf)
            for run in range(len(self.models))
        ]
        turns = [step for year in self.seasons for step in self.terms.steps_of(year)]
        is_one_turn = sum(step < self.end.step for step in turns) == 1
        weights = np.zeros(len(chains)) if for_the_worst else self.models.weights
        program = Matrices()
        form = _Units(self, program, chains, weights)
        if not (self.settings.whole and is_one_turn and form.count <= _MOST_UNITS):
            form = _Flows(self, program, chains, weights)  # type: ignore[assignment]
        constants, terms = form.state()
        constants = constants + self._so_far
        if for_the_worst:
            worst = program.variables(np.full(1, np.inf), 1)
            for constant, (block, row) in zip(constants, terms, strict=True):
                program.at_most(-constant, {block: row[None], worst: -np.ones((1, 1))})
        solved = program.solve(deadline, float(weights @ constants))
        return Solution(form.efforts(solved.values), *solved[1:], chains[0].eased)

    @property
    def _so_far(self) -> Floats:
        return np.zeros(len(self.models)) if self.so_far is None else self.so_far


@dataclass
class _Flows:
    """The general form, with an unknown for each model, turn and place."""

    problem: PlacementProblem
    program: Matrices
    chains: Sequence[Chain]
    weights: Floats

    def state(self) -> tuple[Floats, list[tuple[int, Floats]]]:
        """Each model's objective: a constant, and a block of variables with its coefficients."""
        self._effort = Unknowns(self.problem, self.program, self.chains, None)
        self._effort.keep_to(self.problem.settings.budget)
        terms = [
            (self._effort.follow(chain, weight * chain.tallies[0]), chain.tallies[0])
            for chain, weight in zip(self.chains, self.weights, strict=True)
        ]
        return np.array([chain.constants[0] for chain in self.chains]), terms

    def efforts(self, values: list[Floats]) -> Floats:
        return self._effort.efforts(values)


class _Units:
    """For one turn: a yes or no for each site's first unit of effort, its second, and so on.

    Each catches no more than the one before, so they need no rows to keep them in order.
    """

    def __init__(
        self, problem: PlacementProblem, program: Matrices, chains: Sequence[Chain], weights: Floats
    ) -> None:
        self._problem, self._program, self._chains, self._weights = (
            problem,
            program,
            chains,
            weights,
        )
        self._units = np.zeros(problem.models.counts.shape[1])
        for chain in chains:
            first = chain.turns[0]
            able = np.flatnonzero(chain.catch[first])
            needed = np.ceil(chain.given[able] / chain.catch[able])
            np.maximum.at(self._units, chain.places[able], needed)
        self._units = np.minimum(self._units, problem.most()[0])
        self.count = self._units.sum()

    def state(self) -> tuple[Floats, list[tuple[int, Floats]]]:
        problem, units = self._problem, self._units.astype(np.int64)
        sites = np.repeat(np.arange(len(units)), units)
        ranks = np.arange(len(sites)) - np.repeat(units.cumsum() - units, units)
        gains, untouched = zip(*(self._gains(c, sites, ranks) for c in self._chains), strict=True)
        prices, funds = (
            problem.prices(discounted=False)[0, sites],
            problem.funds(problem.settings.budget),
        )
        useful = np.max(gains, axis=0) > _NO_GAIN
        losses, self._sites = -np.array(gains)[:, useful], sites[useful]
        self._block = self._program.variables(
            np.ones(len(self._sites)), self._weights @ losses, whole=True
        )
        self._program.at_most(funds[0], {self._block: prices[None, useful]})
        return np.array(untouched), [(self._block, row) for row in losses]

    def efforts(self, values: list[Floats]) -> Floats:
        efforts = np.zeros((len(self._problem.seasons), len(self._units)))
        efforts[0] = np.bincount(self._sites, values[self._block], len(self._units))
        return efforts

    def _gains(self, chain: Chain, sites: np.ndarray, ranks: np.ndarray) -> tuple[Floats, float]:
        """What each unit takes off the objective, and the objective with none."""
        worth, able = chain.worth(), np.flatnonzero(chain.catch)
        present, catch, value = (
            np.bincount(chain.places[able], values[able], len(self._units))[sites]
            for values in (chain.given, chain.catch, chain.catch * worth)
        )
        used = (present / np.maximum(catch, 1e-300) - ranks).clip(0, 1)
        return used * value, chain.constants[0] + worth @ chain.given
