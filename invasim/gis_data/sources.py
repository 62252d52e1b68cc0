"""Shapes from a vector file, or points from a table with coordinates, and choosing among them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from invasim.arrays import Flags
from invasim.errors import InputError, counted, listing, located, unknown
from invasim.gis_data.crs import choose_crs, require_plausible
from invasim.gis_data.files import VECTORS, Inputs, file_and_part, suffix_of
from invasim.gis_data.sheets import read_table
from invasim.gis_data.tables import Table
from invasim.gis_data.vectors import Features, read_features
from invasim.gis_data.vetting import holds_only_tables
from invasim.settings.base import Settings
from invasim.settings.names import NO_MATCH, folded, loose, positions_among

_LONGITUDES = ("decimalLongitude", "longitude", "long", "lon", "lng", "decimalLon")
_LATITUDES = ("decimalLatitude", "latitude", "lat", "decimalLat")
_AXES = (
    re.compile(r"lo?ng|lon|east|(^|point|utm|coord|gps)[xe]($|coord|utm|m$)|x$"),
    re.compile(r"lat|north|(^|point|utm|coord|gps)[yn]($|coord|utm|m$)|y$"),
)
_OTHERS = re.compile(r"(id|day|ity|index|max|sex|acy)$|popul|length", re.IGNORECASE)


class FeatureSource(Settings):
    """The keys that read shapes from a vector file, or points from a table."""

    layer: str | None = None
    crs: str | None = None
    x: str | None = None
    y: str | None = None
    where: dict[str, Any] | None = None

    def features(self, name: str, inputs: Inputs) -> Features:
        """Those that pass `where`, and have a place."""
        return placed(self.rows(name, inputs), inputs.notes)

    def rows(self, name: str, inputs: Inputs) -> Features:
        """Those that pass `where`."""
        if is_table(name, inputs):
            found = self._points(read_table(name, inputs))
        elif self.x or self.y:
            raise InputError("`x` and `y` apply only to a table.")
        else:
            found = read_features(name, inputs, self.layer, self.crs)
        return kept(found, matching(found.attributes, self.where), "outside `where`", inputs.notes)

    def _points(self, table: Table) -> Features:
        if self.layer:
            raise InputError('`layer` does not apply to a table. A sheet is "book.xlsx#Sheet".')
        x, y = self.x or table.find(_LONGITUDES), self.y or table.find(_LATITUDES)
        if x is None or y is None:
            likely = likely_coordinates(table)
            offer = f' "{likely[0]}" and "{likely[1]}" look like them.' if likely else ""
            raise InputError(
                f"name the coordinates of {table.name} with `x` and `y`.{offer} Its columns are "
                f"{listing(table.columns, most=40)}."
            )
        in_degrees = table.find([x]) == table.find(_LONGITUDES) and table.find([y]) == table.find(
            _LATITUDES
        )
        crs = choose_crs(table.name, None, self.crs or ("EPSG:4326" if in_degrees else None))
        points = np.column_stack([table.numbers(x), table.numbers(y)])
        has_place = np.isfinite(points).all(axis=1)
        if crs.is_geographic:
            has_place &= points.any(axis=1)  # (0, 0) is how some databases write no place
            if (is_wrong := np.abs(points[:, 1]) > 90).sum() < has_place.sum() / 2:
                table.require(
                    ~is_wrong, "this is no latitude. It may be swapped with the longitude"
                )
        if has_place.any():
            require_plausible(table.name, crs, points[has_place])
        shapes = shapely.points(np.nan_to_num(points))
        shapes[~has_place] = None
        return Features(shapes, table, crs)


def is_table(name: str, inputs: Inputs) -> bool:
    if (suffix := suffix_of(name)) == ".zip":
        return file_and_part(name)[1] is not None or holds_only_tables(inputs.find(name))
    return suffix not in VECTORS


def likely_coordinates(table: Table) -> tuple[str, str] | None:
    """Two columns of numbers, by their names, or else by being as large as metres on a map."""
    sizes = {}
    for column in table.columns:
        with suppress(InputError):
            numbers = np.abs(replace(table, notes=[]).numbers(column))
            if np.isfinite(numbers).any():
                sizes[column] = np.nanmedian(numbers)
    east, north = (
        sorted(
            (one for one in sizes if axis.search(loose(one)) and not _OTHERS.search(one)),
            key=lambda one: -sizes[one],
        )
        for axis in _AXES
    )
    large = [one for one, size in sizes.items() if 1e5 <= size < 2e7 and not _OTHERS.search(one)]
    by_size = (large[0], large[1]) if len(large) == 2 else None
    return next(((x, y) for x in east for y in north if x != y), by_size)


def kept(features: Features, is_wanted: Flags, reason: str, notes: list[str]) -> Features:
    """The others are counted in a note."""
    name = features.attributes.name
    if not is_wanted.any():
        raise InputError(f"no row of {name} is left, without those {reason}.")
    if not is_wanted.all():
        notes.append(f"Left out {counted((~is_wanted).sum(), 'row')} of {name} {reason}.")
    return features.rows(np.flatnonzero(is_wanted))


def placed(features: Features, notes: list[str]) -> Features:
    is_lost = shapely.is_missing(features.geometries) | shapely.is_empty(features.geometries)
    return kept(features, ~is_lost, "with no place", notes)


def matching(table: Table, wanted: Mapping[str, Any] | None) -> Flags:
    """By column: a value, a list of them, or a table of `min` and `max`."""
    keep = np.ones(len(table.frame), dtype=bool)
    for column, choices in (wanted or {}).items():
        with located(f"where.{column}"):
            if isinstance(choices, Mapping):
                keep &= _between(table, column, choices)
                continue
            cells = [folded(cell) for cell in table.text(column)]
            values, known = choices if isinstance(choices, list) else [choices], sorted({*cells})
            if NO_MATCH in (places := positions_among(values, known)):
                raise unknown(
                    "value", values[places.index(NO_MATCH)], dict.fromkeys(table.text(column))
                )
            keep &= np.isin(cells, [known[place] for place in places])
    return keep


def _between(table: Table, column: str, ends: Mapping[str, Any]) -> Flags:
    if not ends or ends.keys() - {"min", "max"} or {*map(type, ends.values())} - {int, float}:
        raise InputError("a range is written like { min = 3 } or { min = 3, max = 5 }.")
    numbers = table.numbers(column)
    return (numbers >= ends.get("min", -np.inf)) & (numbers <= ends.get("max", np.inf))
