"""Reading and writing shapefiles, GeoPackages and their kin."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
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

from invasim.arrays import Integers
from invasim.errors import InputError, counted, listing, note_once, unknown
from invasim.gis_data.crs import choose_crs, require_plausible
from invasim.gis_data.files import Inputs, sidecars
from invasim.gis_data.numbers import as_written
from invasim.gis_data.tables import Table
from invasim.gis_data.text import decoded
from invasim.gis_data.vetting import vetted_map
from invasim.settings.names import loose

Geometries: TypeAlias = NDArray[Any]

POINTS, LINES, POLYGONS = range(3)
"""As shapely numbers the dimensions."""

MAX_FEATURES = 2_000_000

_BYTE_FOR_BYTE = "ISO-8859-1"
_NO_CODE_PAGE = (0, 87)  # in a .dbf's header. Programs write 87 whatever the text is in
_WHILE_WRITING = {
    "OGR_SQLITE_SYNCHRONOUS": "OFF",  # waiting doubles the time, and an unfinished file is not kept
    "OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z",  # so that the same results are the same bytes
}


@dataclass(frozen=True)
class Features:
    """Flat geometries, and their attributes in the same order."""

    geometries: Geometries
    attributes: Table
    crs: CRS

    def rows(self, positions: Integers) -> "Features":
        return Features(self.geometries[positions], self.attributes.rows(positions), self.crs)

    def without_copies(self, notes: list[str]) -> "Features":
        distinct, _ = distinct_shapes(self.geometries)
        if copies := len(self.geometries) - len(distinct):
            notes.append(
                f"Left out {counted(copies, 'duplicate polygon')} of {self.attributes.name}."
            )
        return self.rows(np.sort(distinct))


def distinct_shapes(shapes: Geometries) -> tuple[Integers, Integers]:
    """Where each first comes, and how many times it is drawn."""
    _, first, copies = np.unique(shapely.to_wkb(shapely.normalize(shapes)), True, False, True)
    return first, copies


def ends_of(lines: Geometries) -> Geometries:
    """The first and last point of each in turn."""
    return shapely.get_point(lines[:, None], [0, -1]).ravel()


def layer_kinds(path: Path) -> dict[str, str]:
    """The kind of shape in each layer that has any, such as "MultiLineString"."""
    with _opened(path, []) as source:
        return _kinds(source)


def read_features(name: str, inputs: Inputs, layer: str | None, crs: str | None) -> Features:
    notes = inputs.notes
    if isinstance(held := inputs.held(name), pd.DataFrame):
        if layer or not hasattr(held, "geometry"):
            raise InputError("this needs a GeoDataFrame, which has no `layer`.")
        columns = pd.DataFrame(held.drop(columns=held.geometry.name)).set_axis(held.index + 1)
        return _placed(held.geometry.force_2d(), Table(name, columns, notes=notes), crs)
    path = inputs.find(name)
    with _opened(path, notes) as source:
        layer = _choose_layer(source, path, layer)
        if _suffix(source) == ".kml" and (others := [n for n in _kinds(source) if n != layer]):
            note_once(notes, f'Read "{layer}" in {path.name}, and not {listing(others)}.')
        is_shapefile, is_uncoded = _suffix(source) == ".shp", _lacks_encoding(source)
        options = {"layer": layer, "encoding": _BYTE_FOR_BYTE if is_uncoded else None}
        if (count := (info := pyogrio.read_info(source, **options))["features"]) > MAX_FEATURES:
            raise InputError(
                f'"{path.name}" has {count:,} shapes, and the limit is {MAX_FEATURES:,}. Clip it.'
            )
        frame = pyogrio.read_dataframe(
            source, force_2d=True, on_invalid="fix", fid_as_index=True, **options
        )
    if not hasattr(frame, "geometry") or frame.geometry.isna().all():
        raise InputError(f'"{path.name}" holds no shapes.')
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    if _suffix(source) == ".gpx":
        own = {name: name.removeprefix("ogr_") for name in attributes}  # its extensions
        attributes = attributes.rename(columns={k: v for k, v in own.items() if v not in own})
    if is_uncoded:
        attributes = _decoded(attributes, path.name, notes)
    for column in attributes.select_dtypes("float32"):
        attributes[column] = as_written(attributes[column].to_numpy(np.float64))
    key = info["fid_column"] or ("id" if isinstance(source, bytes) else "fid")
    if loose(key) in map(loose, attributes.columns):
        key = None
    else:
        attributes[key] = frame.index
    attributes.index = range(1, len(frame) + 1)
    table = Table(path.name, attributes, notes=notes, key=key, has_short_names=is_shapefile)
    return _placed(frame.geometry, table, crs)


def _placed(shapes: Any, table: Table, crs: str | None) -> Features:
    geometries = np.asarray(shapes.array)
    points, chosen = shapely.get_coordinates(geometries), choose_crs(table.name, shapes.crs, crs)
    if not len(points) or not np.isfinite(points).all():
        raise InputError(f'"{table.name}" has coordinates that are not numbers.')
    require_plausible(table.name, chosen, points)
    return Features(geometries, table, chosen)


def _suffix(source: Path | bytes) -> str:
    return source.suffix.lower() if isinstance(source, Path) else ".geojson"


def _lacks_encoding(source: Path | bytes) -> bool:
    """Whether it is a shapefile that says what its text is in neither by a .cpg nor in its .dbf."""
    if not isinstance(source, Path) or _suffix(source) != ".shp":
        return False
    beside = {one.suffix.lower(): one for one in sidecars(source) if one.stat().st_size}
    if ".cpg" in beside or ".dbf" not in beside:
        return False
    with beside[".dbf"].open("rb") as file:
        return file.read(30)[-1] in _NO_CODE_PAGE


def _decoded(frame: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """Text that was read byte for byte, as a text file's would be."""
    words = [column for column in frame if pd.api.types.is_string_dtype(frame[column].dtype)]
    texts = {*frame.columns, *(cell for column in words for cell in frame[column].dropna())}
    remarks: list[str] = []
    meant = {
        text: decoded(text.encode(_BYTE_FOR_BYTE), name, remarks)
        for text in sorted(filter(lambda one: isinstance(one, str) and not one.isascii(), texts))
    }
    if remarks:
        note_once(notes, remarks[0])
    for column in words if meant else ():
        frame[column] = frame[column].map(lambda cell: meant.get(cell, cell))
    return frame.rename(columns=meant)


