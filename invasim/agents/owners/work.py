"""What landowners' actions do to the invader in a step, for all of them and a whole batch."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from invasim.agents.owners.roster import EFFORTS, HARVEST, STOCK, Kind, Roster
from invasim.arrays import Counts, Floats, Rates
from invasim.engine.population import Population
from invasim.rules.context.cache import once
from invasim.rules.context.scope import Written
from invasim.rules.context.step import Step
from invasim.rules.control.crew import Campaign, Crew, Task
from invasim.rules.control.gears import Catch
from invasim.rules.control.methods import Method
from invasim.rules.rule import Schedule

_OWNERS_LUCK = 1_000_000


class Work:
    """It keeps no books. Where a site has several owners, each works its own share of it."""

    def __init__(
        self, roster: Roster, methods: Mapping[str, Method], schedule: Schedule, actions: Floats
    ) -> None:
        self.actions = actions
        """[replicate, owner, number]"""
        self.roster, self._methods = roster, methods
        self._crew = Crew(methods, schedule, _OWNERS_LUCK)
        self._campaigns: dict[str, Campaign] = {}

    def act(self, population: Population, step: Step) -> None:
        """After the manager, at the `management` rule."""
        self._harvest(kinds := self._in_season(step), population, step)
        for _ in self._use_methods(self._efforts(step), population, step):
            pass
        for kind in kinds:
            self._stock(kind, population, step)

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        return self._crew.altered(rule, rate, values)

    def hazard(self, stanza: str, population: Population, step: Step) -> Rates | float:
        with step.all_open():
            return self._crew.hazard(self._tasks(self._efforts(step), step), stanza, step)

    def _in_season(self, step: Step) -> list[Kind]:
        return [kind for kind in self.roster.kinds if step.is_in(kind.settings.months)]

    def _harvest(
        self, kinds: list[Kind], population: Population, step: Step
    ) -> tuple[Floats, Counts]:
        """Returns the chance of being taken, and the catch."""
        step.streams.enter(step.index, "harvest")
        chance = np.zeros(population.axes.shape)
        for kind in kinds:
            by_site = self.actions[:, kind.columns, HARVEST] @ self._shares(kind, step)
            chance += by_site[..., None] * step.evaluate(1, kind.settings.stages)
        return chance, population.thin(np.minimum(chance, 1))

    def _efforts(self, step: Step) -> dict[str, Floats]:
        """[replicate, owner], for each method that is in use in this step."""
        if not (efforts := self.actions[..., EFFORTS:]).any():
            return {}
        is_working = np.zeros(len(self.roster), bool)
        for kind in self._in_season(step):
            is_working[kind.columns] = self.roster.sites_held[kind.columns] > 0
        return {
            name: own * is_working
            for name, own in zip(self.roster.methods, np.moveaxis(efforts, 2, 0), strict=True)
            if own.any() and step.is_in(self._methods[name].months)
        }

    def _tasks(self, efforts: Mapping[str, Floats], step: Step) -> list[Task]:
        for name, own in efforts.items():
            new = Campaign(self._methods[name], own @ self.roster.shares, step)
            if not (name in self._campaigns and self._campaigns[name].is_like(new)):
                self._campaigns[name] = new
        return [Task(0, name, self._campaigns[name]) for name in efforts]

    def _use_methods(
        self, efforts: Mapping[str, Floats], population: Population, step: Step
    ) -> Iterator[Catch]:
        if efforts or self._crew.cutting:
            with step.all_open():
                yield from self._crew.work(self._tasks(efforts, step), population, step)

    def _stock(self, kind: Kind, population: Population, step: Step) -> Floats:
        """Evenly over the owner's sites, into the first of its stages. Returns the numbers."""
        held = self.roster.sites_held[kind.columns]
        if (numbers := self.actions[:, kind.columns, STOCK] * (held > 0)).any():
            shares = self.roster.shares[kind.columns]
            population.window.include(np.flatnonzero(numbers.any(axis=0) @ shares))
            by_site = numbers / np.where(held > 0, held, 1) @ self._shares(kind, step)
            stage = step.alone(step.first_of(kind.settings.stages))
            step.streams.enter(step.index, f"stocking by {kind.name}")
            population.add(by_site[..., None] * stage)
        return numbers

    def _shares(self, kind: Kind, step: Step) -> sparse.csc_array:
        """[owner of this kind, site of the window]"""
        sites, shares = step.window.sites, self.roster.shares
        key = "shares", kind.name
        return once(step.scope, key, [sites], lambda: shares[:, sites][kind.columns], keep=1)
