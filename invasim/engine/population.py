"""The primitives: all that a rule can do to a population, whichever engine holds it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invasim.arrays import Counts, Floats, Integers, Rates, read_only, sites_with_any
from invasim.engine import kernels
from invasim.engine.dispersal.operators import ROUNDING, Dispersal, Leavers
from invasim.engine.dispersal.routing import Arrivals
from invasim.engine.sampling.streams import Streams
from invasim.engine.window import MAX_INDIVIDUALS, Axes, Window, fits
from invasim.errors import InputError
from invasim.settings.rates import FINITE, NON_NEGATIVE, PROBABILITY, Bounds

_ROW_SUM = Bounds(0, 1 + ROUNDING, "a stage's transitions may add up to at most 1")
_EACH_AS_ONE = read_only(np.ones((1, 1, 1)))


class Census(NamedTuple):
    by_stage: Floats
    """[replicate, stage], or empty unless it was asked for."""
    total: Floats
    """[replicate]"""
    occupied_sites: Integers


class Parents(NamedTuple):
    """A population as it stood at one moment."""

    counted: Counts
    sites: Integers
    individuals: Any = None


class Population(ABC):
    """What a rule acts on: the invaders of a batch of replicates.

    A rate is a number, a list by stage, or an array that fits [replicate, site, stage]. Stages are
    positions, which `step.stages(name)` gives.

    Example::

        lambda population, step: population.thin(step.evaluate("0.1 * depth"))
    """

    dtype: ClassVar[type[np.generic]]

    def __init__(self, axes: Axes, streams: Streams) -> None:
        self.window = Window(axes)
        self._streams = streams
        self._counts: Counts = np.zeros(axes.shape, self.dtype)
        self._escaped: NDArray[Any] = np.zeros((axes.shape[0], axes.shape[2]), self.dtype)
        self._has_dispersed = False

    @property
    def axes(self) -> Axes:
        return self.window.axes

    @property
    def counts(self) -> Counts:
        """[replicate, site, stage], as they are now: no later primitive changes it."""
        counts = self.window.offer(self._present())
        return read_only(counts.copy() if counts is self._counts else counts)

    @property
    def escaped(self) -> NDArray[Any]:
        """[replicate, stage]: all that have left the map so far."""
        return read_only(self._escaped.copy())

    def total_escaped(self) -> NDArray[Any]:
        """[replicate]"""
        if not self._has_dispersed:
            return np.zeros(len(self._escaped), self.dtype)
        return np.einsum("rs->r", self._escaped)

    def total(self, stages: Sequence[int] | None = None) -> Rates:
        """[replicate, site, 1]: the number of the given `stages`, or of all, at each site."""
        if stages is None:
            return self.window.offer(self._sum_stages(self._present(), _EACH_AS_ONE))
        return self.window.offer(self._total(self._stage_positions(stages)))

    def weighted(self, weights: ArrayLike) -> Rates:
        """[replicate, site, 1]: the individuals at each site, each counting for its `weights`."""
        checked = self._rates(weights, FINITE, "the weight")
        return self.window.offer(self._sum_stages(self._present(), checked))

    def of_stage(self, stage: int) -> Rates:
        """Like `total` for one stage, and at no cost for the others."""
        return self.window.offer(self._present()[..., stage, None].astype(np.float64))

    def census(self, *, by_stage: bool = False) -> Census:
        """This also lets the window go of sites that have emptied."""
        replicates, _, stages = self.axes.shape
        staged, occupied = np.zeros((replicates, stages * by_stage)), np.zeros(replicates, np.int64)
        total, is_held = np.zeros(replicates), np.zeros(len(self.window.sites), dtype=bool)
        kernels.census(self._present(), staged, total, occupied, is_held)
        self.axes.require_room(total)
        self.window.keep_only(is_held)
        return Census(staged, total, occupied)

    def parents(self) -> Parents:
        """Those alive now, to `spawn` from after a `thin` or a `transition`."""
        return self._parents()._replace(counted=self.window.select(self._counts).copy())

    def whole(self, number: ArrayLike) -> Floats:
        """Round down to whole individuals, unless this engine deals in fractions."""
        return np.floor(np.asarray(number, dtype=np.float64))

    def thin(self, probability: ArrayLike) -> Counts:
        """Take each individual with this `probability`. Returns those taken."""
        chance = self._rates(probability, PROBABILITY, "the probability")
        return self.window.offer(self._thin(chance))

    def thin_among(
        self, probability: Rates, parts: Callable[[], Mapping[str, Rates]]
    ) -> tuple[Counts, dict[str, Floats]]:
        """Like `thin`, for methods that act at once. `parts` gives their instantaneous mortalities.

        Individuals may adjust each. So this also returns, by run, how many more each method took
        than its part would give it.
        """
        return self.thin(probability), {}

    def catch(self, quota: Rates, stages: Sequence[int]) -> Counts:
        """Like `take` at random, but individuals may adjust their chances of being among them."""
        return self.take(quota, stages, at_random=True)

    def kill(self, probability: ArrayLike) -> None:
        """Like `thin` with this `probability`, and quicker where those taken are of no use."""
        self._kill(self._rates(probability, PROBABILITY, "the probability"))

    def thin_stage(self, stage: int, probability: ArrayLike) -> None:
        """Like `thin` for one stage, and at no cost for the others."""
        chance = self._rates(probability, PROBABILITY, "the probability")
        if chance.shape[2] != 1:
            raise InputError("the probability is for one stage, so it cannot vary by stage.")
        self._thin_stage(self._one_stage(stage), chance)

    def age(self) -> None:
        """Move every individual up one stage. Those in the last die."""
        self._age()

    def take(
        self, number: ArrayLike, stages: Sequence[int] | None = None, *, at_random: bool = False
    ) -> Counts:
        """Take up to `number` a site, from `stages` in their order or `at_random`. Returns them.

        Where there is chance, a fraction is the probability of one more.
        """
        quota = self._by_site(number, "the number to take")
        return self.window.offer(self._take(quota, self._stage_positions(stages), at_random))

    def cap(
        self, capacity: ArrayLike, stages: Sequence[int] | None = None, *, at_random: bool = False
    ) -> None:
        """Take all of the `stages` above a site's `capacity`, in their order or `at_random`.

        The capacity is rounded down.
        """
        room = self._by_site(self.whole(capacity), "the capacity")
        self._cap(room, self._stage_positions(stages), at_random)

    def transition(self, matrix: ArrayLike) -> None:
        """Change each individual's stage, by a `matrix` [from, to] or [replicate, site, from, to].

        What a row lacks of 1 is the chance of dying.
        """
        shares = np.asarray(matrix, dtype=np.float64)
        shares = shares[None, None] if shares.ndim == 2 else shares
        stages = len(self.axes.stages)
        if shares.shape[2:] != (stages, stages) or not fits(shares, (*self.axes.shape, stages)):
            raise InputError(
                f"the transition matrix has the shape {np.shape(matrix)}. It must be [from, to] "
                f"or [replicate, site, from, to], with {stages} stages."
            )
        if not shares.min() >= 0:
            self.axes.require(shares.min(axis=3), PROBABILITY, "a transition")
        self.axes.require(row_sums(shares), _ROW_SUM, "the sum of transitions")
        self._transition(self.window.accept(shares))

    def spawn(
        self,
        mean: ArrayLike,
        into: int = 0,
        via: Dispersal | None = None,
        parents: Parents | None = None,
    ) -> None:
        """Give each individual Poisson offspring.

        Args:
            mean: the number that each has on average.
            into: their stage.
            via: the `Links` by which they disperse. Without any, they stay at home.
            parents: from `parents()`, in place of those who are alive now.
        """
        means = self._rates(mean, NON_NEGATIVE, "the mean number of offspring")
        stage = self._one_stage(into)
        if parents is not None and not np.array_equal(parents.sites, self.window.sites):
            raise InputError("parents() cannot be kept past a move, or a spawn that disperses.")
        via = via if via is None else self._fitting(via)
        self._spawn(parents or self._parents(), means, stage, via)
        self.window.refresh()

    def move(self, probability: ArrayLike, via: Dispersal) -> None:
        """Have each leave with this `probability`, `via` some `Links`. All sites move at once."""
        self._move(self._rates(probability, PROBABILITY, "the probability"), self._fitting(via))
        self.window.refresh()

    def add(self, number: ArrayLike, *, poisson: bool = False) -> None:
        """Add a `number` of individuals or, with `poisson`, a Poisson number with that mean.

        Where there is chance, a fraction is the probability of one more.
        """
        arrivals = self.axes.rates(number, NON_NEGATIVE, "the number to add")
        if not self.window.focused:
            is_wanted = np.broadcast_to(sites_with_any(arrivals), self.window.size)
            self.window.include(np.flatnonzero(is_wanted))
        shape = (self.axes.shape[0], len(self.window.sites), self.axes.shape[2])
        arrivals = np.broadcast_to(self.window.accept(arrivals), shape)
        self.axes.require_room(arrivals.sum(axis=(1, 2)))
        self._add(arrivals, poisson)

    @abstractmethod
    def _thin(self, probability: Rates) -> Counts: ...

    @abstractmethod
    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts: ...

    @abstractmethod
    def _transition(self, shares: Floats) -> None: ...

    @abstractmethod
    def _spawn(self, parents: Parents, mean: Rates, into: int, via: Dispersal | None) -> None: ...

    @abstractmethod
    def _move(self, probability: Rates, via: Dispersal) -> None: ...

    @abstractmethod
    def _add(self, number: Rates, poisson: bool) -> None: ...

    def _kill(self, probability: Rates) -> None:
        self._thin(probability)

    def _thin_stage(self, stage: int, probability: Rates) -> None:
        self._thin(probability * (np.arange(len(self.axes.stages)) == stage))

    def _cap(self, capacity: Rates, stages: Integers, at_random: bool) -> None:
        excess = self._total(stages) - capacity
        self._take(np.maximum(excess, 0, out=excess), stages, at_random)

    def _share_out(self, shares: NDArray[Any]) -> None:
        """A transition with no chance. A matrix product's rounding would depend on the batch."""
        with self.window.editing(self._counts) as counts:
            after = np.zeros(counts.shape, self.dtype)
            for stage, to in np.argwhere(shares.any(axis=(0, 1))):
                after[..., to] += counts[..., stage] * shares[..., stage, to]
            counts[...] = after

    def _age(self) -> None:
        with self.window.editing(self._counts) as counts:
            kernels.age(counts)

    def _present(self) -> Counts:
        """Everyone in the window, however they are held."""
        return self.window.select(self._counts)

    def _parents(self) -> Parents:
        return Parents(self.window.select(self._counts), self.window.sites)

    def _total(self, stages: Integers) -> Rates:
        if len(stages) == len(self.axes.stages):
            return self._sum_stages(self._present(), _EACH_AS_ONE)
        chosen = np.zeros((1, 1, len(self.axes.stages)))
        chosen[..., stages] = 1
        return self._sum_stages(self._present(), chosen)

    def _sum_stages(self, counts: Counts, weights: Rates) -> Rates:
        sums = np.empty((*counts.shape[:2], 1))
        kernels.sum_stages(counts, read_only(weights), sums)
        return sums

    def _mean_births(self, parents: Parents, mean: Rates) -> Rates:
        born = self._sum_stages(parents.counted, mean)
        if not kernels.all_within(born, 0.0, MAX_INDIVIDUALS / born.shape[1]):
            self.axes.require_room(born.sum(axis=(1, 2)))
        return born

    def _leavers(self, numbers: Counts) -> Leavers:
        runs = np.arange(len(numbers))
        return Leavers(numbers, self.window.sites, runs, self._streams.next_keys())

    def _arrivals(self, first_stage: int = 0) -> Arrivals:
        window = self.window
        return Arrivals(self._counts, self._escaped, first_stage, window.marks, window.shift)

    def _rates(self, values: ArrayLike, bounds: Bounds, what: str) -> Rates:
        checked = self.axes.rates(values, bounds, what)
        return checked if self.window.focused else read_only(self.window.select(checked))

    def _by_site(self, numbers: ArrayLike, what: str) -> Rates:
        checked = self._rates(numbers, NON_NEGATIVE, what)
        if checked.shape[2] != 1:
            raise InputError(f"{what} is for a whole site, so it cannot vary by stage.")
        return checked

    def _one_stage(self, stage: int) -> int:
        is_known = stage in range(self._counts.shape[2])
        return int(stage if is_known else self._stage_positions([stage])[0])

    def _stage_positions(self, stages: Sequence[int] | None) -> Integers:
        # Kernels do not check their indices.
        every = range(len(self.axes.stages))
        if stages is None:
            return np.arange(len(every))
        chosen = list(stages)
        if any(stage not in every for stage in chosen) or len(set(chosen)) < len(chosen):
            raise InputError(
                f"stages must be distinct positions from 0 to {every[-1]}, not {chosen}. "
                "step.stages(name) gives them."
            )
        return np.array(chosen, dtype=np.int64)

    def _fitting(self, via: Dispersal) -> Dispersal:
        replicates, sites, _ = self._counts.shape
        if not via.suits(replicates, sites):
            raise InputError(f"the links must be for {sites} sites and {replicates} replicates.")
        self._has_dispersed = True
        return via


def row_sums(shares: Floats) -> Rates:
    """NumPy's own `sum` is many times slower over a short last axis."""
    return sum((shares[..., to] for to in range(shares.shape[3])), np.zeros(shares.shape[:3]))
