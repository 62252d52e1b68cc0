"""Dispersal on a grid, where every cell sends its leavers by the same pattern.

Means are spread along links, or over the box that holds the invasion: by adding up copies of the
pattern, or by a Fourier transform.
"""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from invasim.arrays import Floats, Integers
from invasim.engine.compiled import kernel, serial_kernel, share
from invasim.engine.dispersal.links import LINKS_TO_AN_INDIVIDUAL, Routed, source_table, tail_sums
from invasim.engine.dispersal.operators import ROUNDING, Leavers
from invasim.engine.dispersal.routing import Arrivals, Routes
from invasim.engine.threads import Part, threads
from invasim.landscapes.grid import Grid

# Estimated costs, in links spread along directly. They only choose between exact methods.
_TRANSFORMED_CELL = 12
_COPIED_CELL, _STARTING_A_ROW = 0.12, 3
_STARTING_A_TRANSFORM = 100_000
_CELLS_FOR_A_THREAD = 60_000  # a smaller transform ends before a second thread could help
_NOWHERE = -(2**40)

_NOISE = 1e-14
"""A transform's rounding error, as a share of its largest input. Anything smaller is set to 0."""


class Stencil(Routed):
    """`pattern(zone)` gives the share that lands at each [row, column] offset from its centre.

    There is one, of the same odd `shape`, for each of the grid's zones. What one lacks of 1 lands
    beyond the map, and what lands in a cell that is not a site has left the map too.
    """

    def __init__(
        self, grid: Grid, shape: tuple[int, ...], pattern: Callable[[int], Floats]
    ) -> None:
        self._grid = grid
        self._pattern = cache(pattern)  # an invasion may be in only a few of the zones
        self._zones, self._cells = len(grid.cell_sizes.steps), shape[0] * shape[1]
        self._reach = shape[0] // 2, shape[1] // 2
        self.links_held = self._zones * self._cells
        self._convolutions: dict[int, Convolution] = {}

    @cached_property
    def _degree(self) -> int:
        return max(int(np.count_nonzero(self._pattern(zone))) for zone in range(self._zones))

    def spread(self, leavers: Leavers, arrivals: Arrivals) -> None:
        """Each replicate goes over a box of the map, or link by link if that is quicker."""
        direct = np.ones(len(leavers.runs), dtype=bool)
        if leavers.numbers[0].size * self._cells > _STARTING_A_TRANSFORM:
            for index, run in enumerate(leavers.runs):
                direct[index] = not self._convolved(leavers, run, arrivals)
        if direct.any():
            super().spread(leavers._replace(runs=leavers.runs[direct]), arrivals)

    def _convolved(self, leavers: Leavers, run: int, arrivals: Arrivals) -> bool:
        numbers, sites, grid = leavers.numbers[run], leavers.sites, self._grid
        sources, *corners = _survey(numbers, sites, grid.cells, grid.shape[1])
        box = Box(*corners).widened(self._reach, grid.shape)
        if sources * self._cells < _STARTING_A_TRANSFORM + box.height * box.width:
            return False
        groups: list[tuple[int, Any]] = [(0, slice(None))]
        if self._zones > 1:
            zones = grid.zones[sites[busy := np.flatnonzero(numbers.any(axis=1))]]
            groups = [(zone, busy[zones == zone]) for zone in np.unique(zones).tolist()]
        for zone, own in groups:
            if zone not in self._convolutions:
                self._convolutions[zone] = Convolution(grid, self._pattern(zone))
            self._convolutions[zone].spread(
                numbers[own], sites[own], run, arrivals, walled=self.walled
            )
        return True

    def _spreading_cost(self, sources: Integers) -> Floats:
        by_transform = _STARTING_A_TRANSFORM + _TRANSFORMED_CELL * (sources + 4 * self._degree)
        return np.minimum(sources * self._degree, by_transform) / LINKS_TO_AN_INDIVIDUAL

    def _routes(self, columns: Integers, sites: Integers) -> Iterator[Routes]:
        steps, shares, remaining, bounds = self._links
        rows, across = np.divmod(self._grid.cells[sites], self._grid.shape[1])
        above, beside = np.subtract(self._table.shape, self._grid.shape) // 2
        origins = (rows + above) * self._table.shape[1] + across + beside
        zones = self._grid.zones[sites]
        first = bounds[zones]
        sources = source_table(columns, sites, first, np.diff(bounds)[zones], first, origins)
        yield Routes(sources, steps, self._table.ravel(), shares, remaining, self.walled)

    @cached_property
    def _table(self) -> NDArray[np.int32]:
        """The grid's sites, with a margin wide enough for any offset."""
        return self._grid.bordered(self._reach)

    @cached_property
    def _links(self) -> tuple[Integers, Floats, Floats, Integers]:
        """Each zone's offsets, likeliest first so that most leavers are placed early."""
        steps, shares = [], []
        for pattern in map(self._pattern, range(self._zones)):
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

    def widened(self, reach: tuple[int, int], shape: tuple[int, int]) -> "Box":
        """By so many rows and columns each way, within a grid."""
        top, left = max(self.top - reach[0], 0), max(self.left - reach[1], 0)
        bottom = min(self.top + self.height + reach[0], shape[0])
        return Box(top, left, bottom - top, min(self.left + self.width + reach[1], shape[1]) - left)


