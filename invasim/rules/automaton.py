"""Cellular automata."""

from collections.abc import Iterable

import numpy as np
from pydantic import Field
from scipy import sparse

from invasim.arrays import Rates, sites_with_any
from invasim.engine.population import Population
from invasim.errors import InputError, unknown
from invasim.landscapes.landscape import OFF_MAP
from invasim.rules.arrivals import where_positive
from invasim.rules.neighbourhood import Neighbourhood
from invasim.rules.rule import LocalRule
from invasim.rules.step import Step
from invasim.settings.base import Settings
from invasim.settings.rates import Probability
from invasim.settings.stages import ALL_STAGES, Stages

EMPTY = "empty"


class Change(Settings):
    """A site in one state turns to another by `chance`, or by `each` neighbour in some states."""

    source: str = Field(alias="from")
    to: str
    chance: Probability = Probability.parse(0)
    each: Probability = Probability.parse(0)
    counting: Stages = ALL_STAGES
    at_least: int = Field(default=0, ge=0)

    def probability(self, neighbours: "_Neighbours", step: Step) -> Rates:
        number = neighbours.holding(step.stages(self.counting))
        spared = (1 - step.evaluate(self.chance)) * (1 - step.evaluate(self.each)) ** number
        return (1 - spared) * (number >= self.at_least)


class CellularAutomaton(LocalRule, Neighbourhood):
    """A site's state is the stage of its one individual, or "empty". All sites change at once.

    A site's `changes` are tried in order, and the first that comes off is made.
    """

    changes: list[Change] = Field(min_length=1)

    def apply(self, population: Population, step: Step) -> None:
        self._widen(population, step)
        counts, names = population.counts, list(population.axes.stages)
        neighbours, empty = _Neighbours(self, counts, step), len(names)
        fates = np.tile(np.eye(empty + 1), (*counts.shape[:2], 1, 1))
        for change in self.changes:
            source, to = ([*names, EMPTY].index(state) for state in (change.source, change.to))
            going = fates[..., source, source] * change.probability(neighbours, step)[..., 0]
            fates[..., source, source] -= going
            fates[..., source, to] += going
        vacant = np.maximum(1 - population.total(), 0)
        population.transition(fates[..., :empty, :empty])

        # Each vacant site is offered one state after another, until one takes.
        unfilled = np.ones(vacant.shape)
        for state in dict.fromkeys(c.to for c in self.changes if c.source == EMPTY):
            stage, before = names.index(state), population.total()
            share = fates[..., empty, stage, None]
            chance = np.divide(share, unfilled, out=np.zeros(share.shape), where=unfilled > 0)
            population.add(vacant * chance.clip(0, 1) * np.eye(empty)[stage])
            vacant, unfilled = np.maximum(vacant + before - population.total(), 0), unfilled - share

    def check(self, step: Step) -> Iterable[str]:
        states = [*step.scope.axes.stages, EMPTY]
        for change in self.changes:
            for state in {change.source, change.to} - set(states):
                raise unknown("state", state, states)
            if change.source == change.to:
                raise InputError(f'a change from "{change.to}" to itself does nothing.')
        step.landscape.neighbours(np.zeros(1, np.int64), self.reach)
        return ()

    def _widen(self, population: Population, step: Step) -> None:
        """Bring in every empty site that could change."""
        invaded = step.sites[sites_with_any(population.counts)]
        _, around = step.landscape.neighbours(invaded, self.reach)
        population.window.include(around[around != OFF_MAP])
        for change in self.changes:
            if change.source == EMPTY and not change.at_least:
                population.window.include(step.derive(where_positive, change.chance))


class _Neighbours:
    def __init__(self, rule: Neighbourhood, counts: Rates, step: Step) -> None:
        # Being neighbours is mutual, so it is enough to start from the invaded sites.
        invaded = np.flatnonzero(sites_with_any(counts))
        own, others = step.landscape.neighbours(step.sites[invaded], rule.reach)
        pairs = np.searchsorted(step.sites, others[others != OFF_MAP]), own[others != OFF_MAP]
        self._links = sparse.csr_array(
            (np.ones(len(pairs[0])), pairs), (len(step.sites), len(invaded))
        )
        self._counts = counts[:, invaded]

    def holding(self, stages: tuple[int, ...]) -> Rates:
        """[replicate, site, 1]: how many of its neighbours hold any of these stages."""
        held = np.minimum(self._counts.take(stages, axis=2).sum(axis=2), 1)
        return (self._links @ held.T).T[..., None]
