"""Where a grid's cells lie, and bringing shapes or another grid's values onto them."""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from rasterio import warp
from rasterio.enums import Resampling

from invasim.arrays import Floats
from invasim.gis_data.crs import transform_points, wrapped
from invasim.gis_data.projection import reproject, turned_to
from invasim.gis_data.vectors import Geometries

Resample: TypeAlias = Literal["nearest", "bilinear", "average", "mode", "sum", "min", "max"]

_PROBES = 17
_NOTABLE_TURN = 0.01  # of a source cell, across one of the target's
_POINTS_ACROSS_A_CELL = 3  # so that every source cell is met in the cell that holds its centre
_FEWEST_POINTS_FOR_MODE = 7
_POINTS_AT_ONCE = 16_000_000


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
    That is the cell only if the grids are parallel. Its sum goes by the true overlaps.
    """
    if method in ("nearest", "bilinear", "sum"):
        return _warped(values, source, target, method)
    across, down = _sides(source, target)
    if max(across[1], down[0]) <= _NOTABLE_TURN:
        return _warped(values, source, target, method)
    if method == "average":
        has_data = ~np.isnan(values)
        totals, weights = (
            _warped(np.where(has_data, one, 0.0), source, target, "sum") for one in (values, 1)
        )
        means = totals / np.where(weights > 1e-9, weights, np.nan)
        # Rounding must not take a mean past the values, as past 1 for a probability.
        return means.clip(np.nanmin(values), np.nanmax(values)) if has_data.any() else means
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


def _by_points(values: Floats, source: Frame, target: Frame, how: Resample, points: int) -> Floats:
    """By way of a finer grid that is parallel to the target, with so many points across a cell."""
    rows, columns = target.shape
    strips, parts = min(rows, 1 + rows * columns * points**2 // _POINTS_AT_ONCE), []
    for own in np.array_split(np.arange(rows), strips):
        strip = target.part(own[0], 0, (len(own), columns))
        a, b, c, d, e, f = strip.transform[:6]
        steps = Affine(a / points, b / points, c, d / points, e / points, f)
        fine = Frame(target.crs, steps, (len(own) * points, columns * points))
        found = _warped(values, source, fine, "nearest")
        if how == "mode":
            parts.append(_warped(found, fine, strip, how))
        else:
            blocks = found.reshape(len(own), points, columns, points)
            parts.append((np.fmin if how == "min" else np.fmax).reduce(blocks, axis=(1, 3)))
    return np.concatenate(parts)


def _warped(values: Floats, source: Frame, target: Frame, method: Resample) -> Floats:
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
        resampling=Resampling[method],
    )
    return warped
