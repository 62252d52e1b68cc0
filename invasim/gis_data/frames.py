"""Where a grid's cells lie, and bringing shapes or another grid's values onto them."""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from invasim.arrays import Floats
from invasim.gis_data.crs import transform_points, wrapped
from invasim.gis_data.projection import reproject, turned_to
from invasim.gis_data.vectors import Geometries

Resample: TypeAlias = Literal["nearest", "bilinear", "average", "mode", "sum", "min", "max"]

_PROBES = 17
_NOTABLE_TURN = 0.01  # of a source cell, across one of the target's
_POINTS_ACROSS_A_CELL = 3  # so that every source cell is met in the cell that holds its centre
_FEWEST_POINTS_FOR_MODE = 7
_POINTS_AT_ONCE = 8_000_000
_ROUNDING = 1e-12  # of the largest sum along a row
_BITS_KEPT = 30
_TOO_LARGE_TO_ADD = 1e18


@dataclass(frozen=True)
class Frame:
    """Where a grid's cells lie."""

    crs: CRS
    transform: Affine
    shape: tuple[int, int]

    def points(self, columns: Any, rows: Any) -> Floats:
        """[..., (x, y)] for positions in cells, where (0.5, 0.5) is the first cell's centre."""
        a, b, c, d, e, f = self.transform[:6]
        return np.stack([a * columns + b * rows + c, d * columns + e * rows + f], axis=-1)

    def positions(self, points: Floats) -> Floats:
        """[..., (column, row)]: the inverse of `points`."""
        return Frame(self.crs, ~self.transform, self.shape).points(points[..., 0], points[..., 1])

    def part(self, top: int, left: int, shape: tuple[int, int]) -> "Frame":
        a, b, _, d, e, _ = self.transform[:6]
        x, y = self.points(left, top)
        return Frame(self.crs, Affine(a, b, x, d, e, y), shape)

    def band(self, cells: ArrayLike, values: ArrayLike) -> NDArray[np.float32]:
        """[row, column], with values at these places in the flattened grid and NaN elsewhere."""
        band = np.full(self.shape, np.nan, np.float32)
        band.ravel()[np.asarray(cells)] = values
        return band

    @property
    def corners(self) -> Floats:
        rows, columns = self.shape
        return self.points(np.array([0, columns, columns, 0]), np.array([0, 0, rows, rows]))

    def near(self, points: Floats) -> Floats:
        """Points in its CRS, with any longitudes numbered as its own are."""
        if not self.crs.is_geographic:
            return points
        middle = self.corners[:, 0].mean()
        return np.stack([wrapped(points[..., 0], middle), points[..., 1]], axis=-1)

    def placed(self, geometries: Geometries, crs: CRS) -> Geometries:
        """Shapes from any CRS, in its own coordinates."""
        own, eastings = reproject(geometries, crs, self.crs), self.corners[:, 0]
        return turned_to(own, eastings.min(), eastings.max()) if self.crs.is_geographic else own

    def shifted(self, east: float) -> "Frame":
        a, b, c, d, e, f = self.transform[:6]
        return Frame(self.crs, Affine(a, b, c + east, d, e, f), self.shape)

    def probes(self, crs: CRS) -> Floats:
        """[down, across, (x, y)]: even points from edge to edge. Longitudes run on past 180."""
        across, down = np.meshgrid(*(np.linspace(0, n, _PROBES) for n in self.shape[::-1]))
        points = transform_points(self.points(across, down), self.crs, crs)
        if crs.is_geographic and np.isfinite(points).all():
            points[..., 0] = np.unwrap(np.unwrap(points[..., 0], period=360), axis=0, period=360)
        return points


def resampled(values: Floats, source: Frame, target: Frame, method: Resample) -> Floats:
    """[row, column], with NaN for no data in both.

    For an average, a mode, a least or a most, GDAL takes the box between two corners of a cell.
    That is the cell only if the grids are parallel. Its sum is right, but too slow to use for them.
    """
    if method in ("nearest", "bilinear", "sum"):
        return _warped(values, source, target, method)
    across, down = _sides(source, target)
    if max(across[1], down[0]) <= _NOTABLE_TURN:
        return _warped(values, source, target, method)
    if method == "average":
        if (is_huge := np.abs(values) > _TOO_LARGE_TO_ADD).any():  # they would swamp a row's sums
            huge = _warped(np.where(is_huge | np.isnan(values), values, 0), source, target, method)
            return huge + _averaged(np.where(is_huge, 0, values), source, target)
        return _averaged(values, source, target)
    points = math.ceil(_POINTS_ACROSS_A_CELL * max(np.hypot(*across), np.hypot(*down)))
    points = max(points, _FEWEST_POINTS_FOR_MODE if method == "mode" else _POINTS_ACROSS_A_CELL)
    return _by_points(values, source, target, method, points)


def _sides(source: Frame, target: Frame) -> tuple[Floats, Floats]:
    """The most that a step across the target, and one down it, moves in the source's cells."""
    places = source.positions(target.probes(source.crs))
    with np.errstate(invalid="ignore"):
        across, down = (
            np.abs(np.diff(places, axis=axis)) * (_PROBES - 1) / target.shape[axis]
            for axis in (1, 0)
        )
    across, down = (np.where(np.isfinite(one), one, 0).max(axis=(0, 1)) for one in (across, down))
    return across, down


