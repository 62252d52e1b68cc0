"""Methods of control, and the point in a step at which managers use them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from invasim.arrays import BySite
from invasim.engine.population import Population
from invasim.errors import InputError, unknown
from invasim.rules.rule import LocalRule, Schedule
from invasim.rules.step import Step
from invasim.settings.base import Name, Settings, values_in
from invasim.settings.calendar import Calendar, Months
from invasim.settings.rates import Expression, NonNegative, PerStage, Probability, Rate, Zone
from invasim.settings.stages import ALL_STAGES, Stages


class Management(LocalRule):
    """Managers choose their sites if a season is opening, and do this step's work."""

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


@dataclass(frozen=True)
class RateName(Name):
    """A key that names a rate of one of the scenario's rules, as "rule.key"."""

    def resolve(self, schedule: Schedule) -> tuple[str, Rate]:
        """The rule's label, and the rate itself."""
        rates = [
            (".".join(map(str, [rule.label, *path])), rule.label, value)
            for rule in schedule
            for path, value in values_in(rule)
            # Who leaves is settled by a mixture as a whole, and not by its pathways.
            if isinstance(value, Expression | PerStage) and path[::2] != ("pathways", "leave")
        ]
        found = [(label, rate) for name, label, rate in rates if name == self.name]
        if not found:
            raise unknown("rate", self.name, [name for name, *_ in rates])
        if len(found) > 1:
            raise InputError(f'several rules have "{self.name}". Give each its own `name`.')
        return found[0]


class Method(Settings):
    """An entry of the `[methods]` table.

    One unit of effort at a site is `passes` passes in each step of the season. Each has the `cost`,
    and catches each individual with a `probability`, or takes up to a `quota`, or `cuts` one of the
    rules' rates `by` a share.
    """

    stages: Stages = ALL_STAGES
    months: Months = Months()
    probability: PerStage[Probability] | None = None
    quota: NonNegative | None = None
    cuts: RateName | None = None
    by: Probability | None = None
    passes: NonNegative = NonNegative.parse(1)
    cost: NonNegative = NonNegative.parse(0)
    access: Zone = Zone.parse(1)

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if [self.probability, self.quota, self.cuts].count(None) != 2:
            raise InputError("give one of `probability`, `quota` and `cuts`.")
        if (self.cuts is None) != (self.by is None):
            raise InputError("give `cuts` and `by` together.")
        return self

    def check(self, schedule: Schedule, calendar: Calendar) -> None:
        if self.cuts is None:
            return
        label, _ = self.cuts.resolve(schedule)
        rules = list(schedule)
        place = next(i for i, rule in enumerate(rules) if rule.label == label)
        is_late = any(isinstance(rule, Management) for rule in rules[place:])
        in_force = {calendar.month(step + is_late) for step in calendar.season(self.months)}
        if not any(month in rules[place].months for month in in_force):
            raise InputError(
                f'this would never be in force when "{label}" acts. A cut lasts from one '
                "management turn to the next, so check the `months` and the order of the rules."
            )

    def yearly_price(self, step: Step) -> BySite:
        """The cost of one unit of effort at each site through the season that is opening."""
        calendar, evaluate = step.scope.world.calendar, step.scope.forecast.evaluate
        ahead = range(step.index, step.index + calendar.steps_per_year)
        season = [index for index in ahead if calendar.month(index) in self.months]
        total = sum(evaluate(self.cost, index) * evaluate(self.passes, index) for index in season)
        return np.broadcast_to(
            np.asarray(total)[..., 0] * step.open_share, step.scope.axes.shape[:2]
        )
