"""The counts engine: whole numbers by site and stage, drawn exactly by the kernels."""

import numpy as np

from invasim.arrays import Counts, Floats, Integers, Keys, Rates, read_only
from invasim.engine import kernels, thinning
from invasim.engine.dispersal import ROUNDING, Dispersal
from invasim.engine.population import Population
from invasim.engine.streams import child


class CountPopulation(Population):
    dtype = np.int64

    def _thin(self, probability: Rates) -> Counts:
        return _thin(self._counts, probability, self._streams.next_keys())

    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        return self._take_from(self._counts, quota, stages, at_random)

    def _take_from(self, counts: Counts, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        taken = np.zeros(counts.shape, np.int64)
        if at_random:
            pool = np.ascontiguousarray(counts.take(stages, axis=2))
            taken[..., stages] = _sample(pool, quota, self._streams.next_keys())
            counts -= taken
        else:
            kernels.take_in_order(counts, quota, stages, taken)
        return taken

    def _transition(self, shares: Floats) -> None:
        # One draw for each size of jump, so ageing takes two however many stages there are.
        stages = np.arange(shares.shape[3])
        keys, chances = self._streams.next_keys(), _conditional(shares)
        after = np.zeros(self._counts.shape, np.int64)
        starts, ends = np.nonzero(shares.any(axis=(0, 1)))
        for jump in np.unique(ends - starts):
            able = stages[(stages + jump >= 0) & (stages + jump < len(stages))]
            chance = np.zeros(shares.shape[:3])
            chance[..., able] = chances[..., able, able + jump]
            going = _thin(self._counts, chance, child(keys, np.array([jump + len(stages)])))
            after[..., able[0] + jump : able[-1] + jump + 1] += going[..., able[0] : able[-1] + 1]
        self._counts = after

    def _spawn(self, mean: Rates, into: int, via: Dispersal | None) -> None:
        # Poisson offspring that disperse independently arrive as Poisson counts: one draw a site.
        landing, escaping = self._mean_offspring(mean, via)
        self._counts[..., into] += self._poisson(landing)
        self._escaped[:, into] += self._poisson(escaping)[:, 0]

    def _move(self, probability: Rates, via: Dispersal) -> None:
        links = via.first_link, via.destinations, via.chances
        thinning.move(self._counts, probability, *links, self._streams.next_keys(), self._escaped)

    def _add(self, number: Rates) -> None:
        whole = number.astype(np.int64)
        one_more = np.ones(whole.shape, np.int64)
        self._counts += whole + _thin(one_more, number - whole, self._streams.next_keys())

    def _poisson(self, means: Floats) -> Integers:
        drawn = np.empty(means.shape, np.int64)
        kernels.draw_poisson(np.ascontiguousarray(means), self._streams.next_keys(), drawn)
        return drawn


def _thin(counts: Counts, probability: Rates, keys: Keys) -> Counts:
    taken = np.zeros(counts.shape, np.int64)
    thinning.thin(counts, read_only(np.ascontiguousarray(probability)), keys, taken)
    return taken


def _sample(pool: Counts, quota: Rates, keys: Keys) -> Counts:
    """A multivariate hypergeometric draw at each site, exact at any size.

    Each round marks the pool with the chance wanted / pool, which treats all individuals alike.
    If too many are marked, they are the next pool. If not, they are taken.
    """
    taken = np.zeros_like(pool)
    wanted = np.minimum(quota, pool.sum(axis=2, keepdims=True))
    while wanted.any():
        keys = child(keys, np.array([0]))
        chance = wanted / np.maximum(pool.sum(axis=2, keepdims=True), 1)
        marked = _thin(pool, chance, child(keys, np.array([1])))
        too_many = marked.sum(axis=2, keepdims=True) > wanted
        pool = np.where(too_many, marked, pool)
        marked *= ~too_many
        taken += marked
        wanted -= marked.sum(axis=2, keepdims=True)
    return taken


def _conditional(shares: Floats) -> Floats:
    """The chance of going to each stage, for one that went to no earlier stage."""
    dying = 1 - shares.sum(axis=3, keepdims=True)
    remaining = shares[..., ::-1].cumsum(axis=3)[..., ::-1] + np.where(dying > ROUNDING, dying, 0)
    return np.divide(shares, remaining, out=np.zeros(shares.shape), where=remaining > 0)
