"""Keeping a zone clear at least cost: all beyond a radius, or a place to be protected."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from invasim.analyses.plan.optimisers import Containment
from invasim.analyses.plan.solvers.answers import (
    OVER_BUDGET,
    Answer,
    Deadline,
    ImpossibleError,
    NoPlanError,
)
from invasim.analyses.plan.solvers.chain import REGROWTH, SLACK, Chain, build_chain
from invasim.analyses.plan.solvers.highs import Matrices
from invasim.analyses.plan.solvers.models import Models, Moment
from invasim.analyses.plan.solvers.programs import Problem, Solution, Unknowns, solve_program
from invasim.analyses.plan.solvers.terms import at_end_of, cost_objective, measure_of
from invasim.arrays import Flags, Floats, exceeds
from invasim.experiments.measures import Abundance, Linear

_PLENTY = 1e12
_TOUCH = 1e-6
_ROUNDING = 1e-7
_SOLVERS_ROUNDING = 1e-4


@dataclass(frozen=True)
class ContainmentProblem(Problem):
    settings: Containment

    @property
    def years(self) -> range:
        """Those at whose end the zone is counted."""
        period = self.settings.period(self.models.scenario.world.calendar.years)
        return range(self.seasons[0], period.stop)

    @property
    def measures(self) -> list[Linear]:
        zone = measure_of(self.models.scenario, self.settings.keep, Abundance)
        return [at_end_of(year, zone) for year in self.years]

    @property
    def end(self) -> Moment:
        return Moment(self.years.stop * self.models.steps_per_year)

    @property
    def _utmost(self) -> Floats:
        """The most effort, as a finite number."""
        return np.minimum(self.most(), _PLENTY)

    def ready(self) -> Problem:
        """A plan that is made afresh each year can also know the year's growth up to its turn."""
        opening = Moment(self.seasons[0] * self.models.steps_per_year)
        return self.after(np.zeros(1), self.first_turn if self.settings.replan else opening)

    def scores(self, efforts: Floats) -> Floats:
        work = self.terms.yearly(self.seasons, list(efforts[:, None]))
        return self.models.played(work, self.end, self.measures)[1].max(axis=0)

    @property
    def limit(self) -> float:
        """With a margin for rounding, which is less where the numbers are small."""
        size = self.settings.at_most or self.models.counts.sum(axis=(1, 2)).max() / 10 or 1
        return float(self.settings.at_most + SLACK * min(size, 1))

    def holds(self, efforts: Floats) -> Flags:
        """[model]"""
        return self.scores(efforts) <= self.limit

    def needs_nothing(self) -> bool:
        return bool(self.holds(np.zeros_like(self.most())).all())

    def tested(self, solution: Solution) -> tuple[Floats, Answer]:
        settings, efforts = self.settings, solution.efforts
        is_for_all = len(self.models) == 1 or settings.risk == "minimax"
        if is_for_all and not self.holds(efforts).all():
            efforts = self._mopped_up(efforts)
        chance = round(float(self.models.weights @ self.holds(efforts)), 12)
        answer = Answer(solution.status, self.cost(efforts), solution.gap)
        answer.figures["chance_it_holds"] = chance
        if solution.eased:
            answer.notes.append(f"{solution.easing}, which is safe, though less might do.")
        if chance < 1:
            answer.notes.append(f"It holds in {chance:.1%} of the parameter sets, by weight.")
        if exceeds(self.spending(efforts), 1.001 * self.funds()).any():
            answer.notes.append(OVER_BUDGET)
        if measure_of(self.models.scenario, settings.keep, Abundance).at is not None:
            answer.notes.append(
                f"“{settings.keep}” is held at every year's end, whatever its `at`."
            )
        return efforts, answer

    def obstacle(self, error: ImpossibleError) -> NoPlanError:
        if not all(self.terms.can_open(year).all() for year in self.seasons):
            return ImpossibleError("the `budget` binds: it is less than the method's `fixed_cost`.")
        is_eased = self._chain(0, self.settings.at_most).eased
        if is_eased and self.holds(self._utmost).all():
            return NoPlanError(
                "the most effort would do under the rules as written, so `replan = true` or "
                f"`least_budget` may find a plan. At low density, as the program takes it, {error}"
            )
        return error

    def _mopped_up(self, efforts: Floats) -> Floats:
        """With a touch more everywhere, for what the solver rounded to nothing."""
        more = np.minimum(efforts * (1 + _TOUCH) + _TOUCH, self.most())
        if not self.settings.whole and self.holds(more).all():
            return more
        left = f"leaves {self.scores(efforts).max():,.4g} in the zone"
        if self.settings.among_own_plans and len(self.models) > 1:
            raise NoPlanError(f"no set's own plan holds in all the others. The best {left}.")
        raise NoPlanError(f"the program's plan {left}, because {REGROWTH}.")

    def solve(self, deadline: Deadline, *, for_the_worst: bool) -> Solution:
        weights, limit = self.models.weights, self.settings.at_most
        groups = np.eye(len(weights)) if for_the_worst else weights[None]
        chains = [self._chain(run, limit / groups[:, run].max()) for run in range(len(weights))]
        self._require_possible(chains, groups)
        try:
            return self._cheapest(chains, groups, deadline)
        except ImpossibleError:
            if self.settings.budget is None:
                raise
        unlimited = replace(self, settings=self.settings.model_copy(update={"budget": None}))
        efforts = unlimited._cheapest(chains, groups, deadline).efforts
        spent = self.spending(efforts)
        dearest = int(np.argmax(spent - self.funds()))
        raise ImpossibleError(
            f"the `budget` binds. Without it, the cheapest plan spends {spent[dearest]:,.0f} on "
            f"effort in year {self.seasons[dearest] + 1}."
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """For each model: whether the zone can be kept at all, and the least quota that would."""
        models = self.models
        chains = (self._chain(run, self.settings.at_most) for run in range(len(models)))
        multiples = np.array([self._least_multiple([one], np.ones((1, 1))) for one in chains])
        quotas = models.by_site(self.terms.method.quota or 0, self.first_turn.step).max(axis=1)
        columns = {
            "parameter_set": models.scope.axes.parameter_sets,
            "weight": models.weights,
            "possible": multiples <= 1,
            "least_quota": np.where(np.isfinite(multiples), multiples, np.nan) * quotas,
        }
        return {"plan_limits": pd.DataFrame(columns)}

    def _chain(self, run: int, limit: float) -> Chain:
        terms = self.of([run]).terms
        return build_chain(terms, self.seasons, self.end, self.measures, limit).pruned()

    def _cheapest(self, chains: list[Chain], groups: Floats, deadline: Deadline) -> Solution:
        """Few models bind, so each joins the program only if the plan so far fails in it."""
        held = [int(self._excess(chains, groups, np.zeros_like(self.most())).max(axis=1).argmax())]
        while True:
            runs = np.flatnonzero(groups[held].any(axis=0))
            solution = self._holding([chains[r] for r in runs], groups[held][:, runs], deadline)
            excess = self._excess(chains, groups, solution.efforts).max(axis=1)
            excess[held] = 0
            if excess.max() <= _SOLVERS_ROUNDING:
                return solution
            held.append(int(excess.argmax()))

    def _holding(self, chains: list[Chain], groups: Floats, deadline: Deadline) -> Solution:
        program = Matrices()
        effort = Unknowns(self, program, chains, self.prices())
        most = self._utmost
        # Nearly all of the zone will be cleared, wherever it can be.
        blocks = [
            effort.follow(chain, unlikely=chain.tallies.any(axis=0) & (chain.left(most) == 0))
            for chain in chains
        ]
        for shares in groups:
            runs = np.flatnonzero(shares)
            room = self.settings.at_most - sum(shares[run] * chains[run].constants for run in runs)
            terms = {blocks[run]: shares[run] * chains[run].tallies for run in runs}
            program.at_most(np.maximum(room, 0), terms)
        if self.settings.budget is not None:
            effort.keep_to_budget()
        if (overheads := self.overheads()).any():
            is_on = program.variables(np.ones(len(overheads)), overheads, whole=True)
            each = sparse.eye_array(len(effort.upper))
            program.at_most(
                np.zeros(len(effort.upper)),
                {effort.block: each, is_on: -effort.by_season(effort.upper).T},
            )
        solved = program.solve(deadline)
        return Solution(effort.efforts(solved.values), *solved[1:], chains[0].eased)

    def _excess(self, chains: list[Chain], groups: Floats, efforts: Floats) -> Floats:
        """[group, year]: how many too many there are in the zone."""
        counts = [chain.measured(efforts) for chain in chains]
        return groups @ np.array(counts) - self.settings.at_most - _ROUNDING

    def _least_multiple(self, chains: list[Chain], groups: Floats) -> float:
        """Of the quota, with the most effort everywhere. More of it never does worse."""
        most = self._utmost

        def is_enough(power: float) -> bool:
            return bool((self._excess(chains, groups, most * 2**power) <= 0).all())

        low, high = -40.0, 40.0
        if is_enough(low) or not is_enough(high):
            return 0.0 if is_enough(low) else np.inf
        while high - low > 1e-6:
            middle = (low + high) / 2
            low, high = (low, middle) if is_enough(middle) else (middle, high)
        return float(2**high)

    def _require_possible(self, chains: list[Chain], groups: Floats) -> None:
        most = self._utmost
        if ((excess := self._excess(chains, groups, most)) <= 0).all():
            return
        multiple = self._least_multiple(chains, groups)
        if np.isinf(multiple):
            most = np.where(most > 0, _PLENTY, 0)
            excess = np.maximum(self._excess(chains, groups, most), 1e-9 * excess)
        year = int(np.argmax((excess > 0).any(axis=0)))
        group = int(np.argmax(excess[:, year]))
        run = int(np.argmax(groups[group]))
        under = f" in parameter set {self.models.scope.axes.parameter_sets[run]}"
        number = excess[group, year] + self.settings.at_most
        facts = (
            f"with the most effort that is allowed, {number:,.{0 if number > 100 else 2}f} "
            f"count towards “{self.settings.keep}” at the end of year {self.years[year] + 1}"
            f"{under * (len(groups) > 1)}, and `at_most` is {self.settings.at_most:g}."
        )
        left = chains[run].tallies[year] * chains[run].left(most)
        if not left.any():
            raise ImpossibleError(f"{facts} No effort reaches them before they are counted.")
        ids = self.models.scope.axes.sites
        site = ids[chains[run].places[left.argmax()] % len(ids)]
        if np.isinf(multiple):
            raise ImpossibleError(
                f"{facts} Where work is allowed binds: see `within`, `most`, and the method's "
                f"`access` and `stages`. No catch rate would do. Most are left in site {site}."
            )
        raise ImpossibleError(
            f"{facts} `most` binds, above all in site {site}. It would take {multiple:.3g} times "
            "that, or that many times the method's `quota`."
        )


def solve_containment(
    settings: Containment, models: Models, deadline: Deadline, known: dict[Any, Any]
) -> Answer:
    seasons = list(settings.seasons(models.scenario.world.calendar.years))
    _, discount = cost_objective(models.scenario, settings.objective)
    return solve_program(ContainmentProblem(settings, models, seasons, discount, known), deadline)
