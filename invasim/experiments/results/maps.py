"""The maps among a run's results: a GeoPackage for shapes, and GeoTIFFs for a grid."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from invasim.gis_data.frames import Frame
from invasim.gis_data.rasters import read_geotiff, write_geotiff
from invasim.gis_data.vectors import read_layers, write_layers
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.shapes import Shapes

Record = Mapping[str, Any]

QUANTITIES = ("mean_abundance", "probability_invaded", "mean_removed", "mean_years_worked")
BY_YEAR = QUANTITIES[:2]
GEOPACKAGE = "maps.gpkg"


def describe_grid(landscape: Landscape) -> dict[str, Any] | None:
    if not isinstance(landscape, Grid):
        return None
    frame = landscape.frame
    return {"crs": frame.crs.to_wkt(), "transform": [*frame.transform[:6]], "shape": [*frame.shape]}


def grid_frame(record: Record) -> Frame:
    grid = record["grid"]
    return Frame(CRS.from_wkt(grid["crs"]), Affine(*grid["transform"]), tuple(grid["shape"]))


def map_table(landscape: Landscape, means: Mapping[str, NDArray[Any]]) -> pd.DataFrame:
    if isinstance(landscape, Shapes):
        columns = {"site": landscape.labels, **means, "geometry": landscape.geometries}
        return geopandas.GeoDataFrame(columns, crs=landscape.crs)
    return pd.DataFrame(
        {"site": landscape.ids, **{n: v.astype(np.float32) for n, v in means.items()}}
    )


def map_files(record: Record) -> list[str]:
    return (
        [file for *_, file in geotiffs(record, "map", QUANTITIES)]
        if record["grid"]
        else [GEOPACKAGE]
    )


def as_raster(
    maps: pd.DataFrame, record: Record, alternative: str, quantity: str
) -> NDArray[np.float32]:
    rows = maps[maps["alternative"] == alternative] if "alternative" in maps else maps
    return grid_frame(record).band(rows["site"] - 1, rows[quantity])


def write_maps(maps: pd.DataFrame, record: Record, folder: Path) -> None:
    if not record["maps"]:
        return
    if not record["grid"]:
        layers = {stem: maps[maps["alternative"] == name] for name, stem in file_stems(record)}
        write_layers(layers, folder / GEOPACKAGE)
        return
    frame = grid_frame(record)
    for alternative, quantity, file in geotiffs(record, "map", QUANTITIES):
        write_geotiff(
            [quantity], [as_raster(maps, record, alternative, quantity)], frame, folder / file
        )


def read_maps(record: Record, folder: Path) -> pd.DataFrame:
    if not record["maps"]:
        return pd.DataFrame()
    if not record["grid"]:
        return read_layers(folder / GEOPACKAGE)
    tables: dict[str, dict[str, Any]] = {}
    for alternative, quantity, file in geotiffs(record, "map", QUANTITIES):
        values = read_geotiff(folder / file).ravel()
        cells = np.flatnonzero(~np.isnan(values))
        table = tables.setdefault(alternative, {"alternative": alternative, "site": cells + 1})
        table[quantity] = values[cells]
    return pd.concat(map(pd.DataFrame, tables.values()), ignore_index=True)


def file_stem(number: int, name: str) -> str:
    """The number keeps names in order and distinct, whatever things are called."""
    return f"{number}_{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:60]}"


def file_stems(record: Record) -> Iterator[tuple[str, str]]:
    for number, alternative in enumerate(record["alternatives"], 1):
        name = alternative["name"]
        yield name, file_stem(number, name)


def geotiffs(
    record: Record, kind: str, quantities: Sequence[str]
) -> Iterator[tuple[str, str, str]]:
    for name, stem in file_stems(record):
        for quantity in quantities:
            yield name, quantity, f"{kind}_{stem}_{quantity}.tif"
