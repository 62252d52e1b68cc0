"""The primitives: all that a rule can do to a population, whichever engine holds it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invasim.arrays import (
    BySite,
    Counts,
    Flags,
    Floats,
    Integers,
    Rates,
    blank,
    laid_along,
    read_only,
    sites_with_any,
    sum_in_order,
)
from invasim.engine import kernels
from invasim.engine.dispersal.operators import ROUNDING, Dispersal, Leavers
from invasim.engine.dispersal.routing import Arrivals
from invasim.engine.sampling.streams import Streams
from invasim.engine.symbolic.tape import values_of
from invasim.engine.window import MAX_INDIVIDUALS, Axes, Window, fits
from invasim.errors import InputError
from invasim.settings.rates import FINITE, NON_NEGATIVE, PROBABILITY, Bounds
from invasim.settings.stages import ALL_STAGES, LifeCycle, Selection

_ROW_SUM = Bounds(0, 1 + ROUNDING, "a stage's transitions may add up to at most 1")
_EACH_AS_ONE = read_only(np.ones((1, 1, 1)))
_AS_IT_IS = nullcontext()


class Census(NamedTuple):
    by_stage: Floats
    """[replicate, stage], or empty unless it was asked for."""
    total: Floats
    """[replicate], of the invader, as are the sites."""
    occupied_sites: Integers


class Parents(NamedTuple):
    """A population as it stood at one moment."""

    counted: Counts
    sites: Integers
    individuals: Any = None


class Population(ABC):
    """What a rule acts on: the individuals of a batch of replicates.

    A rate is a number, a list by stage, or an array that fits [replicate, site, stage]. Stages are
    positions, which `step.stages(name)` gives. Of several species, "all" and "each" mean those that
    the rule acts on, and outside a rule the invader.

    Example::

        lambda population, step: population.thin(step.evaluate("0.1 * depth"))
    """

    dtype: ClassVar[type[np.generic]]
    follows_the_invasion: ClassVar[bool] = True

    def __init__(self, axes: Axes, streams: Streams) -> None:
        self.window = Window(axes)
        self._streams = streams
        self._counts: Counts = blank(axes.shape, self.dtype)
        self._escaped: NDArray[Any] = np.zeros((axes.shape[0], axes.shape[2]), self.dtype)
        self._has_dispersed = False
        self._several = several = axes.several
        self._own = np.array(several.invaders) if several else np.arange(len(axes.stages))
        self._within: Flags | None = None
        """[stage]: while a rule acts on some species, those that it can take, move or breed."""
        self._span: slice | None = None
        """Those same stages, if they are side by side."""

    def acting_on(
        self, selection: Selection | None, *, local: bool = True
    ) -> AbstractContextManager[None]:
        """On the species that some stages are of. If `local`, the window is then theirs alone.

        With None, it is as if no rule were acting.
        """
        return self._acting_on(self._several, selection, local) if self._several else _AS_IT_IS

    @property
    def axes(self) -> Axes:
        return self.window.axes

    @property
    def counts(self) -> Counts:
        """[replicate, site, stage], as they are now: no later primitive changes it."""
        counts = self.window.offer(self._present())
        return read_only(counts.copy() if counts is self._counts else counts)

    def counts_at(self, sites: Integers) -> Counts:
        """[replicate, site, stage], for some sites in order."""
        return laid_along(sites, self._present(), self.window.sites)

    @property
    def escaped(self) -> NDArray[Any]:
        """[replicate, stage]: all that have left the map so far."""
        return read_only(self._escaped.copy())

    def total_escaped(self) -> NDArray[Any]:
        """[replicate]"""
        if not self._has_dispersed:
            return np.zeros(len(self._escaped), self.dtype)
        return np.einsum("rs->r", self._escaped[:, self._own] if self._several else self._escaped)

    def total(self, stages: Sequence[int] | None = None) -> Rates:
        """[replicate, site, 1]: the number of the given `stages`, or of all, at each site."""
        if stages is None and not self._several:
            return self.window.offer(self._sum_stages(self._present(), _EACH_AS_ONE))
        return self.window.offer(self._total(self._stage_positions(stages)))

    def weighted(self, weights: ArrayLike) -> Rates:
        """[replicate, site, 1]: the individuals at each site, each counting for its `weights`."""
        checked = self._rates(self._along_the_axis(weights), FINITE, "the weight")
        return self.window.offer(self._sum_stages(self._present(), checked))

    def of_stage(self, stage: int) -> Rates:
        """Like `total` for one stage, and at no cost for the others."""
        return self.window.offer(self._present()[..., stage, None].astype(np.float64))

    def beyond_the_window(self, stages: Sequence[int]) -> Rates:
        """[replicate, site of the map, 1]: of these stages, those whose species it leaves out."""
        total, several = np.zeros((*self._counts.shape[:2], 1)), self._several
        for number, species in enumerate(several.species if several else ()):
            for stage in set(stages).intersection(species.stages):
                if number not in self.window.species:
                    total[..., 0] += self._on_the_map(stage)
        return total

    def census(self, *, by_stage: bool = False) -> Census:
        """This also lets the window go of sites that have emptied."""
        if self._several:
            return self._census_of_species(self._several, shrink=True)
        replicates, _, stages = self._counts.shape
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
        return self.window.offer(self._thin(self._chances(probability)))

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
        self._kill(self._chances(probability))

    def thin_stage(self, stage: int, probability: ArrayLike) -> None:
        """Like `thin` for one stage, and at no cost for the others."""
        chance = self._rates(probability, PROBABILITY, "the probability")
        if chance.shape[2] != 1:
            raise InputError("the probability is for one stage, so it cannot vary by stage.")
        self._thin_stage(
            int(self._at_risk([stage])[0]) if self._several else self._one_stage(stage), chance
        )

    def age(self) -> None:
        """Move every individual up one stage. Those in the last die."""
        if not self._several:
            self._age()
            return
        fates = np.eye(len(self.axes.stages), k=1)
        fates[[one.stages[-1] for one in self._several.species]] = 0
        self.transition(fates)

    def take(
        self, number: ArrayLike, stages: Sequence[int] | None = None, *, at_random: bool = False
    ) -> Counts:
        """Take up to `number` a site, from `stages` in their order or `at_random`. Returns them.

        Where there is chance, a fraction is the probability of one more.
        """
        quota = self._by_site(number, "the number to take")
        return self.window.offer(self._take(quota, self._at_risk(stages), at_random))

    def cap(
        self, capacity: ArrayLike, stages: Sequence[int] | None = None, *, at_random: bool = False
    ) -> None:
        """Take all of the `stages` above a site's `capacity`, in their order or `at_random`.

        The capacity is rounded down.
        """
        room = self._by_site(self.whole(capacity), "the capacity")
        self._cap(room, self._at_risk(stages), at_random)

    def transition(self, matrix: ArrayLike) -> None:
        """Change each individual's stage, by a `matrix` [from, to] or [replicate, site, from, to].

        What a row lacks of 1 is the chance of dying.
        """
        shares = self._numbers(matrix)
        shares = shares[None, None] if shares.ndim == 2 else shares
        stages = len(self.axes.stages)
        if self._several and shares.shape[2:] == (len(self._own),) * 2 != (stages, stages):
            places = np.searchsorted(self._own, np.arange(stages)).clip(max=len(self._own) - 1)
            shares = shares[..., places[:, None], places] * np.isin(range(stages), self._own)
            shares = np.where(np.isin(range(stages), self._own)[:, None], shares, np.eye(stages))
        if shares.shape[2:] != (stages, stages) or not fits(shares, (*self.axes.shape, stages)):
            raise InputError(
                f"the transition matrix has the shape {np.shape(matrix)}. It must be [from, to] "
                f"or [replicate, site, from, to], with {stages} stages."
            )
        if self._within is not None:
            shares = np.where(self._within[:, None], shares, np.eye(stages))
        if not (values := values_of(shares)).min() >= 0:
            self.axes.require(values.min(axis=3), PROBABILITY, "a transition")
        self.axes.require(row_sums(values), _ROW_SUM, "the sum of transitions")
        self._transition(self.window.accept(shares))
        if self.window.has_parts:
            self._note_newcomers(np.flatnonzero(values[:, :, self._own].any(axis=(0, 1, 2))))

    def convert(self, probability: ArrayLike, into: int) -> None:
        """Have each change `into` one stage with this `probability`, even of another species."""
        self._convert(self._chances(probability), self._one_stage(into))
        self._note_newcomers([into])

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
        means = self._of_each(mean, NON_NEGATIVE, "the mean number of offspring")
        stage = self._one_stage(into)
        if parents is not None and not np.array_equal(parents.sites, self.window.sites):
            raise InputError("parents() cannot be kept past a move, or a spawn that disperses.")
        via = via if via is None else self._fitting(via)
        self._spawn(parents or self._parents(), means, stage, via)
        self.window.refresh()
        self._note_newcomers([stage])

    def move(self, probability: ArrayLike, via: Dispersal) -> None:
        """Have each leave with this `probability`, `via` some `Links`. All sites move at once."""
        self._move(self._chances(probability), self._fitting(via))
        self.window.refresh()

    def add(self, number: ArrayLike, *, poisson: bool = False) -> None:
        """Add a `number` of individuals or, with `poisson`, a Poisson number with that mean.

        Where there is chance, a fraction is the probability of one more.
        """
        arrivals = self.axes.rates(self._along_the_axis(number), NON_NEGATIVE, "the number to add")
        if not self.window.focused:
            is_wanted = np.broadcast_to(sites_with_any(arrivals), self.window.size)
            self.window.include(np.flatnonzero(is_wanted))
        shape = (self.axes.shape[0], len(self.window.sites), self.axes.shape[2])
        if (arrivals := self.window.accept(arrivals)).shape != shape:
            arrivals = np.broadcast_to(arrivals, shape)
        self.axes.require_room(arrivals.sum(axis=(1, 2)))
        self._add(arrivals, poisson)
        if self.window.has_parts:
            self._note_newcomers(np.flatnonzero(arrivals.any(axis=(0, 1))))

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

    def _convert(self, probability: Rates, into: int) -> None:
        stages = np.eye(len(self.axes.stages))
        self._transition(stages + probability[..., None] * (stages[into] - stages))

    def _thin_stage(self, stage: int, probability: Rates) -> None:
        self._thin(probability * (np.arange(len(self.axes.stages)) == stage))

    def _cap(self, capacity: Rates, stages: Integers, at_random: bool) -> None:
        excess = self._total(stages) - capacity
        self._take(np.maximum(excess, 0, out=excess), stages, at_random)

    def _share_out(self, shares: NDArray[Any]) -> None:
        with self.window.editing(self._counts) as counts:
            share_out(counts, shares)

    def _age(self) -> None:
        with self.window.editing(self._counts) as counts:
            kernels.age(counts)

    def _present(self) -> Counts:
        """Everyone in the window, however they are held."""
        return self.window.select(self._counts)

    def _on_the_map(self, stage: int) -> BySite:
        return self._counts[..., stage]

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
        checked = (window := self.window).axes.rates(values, bounds, what)
        return checked if window.focused else read_only(window.select(checked))

    def _numbers(self, values: ArrayLike) -> Floats:
        return np.asarray(values, dtype=np.float64)

    def _chances(self, probability: ArrayLike) -> Rates:
        return self._of_each(probability, PROBABILITY, "the probability")

    def _of_each(self, values: ArrayLike, bounds: Bounds, what: str) -> Rates:
        """Rates that are 0 for any species that is not being acted on."""
        if not self._several:
            return self._rates(values, bounds, what)
        given = self._numbers(values)
        if self._within is not None and given.shape[-1:] == self._within.shape:
            return self._rates(np.where(self._within, given, 0), bounds, what)
        return self._rates(self._along_the_axis(given), bounds, what)

    def _along_the_axis(self, values: ArrayLike) -> Any:
        """From one value for all the stages that are being acted on, or one for each of them."""
        if not self._several:
            return values
        given, stages = self._numbers(values), np.arange(len(self.axes.stages))
        if (length := given.shape[-1] if given.ndim else 1) not in (1, len(self._own)):
            return given
        if length > 1:
            given = given[..., np.searchsorted(self._own, stages).clip(max=length - 1)]
        return given * np.isin(stages, self._own)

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
            return self._own
        chosen = list(stages)
        if any(stage not in every for stage in chosen) or len(set(chosen)) < len(chosen):
            raise InputError(
                f"stages must be distinct positions from 0 to {every[-1]}, not {chosen}. "
                "step.stages(name) gives them."
            )
        return np.array(chosen, dtype=np.int64)

    def _at_risk(self, stages: Sequence[int] | None) -> Integers:
        positions = self._stage_positions(stages)
        if self._within is not None and not self._within[positions].all():
            other = self.axes.stages[positions[self._within[positions].argmin()]]
            raise InputError(f'"{other}" is not of the `species` that this acts on.')
        return positions

    @contextmanager
    def _acting_on(
        self, several: LifeCycle, selection: Selection | None, local: bool
    ) -> Iterator[None]:
        window, before = self.window, (self._own, self._within, self._span)
        outer, marks = window.species, window.marks
        self._own = np.array(several.whole_species(several.indices(selection or ALL_STAGES)))
        within = np.full(len(several.names), selection is None)
        within[self._own] = True
        self._within = None if selection is None else within
        first, last = self._own[[0, -1]].tolist()
        is_span = selection is not None and last - first < len(self._own)
        self._span = slice(first, last + 1) if is_span else None
        inner = tuple(n for n, one in enumerate(several.species) if within[one.stages[0]])
        turns = local and window.has_parts and self.follows_the_invasion and inner != outer
        if turns:
            self._turn_to(several, inner)
        try:
            yield
        finally:
            if turns:
                self._turn_to(several, outer, marks)
            self._own, self._within, self._span = before

    def _turn_to(
        self, several: LifeCycle, species: tuple[int, ...], at_least: Flags | bool = False
    ) -> None:
        if self.window.is_mixed:
            self._census_of_species(several, shrink=False)
        self.window.turn_to(species, at_least)

    def _note_newcomers(self, stages: Sequence[int] | Integers) -> None:
        if (window := self.window).has_parts:
            is_alone = len(window.species) == 1 and np.isin(stages, self._own).all()
            window.is_mixed |= not is_alone

    def _census_of_species(self, several: LifeCycle, *, shrink: bool) -> Census:
        (replicates, _, stages), window = self.axes.shape, self.window
        staged, occupied = np.zeros((replicates, stages)), np.zeros(replicates, np.int64)
        ends = np.array([one.stages.stop for one in several.species])
        is_invader, is_held = np.zeros(stages, bool), np.zeros((len(ends), len(window.sites)), bool)
        is_invader[list(several.invaders)] = True
        kernels.census_of_species(self._present(), ends, is_invader, staged, occupied, is_held)
        self.axes.require_room(staged.sum(axis=1))
        if window.has_parts:
            window.sort(is_held, shrink=shrink)
        return Census(staged, sum_in_order(staged * is_invader), occupied)

    def _fitting(self, via: Dispersal) -> Dispersal:
        replicates, sites, _ = self._counts.shape
        if not via.suits(replicates, sites):
            raise InputError(f"the links must be for {sites} sites and {replicates} replicates.")
        self._has_dispersed = True
        return via


def share_out(counts: Counts, shares: NDArray[Any]) -> None:
    """A transition with no chance. A matrix product's rounding would depend on the batch."""
    after = np.zeros(counts.shape, counts.dtype)
    for stage, to in np.argwhere(shares.any(axis=(0, 1))):
        after[..., to] += counts[..., stage] * shares[..., stage, to]
    counts[...] = after


def row_sums(shares: Floats) -> Rates:
    """NumPy's own `sum` is many times slower over a short last axis."""
    return sum((shares[..., to] for to in range(shares.shape[3])), np.zeros(shares.shape[:3]))
