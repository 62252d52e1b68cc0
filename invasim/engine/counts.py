"""The counts engine: whole numbers by site and stage, drawn exactly by the kernels."""

from functools import cached_property

import numpy as np

from invasim.arrays import Counts, Floats, Integers, Rates, read_only
from invasim.engine import kernels
from invasim.engine.dispersal.operators import ROUNDING, Dispersal
from invasim.engine.population import Parents, Population, row_sums
from invasim.engine.sampling import thinning
from invasim.engine.sampling.hashing import child
from invasim.engine.sampling.poisson import poissons


class CountPopulation(Population):
    dtype = np.int64

    def _thin(self, probability: Rates) -> Counts:
        return self._thin_counted(probability)

    def _thin_counted(self, probability: Rates) -> Counts:
        with self.window.editing(self._counts) as counts:
            return thinning.thin(counts, probability, self._streams.next_keys(), self.window.sites)

    def _kill(self, probability: Rates) -> None:
        with self.window.editing(self._counts) as counts:
            thinning.kill(counts, probability, self._streams.next_keys(), self.window.sites)

    def _thin_stage(self, stage: int, probability: Rates) -> None:
        with self.window.editing(self._counts) as counts:
            own = counts[..., stage, None].copy()
            thinning.kill(own, probability, self._streams.next_keys(), self.window.sites)
            counts[..., stage] = own[..., 0]

    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        with self.window.editing(self._counts) as counts:
            return self._take_from(counts, quota, stages, at_random)

    def _take_from(self, counts: Counts, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        quota = self._rounded(quota)
        taken = np.zeros(counts.shape, np.int64)
        if at_random:
            pool, keys = counts.take(stages, axis=2), self._streams.next_keys()
            taken[..., stages] = thinning.sample(pool, quota, keys, self.window.sites)
            counts -= taken
        else:
            kernels.take_in_order(counts, quota, stages, taken)
        return taken

    def _cap(self, capacity: Rates, stages: Integers, at_random: bool) -> None:
        if at_random:
            super()._cap(capacity, stages, at_random)
            return
        self._streams.next_keys()  # as `take` does, so that later draws are the same after either
        with self.window.editing(self._counts) as counts:
            kernels.cap_in_order(counts, capacity, stages)

    def _transition(self, shares: Floats) -> None:
        keys = self._streams.next_keys()  # even if unused, since later draws' keys follow on
        if np.array_equal(shares, certain := shares.astype(np.int64)):
            self._share_out(certain)
            return
        # One draw for each size of jump, however many stages there are.
        stages, chances = np.arange(shares.shape[3]), _conditional(shares)
        starts, ends = np.nonzero(shares.any(axis=(0, 1)))
        with self.window.editing(self._counts) as counts:
            after = np.zeros(counts.shape, np.int64)
            for jump in np.unique(ends - starts):
                able = stages[(stages + jump >= 0) & (stages + jump < len(stages))]
                chance = np.zeros(shares.shape[:3])
                chance[..., able] = chances[..., able, able + jump]
                own_keys = child(keys, np.array([jump + len(stages)]))
                going = thinning.thin(counts, chance, own_keys, self.window.sites)
                first, last = able[0], able[-1] + 1
                after[..., first + jump : last + jump] += going[..., first:last]
            counts[...] = after

    def _spawn(self, parents: Parents, mean: Rates, into: int, via: Dispersal | None) -> None:
        born = self._mean_births(parents, mean)
        if via is None:
            self._add_poisson(born[..., 0], into)
            return
        # Poisson offspring that disperse independently arrive as Poisson counts: one draw a site.
        escaping = np.zeros((len(born), 1))
        means = self._arrivals()._replace(landed=self._landing, escaped=escaping)
        via.sow(self._leavers(born), self._arrivals(into), means)
        self.window.refresh()
        with self.window.editing(self._landing) as landing:
            self._add_poisson(landing[..., 0], into)
            landing[...] = 0
        self._escaped[:, into] += poissons(escaping, self._streams.next_keys(), np.zeros(1, int))[
            :, 0
        ]
        self.census()  # most of the sites that offspring might have reached are still empty

    def _move(self, probability: Rates, via: Dispersal) -> None:
        via.scatter(self._leavers(self._thin_counted(probability)), self._arrivals())

    def _add(self, number: Rates, poisson: bool) -> None:
        if poisson:
            for stage in range(number.shape[2]):
                self._add_poisson(number[..., stage], stage)
        else:
            with self.window.editing(self._counts) as counts:
                counts += self._rounded(number).astype(np.int64)

    def _add_poisson(self, means: Floats, into: int) -> None:
        with self.window.editing(self._counts) as counts:
            counts[..., into] += poissons(means, self._streams.next_keys(), self.window.sites)

    def _rounded(self, number: Rates) -> Rates:
        """Up or down by chance, which keeps the mean."""
        keys, whole = self._streams.next_keys(), np.floor(number)
        if not np.array_equal(whole, number):
            ones = np.ones((len(keys), len(self.window.sites), number.shape[2]), np.int64)
            whole = whole + thinning.thin(ones, number - whole, keys, self.window.sites)
        return read_only(np.ascontiguousarray(whole))

    @cached_property
    def _landing(self) -> Floats:
        """Kept between steps, all zeros, so that no step has to clear the whole map."""
        return np.zeros((*self._counts.shape[:2], 1))


def _conditional(shares: Floats) -> Floats:
    """The chance of going to each stage, for one that went to no earlier stage."""
    remaining, chances = 1 - row_sums(shares), np.zeros(shares.shape)
    remaining *= remaining > ROUNDING  # those that die
    for to in reversed(range(shares.shape[3])):
        remaining += shares[..., to]
        np.divide(shares[..., to], remaining, out=chances[..., to], where=remaining > 0)
    return chances
