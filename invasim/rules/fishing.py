"""Gears, which act together: their instantaneous mortalities add up, and they share the catch."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from invasim.arrays import ByRun, Counts, Rates, sum_in_order
from invasim.engine.population import Population
from invasim.engine.series import chances_of
from invasim.errors import located
from invasim.rules.methods import Method
from invasim.rules.selectivity import Curve
from invasim.rules.step import Step


def fish(
    gears: Mapping[str, tuple[Method, Rates]], population: Population, step: Step
) -> tuple[Counts, dict[str, ByRun]]:
    """The catch over the window, and each gear's total. Efforts are [replicate, site, 1]."""
    parts = {}
    for name, (gear, effort) in gears.items():
        with located(f"methods.{name}"):
            parts[name] = _mortality(gear, effort, population, step)
    total = reduce(np.add, (by_site * by_stage for by_site, by_stage in parts.values()))
    chance = chances_of(total)
    if np.ndim(step.open_share):
        chance = chance * step.window.select(np.reshape(step.open_share, (1, -1, 1)))
    caught = population.thin(chance)
    if len(gears) == 1:
        return caught, dict.fromkeys(gears, sum_in_order(np.einsum("...s->...", caught)))
    for_each_unit = caught / np.maximum(total, 1e-300)
    return caught, {
        name: sum_in_order(np.einsum("...s,...s", for_each_unit, by_stage) * by_site[..., 0])
        for name, (by_site, by_stage) in parts.items()
    }


def _mortality(
    gear: Method, effort: Rates, population: Population, step: Step
) -> tuple[Rates, Rates]:
    """q V^-b E, and v. V is the number at the site of the stages that it works on."""
    vulnerable = step.evaluate(1, gear.stages) * np.ones(len(step.stages()))
    if step.scope.world.ages:
        vulnerable[..., 0] = 0  # a life table's young are reached through their stanzas
    easing = np.maximum(population.weighted(vulnerable), 1) ** -step.evaluate(gear.hyperstability)
    if isinstance(gear.selectivity, Curve):
        selectivity = step.window.shown(gear.selectivity.by_stage(step))
    else:
        selectivity = step.evaluate(gear.selectivity, gear.stages)
    swept = step.evaluate(gear.catchability or 0) * effort * step.evaluate(gear.passes)
    return swept * easing, selectivity * vulnerable
