"""What a manager knows when it plans the year."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import BySite, Counts
from invasim.engine.population import Population
from invasim.errors import unknown
from invasim.landscapes.landscape import Landscape
from invasim.rules.projection import next_year
from invasim.rules.removal import Method, MethodName
from invasim.rules.rule import Schedule
from invasim.rules.step import Step
from invasim.settings.rates import Expression


class Knowledge:
    """The true state of a whole batch. Each method returns [replicate, site]."""

    def __init__(
        self, population: Population, step: Step, schedule: Schedule, methods: Mapping[str, Method]
    ) -> None:
        self._population = population
        self._step = step
        self._schedule = schedule
        self._methods = methods

    @property
    def landscape(self) -> Landscape:
        return self._step.landscape

    @property
    def year(self) -> int:
        """Whole years since the start."""
        return self._step.year

    def abundance(self, method: MethodName | str) -> BySite:
        """The number at each site of the stages that a method catches."""
        return self._catchable(self._population.counts, method)

    def forecast(self, method: MethodName | str) -> BySite:
        """The same as it is expected to be in a year, with no removal."""
        counts = next_year(self._population.counts, self._schedule, self._step)
        return self._catchable(counts, method)

    def price(self, method: MethodName | str) -> BySite:
        """The cost of working each site with a method for the year."""
        return self._method(method).yearly_price(self._step)

    def evaluate(self, expression: Expression | str) -> BySite:
        return self._by_site(self._step.evaluate(expression))

    def uniform(self) -> BySite:
        """Fresh draws from 0 to 1."""
        return self._by_site(self._step.uniform())

    def _by_site(self, values: NDArray[Any]) -> BySite:
        return np.broadcast_to(values[..., 0], self._population.axes.shape[:2])

    def _catchable(self, counts: Counts, method: MethodName | str) -> BySite:
        stages = self._step.stages(self._method(method).stages)
        return sum((counts[..., stage] for stage in stages), np.zeros(counts.shape[:2]))

    def _method(self, method: MethodName | str) -> Method:
        if str(method) not in self._methods:
            raise unknown("method", method, self._methods)
        return self._methods[str(method)]
