"""Removal methods, and the point in a step at which managers use them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from invasim.arrays import ByRun, BySite, Counts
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

    def remove(self, population: Population, step: Step, effort: BySite) -> Counts:
        worked = np.nonzero(effort)
        passes = (effort * step.evaluate(self.passes)[..., 0])[worked]
        missed = 1 - step.evaluate(self.probability, self.stages)
        caught = np.zeros(population.axes.shape)
        caught[worked] = 1 - np.broadcast_to(missed, caught.shape)[worked] ** passes[:, None]
        return population.thin(caught)

    def spending(self, step: Step, effort: BySite) -> ByRun:
        return (effort * self._price(step, step.index)).sum(axis=1)

    def yearly_price(self, step: Step) -> BySite:
        """The cost of one unit of effort at each site through a whole season."""
        season = step.scope.world.calendar.season(self.months)
        total = sum(self._price(step, index) for index in season)
        return np.broadcast_to(total, step.scope.axes.shape[:2])

    def _price(self, step: Step, index: int) -> BySite:
        evaluate = step.scope.evaluate
        return (evaluate(self.cost, index) * evaluate(self.passes, index))[..., 0]
