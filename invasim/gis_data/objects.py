"""Tables, maps and arrays that are given in Python, in the forms that are held and stored.

A table or a map stays a DataFrame. A raster becomes the bytes of a GeoTIFF, so that it is read by
the same code as a file.
"""

import hashlib
import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from affine import Affine
from numpy.typing import NDArray

from invasim.errors import InputError, listing
from invasim.gis_data.crs import parse_crs

Contents: TypeAlias = pd.DataFrame | bytes

IN_MEMORY = "memory:"
ARRAY = ".npy"
NODE = "graph_node"
"""The column of the sites' ids, in a map that was made from a graph."""
INDEX = "frame_index"
"""The same, in one that was a DataFrame. They apply unless the user names an `id`."""
TIMES = "INVASIM_TIMES"
"""The tag of a held raster that has its bands' dates."""

_NAME = re.compile(rf"{IN_MEMORY}([0-9a-f]{{12}})(\.csv|\.gpkg|\.tif|\{ARRAY})")
_AXES = {"x": ("x", "easting"), "y": ("y", "northing")}
_DEGREES = {"x": ("lon", "longitude"), "y": ("lat", "latitude")}
_UNEVEN = 0.05  # of a cell


class Held(NamedTuple):
    contents: Contents
    suffix: str
    """That of a file that is like it."""

    @property
    def digest(self) -> str:
        if isinstance(table := self.contents, bytes):
            return hashlib.sha256(table).hexdigest()
        cells = table.to_wkb(hex=True).assign(_crs=str(table.crs)) if _is_map(table) else table
        return hashlib.sha256(f"{[*map(str, table.dtypes)]}{cells.to_csv()}".encode()).hexdigest()


def held_table(table: pd.DataFrame) -> Held:
    """A DataFrame or a GeoDataFrame. An index that has a name becomes a column."""
    is_named = any(table.index.names) and not {*table.index.names} & {*table.columns}
    table = table.dropna(how="all").reset_index(drop=not is_named).rename(columns=str)
    if table.empty or table.columns.has_duplicates:
        raise InputError(
            "a DataFrame needs at least one row, and a name of its own for each column."
        )
    return Held(table.copy(), ".gpkg" if _is_map(table) else ".csv")


def with_index_as_ids(table: pd.DataFrame) -> pd.DataFrame:
    """So that a Series that was taken from it lines up with its sites."""
    is_usable = table.index.nlevels == 1 and table.index.is_unique
    return table.dropna(how="all").assign(**{INDEX: lambda own: own.index}) if is_usable else table


def held_array(values: NDArray[Any]) -> Held:
    np.save(file := io.BytesIO(), _numbers(values), allow_pickle=False)
    return Held(file.getvalue(), ARRAY)


def held_raster(
    values: NDArray[Any], transform: Affine, crs: Any = None, tags: dict[str, str] | None = None
) -> Held:
    """`values` is [row, column] or [band, row, column]. NaN and masked cells have no data."""
    import rasterio

    if values.ndim not in (2, 3) or not values.size:
        raise InputError(
            f"a raster is [row, column] or [band, row, column], and this is {values.shape}."
        )
    bands = _numbers(values).reshape(-1, *values.shape[-2:])
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    place = {"transform": transform, "crs": parse_crs(str(crs)).to_wkt() if crs else None}
    with rasterio.MemoryFile() as memory:
        options = {"dtype": bands.dtype, "interleave": "band", "compress": "deflate", "zlevel": 1}
        with memory.open(
            driver="GTiff", photometric="MINISBLACK", **layout, **place, **options
        ) as file:
            file.write(bands)
            file.update_tags(**tags or {})
        return Held(bytes(memory.getbuffer()), ".tif")


def held_grid(grid: Any) -> Held:
    """An xarray DataArray, or a Dataset of one. Any third dimension gives the bands."""
    if hasattr(grid, "data_vars"):
        if len(names := [name for name, one in grid.data_vars.items() if one.ndim > 1]) != 1:
            raise InputError(f"this Dataset has the grids {listing(names) or 'none'}. Give one.")
        grid = grid[names[0]].assign_coords({n: v for n, v in grid.data_vars.items() if not v.ndim})
    x, y = (_dimension(grid, axis) for axis in "xy")
    others = [name for name in grid.dims if name not in (x, y)]
    if len(others := [name for name in others if grid.sizes[name] > 1] or others[:1]) > 1:
        raise InputError(f"this has the dimensions {listing(grid.dims)}. Select along some first.")
    grid = grid.squeeze([n for n in grid.dims if n not in (x, y, *others)]).transpose(*others, y, x)
    (west, across), (north, down) = (_edge_and_step(grid, name) for name in (x, y))
    crs = _crs_of(grid) or ("EPSG:4326" if str(x).lower() in _DEGREES["x"] else None)
    values = grid.to_numpy()
    blanks = [
        grid.attrs[key] for key in ("_FillValue", "missing_value", "nodata") if key in grid.attrs
    ]
    values = np.ma.masked_where(np.isin(values, blanks), values) if blanks else values
    if grid.attrs.keys() & {"scale_factor", "add_offset"}:
        values = values * grid.attrs.get("scale_factor", 1) + grid.attrs.get("add_offset", 0)
    dates = _dates(grid[others[0]]) if others else {}
    return held_raster(values, Affine(across, 0, west, 0, down, north), crs, dates)


