"""The point in a step at which managers act."""

from typing import Self

from pydantic import model_validator

from invasim.engine.population import Population
from invasim.errors import InputError
from invasim.rules.rule import LocalRule, Schedule
from invasim.rules.step import Step


class Management(LocalRule):
    """Managers choose their sites if a season is opening, and do this step's work."""

    @model_validator(mode="after")
    def _no_months(self) -> Self:
        if self.months:
            raise InputError("`months` does not apply here. Give it under each of the [methods].")
        return self

    def apply(self, population: Population, step: Step) -> None:
        for manager in step.managers:
            manager.act(population, step)


def management_turn(schedule: Schedule) -> int:
    """Its place among the rules. Without one, it is as if it came first."""
    return next((n for n, rule in enumerate(schedule) if isinstance(rule, Management)), 0)
