"""The GeoTIFFs among results. Cells that are no site have no data, which is NaN."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Integers
from invasim.gis_data.frames import Frame

_TILE = 256


def write_geotiff(
    names: Collection[str], bands: Iterable[NDArray[np.float32]], frame: Frame, path: Path
) -> None:
    with _created(names, frame, path) as file:
        for number, values in zip(range(1, len(names) + 1), bands, strict=True):
            file.write(values, number)


class Canvas:
    """For many maps of one grid that are 0 in most of its sites, which are these `cells`."""

    def __init__(self, frame: Frame, cells: Integers) -> None:
        self._frame, self._blank = frame, frame.band(cells, 0)
        has_gaps = np.isnan(self._blank)
        for axis, length in enumerate(frame.shape):
            has_gaps = np.logical_or.reduceat(has_gaps, np.arange(0, length, _TILE), axis)
        self._has_gaps = has_gaps

    def write(
        self, names: Collection[str], bands: Iterable[tuple[Integers, NDArray[Any]]], path: Path
    ) -> None:
        """Each band is some cells and their values. GDAL fills the tiles that are left with 0."""
        with _created(names, self._frame, path) as file:
            for number, (cells, values) in zip(range(1, len(names) + 1), bands, strict=True):
                rows, columns = np.divmod(cells, self._frame.shape[1])
                is_needed = self._has_gaps.copy()
                is_needed[rows // _TILE, columns // _TILE] = True
                self._blank[rows, columns] = values
                for top, left in np.argwhere(is_needed) * _TILE:
                    tile = self._blank[top : top + _TILE, left : left + _TILE]
                    window = (top, top + tile.shape[0]), (left, left + tile.shape[1])
                    file.write(tile, number, window=window)
                self._blank[rows, columns] = 0


@contextmanager
def _created(names: Collection[str], frame: Frame, path: Path) -> Iterator[Any]:
    import rasterio

    height, width = frame.shape
    layout = {"width": width, "height": height, "count": len(names), "interleave": "band"}
    tiles = {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE} if width > _TILE else {}
    place = {"crs": frame.crs.to_wkt(), "transform": frame.transform}
    with rasterio.MemoryFile() as memory:  # GDAL does not report a disk that fills as it closes
        options = {"driver": "GTiff", "dtype": "float32", "compress": "deflate"}
        with memory.open(**options, **layout, **tiles, **place) as file:
            file.descriptions = tuple(names)
            yield file
        with rasterio.open(memory.name, "r+") as file:  # only now, or it would fill with this
            file.nodata = np.nan
        path.write_bytes(memory.getbuffer())


def read_geotiff(path: Path) -> NDArray[np.float32]:
    """One that was written here."""
    import rasterio

    with rasterio.open(path, driver="GTiff") as file:
        return file.read(1)
