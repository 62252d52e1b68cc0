"""A manager's planning and work, which look-aheads also use, without the agent."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from invasim.agents.knowledge import Knowledge
from invasim.agents.programme import Programme
from invasim.agents.strategies import Strategy
from invasim.arrays import ByRun, BySite, Counts, Integers, Rates, sum_in_order
from invasim.engine.population import Population
from invasim.errors import located
from invasim.rules.campaign import Campaign
from invasim.rules.fishing import fish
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
        gears = (name for name, method in methods.items() if method.catchability is not None)
        self.removed_by_gear = {name: np.zeros(shape[0]) for name in gears}
        self.spent = np.zeros(shape[0])
        self.years_worked = np.zeros(shape[:2], np.int32)
        self.methods = methods
        self.schedule = schedule
        self._programmes = [Programme(one, methods, step) for one in strategy.lineages()]
        self._cutting: list[tuple[str, Written, Campaign]] = []
        self._under_way: list[tuple[Campaign, BySite]] = []
        self._planned = -1
        self._due: list[tuple[int, str, Campaign]] = []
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

    def working(self) -> BySite:
        """Where there was work in the latest step."""
        efforts = (campaign.effort * is_active > 0 for campaign, is_active in self._under_way)
        return reduce(np.logical_or, efforts, np.zeros(self.years_worked.shape, bool))

    def carry_on_from(self, other: "Operations", runs: Integers, step: Step) -> None:
        """Take up the plans and the cuts of some of another batch's runs."""
        copies = {}
        for own, theirs in zip(self._programmes, other._programmes, strict=True):
            own.start = theirs.start
            for name, campaign in theirs.campaigns.items():
                copies[campaign] = Campaign(campaign.method, campaign.effort[runs], step)
                own.campaigns[name] = copies[campaign]
        self._cutting = [(rule, rate, copies[campaign]) for rule, rate, campaign in other._cutting]

    def act(self, population: Population, step: Step) -> None:
        self._cutting, self._under_way = [], []
        gears: dict[str, tuple[Method, Rates]] = {}
        fixed_costs: dict[str, ByRun] = {}  # once for a method, however many actions use it
        in_season = self._in_season(population, step)
        active = {
            n: self._programmes[n].where_active(population) for n in {n for n, *_ in in_season}
        }
        for number, name, campaign in in_season:
            step.streams.enter(step.index, name, number)
            with located(f"methods.{name}"):
                self._book(campaign, active[number], step.year + 1)
                by_effort, fixed = campaign.cost(active[number])
                self.spent += by_effort
                fixed_costs[name] = np.maximum(fixed, fixed_costs.get(name, 0))
                if name in self._cut_rates:
                    self._cutting.append((*self._cut_rates[name], campaign))
                elif campaign.method.catchability is not None:
                    effort = population.window.select(campaign.effort)[..., None]
                    gears[name] = campaign.method, effort + (gears[name][1] if name in gears else 0)
                elif not campaign.method.is_gear:
                    self._land(campaign.remove(population), population)
        if fixed_costs:
            self.spent += sum(fixed_costs.values())
        if gears:
            step.streams.enter(step.index, "gears")
            caught, by_gear = fish(gears, population, step)
            self._land(caught, population)
            for name, number_caught in by_gear.items():
                self.removed_by_gear[name] += number_caught

    def hazard(self, stanza: str, population: Population, step: Step) -> Rates | float:
        total: Rates | float = 0.0
        for _, _, campaign in self._in_season(population, step):
            if stanza in (method := campaign.method).stanzas:
                effort = population.window.select(campaign.effort * step.open_share)[..., None]
                catchability, passes = map(step.evaluate, (method.stanzas[stanza], method.passes))
                total = total + effort * catchability * passes
        return total

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        """Work that cuts a rate does so until this manager's next turn."""
        for own_rule, own_rate, campaign in self._cutting:
            if own_rate is rate and own_rule == rule:
                values = campaign.cut(values)
        return values

    def _in_season(self, population: Population, step: Step) -> list[tuple[int, str, Campaign]]:
        """Each campaign with its programme's number. Plans are made when they are first needed."""
        if self._planned != step.index:
            for programme in (one for one in self._programmes if one.is_due(step)):
                with population.window.focus(False):
                    programme.plan(Knowledge(population, step, self.schedule, self.methods), step)
            self._planned = step.index
            self._due = [
                (number, name, campaign)
                for number, programme in enumerate(self._programmes)
                for name, campaign in programme.campaigns.items()
                if step.is_in(campaign.method.months)
            ]
        return self._due

    def _book(self, campaign: Campaign, is_active: BySite, year: int) -> None:
        self._under_way.append((campaign, is_active))
        if campaign.last_year != year:
            campaign.last_year = year
            is_new = (campaign.effort > 0) & is_active & (self._last_worked < year)
            self.years_worked += is_new
            np.copyto(self._last_worked, year, where=is_new)

    def _land(self, caught: Counts, population: Population) -> None:
        with population.window.editing(self.removed) as removed:
            removed += caught
        by_run = caught.reshape(len(caught), -1)
        self.total_removed += (
            by_run.sum(axis=1) if caught.dtype == np.int64 else sum_in_order(by_run)
        )
