"""The agent that plans and carries out removal."""

from collections.abc import Mapping

import mesa
import numpy as np
from mesa_geo import GeoAgent

from invasim.agents.knowledge import Knowledge
from invasim.agents.strategies import Strategy, by_site
from invasim.arrays import BySite
from invasim.engine.population import Population
from invasim.errors import located, unknown
from invasim.rules.removal import Campaign, Method, MethodName
from invasim.rules.rule import Schedule
from invasim.rules.scope import Scope
from invasim.rules.step import Step
from invasim.settings.base import values_in
from invasim.settings.rates import NON_NEGATIVE


class Manager(GeoAgent):
    """Follows a strategy over its territory, for all replicates of a batch at once.

    It plans once in each year of the run, at the first step in which one of its methods works.
    """

    def __init__(
        self,
        model: mesa.Model,
        strategy: Strategy,
        methods: Mapping[str, Method],
        schedule: Schedule,
        population: Population,
        scope: Scope,
    ) -> None:
        landscape = scope.world.landscape
        super().__init__(model, landscape.outline, landscape.crs)
        self.strategy = strategy
        self.removed = np.zeros_like(population.counts)
        """[replicate, site, stage], so far."""
        self.total_removed = np.zeros(scope.axes.shape[0])
        self.spent = np.zeros(scope.axes.shape[0])
        self.years_worked = np.zeros(scope.axes.shape[:2], np.int64)
        self._campaigns: dict[str, Campaign] = {}
        self._methods = methods
        self._schedule = schedule
        named = [str(value) for _, value in values_in(strategy) if isinstance(value, MethodName)]
        seasons = [scope.world.calendar.season(methods[name].months) for name in named or methods]
        self._planning_step = min((season[0] for season in seasons), default=0)

    @property
    def effort(self) -> dict[str, BySite]:
        """This year's plan, by method."""
        return {name: campaign.effort for name, campaign in self._campaigns.items()}

    def act(self, population: Population, step: Step) -> None:
        step_of_year = step.index % step.scope.world.calendar.steps_per_year
        if step_of_year == 0:
            self._campaigns = {}
        if step_of_year == self._planning_step:
            self._plan(population, step)
        for name, campaign in self._campaigns.items():
            if step.month in campaign.method.months:
                step.streams.enter(step.index, name)
                with located(f"methods.{name}"):
                    caught, cost = campaign.work(population, step)
                self.removed += caught
                self.total_removed += caught.sum(axis=(1, 2))
                self.spent += cost

    def _plan(self, population: Population, step: Step) -> None:
        plan = self.strategy.decide(Knowledge(population, step, self._schedule, self._methods))
        for method, values in plan.items():
            if str(method) not in self._methods:
                raise unknown("method", method, self._methods)
            effort = by_site(values, population.axes.shape[:2], "the strategy")
            population.axes.require(effort[..., None], NON_NEGATIVE, "the strategy's effort")
            self._campaigns[str(method)] = Campaign(self._methods[str(method)], effort)
        self.years_worked += sum(self.effort.values()) > 0
