"""The expected engine: every draw is replaced by its mean."""

import numpy as np
from numpy.typing import ArrayLike

from invasim.arrays import Counts, Floats, Integers, Rates
from invasim.engine import kernels
from invasim.engine.dispersal import Dispersal
from invasim.engine.population import Population


class ExpectedPopulation(Population):
    dtype = np.float64

    def whole(self, number: ArrayLike) -> Floats:
        return np.asarray(number, dtype=np.float64)

    def _thin(self, probability: Rates) -> Counts:
        taken = self._counts * probability
        self._counts -= taken
        return taken

    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        taken = np.zeros_like(self._counts)
        if at_random:
            present = self.total(stages.tolist())
            share = np.minimum(quota, present) / np.where(present > 0, present, 1)
            taken[..., stages] = self._counts[..., stages] * share
            self._counts -= taken
        else:
            kernels.take_in_order(self._counts, quota, stages, taken)
        return taken

    def _transition(self, shares: Floats) -> None:
        # Not a matrix product, whose rounding would depend on the size of the batch.
        after = np.zeros_like(self._counts)
        for stage, to in np.argwhere(shares.any(axis=(0, 1))):
            after[..., to] += self._counts[..., stage] * shares[..., stage, to]
        self._counts = after

    def _spawn(self, mean: Rates, into: int, via: Dispersal | None) -> None:
        landing, escaping = self._mean_offspring(mean, via)
        self._counts[..., into] += landing
        self._escaped[:, into] += escaping[:, 0]

    def _move(self, probability: Rates, via: Dispersal) -> None:
        links = via.first_link, via.destinations, via.shares
        kernels.spread(self._thin(probability), *links, self._counts, self._escaped)

    def _add(self, number: Rates) -> None:
        self._counts += number