def dates_in(tags: dict[str, str]) -> list[Any]:
    """Of a held raster's bands."""
    if TIMES not in tags:
        return []
    import cftime  # a slow import

    calendar, dates = json.loads(tags[TIMES])
    return [cftime.datetime(*date, calendar=calendar) for date in dates]


def stored_name(name: str) -> str | None:
    """The file that an object is kept in among results, if the name is an object's."""
    if not (found := _NAME.fullmatch(name)):
        return None
    return f"input_{found[1]}{'.parquet' if found[2] in ('.csv', '.gpkg') else found[2]}"


def write_objects(objects: Mapping[str, Contents], folder: Path) -> None:
    for file, contents in objects.items():
        _write(contents, folder / file)


def _write(contents: Contents, path: Path) -> None:
    if isinstance(contents, bytes):
        path.write_bytes(contents)
        return
    # Parquet has one type for a column, and a table's readers take numbers written as text.
    mixed = [
        name
        for name in contents.select_dtypes(object, exclude="string")
        if len(kinds := {*map(type, contents[name].dropna())}) > 1
        or kinds - {str, bool, int, float}
    ]
    texts = {name: contents[name].map(str, na_action="ignore") for name in mixed}
    contents.assign(**texts).to_parquet(path)


def read_object(path: Path) -> Contents:
    if path.suffix != ".parquet":
        return path.read_bytes()
    import geopandas  # slow imports
    from pyarrow import parquet

    is_map = b"geo" in (parquet.read_schema(path).metadata or {})
    return geopandas.read_parquet(path) if is_map else pd.read_parquet(path)


def _is_map(table: pd.DataFrame) -> bool:
    return getattr(table, "active_geometry_name", None) is not None


def _numbers(values: NDArray[Any]) -> NDArray[Any]:
    """As floats, of which single ones stay so, since their digits are read as they were meant."""
    if values.dtype.kind not in "biuf":
        raise InputError(f"an array must hold numbers, and this holds {values.dtype}.")
    floats = values if values.dtype == np.float32 else values.astype(np.float64)
    return np.ascontiguousarray(np.ma.filled(floats, np.nan))


def _dimension(grid: Any, axis: str) -> Any:
    names = (*_AXES[axis], *_DEGREES[axis])
    for name in grid.dims:
        if str(name).lower() in names and name in grid.coords:
            return name
    raise InputError(
        f"an xarray grid needs a dimension with coordinates that is named one of {listing(names)}. "
        f"This has {listing(grid.dims) or 'none'}."
    )


def _edge_and_step(grid: Any, name: Any) -> tuple[float, float]:
    """Its coordinates are of the cells' middles."""
    middles = grid[name].to_numpy().astype(np.float64)
    step = (middles[-1] - middles[0]) / max(len(middles) - 1, 1)
    even = middles[0] + step * np.arange(len(middles))
    if not step or not np.abs(middles - even).max() <= _UNEVEN * abs(step):
        raise InputError(f'"{name}" needs two coordinates or more, evenly spaced.')
    return middles[0] - step / 2, step


def _crs_of(grid: Any) -> Any:
    """Where rioxarray and the CF conventions put it."""
    for attributes in (*(one.attrs for one in grid.coords.values()), grid.attrs):
        for key in ("crs_wkt", "spatial_ref", "crs"):
            if key in attributes:
                return attributes[key]
    return None


def _dates(axis: Any) -> dict[str, str]:
    if axis.dtype.kind in "iu":
        name, numbers = str(axis.name).lower(), axis.to_numpy().tolist()
        if name == "year" and min(numbers) > 1000:
            return {TIMES: json.dumps(["standard", [[year, 1, 1] for year in numbers]])}
        if name == "month" and sorted(numbers) == list(range(1, 13)):
            return {TIMES: json.dumps(["standard", [[1, month, 1] for month in numbers]])}
    if not hasattr(axis, "dt") or axis.dtype.kind == "m":
        return {}
    dates = np.transpose([axis.dt.year, axis.dt.month, axis.dt.day]).tolist()
    return {TIMES: json.dumps([axis.dt.calendar, dates])}
