"""Reading rasters onto any grid or at any points, and writing them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import rasterio
import rasterio.windows
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import reproject

from invasim.arrays import Floats
from invasim.errors import InputError, listing
from invasim.gis_data.crs import choose_crs, require_plausible, transform_points
from invasim.gis_data.formats import require_plain_sidecars

Resample: TypeAlias = Literal["nearest", "bilinear", "average", "mode", "sum", "min", "max"]

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".img": "HFA", ".asc": "AAIGrid"}

Recode: TypeAlias = Callable[[Floats], Floats]
Window: TypeAlias = tuple[tuple[int, int], tuple[int, int]]

_CELLS_AT_ONCE = 8_000_000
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


class RasterFile:
    """Values are read as floats, with NaN wherever there is no data."""

    def __init__(self, path: Path, crs: str | None = None, nodata: float | None = None) -> None:
        if path.suffix.lower() not in DRIVERS:
            raise InputError(f'"{path.name}" is not a raster. Give one of {listing(DRIVERS)}.')
        require_plain_sidecars(path)
        self.path = path
        with self._open() as file:
            if file.transform.is_identity:
                raise InputError(f'"{path.name}" is a plain image, with no place on the Earth.')
            stored = CRS.from_wkt(file.crs.to_wkt()) if file.crs else None
            self.frame = Frame(choose_crs(path.name, stored, crs), file.transform, file.shape)
            self.bands: int = file.count
        self._nodata = nodata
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

    def read(
        self, band: int, frame: Frame, resample: Resample, recode: Recode = np.asarray
    ) -> Floats:
        """[row, column]. `recode` is applied to the raster's own cells, before any resampling."""
        method = Resampling["nearest" if self.lines_up_with(frame) else resample]
        values = np.full(frame.shape, np.nan)
        (top, bottom), (left, right) = self._window_around(frame)
        strips = min(frame.shape[0], 1 + (bottom - top) * (right - left) // _CELLS_AT_ONCE)
        with self._open() as file:
            for rows in np.array_split(np.arange(frame.shape[0]), strips):
                strip = frame.part(rows[0], 0, (len(rows), frame.shape[1]))
                (top, bottom), (left, right) = window = self._window_around(strip)
                source = self.frame.part(top, left, (bottom - top, right - left))
                reproject(
                    recode(self._cells(file, band, window)),
                    values[rows[0] : rows[-1] + 1],
                    src_transform=source.transform,
                    src_crs=source.crs.to_wkt(),
                    dst_transform=strip.transform,
                    dst_crs=strip.crs.to_wkt(),
                    src_nodata=np.nan,
                    dst_nodata=np.nan,
                    resampling=method,
                )
        return values

    def _window_around(self, frame: Frame) -> Window:
        """It may overhang the raster, by as much as one of the frame's cells."""
        across, down = np.meshgrid(*(np.linspace(0, n, 17) for n in frame.shape[::-1]))
        own = self.frame.positions(
            transform_points(frame.points(across, down), frame.crs, self.frame.crs)
        )
        own = own[np.isfinite(own).all(axis=2)] if np.isfinite(own).any() else np.zeros((1, 2))
        size = np.array(self.frame.shape[::-1])
        margin = np.minimum(2 + np.ceil((np.ptp(own, axis=0) / frame.shape[::-1]).min()), size + 2)
        left, top = np.floor(own.min(axis=0) - 2).clip(-margin, size).astype(int).tolist()
        right, bottom = np.ceil(own.max(axis=0) + 2).clip(0, size + margin).astype(int).tolist()
        return (top, max(bottom, top + 1)), (left, max(right, left + 1))

    def _cells(self, file: Any, band: int, window: Window) -> Floats:
        inside = [
            np.clip(span, 0, n).tolist() for span, n in zip(window, self.frame.shape, strict=True)
        ]
        values = np.full([end - start for start, end in window], np.nan)
        if all(start < end for start, end in inside):
            part = rasterio.windows.Window.from_slices(*inside)
            stored = file.read(band, window=part)
            if self._nodata is None:
                is_blank = file.read_masks(band, window=part) == 0
            else:
                is_blank = stored == self._nodata
            place = tuple(
                slice(a - start, b - start)
                for (a, b), (start, _) in zip(inside, window, strict=True)
            )
            values[place] = np.where(is_blank, np.nan, stored)
        return values * file.scales[band - 1] + file.offsets[band - 1]

    def sample(self, band: int, points: Floats, crs: CRS) -> Floats:
        columns, rows = self.frame.positions(transform_points(points, crs, self.frame.crs)).T
        height, width = self.frame.shape
        values = np.full(len(points), np.nan)
        with self._open() as file:
            for i in np.flatnonzero(
                (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
            ):
                row, column = int(rows[i]), int(columns[i])
                values[i] = self._cells(file, band, ((row, row + 1), (column, column + 1))).item()
        return values

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                with rasterio.open(self.path, driver=DRIVERS[self.path.suffix.lower()]) as file:
                    yield file
        except RasterioError as error:
            raise InputError(f'cannot read "{self.path.name}" as a raster: {error}') from None


def write_geotiff(bands: Mapping[str, NDArray[np.float32]], frame: Frame, path: Path) -> None:
    height, width = frame.shape
    layout = {
        "width": width,
        "height": height,
        "count": len(bands),
        "dtype": "float32",
        "nodata": np.nan,
    }
    place = {"crs": frame.crs.to_wkt(), "transform": frame.transform}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", **layout, **place) as file:
        for number, (name, values) in enumerate(bands.items(), 1):
            file.write(values, number)
            file.set_band_description(number, name)


def read_geotiff(path: Path) -> NDArray[np.float32]:
    """One that `write_geotiff` wrote."""
    with rasterio.open(path, driver="GTiff") as file:
        return file.read(1)
