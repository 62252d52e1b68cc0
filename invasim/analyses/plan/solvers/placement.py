"""Placing effort within a budget, so as to leave the fewest individuals or the least damage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from invasim.analyses.plan.optimisers import Placement
from invasim.analyses.plan.solvers.answers import OVER_BUDGET, Answer, Deadline, NoPlanError
from invasim.analyses.plan.solvers.chain import REGROWTH, SLACK, Chain, build_chain
from invasim.analyses.plan.solvers.highs import Matrices
from invasim.analyses.plan.solvers.models import Models, Moment
from invasim.analyses.plan.solvers.programs import Problem, Solution, Unknowns, solve_program
from invasim.analyses.plan.solvers.terms import Terms, counted_until, linear_measure
from invasim.arrays import Flags, Floats, Integers, exceeds
from invasim.experiments.measures import Linear

_MOST_UNITS = 200_000
_NO_GAIN = 1e-7  # or that share of the greatest, where all are small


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

    def looking_ahead(self) -> Problem:
        return replace(self, seasons=self.seasons[:1])

    def of(self, runs: Sequence[int]) -> Problem:
        return replace(self, models=self.models.some(runs), so_far=self._so_far[list(runs)])

    def scores(self, efforts: Floats) -> Floats:
        work = self.terms.yearly(self.seasons, list(efforts[:, None]))
        return self._so_far + self.models.played(work, self.end, [self.measure])[1][0]

    def tested(self, solution: Solution) -> tuple[Floats, Answer]:
        scores = self.scores(efforts := solution.efforts)
        extreme = {"minimax": scores.max(), "minimin": scores.min()}
        value = float(extreme.get(self.settings.risk, self.models.weights @ scores))
        answer, doubt = Answer(solution.status, value, solution.gap), ""
        if solution.eased:
            doubt = f"{solution.easing}, so the optimiser “horizon” may do better."
        elif exceeds(self.spending(efforts), 1.000001 * self.funds()).any():
            doubt = OVER_BUDGET
        elif value > 1.001 * solution.value + SLACK:
            doubt = f"The program expects {solution.value:,.4g}, but {REGROWTH}."
        elif not np.isnan(solution.value):
            answer.objective = solution.value
        if doubt:
            answer.notes.append(doubt)
            answer.status = "approximate" if answer.status == "optimal" else answer.status
        return efforts, answer

    def solve(self, deadline: Deadline, *, for_the_worst: bool) -> Solution:
        each = (self.of([run]).terms for run in range(len(self.models)))
        chains = [
            build_chain(terms, self.seasons, self.end, [self.measure], np.inf).folded()
            for terms in each
        ]
        if for_the_worst:
            found = self._least_worst(chains, deadline)
        else:
            found = self._least(chains, self.models.weights, self._so_far, deadline)
        # Money that is left over costs the program nothing, so it may have put it anywhere.
        useful = np.max([chain.of_use(found.efforts) for chain in chains], axis=0)
        useful = np.ceil(useful) if self.settings.whole else useful
        return found._replace(efforts=np.minimum(found.efforts, useful))

    def _least_worst(self, chains: list[Chain], deadline: Deadline) -> Solution:
        """Few models bind, so each joins the program only if the plan so far does worse in it."""
        efforts, bound, held = np.zeros_like(self.most()), 0.0, list[int]()
        best = Solution(efforts, np.inf, "time limit", np.inf, chains[0].eased)
        while True:
            values = self._so_far + [chain.measured(efforts)[0] for chain in chains]
            if values.max() < best.value:
                best = best._replace(efforts=efforts, value=float(values.max()))
            is_settled = int(values.argmax()) in held
            if is_settled or (held and deadline.has_passed):
                gap = max(1 - bound / best.value, 0) if best.value else 0.0
                return best._replace(
                    status="time limit" if deadline.has_passed else "optimal", gap=gap
                )
            held.append(int(values.argmax()))
            weights = np.full(len(held), float(len(held) == 1))
            try:
                found = self._least(
                    [chains[r] for r in held], weights, self._so_far[held], deadline
                )
            except NoPlanError:
                if len(held) == 1 or not deadline.has_passed:
                    raise
                continue
            efforts, bound = found.efforts, max(bound, found.value * (1 - found.gap))

    def _least(
        self, chains: list[Chain], weights: Floats, so_far: Floats, deadline: Deadline
    ) -> Solution:
        """Of the weighted mean or, if no model has a weight, of the worst."""
        turns = [step for year in self.seasons for step in self.terms.steps_of(year)]
        is_one_turn = sum(step < self.end.step for step in turns) == 1
        is_by_unit = self.settings.whole and is_one_turn and self.units(chains).sum() <= _MOST_UNITS
        program = Matrices()
        form = (_Units if is_by_unit else _Flows)(self, program, chains, weights)
        constants, terms = form.state()
        constants = constants + so_far
        if not weights.any():
            untouched = max(chain.measured(np.zeros_like(self.most()))[0] for chain in chains)
            worst = program.variables(np.full(1, np.inf), 1, size=untouched + so_far.max())
            for constant, (block, row) in zip(constants, terms, strict=True):
                program.at_most(-constant, {block: row[None], worst: -np.ones((1, 1))})
        solved = program.solve(deadline, float(weights @ constants))
        return Solution(form.efforts(solved.values), *solved[1:], chains[0].eased)

    def units(self, chains: Sequence[Chain]) -> Floats:
        """[site]: the most whole units that could be of use in the first season."""
        units = np.zeros(self.models.counts.shape[1])
        for chain in chains:
            able = np.flatnonzero(chain.catch)
            np.maximum.at(units, chain.places[able], np.ceil(chain.given[able] / chain.catch[able]))
        return np.minimum(units, self.most()[0])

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
        self._effort.keep_to_budget()
        terms = [
            (self._effort.follow(chain, weight * chain.tallies[0]), chain.tallies[0])
            for chain, weight in zip(self.chains, self.weights, strict=True)
        ]
        return np.array([chain.constants[0] for chain in self.chains]), terms

    def efforts(self, values: list[Floats]) -> Floats:
        return self._effort.efforts(values)


@dataclass
class _Units:
    """For one turn: a yes or no for each site's first unit of effort, its second, and so on.

    Each catches no more than the one before, so they need no rows to keep them in order.
    """

    problem: PlacementProblem
    program: Matrices
    chains: Sequence[Chain]
    weights: Floats

    def state(self) -> tuple[Floats, list[tuple[int, Floats]]]:
        problem, units = self.problem, self.problem.units(self.chains).astype(np.int64)
        sites = np.repeat(np.arange(len(units)), units)
        ranks = np.arange(len(sites)) - np.repeat(units.cumsum() - units, units)
        gains = np.array([_gains(chain, len(units), sites, ranks) for chain in self.chains])
        prices = problem.dearest_prices()[0, sites]
        funds = problem.funds()[0]
        useful = gains.max(axis=0) > _NO_GAIN * min(gains.max(initial=0), 1)
        if self.weights.any():
            useful &= _among_the_best(self.weights @ gains, prices, funds)
        losses, self._sites = -gains[:, useful], sites[useful]
        self._block = self.program.variables(
            np.ones(len(self._sites)), self.weights @ losses, whole=True
        )
        self.program.at_most(funds, {self._block: prices[None, useful]})
        untouched = [chain.constants[0] + chain.tallies[0] @ chain.given for chain in self.chains]
        return np.array(untouched), [(self._block, row) for row in losses]

    def efforts(self, values: list[Floats]) -> Floats:
        efforts = np.zeros((len(self.problem.seasons), self.problem.models.counts.shape[1]))
        efforts[0] = np.bincount(self._sites, values[self._block], efforts.shape[1])
        return efforts


def _gains(chain: Chain, size: int, sites: Integers, ranks: Integers) -> Floats:
    """What each unit takes off the objective."""
    able = np.flatnonzero(chain.catch)
    present, catch, value = (
        np.bincount(chain.places[able], values[able], size)[sites]
        for values in (chain.given, chain.catch, chain.catch * chain.tallies[0])
    )
    return (present / np.maximum(catch, 1e-300) - ranks).clip(0, 1) * value


def _among_the_best(gains: Floats, prices: Floats, funds: float) -> Flags:
    """No plan buys a unit if better ones at the same price would take all the funds."""
    order = np.lexsort((-gains, prices))
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(prices[order], prices[order])
    return places * prices <= funds


def solve_placement(
    settings: Placement, models: Models, deadline: Deadline, known: dict[Any, Any]
) -> Answer:
    measure = linear_measure(models.scenario, settings.objective)
    end = counted_until(models.scenario, measure, settings.delay * models.steps_per_year)
    seasons = Terms(models, settings, settings.method).seasons_before(end)
    return solve_program(PlacementProblem(settings, models, seasons, 0, known), deadline)
