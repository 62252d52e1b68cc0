"""The counts engine: whole numbers by site and stage, drawn exactly by the kernels."""

import numpy as np

from invasim.arrays import Counts, Floats, Integers, Rates
from invasim.engine import kernels
from invasim.engine.dispersal import ROUNDING, Dispersal
from invasim.engine.population import Population


class CountPopulation(Population):
    dtype = np.int64

    def _thin(self, probability: Rates) -> Counts:
        taken = np.empty_like(self._counts)
        kernels.thin(self._counts, probability, self._streams.next_keys(), taken)
        return taken

    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        return self._take_from(self._counts, quota, stages, at_random)

    def _take_from(self, counts: Counts, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        taken = np.zeros_like(counts)
        if at_random:
            kernels.take_at_random(counts, quota, stages, self._streams.next_keys(), taken)
        else:
            kernels.take_in_order(counts, quota, stages, taken)
        return taken

    def _transition(self, shares: Floats) -> None:
        after = np.zeros_like(self._counts)
        kernels.transition(self._counts, _conditional(shares), self._streams.next_keys(), after)
        self._counts = after

    def _spawn(self, mean: Rates, into: int, via: Dispersal | None) -> None:
        # Poisson offspring that disperse independently arrive as Poisson counts: one draw a site.
        landing, escaping = self._mean_offspring(mean, via)
        self._counts[..., into] += self._poisson(landing)
        self._escaped[:, into] += self._poisson(escaping)[:, 0]

    def _move(self, probability: Rates, via: Dispersal) -> None:
        links = via.first_link, via.destinations, via.chances
        kernels.move(self._counts, probability, *links, self._streams.next_keys(), self._escaped)

    def _add(self, number: Rates) -> None:
        whole = np.floor(number)
        luck = self._streams.uniforms(number[0].size).reshape(number.shape)
        self._counts += whole.astype(np.int64) + (luck < number - whole)

    def _poisson(self, means: Floats) -> Integers:
        drawn = np.empty(means.shape, np.int64)
        kernels.draw_poisson(np.ascontiguousarray(means), self._streams.next_keys(), drawn)
        return drawn


def _conditional(shares: Floats) -> Floats:
    """The chance of going to each stage, for one that went to no earlier stage."""
    dying = 1 - shares.sum(axis=3, keepdims=True)
    remaining = shares[..., ::-1].cumsum(axis=3)[..., ::-1] + np.where(dying > ROUNDING, dying, 0)
    return np.divide(shares, remaining, out=np.zeros(shares.shape), where=remaining > 0)
