"""Spreading means over a grid by Fourier transform, within the box that holds the sources."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from invasim.arrays import Floats, Integers
from invasim.engine.compiled import kernel, serial_kernel, share
from invasim.engine.routing import Arrivals
from invasim.engine.threads import Part, threads
from invasim.landscapes.grid import Grid

_NOISE = 1e-14
"""A transform's rounding error, as a share of its largest input. Anything smaller is set to 0."""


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
