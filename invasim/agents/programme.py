"""One strand of a manager's work, with its own season."""

from collections.abc import Mapping

import numpy as np

from invasim.agents.knowledge import Knowledge
from invasim.agents.strategies import Strategy, by_site
from invasim.agents.timetable import Timetable
from invasim.arrays import BySite, sum_in_order
from invasim.engine.kernels import PRESENT
from invasim.engine.population import Population
from invasim.errors import unknown
from invasim.rules.campaign import Campaign
from invasim.rules.methods import Method, MethodName
from invasim.rules.step import Step
from invasim.settings.base import values_in
from invasim.settings.rates import NON_NEGATIVE


class Programme:
    """`lineage` is a strategy, after any that it is a part of. Each has a say in its years."""

    def __init__(
        self, lineage: tuple[Strategy, ...], methods: Mapping[str, Method], first: Step
    ) -> None:
        calendar, self.start = first.scope.world.calendar, first.index
        self.campaigns: dict[str, Campaign] = {}
        self._lineage = lineage
        self._methods = methods
        self._steps_per_year = calendar.steps_per_year
        named = [str(value) for _, value in values_in(lineage[-1]) if isinstance(value, MethodName)]
        self._season = {
            s for name in named or methods for s in calendar.season(methods[name].months)
        }
        self._opening = calendar.opening(self._season)

    def is_due(self, step: Step) -> bool:
        """As each season opens, and at the start if a run begins in mid-season."""
        in_year = step.index % self._steps_per_year
        if isinstance(strategy := self._lineage[-1], Timetable):
            return strategy.is_due(in_year)
        return in_year == self._opening or (step.index == self.start and in_year in self._season)

    def where_active(self, population: Population) -> BySite:
        """[replicate or 1, site or 1]: where it has not stopped for want of anything to remove."""
        stops = {strategy.stop_when_empty for strategy in self._lineage}
        if stops == {"never"}:
            return np.ones((1, 1), bool)
        numbers = population.total()
        if "site" in stops:
            return population.window.expand(numbers)[..., 0] > PRESENT
        return sum_in_order(numbers[..., 0])[:, None] > PRESENT

    def plan(self, knowledge: Knowledge, step: Step) -> None:
        before, self.campaigns, axes = self.campaigns, {}, step.scope.axes
        if not all(strategy.works_in(step.year) for strategy in self._lineage):
            return
        for method, values in self._lineage[-1].decide(knowledge).items():
            if str(method) not in self._methods:
                raise unknown("method", method, self._methods)
            effort = by_site(values, axes.shape[:2], "the strategy")
            axes.require(effort[..., None], NON_NEGATIVE, "the strategy's effort")
            new, old = Campaign(self._methods[str(method)], effort, step), before.get(str(method))
            # An unchanged campaign is kept, with all that has been worked out for it.
            self.campaigns[str(method)] = old if old and old.is_like(new) else new
