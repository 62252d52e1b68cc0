"""Effort by run and site. On a large map it is held only for the sites that may have some."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import BySite, Integers, laid_along
from invasim.engine.window import Window


@dataclass(frozen=True, eq=False)
class Effort:
    values: BySite
    """[run, site], for the `sites`."""
    size: int
    """Of the map."""
    sites: Integers | None = None
    """In order, or None for all."""

    @classmethod
    def shown_in(cls, window: Window, values: BySite) -> Self:
        """From an array along the sites that a rule sees now."""
        if window.is_whole or not window.focused:
            return cls(values, window.size)
        some = np.flatnonzero(values.any(axis=0))
        return cls(values[:, some], window.size, window.sites[some])

    def at_sites(self, map_wide: NDArray[Any]) -> NDArray[Any]:
        """The part of an array [run or 1, site or 1, ...] that lines up with the `values`."""
        is_all = self.sites is None or map_wide.shape[1] == 1
        return map_wide if is_all else map_wide[:, self.sites]

    def times(self, map_wide: NDArray[Any]) -> Self:
        return type(self)(self.values * self.at_sites(map_wide), self.size, self.sites)

    def positions(self, columns: Integers) -> Integers:
        """On the map, of some columns of the `values`."""
        return columns if self.sites is None else self.sites[columns]

    def on_the_map(self) -> BySite:
        if self.sites is None:
            return self.values
        whole = np.zeros((len(self.values), self.size))
        whole[:, self.sites] = self.values
        return whole

    def over(self, window: Window) -> BySite:
        if self.sites is None or window.is_whole:
            return window.select(self.on_the_map())
        return laid_along(window.sites, self.values, self.sites)

    def is_like(self, other: "Effort") -> bool:
        if self.sites is None or other.sites is None:
            return self.sites is other.sites and np.array_equal(self.values, other.values)
        return np.array_equal(self.sites, other.sites) and np.array_equal(self.values, other.values)
