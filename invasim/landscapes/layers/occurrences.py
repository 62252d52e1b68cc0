"""Layers from occurrence records and surveys, as points, lines or polygons."""

from functools import partial
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import model_validator

from invasim.arrays import Flags, Floats, Integers
from invasim.errors import InputError, counted
from invasim.gis_data.files import Inputs
from invasim.gis_data.finds import absences, doubts
from invasim.gis_data.occurrences import OccurrenceSource
from invasim.gis_data.sources import kept
from invasim.gis_data.tables import Table
from invasim.gis_data.vectors import POINTS, Features, Geometries
from invasim.landscapes.coverage import shares_on_map, sites_of
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers.layer import Layer, Points, SourcedLayer
from invasim.landscapes.layers.places import default_snap
from invasim.settings.units import Distance

_AS_GOOD_AS_A_PHONE = 100.0  # metres


class Placed(NamedTuple):
    """Records on the map. Each of `which`, `sites` and `shares` has an entry for each overlap."""

    table: Table
    shapes: Geometries
    which: Integers
    sites: Integers
    shares: Floats
    doubted: dict[str, Flags]
    """Those to warn of, by the reason."""


class RecordSource(OccurrenceSource):
    """The keys that put records in sites."""

    doubtful: Literal["keep", "drop"] | None = None
    snap: Distance | None = None

    def in_sites(self, records: Features, landscape: Landscape, notes: list[str]) -> Placed:
        snap = default_snap(landscape) if self.snap is None else self.snap
        doubted = doubts(records.attributes, _too_vague(landscape, snap))
        if self.doubtful == "drop":
            is_sound = ~np.any([*doubted.values()], axis=0)
            records = kept(records, is_sound, "as vague, obscured or cultivated", notes)
        table, shapes = records.attributes, _placed(records, landscape)
        which, sites, shares = sites_of(landscape, shapes, snap)
        if not len(sites):
            raise InputError(
                f"no record of {table.name} is in a site. Check `x`, `y`, `crs` and `snap`."
            )
        return Placed(table, shapes, which, sites, shares, {} if self.doubtful else doubted)


class RecordLayer(SourcedLayer, RecordSource):
    """The number of records in each site, or what their `column` comes to."""

    records: str
    column: str | None = None
    combine: Literal["sum", "mean", "max"] = "sum"
    absences: bool = False
    presence: str | Literal[True] | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.column is None and "combine" in self.model_fields_set:
            raise InputError("`combine` applies only with a `column`.")
        if self.column and self.absences:
            raise InputError("`absences` are counted, so they take no `column`.")
        return self

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        records, notes = self.occurrences(self.records, inputs), inputs.notes
        table, shapes, which, sites, shares, doubted = self.in_sites(records, landscape, notes)
        is_absence = absences(table, self.presence, self.column)
        amounts = table.numbers(self.column) if self.column else np.ones(len(shapes))
        is_wanted = (is_absence == self.absences) | (amounts == 0)  # it counts towards a mean
        is_in = np.isin(np.arange(len(shapes)), which)
        is_used = is_wanted & is_in
        table.require(~(is_used & np.isnan(amounts)), f'the column "{self.column}" is blank')
        which, sites, shares = (one[is_used[which]] for one in (which, sites, shares))
        if not is_wanted.all():
            kind = "presence" if self.absences else "absence"
            notes.append(
                f"Left out {counted((~is_wanted).sum(), 'record')} of {kind} in {table.name}."
            )
        notes.append(
            f"Placed {counted(is_used.sum(), 'record')} of {table.name} in "
            f"{counted(len(np.unique(sites)), 'site')}; "
            f"{(is_wanted & ~is_used).sum():,} fell outside."
        )
        if empty := np.count_nonzero(is_used & (amounts == 0)):
            notes.append(f'Of those, {empty:,} found none, by "{self.column}".')
        is_shared = bool(self.column) and self.combine == "sum"
        if wide := np.count_nonzero(np.bincount(which) > 1):
            how = f'"{self.column}" is shared among them' if is_shared else "they count in each"
            notes.append(f"Of those, {wide:,} cover more than one site, and {how}.")
        notes += warning_of_doubts(table.name, doubted, is_used)
        parts = amounts[which]
        if is_shared:
            on_map = np.ones(len(shapes))
            on_map[is_used] = shares_on_map(landscape, shapes[is_used])
            parts = parts * shares * on_map[which]
            if beyond := float((amounts * (1 - on_map))[is_used].sum()):
                notes.append(f'Left out {beyond:,.4g} of "{self.column}" beyond the map\'s edge.')
        by_site = pd.Series(parts).groupby(sites).agg(self.combine)
        values = by_site.reindex(range(len(landscape)), fill_value=0.0).to_numpy()
        points, is_find = a_point_of_each(shapes), ~is_absence & (amounts != 0)
        shown = (is_in & is_find, is_in & ~is_find, is_wanted & ~is_in)
        return Layer(values, points=Points(*(points[rows] for rows in shown)))


def _placed(records: Features, landscape: Landscape) -> Geometries:
    """Points are moved apart from other shapes, since one far away may have no place at all."""
    shapes = records.geometries.copy()
    is_point = shapely.get_dimensions(shapes) == POINTS
    moved = partial(landscape.placed_points, crs=records.crs)
    shapes[is_point] = shapely.transform(shapes[is_point], moved)
    if not is_point.all():
        shapes[~is_point] = landscape.placed(shapes[~is_point], records.crs)
    return shapes


def a_point_of_each(shapes: Geometries) -> Floats:
    points = np.full((len(shapes), 2), np.inf)
    is_sound = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    points[is_sound] = shapely.get_coordinates(shapely.point_on_surface(shapes[is_sound]))
    return points


def _too_vague(landscape: Landscape, snap: float) -> float:
    """Metres: twice the width of a site, or of the ground from which it takes records."""
    areas, lengths = (landscape.sizes.get(name, np.zeros(1)) for name in ("area", "length"))
    width = max(np.sqrt(np.median(areas[:: 1 + len(areas) // 1000])), np.median(lengths), snap)
    return float(f"{max(2 * width, _AS_GOOD_AS_A_PHONE):.2g}")


def warning_of_doubts(name: str, doubted: dict[str, Flags], is_used: Flags) -> list[str]:
    doubted = {why: rows & is_used for why, rows in doubted.items()}
    found = [f"{rows.sum():,} {why}" for why, rows in doubted.items() if rows.any()]
    return [
        f"Warning: some records of {name} may not show where the invader lives: "
        f'{"; ".join(found)}. They were placed as given. Set doubtful = "drop" to leave them out, '
        'or "keep".'
    ] * bool(found)
