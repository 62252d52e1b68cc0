"""Dispersal on a grid, where every cell sends its leavers by the same pattern of offsets."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats, Integers
from invasim.engine.convolution import Convolution
from invasim.engine.dispersal import ROUNDING, Leavers
from invasim.engine.links import LINKS_TO_AN_INDIVIDUAL, Routed, source_table, tail_sums
from invasim.engine.routing import Arrivals, Routes
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import OFF_MAP

# Estimated costs, in links spread along directly. They only choose between exact methods.
_TRANSFORMED_CELL = 12
_STARTING_A_TRANSFORM = 100_000
_NOWHERE = -(2**40)


class Stencil(Routed):
    """`patterns[zone]` gives the share that lands at each [row, column] offset from its centre.

    There is one, of the same odd shape, for each of the grid's zones. What one lacks of 1 lands
    beyond the map, and what lands in a cell that is not a site has left the map too.
    """

    def __init__(self, grid: Grid, patterns: Sequence[Floats]) -> None:
        self._grid = grid
        self._patterns = patterns
        self._reach = patterns[0].shape[0] // 2, patterns[0].shape[1] // 2
        self._degree = max(np.count_nonzero(pattern) for pattern in patterns)
        self._convolutions = [Convolution(grid, pattern) for pattern in patterns]

    def spread(self, leavers: Leavers, arrivals: Arrivals) -> None:
        """Each replicate goes by a Fourier transform, or link by link if that is quicker."""
        direct = np.ones(len(leavers.runs), dtype=bool)
        if leavers.numbers[0].size * self._degree > _STARTING_A_TRANSFORM:
            for index, run in enumerate(leavers.runs):
                direct[index] = not self._transformed(leavers, run, arrivals)
        if direct.any():
            super().spread(leavers._replace(runs=leavers.runs[direct]), arrivals)

    def _transformed(self, leavers: Leavers, run: int, arrivals: Arrivals) -> bool:
        numbers, sites = leavers.numbers[run], leavers.sites
        sources, box = self._convolutions[0].survey(numbers, sites)
        cost = _STARTING_A_TRANSFORM + _TRANSFORMED_CELL * self._convolutions[0].cells(box)
        if sources * self._degree < cost * len(self._patterns):
            return False
        for zone, convolution in enumerate(self._convolutions):
            own = slice(None) if len(self._patterns) == 1 else self._grid.zones[sites] == zone
            convolution.spread(numbers[own], sites[own], run, arrivals, walled=self.walled)
        return True

    def _spreading_cost(self, sources: Integers) -> Floats:
        by_transform = _STARTING_A_TRANSFORM + _TRANSFORMED_CELL * (sources + 4 * self._degree)
        return np.minimum(sources * self._degree, by_transform) / LINKS_TO_AN_INDIVIDUAL

    def _routes(self, columns: Integers, sites: Integers) -> Iterator[Routes]:
        steps, shares, remaining, bounds = self._links
        rows, across = np.divmod(self._grid.cells[sites], self._grid.shape[1])
        origins = (rows + self._reach[0]) * self._table.shape[1] + across + self._reach[1]
        zones = self._grid.zones[sites]
        first = bounds[zones]
        sources = source_table(columns, sites, first, np.diff(bounds)[zones], first, origins)
        yield Routes(sources, steps, self._table.ravel(), shares, remaining, self.walled)

    @cached_property
    def _table(self) -> NDArray[np.int32]:
        """The grid's sites, with a margin wide enough for any offset."""
        margins = [(reach, reach) for reach in self._reach]
        return np.pad(self._grid.site_at, margins, constant_values=OFF_MAP)

    @cached_property
    def _links(self) -> tuple[Integers, Floats, Floats, Integers]:
        """Each zone's offsets, likeliest first so that most leavers are placed early."""
        steps, shares = [], []
        for pattern in self._patterns:
            rows, columns = np.nonzero(pattern)
            offsets = (rows - self._reach[0]) * self._table.shape[1] + columns - self._reach[1]
            beyond = 1 - pattern.sum()
            weights = np.append(pattern[rows, columns], beyond if beyond > ROUNDING else 0)
            order = np.argsort(-weights, kind="stable")
            steps.append(np.append(offsets, _NOWHERE)[order])
            shares.append(weights[order])
        bounds = np.cumsum([0, *map(len, steps)])
        flat = np.concatenate(shares)[None]
        return np.concatenate(steps), flat, tail_sums(flat, bounds), bounds
