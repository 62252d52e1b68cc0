"""A season's work with each method, for a manager or for an optimiser's rehearsal."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from invasim.arrays import ByRun, BySite, Counts, Integers, Rates, sum_in_order
from invasim.engine.population import Population
from invasim.errors import located
from invasim.rules.context.cache import once
from invasim.rules.context.scope import Written
from invasim.rules.context.step import Step
from invasim.rules.control.effort import Effort
from invasim.rules.control.gears import Catch, fish
from invasim.rules.control.methods import Method, Searching, searching
from invasim.rules.rule import Schedule
from invasim.settings.stages import Stages

Efforts: TypeAlias = Callable[[int], Mapping[str, Any]]
"""For a step, each method's effort as [run or 1, site or 1]."""


class Campaign:
    """`effort` is [replicate, site]. Its fractional part is a share of the site's area."""

    def __init__(self, method: Method, effort: Effort | BySite, step: Step) -> None:
        own = effort if isinstance(effort, Effort) else Effort(effort, step.window.size)
        self.method, self._open = method, np.asarray(step.open_share).reshape(1, -1, 1)
        is_open = own.at_sites(step.map_wide(method.access)) * own.at_sites(self._open) != 0
        self.placed = Effort(own.values * is_open[..., 0], own.size, own.sites)
        self.last_year = 0
        self._step = step

    @cached_property
    def effort(self) -> BySite:
        """Over the whole map."""
        return self.placed.on_the_map()

    @cached_property
    def _columns(self) -> Integers:
        return np.flatnonzero(self.placed.values.any(axis=0))

    @cached_property
    def worked(self) -> Effort:
        """For just the sites that have some."""
        own, columns = self.placed, self._columns
        return Effort(own.values[:, columns], own.size, own.positions(columns))

    def is_like(self, other: "Campaign") -> bool:
        return self.placed.is_like(other.placed) and np.array_equal(self._open, other._open)

    def only_where(self, is_active: BySite) -> "Campaign":
        if is_active.all():
            return self
        return Campaign(self.method, self.placed.times(is_active), self._step)

    def cost(self, is_active: BySite) -> tuple[ByRun, ByRun]:
        """This step's cost by effort and its fixed cost, in the runs or sites that are active."""
        step, method = self._step, self.method
        rates = [step.map_wide(rate) for rate in (method.cost, method.passes, method.fixed_cost)]
        rates += [step.map_wide(method.site_cost)] if isinstance(method, Searching) else []

        def add_up(effort: Effort = self.worked) -> tuple[ByRun, ByRun]:
            cost, passes, share = (effort.at_sites(one[..., 0]) for one in (*rates[:2], self._open))
            worked, part = effort.values, method.share_of_season(step.scope.world.calendar)
            by_effort = sum_in_order(worked * passes * cost * share)
            for site_cost in rates[3:]:
                by_effort += sum_in_order((worked > 0) * effort.at_sites(site_cost[..., 0]))
            fixed = worked.any(axis=1) * rates[2][:, 0, 0] * part
            return by_effort * (part if method.is_gear else 1), fixed

        if is_active.shape[1] > 1:
            return add_up(self.worked.times(is_active))
        by_effort, fixed = once(step.scope, (id(method), "cost"), [self.placed, *rates], add_up)
        is_on = is_active[:, 0].astype(np.float64)
        return by_effort * is_on, fixed * is_on

    def remove(self, population: Population) -> Counts:
        """This step's catch, over the window, by a method with a probability or a quota."""
        method, step, window = self.method, self._step, population.window

        if method.probability is None:
            quota = method.quota_for(self._effective(), step.evaluate)
            if np.ndim(step.open_share):
                present = population.total(step.stages(method.stages))
                quota = step.within_reach(np.minimum(quota, present))
            return population.catch(quota, step.stages(method.stages))
        rates = step.map_wide(method.probability, method.stages), step.map_wide(method.passes)

        def chance(effective: Rates) -> Rates:
            return step.within_reach(_reached(effective, *map(window.select, rates)))

        def catch_rates(efforts: Sequence[Rates]) -> list[Rates]:
            some = efforts[0] + 1e-9
            passes = np.maximum(step.evaluate(method.passes), 1e-100)
            return [population.weighted(chance(some)) / (some * passes)]

        if method.handling_time:
            times = [step.evaluate(method.handling_time)]
            return population.thin(chance(*searching([self._effective()], times, catch_rates)))
        used = [window.sites, self.placed, *rates, step.map_wide(method.diminishing or 0)]
        key = id(method), "chance"
        return population.thin(
            once(step.scope, key, used, lambda: chance(self._effective()), keep=1)
        )

    def release(self, population: Population) -> Rates:
        """Returns the numbers, over the window. With chance, a fraction is that of one more."""
        method, step = self.method, self._step
        population.window.include(self.placed.positions(self._columns))
        number = step.evaluate(method.release or 0) * step.evaluate(method.passes)
        number = step.within_reach(number * self._effective())
        population.add(number * step.alone(step.first_of(method.into)))
        return number

    def harm(self, population: Population) -> Counts:
        """Those that this step's passes kill by the way, over the window."""
        method, step = self.method, self._step
        each: Any = sum(step.evaluate(chance, name) for name, chance in method.harms.items())
        chance = _reached(self._effective(), each, step.evaluate(method.passes))
        return population.thin(step.within_reach(chance))

    def _effective(self) -> Rates:
        step = self._step
        return self.method.effective(self.placed.over(step.window)[..., None], step.evaluate)

    def cut(self, values: Rates) -> Rates:
        """A rate over the whole map, as this work leaves it."""
        method, step = self.method, self._step
        evaluate = partial(step.counting(step.scope).evaluate, step=step.index)
        by, passes, diminishing = map(
            evaluate, (method.by or 0, method.passes, method.diminishing or 0)
        )

        def reduced() -> Rates:
            effort = method.effective(self.effort[..., None], evaluate)
            return values * (1 - _reached(effort, by, passes) * self._open)

        used = [values, self.effort, by, passes, diminishing]
        return once(self._step.scope, (id(method), "cut"), used, reduced, keep=1)


