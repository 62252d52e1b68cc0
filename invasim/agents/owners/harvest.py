"""Landowners' harvest and stocking in one step, for all of them and a whole batch at once."""

from functools import partial

import numpy as np
from scipy import sparse

from invasim.agents.operations import Operations
from invasim.agents.owners.ledger import Ledger
from invasim.agents.owners.roster import Kind, Roster
from invasim.agents.owners.settings import Incentives
from invasim.arrays import Counts, Floats, Rates, sum_in_order
from invasim.engine.population import Population
from invasim.errors import located
from invasim.rules.context.cache import once
from invasim.rules.context.scope import Written
from invasim.rules.context.step import Step


class Harvest:
    """Where a site has several owners, each harvests its own share of it."""

    def __init__(
        self,
        roster: Roster,
        incentives: Incentives,
        manager: Operations,
        actions: Floats,
        ledger: Ledger,
    ) -> None:
        self.actions = actions
        """[replicate, owner, (harvest, stock)]"""
        self.ledger = ledger
        self.taken: Counts = np.zeros_like(manager.removed)
        """[replicate, site, stage], so far."""
        self._roster, self._incentives, self._manager = roster, incentives, manager
        self._accounted = manager.spent.copy()

    def act(self, population: Population, step: Step) -> None:
        """After the manager, at the `management` rule."""
        step.streams.enter(step.index, "harvest")
        kinds, entries = self._roster.kinds, Ledger.blank(*self.actions.shape[:2])
        in_season = [kind for kind in kinds if step.is_in(kind.settings.months)]
        for kind in kinds:
            with located(f"owners.{kind.name}"):
                harm = population.counts * step.evaluate(kind.settings.damage)
                entries.damage[:, kind.columns] = self._on_own_land(kind, harm, step)
            if kind.settings.census == "before_harvest" and kind in in_season:
                self._count(kind, population, step)
        self._harvest(in_season, population, step, entries)
        for kind in in_season:
            self._stock(kind, population, step, entries)
        self._book(entries, step)

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates:
        return values

    def hazard(self, stanza: str, population: Population, step: Step) -> float:
        return 0.0

    def closed(self, population: Population, step: Step) -> Ledger:
        """The ledger with the population as it stands."""
        with population.window.focus():
            for kind in self._roster.kinds:
                if kind.settings.census == "end":
                    self._count(kind, population, step)
        return self.ledger

    def _count(self, kind: Kind, population: Population, step: Step) -> None:
        numbers = population.total(step.stages(kind.settings.stages))
        self.ledger.population[:, kind.columns] = sum_in_order(numbers[..., 0])[:, None]
        self.ledger.own_population[:, kind.columns] = self._on_own_land(kind, numbers, step)

    def _harvest(
        self, kinds: list[Kind], population: Population, step: Step, entries: Ledger
    ) -> None:
        chance = np.zeros(population.axes.shape)
        for kind in kinds:
            by_site = self.actions[:, kind.columns, 0] @ self._shares(kind, step)
            chance += by_site[..., None] * step.evaluate(1, kind.settings.stages)
        caught = population.thin(np.minimum(chance, 1))
        with population.window.editing(self.taken) as taken:
            taken += caught
        # A site's catch is split in proportion to each owner's part in the chance.
        for_each_unit = np.divide(caught, chance, out=np.zeros(chance.shape), where=chance > 0)
        for kind in kinds:
            settings, own = kind.settings, kind.columns
            rates, evaluate = (
                self.actions[:, own, 0],
                partial(step.evaluate, stages=settings.stages),
            )
            with located(f"owners.{kind.name}"):
                for account, value in (
                    (entries.harvest, 1),
                    (entries.harvest_cost, settings.cost),
                    (entries.revenue, settings.revenue),
                ):
                    account[:, own] = rates * self._on_own_land(
                        kind, for_each_unit * evaluate(value), step
                    )
                by_owner = step.derive(self._roster.summed, settings.site_cost)
                entries.harvest_cost[:, own] += rates * by_owner[:, own]

    def _stock(self, kind: Kind, population: Population, step: Step, entries: Ledger) -> None:
        """Evenly over the owner's sites, into the first of its stages."""
        held, settings = self._roster.sites_held[kind.columns], kind.settings
        numbers = self.actions[:, kind.columns, 1] * (held > 0)
        if not numbers.any():
            return
        shares = self._roster.shares[kind.columns]
        population.window.include(np.flatnonzero(numbers.any(axis=0) @ shares))
        by_site = numbers / np.where(held > 0, held, 1) @ self._shares(kind, step)
        stage = step.alone(step.first_of(settings.stages))
        step.streams.enter(step.index, f"stocking by {kind.name}")
        population.add(by_site[..., None] * stage)
        entries.stocked[:, kind.columns] = numbers
        entries.stocking_cost[:, kind.columns] = (
            numbers * step.evaluate(settings.stocking_cost)[..., 0]
        )

    def _book(self, entries: Ledger, step: Step) -> None:
        """Money is discounted from the end of the step."""
        entries.discounted_harvest[...] = entries.harvest
        entries.undiscounted_cost[...] = entries.harvest_cost
        is_paid = ~self._roster.is_manager
        entries.others_harvest[...] = sum_in_order(entries.harvest * is_paid)[:, None]
        entries.others_cost[...] = sum_in_order(entries.harvest_cost * is_paid)[:, None]
        entries.managers_cost[...] = (self._manager.spent - self._accounted)[:, None]
        self._manager.spent += entries.outlay(self._roster, self._incentives)
        self._accounted = self._manager.spent.copy()
        years = (step.index + 1) / step.scope.world.calendar.steps_per_year
        worth = np.empty(entries.harvest.shape)
        for kind in self._roster.kinds:
            worth[:, kind.columns] = (1 + step.evaluate(kind.settings.discount)[..., 0]) ** -years
        for name, total, entry in zip(Ledger._fields, self.ledger, entries, strict=True):
            total += entry if name in ("harvest", "stocked", "undiscounted_cost") else entry * worth

    def _shares(self, kind: Kind, step: Step) -> sparse.csc_array:
        """[owner of this kind, site of the window]"""
        sites, shares = step.window.sites, self._roster.shares
        return once(
            step.scope,
            ("shares", kind.name),
            [sites],
            lambda: shares[:, sites][kind.columns],
            keep=1,
        )

    def _on_own_land(self, kind: Kind, values: Rates, step: Step) -> Floats:
        """[replicate, owner], from [replicate, site of the window, stage]."""
        by_site = sum(np.moveaxis(values, 2, 0), np.zeros(1))
        return by_site @ self._shares(kind, step).T
