"""Points from a table with coordinates, such as occurrence records or a list of lakes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from invasim.arrays import Flags
from invasim.errors import InputError, counted, listing, unknown
from invasim.gis_data.crs import choose_crs, require_plausible
from invasim.gis_data.tables import Table, read_table
from invasim.gis_data.vectors import FORMATS, Features, read_features
from invasim.settings.base import Settings
from invasim.settings.ids import id_key

_LONGITUDES = ("decimalLongitude", "longitude", "long", "lon")
_LATITUDES = ("decimalLatitude", "latitude", "lat")
_STATUSES = ("occurrenceStatus", "OccStatus", "Status")
_ABSENT = ("absent", "negative", "undetected", "not detected")
_DATUMS = ("geodeticDatum", "Datum")
_LIKE_WGS84 = ("", "WGS84", "NAD83", "EPSG:4326")


class FeatureSource(Settings):
    """The keys that read shapes from a vector file, or points from a table."""

    layer: str | None = None
    crs: str | None = None
    x: str | None = None
    y: str | None = None
    where: dict[str, Any] | None = None

    def features(self, path: Path, notes: list[str]) -> Features:
        """Those that pass `where`. Any without a place are left out, and counted."""
        if path.suffix.lower() in FORMATS:
            if self.x or self.y:
                raise InputError("`x` and `y` apply only to a table.")
            found = read_features(path, self.layer, self.crs)
        else:
            found = self._points(read_table(path))
        found = found.rows(np.flatnonzero(_matching(found.attributes, self.where or {})))
        placed = ~(shapely.is_missing(found.geometries) | shapely.is_empty(found.geometries))
        if not placed.any():
            raise InputError(f"no row of {path.name} has both a place and the values in `where`.")
        if not placed.all():
            notes.append(
                f"Left out {counted((~placed).sum(), 'row')} of {path.name} with no place."
            )
        return found.rows(np.flatnonzero(placed))

    def _points(self, table: Table) -> Features:
        if self.layer:
            raise InputError("`layer` does not apply to a table.")
        x, y = self.x or table.find(_LONGITUDES), self.y or table.find(_LATITUDES)
        if x is None or y is None:
            raise InputError(
                f"name the coordinates of {table.name} with `x` and `y`. Its columns are "
                f"{listing(table.columns, most=40)}."
            )
        in_degrees = x == table.find(_LONGITUDES) and y == table.find(_LATITUDES)
        crs = choose_crs(table.name, None, self.crs or ("EPSG:4326" if in_degrees else None))
        points = np.column_stack([table.numbers(x), table.numbers(y)])
        placed = np.isfinite(points).all(axis=1)
        if placed.any():
            require_plausible(table.name, crs, points[placed])
        shapes = shapely.points(np.nan_to_num(points))
        shapes[~placed] = None
        return Features(shapes, table, crs)


def _matching(table: Table, wanted: Mapping[str, Any]) -> Flags:
    keep = np.ones(len(table.frame), dtype=bool)
    for column, choices in wanted.items():
        cells = np.array([id_key(cell).casefold() for cell in table.text(column)])
        values = choices if isinstance(choices, list) else [choices]
        keys = [id_key(value).casefold() for value in values]
        for value, key in zip(values, keys, strict=True):
            if key not in cells:
                raise InputError(f"where.{column}: {unknown('value', value, table.text(column))}")
        keep &= np.isin(cells, keys)
    return keep


def presences(records: Features, notes: list[str]) -> Features:
    """Records without those that say the species was not found."""
    table = records.attributes
    absent = np.zeros(len(table.frame), dtype=bool)
    for column in filter(None, (table.find([name]) for name in _STATUSES)):
        absent |= np.isin(np.char.lower(table.text(column)), _ABSENT)
    if absent.any():
        notes.append(f"Left out {counted(absent.sum(), 'record')} of absence in {table.name}.")
    if datum := table.find(_DATUMS):
        datums = np.char.upper(np.char.replace(table.text(datum), " ", ""))[~absent]
        if len(others := datums[~np.isin(datums, _LIKE_WGS84)]):
            notes.append(
                f"Warning: {counted(len(others), 'record')} in {table.name} give the datum "
                f"{listing(np.unique(others))}, and were placed as if in {records.crs.name}. They "
                "may be 100 m out."
            )
    return records.rows(np.flatnonzero(~absent))
