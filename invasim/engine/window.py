"""The three axes of a batch, and the window: the part of the map that may hold individuals."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invasim.arrays import ByRun, Flags, Floats, Integers, Rates, read_only
from invasim.engine.kernels import all_within
from invasim.errors import InputError
from invasim.settings.rates import Bounds
from invasim.settings.stages import LifeCycle

MAX_INDIVIDUALS = 1e15
"""In one run. A double holds every whole number up to here, which the samplers need."""

MAX_STAGES = 10_000
"""The kernels draw for all of a site's stages at once."""

_CELLS_IN_A_BATCH = 300_000

_ALWAYS_WHOLE = 64
_MARKED_ONE_BY_ONE = 50_000
_BLOCK_BITS = 5


@dataclass(frozen=True)
class Axes:
    """What users call each replicate's parameter set, each site and each stage."""

    parameter_sets: NDArray[Any]
    sites: NDArray[Any]
    stages: Sequence[str]
    several: LifeCycle | None = None
    """Where the stages are those of several species."""

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.parameter_sets), len(self.sites), len(self.stages)

    def rates(self, values: ArrayLike, bounds: Bounds, what: str) -> Rates:
        """Check a number, a list by stage, or a [replicate, site, stage] array."""
        array = np.asarray(values, dtype=np.float64)
        if array.ndim < 2:
            array = array.reshape(1, 1, -1)
        if not _fits(array.shape, self.shape):
            raise InputError(
                f"{what} has the shape {np.shape(values)}. It must be a number, a list by stage, "
                f"or fit [replicate, site, stage], here {self.shape}."
            )
        # Always the same layout and flags, so that each kernel is compiled once.
        array = read_only(np.ascontiguousarray(array))
        if not all_within(array, float(bounds.low), float(bounds.high)):
            self.require(array, bounds, what)
        return array

    def require(self, values: Rates, bounds: Bounds, what: str) -> None:
        least, most = float(values.min()), float(values.max())
        if bounds.low <= least and most <= bounds.high and math.isfinite(most - least):
            return
        valid = np.isfinite(values) & (values >= bounds.low) & (values <= bounds.high)
        if (valid := valid | (bounds.may_be_infinite & (values == np.inf))).all():
            return
        replicate, site, stage = np.argwhere(~valid)[0]
        of_stage = f" for {self.stages[stage]}" if values.shape[2] > 1 else ""
        elsewhere = " (and every other)" if values.shape[1] < len(self.sites) else ""
        raise InputError(
            f"{what} is {values[replicate, site, stage]:.10g}{of_stage} at site {self.sites[site]}"
            f"{elsewhere} in parameter set {self.parameter_sets[replicate]}, but {bounds.demand}."
        )

    def require_room(self, individuals: ByRun) -> None:
        if individuals[most := individuals.argmax()] > MAX_INDIVIDUALS:  # quicker than `max`
            raise InputError(
                "the population passes the limit of 10^15 individuals in parameter set "
                f"{self.parameter_sets[most]}. Add a `ceiling` rule, or check "
                "the rates and the starting count."
            )


