"""The agent that plans and carries out control."""

from collections.abc import Mapping

import mesa
import numpy as np
from mesa_geo import GeoAgent

from invasim.agents.knowledge import Knowledge
from invasim.agents.strategies import Strategy, by_site
from invasim.arrays import BySite, Rates, sum_in_order
from invasim.engine.population import Population
from invasim.errors import located, unknown
from invasim.rules.campaign import Campaign
from invasim.rules.methods import Method, MethodName
from invasim.rules.rule import Schedule
from invasim.rules.scope import Written
from invasim.rules.step import Step
from invasim.settings.base import values_in
from invasim.settings.rates import NON_NEGATIVE


class Manager(GeoAgent):
    """Follows a strategy over its territory, for all replicates of a batch at once.

    It plans as each season of its methods opens, and at the start if a run begins in mid-season.
    """

    def __init__(
        self,
        model: mesa.Model,
        strategy: Strategy,
        methods: Mapping[str, Method],
        schedule: Schedule,
        population: Population,
        step: Step,
    ) -> None:
        calendar, shape = step.scope.world.calendar, population.axes.shape
        super().__init__(model, step.landscape.outline, step.landscape.crs)
        self.strategy = strategy
        self.removed = np.zeros(shape, population.dtype)
        """[replicate, site, stage], so far."""
        self.total_removed = np.zeros(shape[0])
        self.spent = np.zeros(shape[0])
        self.years_worked = np.zeros(shape[:2], np.int32)
        self.methods = methods
        self._schedule = schedule
        self._campaigns: dict[str, Campaign] | None = None
        self._cutting: list[tuple[str, Written, Campaign]] = []
        self._cut_rates = {n: m.cuts.resolve(schedule) for n, m in methods.items() if m.cuts}
        named = [str(value) for _, value in values_in(strategy) if isinstance(value, MethodName)]
        self._season = {
            s for name in named or methods for s in calendar.season(methods[name].months)
        }
        self._opening = calendar.opening(self._season)

    @property
    def effort(self) -> dict[str, BySite]:
        """The latest plan, by method."""
        return {name: campaign.effort for name, campaign in (self._campaigns or {}).items()}

    def act(self, population: Population, step: Step) -> None:
        step_of_year = step.index % step.scope.world.calendar.steps_per_year
        is_under_way = self._campaigns is None and step_of_year in self._season
        if step_of_year == self._opening or is_under_way:
            with population.window.focus(False):
                self._plan(population, step)
        self._cutting = []
        for name, campaign in (self._campaigns or {}).items():
            if step.month in campaign.method.months:
                step.streams.enter(step.index, name)
                with located(f"methods.{name}"):
                    self._work(name, campaign, population)

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        """Work that cuts a rate does so until this manager's next turn."""
        for own_rule, own_rate, campaign in self._cutting:
            if own_rate is rate and own_rule == rule:
                values = campaign.cut(values)
        return values

    def _plan(self, population: Population, step: Step) -> None:
        plan = self.strategy.plan(Knowledge(population, step, self._schedule, self.methods))
        self._campaigns = {}
        for method, values in plan.items():
            if str(method) not in self.methods:
                raise unknown("method", method, self.methods)
            effort = by_site(values, population.axes.shape[:2], "the strategy")
            population.axes.require(effort[..., None], NON_NEGATIVE, "the strategy's effort")
            self._campaigns[str(method)] = Campaign(self.methods[str(method)], effort, step)
        if plan:
            self.years_worked += sum(self.effort.values()) > 0

    def _work(self, name: str, campaign: Campaign, population: Population) -> None:
        self.spent += campaign.cost()
        if name in self._cut_rates:
            self._cutting.append((*self._cut_rates[name], campaign))
        elif (caught := campaign.remove(population)) is not None:
            with population.window.editing(self.removed) as removed:
                removed += caught
            by_run = caught.reshape(len(caught), -1)
            self.total_removed += (
                by_run.sum(axis=1) if caught.dtype == np.int64 else sum_in_order(by_run)
            )
