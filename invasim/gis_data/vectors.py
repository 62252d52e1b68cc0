"""Reading and writing shapefiles, GeoPackages and their kin."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyogrio
import shapely
from numpy.typing import NDArray
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from pyproj.exceptions import CRSError

from invasim.arrays import Integers
from invasim.errors import InputError, listing, unknown
from invasim.gis_data.tables import Table

Geometries: TypeAlias = NDArray[Any]

_FORMATS = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".gdb", ".zip")


@dataclass(frozen=True)
class Features:
    """Flat geometries, and their attributes in the same order."""

    geometries: Geometries
    attributes: Table
    crs: CRS

    def rows(self, positions: Integers) -> "Features":
        return Features(self.geometries[positions], self.attributes.rows(positions), self.crs)


def read_features(path: Path, layer: str | None = None, crs: str | None = None) -> Features:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f'"{path.name}" is not a vector map. Give one of {listing(_FORMATS)}.')
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured")  # Z and M values play no part
            frame = pyogrio.read_dataframe(
                path, layer=_choose_layer(path, layer), force_2d=True, on_invalid="fix"
            )
    except (DataSourceError, DataLayerError) as error:
        parts = " A shapefile needs its .shx beside it." if path.suffix.lower() == ".shp" else ""
        reason = str(error).split(";")[0].split(" Set SHAPE_RESTORE_SHX")[0].rstrip(".")
        raise InputError(f'cannot read "{path.name}" as a map: {reason}.{parts}') from None
    if not hasattr(frame, "geometry") or frame.geometry.isna().all():
        raise InputError(f'"{path.name}" holds no shapes.')
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    attributes.index = range(1, len(frame) + 1)
    geometries = np.asarray(frame.geometry.array)
    if not np.isfinite(shapely.get_coordinates(geometries)).all():
        raise InputError(f'"{path.name}" has coordinates that are not numbers.')
    return Features(geometries, Table(path.name, attributes), _choose_crs(path, frame.crs, crs))


def write_layers(layers: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a GeoPackage, in a version that older releases of QGIS open without complaint."""
    try:
        for name, frame in layers.items():
            pyogrio.write_dataframe(frame, path, layer=name, dataset_options={"VERSION": "1.2"})
    except (DataSourceError, DataLayerError) as error:
        raise OSError(str(error)) from None


def read_layers(path: Path) -> pd.DataFrame:
    """All the layers of a GeoPackage, one after another."""
    try:
        frames = [pyogrio.read_dataframe(path, layer=name) for name, _ in pyogrio.list_layers(path)]
    except (DataSourceError, DataLayerError) as error:
        raise OSError(str(error)) from None
    return pd.concat(frames, ignore_index=True)


def _choose_layer(path: Path, layer: str | None) -> str | None:
    names = [name for name, shapes in pyogrio.list_layers(path) if shapes is not None]
    if layer is not None and layer not in names:
        raise InputError(f"{path.name}: {unknown('layer', layer, names)}")
    if layer is None and len(names) > 1:
        raise InputError(f'"{path.name}" has the layers {listing(names)}. Name one with `layer`.')
    return layer or next(iter(names), None)


def _choose_crs(path: Path, stored: CRS | None, given: str | None) -> CRS:
    try:
        crs = stored if given is None else CRS.from_user_input(given)
    except CRSError:
        raise InputError(f'unknown crs "{given}". Write it like "EPSG:26911".') from None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f'"{path.name}" does not say what its coordinates mean (a shapefile does so in its '
            '.prj). Give its `crs`, such as crs = "EPSG:26911".'
        )
    return crs.to_2d()