def runs_at_once(sites: int, stages: int) -> int:
    """Enough for the kernels to outweigh Python, and few enough for the processor's cache."""
    return max(1, _CELLS_IN_A_BATCH // (sites * stages))


def fits(array: Floats, shape: tuple[int, ...]) -> bool:
    """Whether an array has the axes of `shape`, each at full length or at length 1."""
    return _fits(array.shape, shape)


@lru_cache(maxsize=256)
def _fits(given: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return len(given) == len(shape) and all(
        length in (1, full) for length, full in zip(given, shape, strict=True)
    )


class Window:
    """Some sites, in order, that include every invaded site of a batch.

    On a large map they are marked in blocks, so that even listing them costs little. While
    `focused`, the site axis that rules see runs over the window and not over the map. No result
    depends on which empty sites happen to be in it.

    Each of several species has marks of its own, and the window can `turn_to` some of them.
    """

    def __init__(self, axes: Axes) -> None:
        self.map_axes = axes
        self.focused = False
        self.size = len(axes.sites)
        self.shift = 0 if self.size <= _MARKED_ONE_BY_ONE else _BLOCK_BITS
        self.marks: Flags = np.zeros(((self.size - 1) >> self.shift) + 1, dtype=bool)
        self._listed: Flags | None = None
        self._is_small = self.size <= _ALWAYS_WHOLE
        self._sites, self._axes = np.arange(self.size if self._is_small else 0), axes
        self.species = tuple(range(len(axes.several.species) if axes.several else 1))
        """Those whose sites it includes now."""
        self.has_parts = len(self.species) > 1 and not self._is_small
        self.is_mixed = False
        """Whether some species may be in one of its sites that lacks that species' own mark."""
        self._by_species = np.zeros((len(self.species) * self.has_parts, len(self.marks)), bool)
        self._lists: dict[tuple[int, ...], tuple[Flags | None, Integers, Axes]] = {}
        self.refresh()

    @property
    def sites(self) -> Integers:
        """Positions on the map. It stays the very same array until the window changes."""
        if self._is_stale:
            self._list_sites()
        return self._sites

    @property
    def is_whole(self) -> bool:
        return self._is_small or len(self.sites) == self.size

    @property
    def axes(self) -> Axes:
        """The axes that a rule sees now."""
        return self.map_axes if self._is_small or not self.focused or self.is_whole else self._axes

    def refresh(self) -> None:
        """Take note of `marks` that a kernel has set."""
        self._is_stale = not self._is_small
        if self.has_parts:
            self.is_mixed |= len(self.species) > 1

    def include(self, sites: Integers | int) -> None:
        self.marks[sites >> self.shift] = True
        self.refresh()

    def keep_only(self, is_held: Flags) -> None:
        """Shrink to those of its sites that are flagged."""
        if not self._is_small:
            self.marks[:] = self._marks_for(is_held)
            self.refresh()

    def sort(self, is_held: Flags, *, shrink: bool) -> None:
        """Mark where each species is, from [species, site of the window]."""
        for species, marks in enumerate([self._marks_for(own) for own in is_held]):
            is_all_seen = shrink and species in self.species
            self._by_species[species] = marks if is_all_seen else marks | self._by_species[species]
        if shrink:
            self.marks[:] = self._by_species[list(self.species)].any(axis=0)
        self._is_stale, self.is_mixed = True, False

    def turn_to(self, species: tuple[int, ...], at_least: Flags | bool = False) -> None:
        """It may not be mixed. A lone species' marks are set in place, so that stays true."""
        self._lists[self.species] = self._listed, self._sites, self._axes
        unlisted = None, self._sites[:0], self.map_axes
        self._listed, self._sites, self._axes = self._lists.get(species, unlisted)
        if len(species) == 1:
            self.marks = self._by_species[species[0]]
        else:
            self.marks = np.asarray(self._by_species[list(species)].any(axis=0) | at_least)
        self.species, self._is_stale = species, True

    def _marks_for(self, is_held: Flags) -> Flags:
        if self.is_whole:
            return np.logical_or.reduceat(is_held, self._block_starts)
        marks = np.zeros(len(self.marks), bool)
        marks[self.sites[is_held] >> self.shift] = True
        return marks

    @cached_property
    def _block_starts(self) -> Integers:
        return np.arange(len(self.marks)) << self.shift

    def focus(self, focused: bool = True) -> AbstractContextManager[None]:
        return _Focus(self, focused)

    def select(self, array: NDArray[Any]) -> NDArray[Any]:
        """From the map's site axis to the window's. It is a copy unless the window is whole."""
        if self.is_whole or array.shape[1] == 1:
            return array
        # `take` is quicker, but would first copy the whole of an array that was broadcast.
        is_plain = not isinstance(array, np.ndarray) or array.flags.c_contiguous
        return array.take(self.sites, axis=1) if is_plain else array[:, self.sites].copy()

    def expand(self, array: NDArray[Any]) -> NDArray[Any]:
        if self.is_whole:
            return array
        expanded = np.zeros((len(array), self.size, *array.shape[2:]), array.dtype)
        expanded[:, self.sites] = array
        return expanded

    def shown(self, map_wide: NDArray[Any]) -> NDArray[Any]:
        """An array over the map, as a rule sees it now."""
        return self.select(map_wide) if self.focused and not self._is_small else map_wide

    def accept(self, shown: NDArray[Any]) -> NDArray[Any]:
        """An array from a rule, over the window."""
        return shown if self.focused else self.select(shown)

    def offer(self, windowed: NDArray[Any]) -> NDArray[Any]:
        """An array over the window, as a rule sees it now."""
        return windowed if self.focused else self.expand(windowed)

    def editing(self, map_wide: NDArray[Any]) -> AbstractContextManager[NDArray[Any]]:
        """The window's part of an array, to be changed in place."""
        return nullcontext(map_wide) if self.is_whole else self._editing_a_copy(map_wide)

    @contextmanager
    def _editing_a_copy(self, map_wide: NDArray[Any]) -> Iterator[NDArray[Any]]:
        sites, part = self.sites, self.select(map_wide)
        yield part
        map_wide[:, sites] = part

    def _list_sites(self) -> None:
        self._is_stale = False
        self.marks[0] = True  # an axis of length 0 would be a special case everywhere
        if self._listed is not None and np.array_equal(self.marks, self._listed):
            return
        self._listed = self.marks.copy()
        if 2 * np.count_nonzero(self.marks) > len(self.marks):
            if len(self._sites) != self.size:
                self._sites = np.arange(self.size)
            return
        sites = (np.flatnonzero(self.marks)[:, None] << self.shift) + np.arange(1 << self.shift)
        self._sites = sites[sites < self.size]
        self._axes = replace(self.map_axes, sites=self.map_axes.sites[self._sites])


class _Focus:
    def __init__(self, window: Window, focused: bool) -> None:
        self._window, self._focused = window, focused

    def __enter__(self) -> None:
        self._before, self._window.focused = self._window.focused, self._focused

    def __exit__(self, *error: object) -> None:
        self._window.focused = self._before
