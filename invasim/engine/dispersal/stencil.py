"""Dispersal on a grid, where every cell sends its leavers by the same pattern.

Means are spread along links, or by a Fourier transform of the box that holds the invasion.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from invasim.arrays import Floats, Integers
from invasim.engine.compiled import kernel, serial_kernel, share
from invasim.engine.dispersal.links import LINKS_TO_AN_INDIVIDUAL, Routed, source_table, tail_sums
from invasim.engine.dispersal.operators import ROUNDING, Leavers
from invasim.engine.dispersal.routing import Arrivals, Routes
from invasim.engine.threads import Part, threads
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import OFF_MAP

# Estimated costs, in links spread along directly. They only choose between exact methods.
_TRANSFORMED_CELL = 12
_STARTING_A_TRANSFORM = 100_000
_NOWHERE = -(2**40)

_NOISE = 1e-14
"""A transform's rounding error, as a share of its largest input. Anything smaller is set to 0."""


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


class Box(NamedTuple):
    top: int
    left: int
    height: int
    width: int


class Convolution:
    def __init__(self, grid: Grid, pattern: Floats) -> None:
        self._grid = grid
        self._pattern = pattern
        self._shape, self._spectrum = (0, 0), np.empty(0, complex)

    def survey(self, numbers: Floats, sites: Integers) -> tuple[int, Box]:
        """How many of `numbers[column, stage]` are not 0, and the box around them."""
        found, *box = _survey(numbers, sites, self._grid.cells, self._grid.shape[1])
        return found, Box(*box)

    def cells(self, box: Box) -> int:
        return (box.height + self._pattern.shape[0]) * (box.width + self._pattern.shape[1])

    def spread(
        self, numbers: Floats, sites: Integers, run: int, arrivals: Arrivals, *, walled: bool
    ) -> None:
        grid, (rows, columns) = self._grid, self._pattern.shape
        found, box = self.survey(numbers, sites)
        shape = (
            fft.next_fast_len(box.height + rows - 1, real=True),
            fft.next_fast_len(box.width + columns - 1, real=True),
        )
        if found and shape != self._shape:
            self._shape, self._spectrum = shape, fft.rfft2(self._pattern, shape, workers=threads())
        for stage in range(numbers.shape[1] if found else 0):
            plane = np.zeros(shape)
            total, largest = _lay_out(numbers, stage, sites, grid.cells, grid.shape[1], box, plane)
            if total == 0:
                continue
            spectrum = fft.rfft2(plane, workers=threads())
            spectrum *= self._spectrum
            plane = fft.irfft2(spectrum, shape, overwrite_x=True, workers=threads())
            into = arrivals.first_stage + stage
            corner = box.top - rows // 2, box.left - columns // 2
            by_row = np.zeros(shape[0])
            landed = arrivals.landed[run]
            noise = _NOISE * largest
            _collect(plane, *corner, noise, grid.site_at, landed, into, arrivals, by_row)
            if walled:
                landed[sites, into] += numbers[:, stage] * self._turned_back[sites]
            elif (lost := total - by_row.sum()) > 100 * _NOISE * total:
                arrivals.escaped[run, into] += lost

    @cached_property
    def _turned_back(self) -> Floats:
        """[site]: the share of its leavers that would land off the map."""
        from scipy.signal import fftconvolve  # a slow import

        on_map = fftconvolve(
            (self._grid.site_at >= 0) * 1.0, self._pattern[::-1, ::-1], mode="same"
        )
        return np.maximum(1 - on_map.ravel()[self._grid.cells], 0)


@serial_kernel
def _survey(
    numbers: Floats, sites: Integers, cells: Integers, width: int
) -> tuple[int, int, int, int, int]:
    found, top, bottom, left, right, row = 0, 0, 0, width, 0, 0
    for column in range(len(sites)):
        for stage in range(numbers.shape[1]):
            if numbers[column, stage]:
                cell = cells[np.uint64(sites[column])]
                if cell >= (row + 1) * width:  # sites are in order, so this divides once a row
                    row = cell // width
                top, bottom = top if found else row, row
                left, right = min(left, cell - row * width), max(right, cell - row * width)
                found += 1
    return found, top, left, bottom - top + 1, max(right - left + 1, 1)


@serial_kernel
def _lay_out(
    numbers: Floats,
    stage: int,
    sites: Integers,
    cells: Integers,
    width: int,
    box: Box,
    plane: Floats,
) -> tuple[float, float]:
    total, largest, row = 0.0, 0.0, 0
    for column in range(len(sites)):
        number = numbers[column, stage]
        if number:
            cell = cells[np.uint64(sites[column])]
            if cell >= (row + 1) * width:
                row = cell // width
            plane[np.uint64(row - box.top), np.uint64(cell - row * width - box.left)] = number
            total, largest = total + number, max(largest, number)
    return total, largest


@kernel(least_for_a_thread=100_000)
def _collect(
    part: Part,
    plane: Floats,
    top: int,
    left: int,
    noise: float,
    site_at: NDArray[np.int32],
    landed: Floats,
    stage: int,
    arrivals: Arrivals,
    by_row: Floats,
) -> None:
    marks, shift = arrivals.marks, arrivals.shift
    first = max(0, -top)
    for offset in share(part, min(len(plane), len(site_at) - top) - first):
        row = first + offset
        total = 0.0
        for column in range(max(0, -left), min(plane.shape[1], site_at.shape[1] - left)):
            site, number = site_at[row + top, column + left], plane[row, column]
            if site >= 0 and number > noise:
                landed[np.uint64(site), stage] += number
                marks[np.uint64(site >> shift)] = True
                total += number
        by_row[row] = total
