"""A manager's planning and work, which look-aheads also use, without the agent."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from invasim.agents.knowledge import Knowledge
from invasim.agents.programme import Programme
from invasim.agents.strategies import Strategy
from invasim.arrays import BySite, Rates, sum_in_order
from invasim.engine.population import Population
from invasim.errors import located
from invasim.rules.campaign import Campaign
from invasim.rules.methods import Method
from invasim.rules.rule import Schedule
from invasim.rules.scope import Written
from invasim.rules.step import Step


class Operations:
    """Follows a strategy for all replicates of a batch at once."""

    def __init__(
        self,
        strategy: Strategy,
        methods: Mapping[str, Method],
        schedule: Schedule,
        population: Population,
        step: Step,
    ) -> None:
        shape = population.axes.shape
        self.strategy = strategy
        self.removed = np.zeros(shape, population.dtype)
        """[replicate, site, stage], so far."""
        self.total_removed = np.zeros(shape[0])
        self.spent = np.zeros(shape[0])
        self.years_worked = np.zeros(shape[:2], np.int32)
        self.methods = methods
        self.schedule = schedule
        self._programmes = [Programme(one, methods, step) for one in strategy.lineages()]
        self._cutting: list[tuple[str, Written, Campaign]] = []
        self._cut_rates = {n: m.cuts.resolve(schedule) for n, m in methods.items() if m.cuts}
        self._last_worked = np.zeros(shape[:2], np.int32)  # years count from 1 here

    @property
    def effort(self) -> dict[str, BySite]:
        """The latest plan, by method."""
        efforts: dict[str, BySite] = {}
        for programme in self._programmes:
            for name, campaign in programme.campaigns.items():
                efforts[name] = efforts.get(name, 0) + campaign.effort
        return efforts

    def working(self, month: int | None) -> BySite:
        """Where the latest plan has work in this month."""
        campaigns = (one for programme in self._programmes for one in programme.campaigns.values())
        efforts = (one.effort > 0 for one in campaigns if month in one.method.months)
        return reduce(np.logical_or, efforts, np.zeros(self.years_worked.shape, bool))

    def act(self, population: Population, step: Step) -> None:
        with population.window.focus(False):
            for programme in self._programmes:
                if programme.is_due(step):
                    programme.plan(Knowledge(population, step, self.schedule, self.methods), step)
        self._cutting = []
        for number, programme in enumerate(self._programmes):
            for name, campaign in programme.campaigns.items():
                if step.month in campaign.method.months:
                    step.streams.enter(step.index, name, number)
                    with located(f"methods.{name}"):
                        self._work(name, campaign, population, step.year + 1)

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        """Work that cuts a rate does so until this manager's next turn."""
        for own_rule, own_rate, campaign in self._cutting:
            if own_rate is rate and own_rule == rule:
                values = campaign.cut(values)
        return values

    def _work(self, name: str, campaign: Campaign, population: Population, year: int) -> None:
        self.spent += campaign.cost()
        if campaign.last_year != year:
            self.years_worked[campaign.places] += self._last_worked[campaign.places] < year
            self._last_worked[campaign.places] = campaign.last_year = year
        if name in self._cut_rates:
            self._cutting.append((*self._cut_rates[name], campaign))
        else:
            caught = campaign.remove(population)
            with population.window.editing(self.removed) as removed:
                removed += caught
            by_run = caught.reshape(len(caught), -1)
            self.total_removed += (
                by_run.sum(axis=1) if caught.dtype == np.int64 else sum_in_order(by_run)
            )
