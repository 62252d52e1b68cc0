"""Rates that read the population, through `count(NAME)`. They are worked out afresh each time."""

from functools import cached_property
from typing import Any

import numpy as np

from invasim.arrays import Integers, Rates
from invasim.engine.population import Population
from invasim.engine.window import Window
from invasim.rules.context.scope import Scope, checked
from invasim.settings.expressions import counted_in
from invasim.settings.rates import Expression, Rate
from invasim.settings.stages import Selection


class Headcount:
    """The numbers in each site as one rule begins. Without a population, there are none."""

    def __init__(self, population: Population | None, window: Window) -> None:
        self._population, self._window = population, window
        self.is_taken = False

    def take(self) -> "Headcount":
        """Before the rule changes anything. It is left undone for rules that have no use for it."""
        self.is_taken = self._taken is not None
        return self

    def evaluate(self, rate: Rate, scope: Scope, step: int, stages: Selection) -> Rates:
        """Over the sites that a rule sees now, and 0 outside the `stages`."""
        life_cycle = scope.world.life_cycle
        weights: dict[Expression, Rates] = {}
        for stage, part in rate.by_stage(life_cycle, life_cycle.indices(stages)).items():
            weights.setdefault(part, np.zeros(len(life_cycle.names)))[stage] = 1

        def lookup(name: str) -> Any:
            if (counted := counted_in(name)) is not None:
                return self._total(life_cycle.indices(counted))
            if name in scope.world.definitions and scope.world.reads_counts(frozenset([name])):
                return scope.world.definitions[name].formula.of_numbers(lookup)
            values = scope.value_of(name, step)
            return self._window.shown(values) if values.ndim else values

        when = "" if self._population else "where every count is 0, "
        parts = [
            (checked(part.formula.of_numbers(lookup), part, self._window.axes, when), own)
            for part, own in weights.items()
        ]
        if len(parts) == 1 and parts[0][1].all():
            return parts[0][0]
        return sum((values * own for values, own in parts), np.zeros((1, 1, 1)))

    @cached_property
    def _taken(self) -> tuple[Integers, Any]:
        """The window's sites, and [replicate, those sites, stage]."""
        if self._population is None:
            _, sites, stages = self._window.map_axes.shape
            return np.arange(sites), np.broadcast_to(0.0, (1, sites, stages))
        with self._window.focus():
            return self._window.sites, self._population.counts

    def _total(self, stages: tuple[int, ...]) -> Rates:
        sites, counts = self._taken
        total: Rates = sum((counts[..., stage, None] for stage in stages), np.zeros(1))
        if len(sites) == len(self._window.axes.sites):  # a window only grows in a rule
            return total
        whole = np.zeros((len(counts), self._window.size, 1))
        whole[:, sites] = total
        return self._window.shown(whole)
