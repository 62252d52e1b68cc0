"""The counts engine: whole numbers by site and stage, drawn exactly by the kernels."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invasim.arrays import Counts, Floats, Integers, Rates, blank, read_only
from invasim.engine import kernels
from invasim.engine.dispersal.operators import ROUNDING, Dispersal
from invasim.engine.population import Parents, Population, row_sums, share_out
from invasim.engine.sampling import thinning
from invasim.engine.sampling.hashing import child
from invasim.engine.sampling.poisson import poissons
from invasim.settings.rates import PROBABILITY


class CountPopulation(Population):
    dtype = np.int64

    def _thin(self, probability: Rates) -> Counts:
        return self._thin_counted(probability)

    def _thin_counted(self, probability: Rates) -> Counts:
        taken = self._thin_span(probability)
        if self._span is None:
            return taken
        every = np.zeros((*taken.shape[:2], len(self.axes.stages)), np.int64)
        kernels.copy_stages(taken, every, 0, self._span.start)
        return every

    def _thin_span(self, probability: Rates) -> Counts:
        keys, chance = self._streams.next_keys(), self._in_span(probability)
        with self._editing_span() as counts:
            return thinning.thin(counts, chance, keys, self.window.sites)

    def _kill(self, probability: Rates) -> None:
        keys, chance = self._streams.next_keys(), self._in_span(probability)
        with self._editing_span() as counts:
            thinning.kill(counts, chance, keys, self.window.sites)

    def _chances(self, probability: ArrayLike) -> Rates:
        """One for all stages needs no zeros for other species, which are outside the span."""
        if self._span is not None and np.shape(probability)[-1:] in ((), (1,)):
            return self._rates(probability, PROBABILITY, "the probability")
        return super()._chances(probability)

    def _in_span(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._span is None or values.shape[2] == 1:
            return values
        own = np.empty((*values.shape[:2], self._span.stop - self._span.start), values.dtype)
        kernels.copy_stages(read_only(np.ascontiguousarray(values)), own, self._span.start, 0)
        return own

    def _editing_span(self) -> AbstractContextManager[Counts]:
        """Apart from the other stages, so that each species costs about what it would alone."""
        return self._editing_apart(self._span) if self._span else self.window.editing(self._counts)

    @contextmanager
    def _editing_apart(self, span: slice) -> Iterator[Counts]:
        with self.window.editing(self._counts) as counts:
            yield (own := self._in_span(counts))
            kernels.copy_stages(own, counts, 0, span.start)

    def _convert(self, probability: Rates, into: int) -> None:
        taken = self._sum_stages(self._thin_counted(probability), np.ones((1, 1, 1)))
        with self.window.editing(self._counts) as counts:
            counts[..., into] += taken[..., 0].astype(np.int64)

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
        span, editing = self._span, self.window.editing(self._counts)
        if span and np.count_nonzero(shares[..., span, :]) == np.count_nonzero(
            shares[..., span, span]
        ):
            shares, editing = shares[..., span, span], self._editing_span()
        if np.array_equal(shares, certain := shares.astype(np.int64)):
            with editing as counts:
                share_out(counts, certain)
            return
        # One draw for each size of jump, however many stages there are.
        stages, chances = np.arange(shares.shape[3]), _conditional(shares)
        starts, ends = np.nonzero(shares.any(axis=(0, 1)))
        with editing as counts:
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
        first_stage = self._span.start if self._span else 0
        via.scatter(self._leavers(self._thin_span(probability)), self._arrivals(first_stage))

    def _add(self, number: Rates, poisson: bool) -> None:
        if poisson:
            for stage in range(number.shape[2]):
                self._add_poisson(number[..., stage], stage)
        else:
            with self.window.editing(self._counts) as counts:
                counts += self._rounded(number).astype(np.int64)

    def _add_poisson(self, means: Floats, into: int) -> None:
        with self.window.editing(self._counts) as counts:
            own = counts[..., into]
            own += poissons(means, self._streams.next_keys(), self.window.sites)

    def _rounded(self, number: Rates) -> Rates:
        """Up or down by chance, which keeps the mean."""
        keys, whole = self._streams.next_keys(), np.floor(number)
        if np.count_nonzero(whole != number):
            ones = np.ones((len(keys), len(self.window.sites), number.shape[2]), np.int64)
            whole = whole + thinning.thin(ones, number - whole, keys, self.window.sites)
        return read_only(np.ascontiguousarray(whole))

    @cached_property
    def _landing(self) -> Floats:
        """Kept between steps, all zeros, so that no step has to clear the whole map."""
        return blank((*self._counts.shape[:2], 1))


def _conditional(shares: Floats) -> Floats:
    """The chance of going to each stage, for one that went to no earlier stage."""
    remaining, chances = 1 - row_sums(shares), np.zeros(shares.shape)
    remaining *= remaining > ROUNDING  # those that die
    for to in reversed(range(shares.shape[3])):
        remaining += shares[..., to]
        np.divide(shares[..., to], remaining, out=chances[..., to], where=remaining > 0)
    return chances
