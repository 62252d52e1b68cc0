"""Spending a yearly budget: for each year's own sake, or for the whole horizon by the adjoint."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from invasim.agents.priority import part_way
from invasim.analyses.plan.optimisers import Budgeted, Myopic
from invasim.analyses.plan.solvers.answers import Answer, Deadline, Status
from invasim.analyses.plan.solvers.models import Models, Moment
from invasim.analyses.plan.solvers.terms import Terms, at_end_of, counted_until, linear_measure
from invasim.arrays import Flags, Floats, exceeds, in_parts
from invasim.errors import InputError
from invasim.experiments.measures import Linear

CELLS_ON_A_TAPE = 10_000_000
"""Runs x sites x stages x steps, at about 100 bytes each."""

_STEPS = (1, 0.5, 0.2, 0.05)
_MOST_SWEEPS = 40
_YEARS_AHEAD = 3
_WORTH_ANOTHER = 1e-4


@dataclass(frozen=True)
class Treatment:
    """Several plans at once, each for `size` of the models. Efforts are [plan, season, site]."""

    settings: Budgeted
    models: Models
    size: int
    seasons: Sequence[int]
    measure: Linear
    end: Moment

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.models, self.settings, self.settings.method)

    @property
    def plans(self) -> int:
        return len(self.models) // self.size

    def nothing(self) -> Floats:
        return np.zeros((self.plans, len(self.seasons), self.models.counts.shape[1]))

    def of(self, plans: Sequence[int] | np.ndarray) -> "Treatment":
        runs = np.add.outer(np.multiply(plans, self.size), np.arange(self.size)).ravel()
        return replace(self, models=self.models.some(runs))

    def after(self, efforts: Floats, until: Moment) -> tuple[Models, Floats]:
        work = self.terms.yearly(self.seasons, self._by_run(efforts))
        models, (totals,) = self.models.played(work, until, [self.measure])
        return models, self._mean(totals)

    def value(self, efforts: Floats) -> Floats:
        return self.after(efforts, self.end)[1]

    def slopes(self, efforts: Floats) -> Floats:
        def work(step: int, tracked: Sequence[Any]) -> Any:
            return self.terms.yearly(self.seasons, tracked)(step)

        _, slopes = self.models.slopes(work, self._by_run(efforts), self.end, self.measure)
        return np.stack([self._mean(slope) for slope in slopes], axis=1)

    def bought(self, gains: Floats) -> Floats:
        """The effort that gains most, at these gains for each unit: a fractional knapsack."""
        efforts = np.zeros(gains.shape)
        for season, (prices, most, funds) in enumerate(self._markets):
            with np.errstate(over="ignore"):
                merits = gains[:, season] / np.maximum(prices, 1e-100)
            ranked = np.arange(self.plans)[:, None], np.argsort(-merits, axis=1, kind="stable")
            shares = part_way(merits[ranked] > 0, (prices * most)[ranked], funds)
            efforts[:, season][ranked] = shares * most[ranked]
        return efforts

    def first_purchase(self) -> Floats:
        """Under a ceiling, a little effort may change nothing where a lot would."""
        gains = -self.slopes(self.nothing())
        if (is_flat := (gains <= 0).all(axis=(1, 2))).any():
            half = np.stack([most for _, most, _ in self._markets], axis=1) / 2
            gains[is_flat] = -self.slopes(half)[is_flat]
        return self.bought(gains)

    @cached_property
    def _markets(self) -> list[tuple[Floats, Floats, Floats]]:
        terms, markets = self.terms, []
        for year in self.seasons:
            steps = terms.steps_of(year)
            most, funds = terms.most(steps[0]), terms.funds(year)
            least = (self._grouped(values).min(axis=1) for values in (most, funds))
            markets.append((self._grouped(terms.price(steps)).max(axis=1), *least))
        return markets

    def _by_run(self, efforts: Floats) -> list[Floats]:
        return list(np.repeat(efforts.swapaxes(0, 1), self.size, axis=1))

    def _grouped(self, values: Floats) -> Floats:
        return values.reshape(self.plans, self.size, *values.shape[1:])

    def _mean(self, values: Floats) -> Floats:
        weights = self._grouped(self.models.weights)
        shares = weights / weights.sum(axis=1, keepdims=True)
        return np.einsum("pm,pm...->p...", shares, self._grouped(values))


def solve_treatment(settings: Myopic, models: Models, deadline: Deadline) -> Answer:
    scenario, size = models.scenario, 1 if models.has_own_plan else len(models)
    measure = linear_measure(scenario, settings.objective)
    end = counted_until(scenario, measure, settings.delay * models.steps_per_year)
    seasons = Terms(models, settings, settings.method).seasons_before(end)
    whole = Treatment(settings, models, size, seasons, measure, end)
    whole.terms.require_price()
    is_horizon = settings.sees_the_end
    at_once = plans_on_a_tape(size * models.counts[0].size, end.step)
    parts = in_parts(np.arange(whole.plans), at_once)
    found = []
    for number, plans in enumerate(parts):
        part, time = whole.of(plans), deadline.share(len(parts) - number)
        found.append(_horizon(part, time) if is_horizon else _rolling(part, 1, time))
    efforts = np.concatenate(found)
    status: Status = "local optimum" if is_horizon else "optimal"
    rows = [whole.of([plan]).terms.rows(seasons, own) for plan, own in enumerate(efforts)]
    objective = whole.value(efforts) @ models.weights.reshape(-1, size).sum(axis=1)
    answer = Answer("time limit" if deadline.has_passed else status, objective)
    return replace(
        answer, rows=pd.concat(rows), notes=[whole.terms.why_idle(seasons)] * (not efforts.any())
    )


def plans_on_a_tape(cells: int, steps: int) -> int:
    if cells * steps > CELLS_ON_A_TAPE:
        raise InputError(
            f"parameter sets x sites x stages x steps come to {cells * steps:,}, and this "
            f"optimiser's limit is {CELLS_ON_A_TAPE:,}. Use fewer sets, or a smaller map."
        )
    return CELLS_ON_A_TAPE // (cells * steps)


def _rolling(problem: Treatment, years_ahead: int, deadline: Deadline) -> Floats:
    """Each season in turn does the best for so many years, as if nothing would follow it."""
    efforts, models, steps = problem.nothing(), problem.models, problem.models.steps_per_year
    for season, year in enumerate(problem.seasons):
        earlier = replace(problem, models=models)
        models, _ = earlier.after(efforts, Moment(year * steps))
        end = min(Moment((year + years_ahead) * steps), problem.end)
        is_cut_short = end < problem.end
        measure = (
            at_end_of(end.step // steps - 1, problem.measure) if is_cut_short else problem.measure
        )
        own = Treatment(problem.settings, models, problem.size, [year], measure, end)
        improved, _ = _improved(own, own.first_purchase(), deadline)
        efforts[:, season] = improved[:, 0]
    return efforts


def _horizon(problem: Treatment, deadline: Deadline) -> Floats:
    """Treating a cell makes treating it again more worthwhile, so there are many local optima."""
    best, least = _improved(problem, _rolling(problem, 1, deadline), deadline)
    for years_ahead in (0, _YEARS_AHEAD):
        if deadline.has_passed:
            break
        start = _rolling(problem, years_ahead, deadline) if years_ahead else problem.nothing()
        efforts, values = _improved(problem, start, deadline)
        is_better = values < least
        best[is_better], least[is_better] = efforts[is_better], values[is_better]
    for season in reversed(range(len(problem.seasons))):  # none is needed after eradication
        shorter = best * (np.arange(len(problem.seasons)) != season)[:, None]
        if not (is_as_good := problem.value(shorter) <= least).any() or deadline.has_passed:
            break
        best[is_as_good] = shorter[is_as_good]
    return best


def _improved(problem: Treatment, efforts: Floats, deadline: Deadline) -> tuple[Floats, Floats]:
    """Frank and Wolfe's method: buy at today's slopes, and go as far towards that as helps."""
    values = problem.value(efforts)
    is_open: Flags = np.ones(problem.plans, bool)
    for _ in range(_MOST_SWEEPS):
        if deadline.has_passed or not is_open.any():
            break
        plans = np.flatnonzero(is_open)
        part, start, before = problem.of(plans), efforts[plans], values[plans]
        change = part.bought(-part.slopes(start)) - start
        for step in _STEPS if change.any() else ():
            tried = start + step * change
            found = part.value(tried)
            is_better = exceeds(values[plans], found)
            efforts[plans[is_better]], values[plans[is_better]] = tried[is_better], found[is_better]
        is_open[plans] = values[plans] < before * (1 - _WORTH_ANOTHER)
    return efforts, values
