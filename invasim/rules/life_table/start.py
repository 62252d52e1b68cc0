"""The ages at which a life table's population starts."""

from typing import Literal

import numpy as np
from scipy.special import ndtri

from invasim.arrays import Rates
from invasim.rules.life_table.vitals import Adults, Young, ages_of, with_eggs
from invasim.rules.scope import Scope
from invasim.rules.step import Step

Start = Literal["stable", "equilibrium", "growing"]

_NEARLY_FULL = 0.9


def starting_weights(start: Start, count: Rates, step: Step) -> Rates:
    """[replicate, site, stage], over whole years of age, with good and bad year classes.

    "stable" is the equilibrium's ages where the count is nearly the equilibrium's, and otherwise
    those of a population that is growing from low density.
    """
    ages, adults = ages_of(step), Adults.of(step)
    table, weights = ages.table, adults.survivorship
    if start != "equilibrium":
        without_cannibals = Young.of(step).best_survival ** (1 - step.map_wide(table.cannibalism))
        typical = Scope(step.scope.world, step.scope.sets).evaluate(table.recruits, 0)
        full = typical * (weights * ages.are_whole_years).sum(axis=2, keepdims=True)
        is_full = (count >= _NEARLY_FULL * full) & (start == "stable")
        weights = np.where(is_full, weights, adults.growing_ages(without_cannibals))
    with step.streams.aside("year classes"):
        luck = ndtri(step.streams.uniforms(np.arange(len(ages.years))))[:, None]
    return with_eggs(weights * ages.are_whole_years * np.exp(step.map_wide(table.variation) * luck))