def write_layers(layers: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a GeoPackage, in a version that older releases of QGIS open without complaint."""
    before = {option: pyogrio.get_gdal_config_option(option) for option in _WHILE_WRITING}
    pyogrio.set_gdal_config_options(_WHILE_WRITING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(?s).*(disk|I/O error|no such table)")  # see below
            for name, frame in layers.items():
                pyogrio.write_dataframe(frame, path, layer=name, dataset_options={"VERSION": "1.2"})
                if pyogrio.read_info(path, layer=name)["features"] != len(frame):
                    raise DataLayerError(f"only part of {path.name} was written")
    except (DataSourceError, DataLayerError) as error:
        _require_room(path, layers.values())
        raise OSError(str(error)) from None
    finally:
        pyogrio.set_gdal_config_options(before)


def _require_room(path: Path, frames: Iterable[pd.DataFrame]) -> None:
    """GDAL reports only what followed from a full disk, so write as much and let the system say."""
    shapes = (
        shapely.get_num_coordinates(frame["geometry"].to_numpy())
        for frame in frames
        if "geometry" in frame
    )
    size = sum(int(300 * len(points) + 16 * points.sum()) for points in shapes)
    with path.open("ab", buffering=0) as file:
        for _ in range(2 + size // 2**20):
            file.write(bytes(2**20))


def read_layers(path: Path) -> pd.DataFrame:
    """All the layers of a GeoPackage, one after another."""
    try:
        frames = [pyogrio.read_dataframe(path, layer=name) for name, _ in pyogrio.list_layers(path)]
    except (DataSourceError, DataLayerError) as error:
        raise OSError(str(error)) from None
    return pd.concat(frames, ignore_index=True)


@contextmanager
def _opened(path: Path, notes: list[str]) -> Iterator[Path | bytes]:
    try:
        with vetted_map(path, notes) as source, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured")  # Z and M values play no part
            yield source
    except (DataSourceError, DataLayerError, UnicodeDecodeError) as error:
        parts = " A shapefile needs its .shx beside it." if path.suffix.lower() == ".shp" else ""
        reason = str(error).split(";")[0].split(" Set SHAPE_RESTORE_SHX")[0].rstrip(".")
        raise InputError(f'cannot read "{path.name}" as a map: {reason}.{parts}') from None


def _kinds(source: Path | bytes) -> dict[str, str]:
    kinds = {name: kind for name, kind in pyogrio.list_layers(source) if kind is not None}
    if _suffix(source) not in (".kml", ".gpx"):
        return kinds
    # Each folder of KML is a layer, and GPX always has five, of which two repeat its lines' points.
    counts = {n: pyogrio.read_info(source, layer=n, force_feature_count=True) for n in kinds}
    repeats = ("route_points", "track_points")
    return {n: kind for n, kind in kinds.items() if counts[n]["features"] and n not in repeats}


def _choose_layer(source: Path | bytes, path: Path, layer: str | None) -> str | None:
    names = _kinds(source)
    if layer is not None and layer not in names:
        raise InputError(f"{path.name}: {unknown('layer', layer, names)}")
    if layer is None and len(names) > 1:
        raise InputError(f'"{path.name}" has the layers {listing(names)}. Name one with `layer`.')
    return layer or next(iter(names), None)