class Convolution:
    def __init__(self, grid: Grid, pattern: Floats) -> None:
        self._grid = grid
        self._pattern = np.ascontiguousarray(pattern)
        self._shape, self._spectrum = (0, 0), np.empty(0, complex)

    def spread(
        self, numbers: Floats, sites: Integers, run: int, arrivals: Arrivals, *, walled: bool
    ) -> None:
        """`numbers` is [column, stage]."""
        grid, (rows, columns) = self._grid, self._pattern.shape
        found, *corners = _survey(numbers, sites, grid.cells, grid.shape[1])
        box = Box(*corners)
        reached = box.widened((rows // 2, columns // 2), grid.shape)
        copied = found / numbers.shape[1] * min(rows, reached.height) * min(columns, reached.width)
        transformed = _TRANSFORMED_CELL * (box.height + rows) * (box.width + columns)
        is_copied = _COPIED_CELL * copied + _STARTING_A_ROW * found * rows < transformed
        for stage in range(numbers.shape[1] if found else 0):
            if is_copied:
                plane, corner, noise = np.zeros(reached[2:]), reached[:2], 0.0
                total = _copy(
                    numbers, stage, sites, grid.cells, grid.shape[1], self._pattern, reached, plane
                )
            else:
                plane, total, noise = self._transformed(numbers, stage, sites, box)
                corner = box.top - rows // 2, box.left - columns // 2
            if total == 0:
                continue
            into, by_row, landed = (
                arrivals.first_stage + stage,
                np.zeros(len(plane)),
                arrivals.landed[run],
            )
            _collect(plane, *corner, noise, grid.site_at, landed, into, arrivals, by_row)
            if walled:
                landed[sites, into] += numbers[:, stage] * self._turned_back[sites]
            elif (lost := total - by_row.sum()) > 100 * _NOISE * total:
                arrivals.escaped[run, into] += lost

    def _transformed(
        self, numbers: Floats, stage: int, sites: Integers, box: Box
    ) -> tuple[Floats, float, float]:
        """Where they land, how many they are, and the rounding error."""
        grid, (rows, columns) = self._grid, self._pattern.shape
        shape = (
            scipy.fft.next_fast_len(box.height + rows - 1, real=True),
            scipy.fft.next_fast_len(box.width + columns - 1, real=True),
        )
        plane = np.zeros(shape)
        total, largest = _lay_out(numbers, stage, sites, grid.cells, grid.shape[1], box, plane)
        if total == 0:
            return plane, 0, 0
        workers = max(min(plane.size // _CELLS_FOR_A_THREAD, threads()), 1)
        if shape != self._shape:
            self._spectrum = scipy.fft.rfft2(self._pattern, shape, workers=workers)
            self._shape = shape
        spectrum = scipy.fft.rfft2(plane, workers=workers)
        spectrum *= self._spectrum
        landed = scipy.fft.irfft2(spectrum, shape, overwrite_x=True, workers=workers)
        return landed, total, _NOISE * largest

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


@serial_kernel
def _copy(
    numbers: Floats,
    stage: int,
    sites: Integers,
    cells: Integers,
    width: int,
    pattern: Floats,
    box: Box,
    plane: Floats,
) -> float:
    total, (rows, columns) = 0.0, pattern.shape
    for column in range(len(sites)):
        number = numbers[column, stage]
        if number:
            top = cells[sites[column]] // width - rows // 2 - box.top
            left = cells[sites[column]] % width - columns // 2 - box.left
            first, end = max(left, 0), min(left + columns, box.width)
            for row in range(max(top, 0), min(top + rows, box.height)):
                target, shares = (
                    plane[row, first:end],
                    pattern[row - top, first - left : end - left],
                )
                for place in range(len(target)):
                    target[place] += number * shares[place]
            total += number
    return total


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
