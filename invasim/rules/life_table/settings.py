"""The `species.life_table` table, and the stages that it makes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from invasim.arrays import Flags, Floats
from invasim.errors import InputError
from invasim.settings.base import Settings
from invasim.settings.calendar import Calendar
from invasim.settings.rates import Bounds, Expression, NonNegative, Probability

EGGS = "egg"
MAX_AGE_CLASSES = 2000

_TINY = 1e-9


class Positive(Expression):
    bounds = Bounds(1e-12, np.inf, "it must be above 0")


class Compensation(Expression):
    bounds = Bounds(
        1 + _TINY,
        np.inf,
        "it must be above 1, or a thinned population could never do better than replace itself",
    )


class Variation(Expression):
    bounds = Bounds(
        0, 100, "it is the standard deviation of the log of survival, such as 0.5, and at most 100"
    )


class Stanza(Settings):
    """A stretch of life before recruitment. Only the ratios among stanzas matter."""

    mortality: Positive = Positive.parse(1)
    crowding: NonNegative = NonNegative.parse(1)


class LifeTable(Settings):
    """Lengths and weights are shares of their asymptotes. The paper's symbols are alongside."""

    recruit_age: float = Field(gt=0)  # AR
    max_age: float = Field(gt=0)  # A, to which 1% of recruits live
    growth: Positive  # K, a year
    fecundity: Positive  # af
    mature_weight: NonNegative  # wm
    spawning: list[float] = Field(default=[0, 1], min_length=2, max_length=2)
    recruits: NonNegative  # R0
    compensation: Compensation  # kappa
    stanzas: dict[str, Stanza] = Field(default={"young": Stanza()}, min_length=1)
    cannibalism: Probability = Probability.parse(0)  # pc
    cannibal_age: NonNegative = NonNegative.parse(0)
    variation: Variation = Variation.parse(0)  # sigma
    variation_by_site: bool = False

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max_age <= self.recruit_age:
            raise InputError("`max_age` must be above `recruit_age`.")
        if not 0 <= self.spawning[0] <= 1 or not 0 <= self.spawning[1] <= 1:
            raise InputError("`spawning` is [from, to] as shares of a year, each from 0 to 1.")
        if self.spawning[0] > self.spawning[1]:
            raise InputError("the `spawning` window is empty, since it ends before it begins.")
        return self


@dataclass(frozen=True, eq=False)
class Ages:
    """A stage for eggs, and then one for each step of life from recruitment on."""

    table: LifeTable
    steps_per_year: int

    @classmethod
    def of(cls, table: LifeTable, calendar: Calendar) -> Self:
        per_year = calendar.steps_per_year
        if (table.max_age - table.recruit_age) * per_year > MAX_AGE_CLASSES:
            raise InputError(f"this makes over {MAX_AGE_CLASSES:,} age classes. Use longer steps.")
        ages = cls(table, per_year)
        if ages.steps[0] < 1 or len(ages.steps) < 2:
            raise InputError(
                "`recruit_age` must be at least one step, and `max_age` at least one step more. "
                "Use a shorter time.step."
            )
        if not ages.are_spawning.any():
            raise InputError(
                f"the `spawning` window is empty: ages go up in steps of {1 / per_year:.3g}, and "
                f"the fraction of none is from {table.spawning[0]:g} to {table.spawning[1]:g}."
            )
        return ages

    @cached_property
    def steps(self) -> Floats:
        """[age class]: its age in steps."""
        first, last = (
            round(age * self.steps_per_year) for age in (self.table.recruit_age, self.table.max_age)
        )
        return np.arange(first, last + 1.0)

    @property
    def years(self) -> Floats:
        return self.steps / self.steps_per_year

    @property
    def names(self) -> list[str]:
        return [EGGS, *(f"age_{age:.6g}" for age in self.years)]

    @property
    def are_whole_years(self) -> Flags:
        """Or all, for a life so short that none is."""
        whole = self.steps % self.steps_per_year == 0
        return whole if whole.any() else ~whole

    @property
    def are_spawning(self) -> Flags:
        """A whole year counts as the end of one, and not the start of the next."""
        fraction = ((self.steps - 1) % self.steps_per_year + 1) / self.steps_per_year
        opens, closes = self.table.spawning
        return (fraction >= opens - _TINY) & (fraction <= closes + _TINY)
