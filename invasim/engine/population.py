"""The primitives: all that a rule can do to a population, whichever engine holds it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invasim.arrays import Counts, Floats, Integers, Rates, read_only
from invasim.engine import kernels
from invasim.engine.axes import Axes, fits
from invasim.engine.dispersal import ROUNDING, Dispersal
from invasim.engine.streams import Streams
from invasim.errors import InputError
from invasim.settings.rates import NON_NEGATIVE, PROBABILITY, Bounds

_ROW_SUM = Bounds(0, 1 + ROUNDING, "a stage's transitions may add up to at most 1")


class Census(NamedTuple):
    by_stage: Floats
    """[replicate, stage]"""
    occupied_sites: Integers
    """[replicate]"""


class Population(ABC):
    """The invaders of a batch of replicates.

    A rate is a number, a list by stage, or an array that fits [replicate, site, stage].
    """

    dtype: ClassVar[type[np.generic]]

    def __init__(self, axes: Axes, streams: Streams) -> None:
        self.axes = axes
        self._streams = streams
        self._counts: Counts = np.zeros(axes.shape, self.dtype)
        self._escaped: NDArray[Any] = np.zeros((axes.shape[0], axes.shape[2]), self.dtype)

    @property
    def counts(self) -> Counts:
        """[replicate, site, stage], read-only. Copy it to keep it past the next primitive."""
        return read_only(self._counts)

    @property
    def escaped(self) -> NDArray[Any]:
        """[replicate, stage]: all that have left the map so far."""
        return read_only(self._escaped)

    def total(self, stages: Sequence[int] | None = None) -> Rates:
        """[replicate, site, 1]: the number of the given stages, or of all, at each site."""
        chosen = np.zeros((1, 1, len(self.axes.stages)))
        chosen[..., self._stage_positions(stages)] = 1
        return self._sum_stages(self.counts, read_only(chosen))

    def census(self) -> Census:
        replicates, _, stages = self.axes.shape
        census = Census(np.zeros((replicates, stages)), np.zeros(replicates, np.int64))
        kernels.census(self.counts, *census)
        self.axes.require_room(census.by_stage.sum(axis=1))
        return census

    def whole(self, number: ArrayLike) -> Floats:
        """Round down to whole individuals, unless this engine deals in fractions."""
        return np.floor(np.asarray(number, dtype=np.float64))

    def thin(self, probability: ArrayLike) -> Counts:
        """Take each individual with this probability. Returns those taken."""
        return self._thin(self.axes.rates(probability, PROBABILITY, "the probability"))

    def take(
        self, number: ArrayLike, stages: Sequence[int] | None = None, *, at_random: bool = False
    ) -> Counts:
        """Take up to `number` a site, from `stages` in their order or at random. Returns them."""
        quota = self.axes.rates(self.whole(number), NON_NEGATIVE, "the number to take")
        if quota.shape[2] != 1:
            raise InputError("the number to take is for a whole site, so it cannot vary by stage.")
        return self._take(quota, self._stage_positions(stages), at_random)

    def transition(self, matrix: ArrayLike) -> None:
        """Change each individual's stage, by [from, to] or [replicate, site, from, to].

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
        self.axes.require(shares.min(axis=3), PROBABILITY, "a transition")
        self.axes.require(shares.sum(axis=3), _ROW_SUM, "the sum of transitions")
        self._transition(shares)

    def spawn(self, mean: ArrayLike, into: int = 0, via: Dispersal | None = None) -> None:
        """Give each individual Poisson offspring of stage `into`, at home or dispersed `via`."""
        means = self.axes.rates(mean, NON_NEGATIVE, "the mean number of offspring")
        (stage,) = self._stage_positions([into])
        self._spawn(means, int(stage), via if via is None else self._fitting(via))

    def move(self, probability: ArrayLike, via: Dispersal) -> None:
        """Have each individual leave with this probability. All sites move at once."""
        self._move(self.axes.rates(probability, PROBABILITY, "the probability"), self._fitting(via))

    def add(self, number: ArrayLike) -> None:
        """Add individuals. Where there is chance, a fraction is the probability of one more."""
        arrivals = self.axes.rates(number, NON_NEGATIVE, "the number to add")
        arrivals = np.broadcast_to(arrivals, self.axes.shape)
        self.axes.require_room(arrivals.sum(axis=(1, 2)))
        self._add(arrivals)

    @abstractmethod
    def _thin(self, probability: Rates) -> Counts: ...

    @abstractmethod
    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts: ...

    @abstractmethod
    def _transition(self, shares: Floats) -> None: ...

    @abstractmethod
    def _spawn(self, mean: Rates, into: int, via: Dispersal | None) -> None: ...

    @abstractmethod
    def _move(self, probability: Rates, via: Dispersal) -> None: ...

    @abstractmethod
    def _add(self, number: Rates) -> None: ...

    def _mean_offspring(self, mean: Rates, via: Dispersal | None) -> tuple[Floats, Floats]:
        """The mean number that land, [replicate, site], and that leave the map, [replicate, 1]."""
        born = self._sum_stages(read_only(self._counts), mean)
        self.axes.require_room(born.sum(axis=(1, 2)))
        escaped = np.zeros((len(born), 1))
        if via is None:
            return born[..., 0], escaped
        landed = np.zeros_like(born)
        kernels.spread(born, via.first_link, via.destinations, via.shares, landed, escaped)
        return landed[..., 0], escaped

    def _sum_stages(self, counts: Counts, weights: Rates) -> Rates:
        sums = np.empty((*self.axes.shape[:2], 1))
        kernels.sum_stages(counts, weights, sums)
        return sums

    def _stage_positions(self, stages: Sequence[int] | None) -> Integers:
        # Kernels do not check their indices.
        every = range(len(self.axes.stages))
        chosen = list(every if stages is None else stages)
        if any(stage not in every for stage in chosen) or len(set(chosen)) < len(chosen):
            raise InputError(
                f"stages must be distinct positions from 0 to {every[-1]}, not {chosen}. "
                "step.stages(name) gives them."
            )
        return np.array(chosen, dtype=np.int64)

    def _fitting(self, via: Dispersal) -> Dispersal:
        replicates, sites, _ = self.axes.shape
        if via.sites != sites or len(via.shares) not in (1, replicates):
            raise InputError(
                f"the dispersal must be for {sites} sites and {replicates} replicates."
            )
        return via
