"""Individuals that come from beyond the map."""

from collections.abc import Iterable

import numpy as np

from invasim.arrays import Integers, Rates, sites_with_any
from invasim.engine.population import Population
from invasim.errors import InputError
from invasim.landscapes.landscape import Landscape
from invasim.rules.context.step import Step
from invasim.rules.rule import LocalRule
from invasim.settings.rates import NonNegative
from invasim.settings.stages import Stage


class Arrivals(LocalRule):
    """Each site receives a Poisson number with this mean, or just this `number` if `exact`."""

    number: NonNegative
    into: Stage | None = None
    exact: bool = False

    def apply(self, population: Population, step: Step) -> None:
        arrive(population, step, self.number, step.first_of(self.into), self.exact)

    def check(self, step: Step) -> Iterable[str]:
        if self.into is None and (ages := step.scope.world.ages):
            raise InputError(f'say which age arrives, such as into = "{ages.names[1]}".')
        return ()


def arrive(population: Population, step: Step, number: NonNegative, into: int, exact: bool) -> None:
    population.window.include(step.derive(where_positive, number))
    population.add(step.evaluate(number) * step.alone(into), poisson=not exact)


def where_positive(landscape: Landscape, values: Rates) -> Integers:
    return np.flatnonzero(np.broadcast_to(sites_with_any(values), len(landscape)))
