"""Gears, which act together: their instantaneous mortalities add up, and they share the catch."""

from collections.abc import Mapping

import numpy as np

from invasim.arrays import ByRun, Counts, Rates, sum_in_order
from invasim.engine.population import Population
from invasim.errors import located
from invasim.rules.methods import Method
from invasim.rules.selectivity import Curve
from invasim.rules.step import Step


def fish(
    gears: Mapping[str, tuple[Method, Rates]], population: Population, step: Step
) -> tuple[Counts, dict[str, ByRun]]:
    """The catch over the window, and each gear's total. Efforts are [replicate, site, 1]."""
    mortalities = {}
    for name, (gear, effort) in gears.items():
        with located(f"methods.{name}"):
            mortalities[name] = _mortality(gear, effort, population, step)
    total = sum(mortalities.values(), np.zeros(1))
    within_reach = step.window.select(np.reshape(step.open_share, (1, -1, 1)))
    caught = population.thin(-np.expm1(-total) * within_reach)
    for_each_unit = caught / np.maximum(total, 1e-300)
    return caught, {
        name: sum_in_order(np.einsum("rsa,rsa->rs", *np.broadcast_arrays(for_each_unit, own)))
        for name, own in mortalities.items()
    }


def _mortality(gear: Method, effort: Rates, population: Population, step: Step) -> Rates:
    """q V^-b E v, where V is the number at the site of the stages that it works on."""
    vulnerable = step.evaluate(1, gear.stages) * np.ones(len(step.stages()))
    if step.scope.world.ages:
        vulnerable[..., 0] = 0  # a life table's young are reached through their stanzas
    numbers = np.maximum(population.weighted(vulnerable), 1)
    catchability = step.evaluate(gear.catchability or 0) * numbers ** -step.evaluate(
        gear.hyperstability
    )
    if isinstance(gear.selectivity, Curve):
        selectivity = step.window.shown(gear.selectivity.by_stage(step))
    else:
        selectivity = step.evaluate(gear.selectivity, gear.stages)
    return catchability * effort * step.evaluate(gear.passes) * (selectivity * vulnerable)
