"""Reading rasters onto any grid or at any points, and writing them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import rasterio
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.vrt import WarpedVRT

from invasim.arrays import Floats
from invasim.errors import InputError, listing
from invasim.gis_data.crs import choose_crs, require_plausible, transform_points

Resample: TypeAlias = Literal["nearest", "bilinear", "average", "mode", "sum", "min", "max"]

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".img": "HFA", ".asc": "AAIGrid"}

_SAME_CELL = 1e-4  # of a cell's width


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

    @property
    def corners(self) -> Floats:
        rows, columns = self.shape
        return self.points(np.array([0, columns, columns, 0]), np.array([0, 0, rows, rows]))


class RasterFile:
    """Values are read as floats, with NaN wherever there is no data."""

    def __init__(self, path: Path, crs: str | None = None, nodata: float | None = None) -> None:
        if path.suffix.lower() not in DRIVERS:
            raise InputError(f'"{path.name}" is not a raster. Give one of {listing(DRIVERS)}.')
        self.path = path
        with self._open() as file:
            if file.transform.is_identity:
                raise InputError(f'"{path.name}" is a plain image, with no place on the Earth.')
            stored = CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
            self.frame = Frame(choose_crs(path.name, stored, crs), file.transform, file.shape)
            self.bands: int = file.count
            self.is_whole_numbers = np.dtype(file.dtypes[0]).kind in "iu"
            undeclared = None if self.is_whole_numbers else np.nan
            self._nodata = next((v for v in (nodata, file.nodata) if v is not None), undeclared)
        require_plausible(path.name, self.frame.crs, self.frame.corners)

    def choose_band(self, band: int | None) -> int:
        if band is None and self.bands > 1:
            raise InputError(f'"{self.path.name}" has {self.bands} bands. Say which, with `band`.')
        if (band or 1) > self.bands:
            raise InputError(f'"{self.path.name}" has no band {band}: the last is {self.bands}.')
        return band or 1

    def lines_up_with(self, frame: Frame) -> bool:
        """Whether every cell of the frame is exactly one cell of this raster."""
        rows, columns = frame.shape
        probes = np.array([[0, 0], [1, 0], [0, 1], [columns, rows]])
        points = transform_points(frame.points(*probes.T), frame.crs, self.frame.crs)
        own = self.frame.positions(points)
        if not np.isfinite(own).all():
            return False
        steps = np.abs(own - np.round(own[0]))
        return bool(np.abs(steps - probes).max() < _SAME_CELL)

    def read(self, band: int, frame: Frame, resample: Resample) -> Floats:
        """[row, column]"""
        options = {
            "src_crs": self.frame.crs.to_wkt(),
            "src_nodata": self._nodata,
            "crs": frame.crs.to_wkt(),
            "transform": frame.transform,
            "height": frame.shape[0],
            "width": frame.shape[1],
            "resampling": Resampling["nearest" if self.lines_up_with(frame) else resample],
        }
        with (
            self._open() as file,
            WarpedVRT(file, dtype="float64", nodata=np.nan, **options) as view,
        ):
            return _unscaled(view.read(band), file, band)

    def sample(self, band: int, points: Floats, crs: CRS) -> Floats:
        columns, rows = self.frame.positions(transform_points(points, crs, self.frame.crs)).T
        height, width = self.frame.shape
        values = np.full(len(points), np.nan)
        with self._open() as file:
            for i in np.flatnonzero(
                (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
            ):
                row, column = int(rows[i]), int(columns[i])
                cell = file.read(band, window=((row, row + 1), (column, column + 1)))[0, 0]
                values[i] = np.nan if cell == self._nodata else cell
            return _unscaled(values, file, band)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                with rasterio.open(self.path, driver=DRIVERS[self.path.suffix.lower()]) as file:
                    yield file
        except RasterioError as error:
            raise InputError(f'cannot read "{self.path.name}" as a raster: {error}') from None


def _unscaled(values: Floats, file: Any, band: int) -> Floats:
    scale, offset = file.scales[band - 1], file.offsets[band - 1]
    return values if (scale, offset) == (1, 0) else values * scale + offset


def write_geotiff(values: NDArray[np.float32], frame: Frame, path: Path) -> None:
    height, width = frame.shape
    layout = {"width": width, "height": height, "count": 1, "dtype": "float32", "nodata": np.nan}
    place = {"crs": frame.crs.to_wkt(), "transform": frame.transform}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", **layout, **place) as file:
        file.write(values, 1)


def read_geotiff(path: Path) -> NDArray[np.float32]:
    """One that `write_geotiff` wrote."""
    with rasterio.open(path, driver="GTiff") as file:
        return file.read(1)
