"""A kernel as the share that lands in each cell around the centre of a source cell."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from invasim.arrays import Floats
from invasim.engine.stencil import Stencil
from invasim.errors import InputError
from invasim.landscapes.grid import Grid
from invasim.rules.dispersal.shapes import NEGLIGIBLE, Beyond, cut_at, reach_of

Bias: TypeAlias = Callable[[Floats, Floats], Floats]
"""How much likelier than average the direction (east, north) is."""

MAX_PATTERN_CELLS = 8_000_000

_RAYS = 4096
_NEAR = 24  # cells; further out, the density at a cell's centre stands for the whole cell


def kernel_stencil(grid: Grid, beyond: Beyond, bias: Bias) -> Stencil:
    steps, extent = grid.cell_sizes.steps, np.array(grid.shape[::-1]) - 1
    cells_per_metre = np.hypot(*np.linalg.inv(steps).transpose(2, 0, 1)).max(axis=0)
    reach = reach_of(beyond, 2 * float(np.hypot(*((extent + 1) * np.abs(steps).max()))))
    if beyond(np.array([reach]))[0] <= NEGLIGIBLE:
        beyond = cut_at(beyond, reach)
    wanted = np.floor(reach * cells_per_metre + 0.5).astype(np.int64)
    columns, rows = np.minimum(wanted, extent)
    if (2 * rows + 1) * (2 * columns + 1) * len(steps) > MAX_PATTERN_CELLS:
        raise InputError(
            f"this kernel reaches {2 * rows + 1:,} x {2 * columns + 1:,} cells, and the limit is "
            f"{MAX_PATTERN_CELLS // len(steps):,}. Set `max_distance`, or a coarser landscape.cell."
        )
    patterns = [_pattern(beyond, bias, own, rows, columns) for own in steps]
    # Only what falls outside a pattern cut short by the map's size has truly gone.
    is_whole = (wanted <= extent).all()
    return Stencil(grid, [p / p.sum() if is_whole or p.sum() > 1 else p for p in patterns])


def _pattern(beyond: Beyond, bias: Bias, steps: Floats, rows: int, columns: int) -> Floats:
    pattern = np.zeros((2 * rows + 1, 2 * columns + 1))
    if max(rows, columns) > _NEAR:
        down, across = np.ogrid[-rows : rows + 1, -columns : columns + 1]
        east, north = (a * across + b * down for a, b in steps)
        area = abs(np.linalg.det(steps))
        width = np.sqrt(area)
        metres = np.maximum(np.hypot(east, north), width)
        in_ring = beyond(metres - width / 2) - beyond(metres + width / 2)
        pattern += in_ring * bias(east, north) * area / (2 * np.pi * metres * width)
    tall, wide = min(rows, _NEAR), min(columns, _NEAR)
    near = _along_rays(beyond, bias, steps)
    middle = np.s_[_NEAR - tall : _NEAR + tall + 1, _NEAR - wide : _NEAR + wide + 1]
    pattern[rows - tall : rows + tall + 1, columns - wide : columns + wide + 1] = near[middle]
    return np.maximum(pattern, 0)


def _along_rays(beyond: Beyond, bias: Bias, steps: Floats) -> Floats:
    """Integrate over the nearest cells, from where each of many rays crosses their borders."""
    angles = (np.arange(_RAYS) + 0.5) * 2 * np.pi / _RAYS
    headings = np.array([np.sin(angles), np.cos(angles)])
    pace = np.linalg.solve(steps, headings)[..., None]  # cells across and down for each metre
    with np.errstate(divide="ignore"):
        borders = np.minimum((np.arange(_NEAR + 1) + 0.5) / np.abs(pace), 1e15)
    crossings = np.sort(np.hstack([np.zeros((_RAYS, 1)), *borders]), axis=1)
    crossings = np.minimum(crossings, borders[..., -1:].min(axis=0))
    between = (crossings[:, 1:] + crossings[:, :-1]) / 2
    across, down = np.rint(pace * between).clip(-_NEAR, _NEAR).astype(np.int64) + _NEAR
    weights = bias(*headings)[:, None]
    shares = -np.diff(beyond(crossings), axis=1) * weights / weights.sum()
    side = 2 * _NEAR + 1
    cells = np.bincount((down * side + across).ravel(), shares.ravel(), side**2)
    return cells.astype(np.float64).reshape(side, side)