def _averaged(values: Floats, source: Frame, target: Frame) -> Floats:
    """Exactly, by Green's theorem: a cell's total is the integral, round its edge, of row sums."""
    has_data, (rows, columns) = ~np.isnan(values), target.shape
    cells = np.pad([np.where(has_data, values, 0), has_data], [(0, 0), (1, 1), (1, 1)])
    before = cells.cumsum(axis=2) - cells
    noise = (
        _ROUNDING * np.abs(before).max(axis=(1, 2)) * (1 + max(map(max, _sides(source, target))))
    )
    means = np.empty(target.shape)
    for own in np.array_split(
        np.arange(rows), min(rows, 1 + (values.size + means.size) // 200_000)
    ):
        lines = np.meshgrid(np.arange(columns + 1), np.arange(own[0], own[-1] + 2))
        points = transform_points(target.points(*lines), target.crs, source.crs)
        with np.errstate(invalid="ignore"):
            corners = source.positions(source.near(points)) + 1
        corners[~np.isfinite(corners)] = np.nan
        across = _along(corners[:, :-1], corners[:, 1:], cells, before)
        down = _along(corners[:-1], corners[1:], cells, before)
        sums = across[:, :-1] + down[:, :, 1:] - across[:, 1:] - down[:, :, :-1]
        totals, areas = np.where(np.abs(sums) > noise[:, None, None], sums, 0)
        means[own] = totals / np.where(areas != 0, areas, np.nan)
    # So that a cell that lies wholly in one value has just that value.
    fractions, powers = np.frexp(means)
    means = np.ldexp(np.round(fractions * 2.0**_BITS_KEPT), powers - _BITS_KEPT)
    return means.clip(np.nanmin(values), np.nanmax(values)) if has_data.any() else means


def _along(starts: Floats, ends: Floats, cells: Floats, before: Floats) -> Floats:
    """[layer, ...]: down each edge, the integral of all that lies to its left in its row."""
    lost = np.asarray(np.isnan(starts + ends).any(axis=-1))
    starts, ways = np.nan_to_num(starts), np.where(lost[..., None], 0, ends - starts)
    pieces = int(min(np.abs(ways).max() + 1, sum(cells.shape)))
    steps, total = ways / pieces, np.zeros((len(cells), *lost.shape))
    for piece in range(pieces):
        middles, shares = in_three_parts(starts + piece * steps, steps)
        x, y = (middles[..., axis].clip(0, cells.shape[2 - axis] - 0.5) for axis in (0, 1))
        column = x.astype(np.int64)
        places = y.astype(np.int64) * cells.shape[2] + column
        for layer, sums in enumerate(total):
            left = before[layer].take(places) + cells[layer].take(places) * (x - column)
            sums += np.einsum("k...,k...", left, shares) * steps[..., 1]
    return np.where(lost, np.nan, total)


def in_three_parts(starts: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """Strokes of under a cell each way, cut where they cross cells' edges.

    Returns each part's middle as [part, ..., (column, row)], and its share of its stroke.
    """
    edges = np.floor(np.maximum(starts, starts + steps))
    cuts = np.divide(edges - starts, steps, out=np.zeros_like(steps), where=steps != 0).clip(0, 1)
    first, second = np.minimum(cuts[..., 0], cuts[..., 1]), np.maximum(cuts[..., 0], cuts[..., 1])
    middles = np.array([first, first + second, second + 1])[..., None] / 2
    return starts + steps * middles, np.array([first, second - first, 1 - second])


def _by_points(values: Floats, source: Frame, target: Frame, how: Resample, points: int) -> Floats:
    """By way of a finer grid that is parallel to the target, with so many points across a cell."""
    rows, columns = target.shape
    strips, parts = min(rows, 1 + rows * columns * points**2 // _POINTS_AT_ONCE), []
    for own in np.array_split(np.arange(rows), strips):
        strip = target.part(own[0], 0, (len(own), columns))
        a, b, c, d, e, f = strip.transform[:6]
        steps = Affine(a / points, b / points, c, d / points, e / points, f)
        fine = Frame(target.crs, steps, (len(own) * points, columns * points))
        blocks = _warped(values, source, fine, "nearest").reshape(len(own), points, columns, points)
        if how == "mode":
            parts.append(_commonest(blocks.swapaxes(1, 2).reshape(len(own), columns, -1)))
        else:
            parts.append((np.fmin if how == "min" else np.fmax).reduce(blocks, axis=(1, 3)))
    return np.concatenate(parts)


def _commonest(values: Floats) -> Floats:
    """Along the last axis. No NaN equals another, so one is chosen only if all are."""
    values, places = np.sort(values), np.arange(values.shape[-1], dtype=np.int32)
    is_new = np.diff(values, prepend=np.nan) != 0
    run_lengths = places - np.maximum.accumulate(places * is_new, axis=-1)
    return np.take_along_axis(values, run_lengths.argmax(axis=-1)[..., None], -1)[..., 0]


def _warped(values: Floats, source: Frame, target: Frame, method: Resample) -> Floats:
    from rasterio import warp

    warped = np.full(target.shape, np.nan)
    warp.reproject(
        values,
        warped,
        src_transform=source.transform,
        src_crs=source.crs.to_wkt(),
        dst_transform=target.transform,
        dst_crs=target.crs.to_wkt(),
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=warp.Resampling[method],
    )
    return warped
