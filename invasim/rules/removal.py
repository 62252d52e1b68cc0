"""Removal methods, and the point in a step at which managers use them."""

from dataclasses import dataclass
from operator import is_not
from typing import Self

import numpy as np
from pydantic import model_validator

from invasim.arrays import ByRun, BySite, Counts, Rates
from invasim.engine.population import Population
from invasim.errors import InputError
from invasim.rules.rule import Rule
from invasim.rules.step import Step
from invasim.settings.base import Name, Settings
from invasim.settings.calendar import Months
from invasim.settings.rates import NonNegative, PerStage, Probability
from invasim.settings.stages import ALL_STAGES, Stages


class Management(Rule):
    """Managers choose their sites if the year's work is starting, and remove what they catch."""

    @model_validator(mode="after")
    def _no_months(self) -> Self:
        if self.months.numbers:
            raise InputError("`months` does not apply here. Give it under each of the [methods].")
        return self

    def apply(self, population: Population, step: Step) -> None:
        for manager in step.managers:
            manager.act(population, step)


@dataclass(frozen=True)
class MethodName(Name):
    """A key that names one of the scenario's `[methods]`."""


class Method(Settings):
    """A way of removing invaders: an entry of the `[methods]` table.

    One unit of effort at a site is `passes` passes in each step of the season. Each pass catches
    an individual with the `probability`, and has the `cost`.
    """

    stages: Stages = ALL_STAGES
    months: Months = Months()
    probability: PerStage[Probability]
    passes: NonNegative = NonNegative.parse(1)
    cost: NonNegative = NonNegative.parse(0)

    def yearly_price(self, step: Step) -> BySite:
        """The cost of one unit of effort at each site through a whole season."""
        evaluate = step.scope.evaluate
        season = step.scope.world.calendar.season(self.months)
        total = sum(evaluate(self.cost, index) * evaluate(self.passes, index) for index in season)
        return np.broadcast_to(np.asarray(total)[..., 0], step.scope.axes.shape[:2])


class Campaign:
    """A year's work with one method, given its effort at each [replicate, site]."""

    def __init__(self, method: Method, effort: BySite) -> None:
        self.method = method
        self.effort = effort
        self._rates: list[Rates] = []

    def work(self, population: Population, step: Step) -> tuple[Counts, ByRun]:
        """One step of it. Returns the catch and the cost."""
        method = self.method
        rates = [
            step.evaluate(method.probability, method.stages),
            step.evaluate(method.passes),
            step.evaluate(method.cost),
        ]
        # A rate that has not changed is the very same array.
        if not self._rates or any(map(is_not, rates, self._rates)):
            self._rates = rates
            self._chance, self._cost = self._chance_and_cost(population.axes.shape, *rates)
        return population.thin(self._chance), self._cost

    def _chance_and_cost(
        self, shape: tuple[int, int, int], probability: Rates, passes: Rates, cost: Rates
    ) -> tuple[Rates, ByRun]:
        made = self.effort * passes[..., 0]
        worked = np.nonzero(made)
        chance = np.zeros(shape)
        chance[worked] = (
            1 - np.broadcast_to(1 - probability, shape)[worked] ** made[worked][:, None]
        )
        return chance, (made * cost[..., 0]).sum(axis=1)