def _reached(effort: Rates, probability: Rates, passes: Rates) -> Rates:
    """The chance that at least one pass takes effect. Effort goes over the site round by round."""
    missed, rounds = (1 - probability) ** passes, np.maximum(np.ceil(effort) - 1, 0)
    if (passes > 1e6).any():  # 1 - probability has lost the digits that then matter
        missed = np.where(probability < 1e-9, np.exp(-probability * passes), missed)
    last = (effort - rounds) * (1 - missed)
    return 1 - missed**rounds * (1 - last) if rounds.any() else last


class Task(NamedTuple):
    programme: int
    method: str
    campaign: Campaign


class Crew:
    """Crews that work in the same step each need their own `luck`, a label for their draws."""

    def __init__(self, methods: Mapping[str, Method], schedule: Schedule, luck: int = 0) -> None:
        self.luck = luck
        self.cutting: list[tuple[str, Written, Campaign]] = []
        self.released: list[Rates] = []
        """In its latest turn, as [replicate, some sites, 1]."""
        self._methods = methods
        self._cut_rates = {n: m.cuts.resolve(schedule) for n, m in methods.items() if m.cuts}

    def work(self, tasks: Sequence[Task], population: Population, step: Step) -> Iterator[Catch]:
        """Gears come after other methods, all together, then side effects, and then releases.

        Each catch is over the window as it is just then. Any crew but the manager's adds to the
        step's efforts.
        """
        efforts: dict[str, BySite] = dict(step.efforts) if self.luck else {}
        self.cutting, self.released, step.efforts = [], [], efforts
        for programme, name, campaign in tasks:
            if name in self._cut_rates:
                self.cutting.append((*self._cut_rates[name], campaign))
            elif campaign.method.is_indirect:
                efforts[name] = efforts.get(name, 0) + campaign.effort * step.open_share
            elif campaign.method.probability or campaign.method.quota:
                step.streams.enter(step.index, name, programme + self.luck)
                with population.acting_on(campaign.method.stages):
                    with located(f"methods.{name}"):
                        caught = campaign.remove(population)
                    yield Catch(caught, method=name)
        netting = [task for task in tasks if task.campaign.method.catchability is not None]
        if netting:
            step.streams.enter(step.index, "gears", self.luck)
            with population.acting_on(_stages_of(netting, step)):
                yield fish(self._gears(netting, step), population, step)
        for programme, name, campaign in tasks:
            if harms := campaign.method.harms:
                step.streams.enter(step.index, f"harm by {name}", programme + self.luck)
                with population.acting_on(Stages(tuple(harms))):
                    with located(f"methods.{name}"):
                        killed = campaign.harm(population)
                    yield Catch(killed, method=name, is_aimed_at=False)
        for programme, name, campaign in tasks:
            if into := campaign.method.into:
                step.streams.enter(step.index, name, programme + self.luck)
                with located(f"methods.{name}"), population.acting_on(into):
                    self.released.append(campaign.release(population))

    def hazard(self, tasks: Sequence[Task], stanza: str, step: Step) -> Rates | float:
        total: Rates | float = 0.0
        if not (reaching := [task for task in tasks if stanza in task.campaign.method.stanzas]):
            return total
        for gear, effort in self._gears(reaching, step).values():
            catchability, passes = map(step.evaluate, (gear.stanzas[stanza], gear.passes))
            total = total + step.within_reach(effort) * catchability * passes
        return total

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        """Work that cuts a rate does so until this crew's next turn."""
        for own_rule, own_rate, campaign in self.cutting:
            if own_rate is rate and own_rule == rule:
                values = campaign.cut(values)
        return values

    def _gears(self, tasks: Sequence[Task], step: Step) -> dict[str, tuple[Method, Rates]]:
        """Each with its effective effort over the window, from all the actions that use it."""
        efforts: dict[str, Rates] = {}
        for _, name, campaign in tasks:
            effort = campaign.placed.over(step.window)[..., None]
            efforts[name] = efforts[name] + effort if name in efforts else effort
        gears = ((name, self._methods[name], effort) for name, effort in efforts.items())
        return {n: (gear, gear.effective(effort, step.evaluate)) for n, gear, effort in gears}


def _stages_of(tasks: Sequence[Task], step: Step) -> Stages:
    if not (life_cycle := step.scope.world.life_cycle).has_several:
        return Stages()
    each = (life_cycle.indices(task.campaign.method.stages) for task in tasks)
    return Stages(tuple(life_cycle.names[stage] for stages in each for stage in stages))


class Follower:
    """A manager who puts in the efforts that it is given for each step, and keeps no books."""

    def __init__(self, methods: Mapping[str, Method], schedule: Schedule, efforts: Efforts) -> None:
        self._methods, self._efforts = methods, efforts
        self._crew = Crew(methods, schedule)

    def act(self, population: Population, step: Step) -> None:
        for _ in self._crew.work(self._tasks(step), population, step):
            pass

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        return self._crew.altered(rule, rate, values)

    def hazard(self, stanza: str, population: Population, step: Step) -> Rates | float:
        return self._crew.hazard(self._tasks(step), stanza, step)

    def _tasks(self, step: Step) -> list[Task]:
        everywhere = np.ones(step.scope.axes.shape[:2])
        return [
            Task(0, name, Campaign(method, effort * everywhere, step))
            for name, effort in self._efforts(step.index).items()
            if step.is_in((method := self._methods[name]).months)
        ]
