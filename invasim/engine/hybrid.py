"""The hybrid engine: agents where a site holds few, and counts where it holds many.

Each primitive acts on the counts through the kernels, and on each agent by a draw of its own.
The agents engine is this one with a switch that never trips.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice, repeat

import numpy as np

from invasim.arrays import Counts, Flags, Floats, Integers, Rates, read_only
from invasim.engine import kernels
from invasim.engine.axes import Axes
from invasim.engine.counts import CountPopulation
from invasim.engine.dispersal import Dispersal
from invasim.engine.individuals import Birth, Cell, Individual, Register, Roll
from invasim.engine.streams import Streams, child, uniform
from invasim.errors import InputError
from invasim.landscapes.landscape import OFF_MAP
from invasim.settings.rates import NON_NEGATIVE, PROBABILITY, Bounds

Litters = Mapping[Cell, list[tuple[Individual, int]]]
"""The parents of each cell's newborn, with the number that each had."""


@dataclass(frozen=True)
class Switch:
    """A site turns to counts when it holds more than `up`, and back at `down` or fewer.

    Stages that are always counted play no part in that number.
    """

    up: float = math.inf
    down: float = math.inf
    counted_stages: tuple[int, ...] = ()


class HybridPopulation(CountPopulation):
    def __init__(
        self, axes: Axes, streams: Streams, birth: Birth, switch: Switch, agent_limit: int
    ) -> None:
        super().__init__(axes, streams)
        self.register = Register(axes, streams, agent_limit)
        self.counted_sites: Flags = np.zeros(axes.shape[:2], dtype=bool)
        self._birth = birth
        self._switch = switch
        self._counted_stages = np.isin(np.arange(len(axes.stages)), switch.counted_stages)

    @property
    def counts(self) -> Counts:
        return read_only(self._counts + self.register.tally)

    def number_at(self, replicate: int, site: int) -> int:
        return int((self._counts[replicate, site] + self.register.tally[replicate, site]).sum())

    def step_individuals(self) -> None:
        """Give each individual its turn, in random order."""
        roll = self._roll()
        for index in np.argsort(roll.keys):
            if roll.members[index] in self.register:
                roll.members[index].step()
        self._settle()

    def _thin(self, probability: Rates) -> Counts:
        taken = super()._thin(probability)
        roll = self._roll()
        chances = self._own_rates(roll, probability, PROBABILITY)
        for index in np.flatnonzero(uniform(roll.keys) < chances):
            taken[roll.members[index].cell] += 1
            roll.members[index].remove()
        self._settle()
        return taken

    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        self._settle()  # so that no cell is part agents and part count
        taken = self._take_from(self.counts.copy(), quota, stages, at_random)
        from_counts = np.minimum(taken, self._counts)
        self._counts -= from_counts
        owed = taken - from_counts
        roll = self._roll()
        candidates = np.flatnonzero(owed[roll.cells])
        for index in candidates[np.argsort(roll.keys[candidates])]:
            if owed[roll.members[index].cell]:
                owed[roll.members[index].cell] -= 1
                roll.members[index].remove()
        self._settle()
        return taken

    def _transition(self, shares: Floats) -> None:
        super()._transition(shares)
        roll = self._roll()
        stages = len(self.axes.stages)
        rows = np.broadcast_to(shares, (*self.axes.shape, stages))[roll.cells]
        fates = (uniform(roll.keys)[:, None] >= rows.cumsum(axis=1)).sum(axis=1)
        for index in np.flatnonzero(fates != roll.stages):
            member = roll.members[index]
            if fates[index] == stages:
                member.remove()
            else:
                member.place(member.cell._replace(stage=int(fates[index])))
        self._settle()

    def _spawn(self, mean: Rates, into: int, via: Dispersal | None) -> None:
        roll = self._roll()
        means = self._own_rates(roll, mean, NON_NEGATIVE)
        self.axes.require_room(np.bincount(roll.replicates, means, minlength=1))
        super()._spawn(mean, into, via)

        # Each parent sends an independent Poisson litter down each of its site's links.
        parents, sites, shares = _routes(roll, np.flatnonzero(means), via)
        sizes = np.empty((len(parents), 1), np.int64)
        keys = child(roll.keys[parents], _rank_in_group(parents))
        kernels.draw_poisson((means[parents] * shares)[:, None], keys, sizes)
        litters = defaultdict(list)
        for route in np.flatnonzero(sizes):
            parent, size = roll.members[parents[route]], int(sizes[route, 0])
            cell = Cell(parent.cell.replicate, int(sites[route]), into)
            if cell.site == OFF_MAP:
                self._escaped[cell.replicate, into] += size
            else:
                self._counts[cell] += size
                litters[cell].append((parent, size))
        self._settle(litters)

    def _move(self, probability: Rates, via: Dispersal) -> None:
        super()._move(probability, via)
        roll = self._roll()
        chances = self._own_rates(roll, probability, PROBABILITY)
        leavers, sites, shares = _routes(roll, np.flatnonzero(uniform(roll.keys) < chances), via)
        # A race: each link gets an exponential time with its share as the rate, and the first wins.
        luck = uniform(child(roll.keys[leavers], _rank_in_group(leavers)))
        by_speed = np.lexsort((shares / np.log(luck), leavers))
        for route in by_speed[_rank_in_group(leavers) == 0]:
            member = roll.members[leavers[route]]
            if sites[route] == OFF_MAP:
                self._escaped[member.cell.replicate, member.cell.stage] += 1
                member.remove()
            else:
                member.place(member.cell._replace(site=int(sites[route])))
        self._settle()

    def _add(self, number: Rates) -> None:
        super()._add(number)
        self._settle()

    def _roll(self) -> Roll:
        return self.register.roll(self._streams.next_keys())

    def _own_rates(self, roll: Roll, rates: Rates, bounds: Bounds) -> Floats:
        """Each individual's rate, after it has had its say."""
        process = self._streams.process
        given = np.broadcast_to(rates, self.axes.shape)[roll.cells].tolist()
        pairs = zip(roll.members, given, strict=True)
        own = np.array([member.adjust(process, rate) for member, rate in pairs], dtype=np.float64)
        for index in np.flatnonzero(~(np.isfinite(own) & (own >= 0) & (own <= bounds.high))):
            raise InputError(
                f"{type(roll.members[index]).__name__}.adjust gave {own[index]:.10g} at site "
                f"{self.axes.sites[roll.sites[index]]} in parameter set "
                f"{self.axes.parameter_sets[roll.replicates[index]]}, but {bounds.demand}."
            )
        return own

    def _settle(self, litters: Litters | None = None) -> None:
        """Trip the switches, then put every individual in the form that its cell calls for.

        Newcomers arrive as counts, so a flood of them never has to be made into agents first.
        """
        crowd = self.total(np.flatnonzero(~self._counted_stages).tolist())[..., 0]
        threshold = np.where(self.counted_sites, self._switch.down, self._switch.up)
        self.counted_sites = crowd > threshold
        counted = self.counted_sites[..., None] | self._counted_stages
        if self.register.tally.any(where=counted):
            for member in self.register:
                if counted[member.cell]:
                    self._counts[member.cell] += 1
                    member.remove()
        if self._counts.any(where=~counted):
            self._make_agents(np.where(counted, 0, self._counts), litters or {})

    def _make_agents(self, numbers: Counts, litters: Litters) -> None:
        for replicate, newcomers in enumerate(numbers.sum(axis=(1, 2)).tolist()):
            self.register.require_room(replicate, newcomers)
        for cell in map(Cell._make, np.argwhere(numbers).tolist()):
            for parent in islice(_parents(litters.get(cell, [])), numbers[cell]):
                self._counts[cell] -= 1
                self._birth(cell, parent)


def _parents(litters: list[tuple[Individual, int]]) -> Iterator[Individual | None]:
    """The parent of each newborn in turn, then None for all who came out of counts."""
    return chain(*(repeat(parent, size) for parent, size in litters), repeat(None))


def _routes(
    roll: Roll, chosen: Integers, via: Dispersal | None
) -> tuple[Integers, Integers, Floats]:
    """Every link open to the chosen individuals: whose it is, where it leads, and its share."""
    if via is None:
        return chosen, roll.sites[chosen], np.ones(len(chosen))
    owners = np.repeat(chosen, np.diff(via.first_link)[roll.sites[chosen]])
    links = via.first_link[roll.sites[owners]] + _rank_in_group(owners)
    rows = np.minimum(roll.replicates[owners], len(via.shares) - 1)
    return owners, via.destinations[links], via.shares[rows, links]


def _rank_in_group(ascending: Integers) -> Integers:
    """[3, 3, 5, 8, 8, 8] gives [0, 1, 0, 0, 1, 2]."""
    return np.arange(len(ascending)) - np.searchsorted(ascending, ascending)
