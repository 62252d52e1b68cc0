"""Layers from occurrence records and survey points."""

from typing import Literal, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import model_validator

from invasim.errors import InputError, counted
from invasim.gis_data.crs import transform_points
from invasim.gis_data.files import Inputs
from invasim.gis_data.occurrences import OccurrenceSource
from invasim.landscapes.landscape import OFF_MAP, Landscape
from invasim.landscapes.layers.layer import Layer, LayerSettings, Points
from invasim.landscapes.layers.places import default_snap
from invasim.settings.units import Distance


class RecordLayer(LayerSettings, OccurrenceSource):
    """The number of records in each site, or what their `column` comes to."""

    records: str
    column: str | None = None
    combine: Literal["sum", "mean", "max"] = "sum"
    absences: bool = False
    snap: Distance | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.column is None and "combine" in self.model_fields_set:
            raise InputError("`combine` applies only with a `column`.")
        if self.column and self.absences:
            raise InputError("`absences` are counted, so they take no `column`.")
        return self

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        records, is_absence = self.occurrences(self.records, inputs)
        table, snap = (
            records.attributes,
            default_snap(landscape) if self.snap is None else self.snap,
        )
        points = shapely.get_coordinates(shapely.point_on_surface(records.geometries))
        points = transform_points(points, records.crs, landscape.crs)
        sites, is_wanted = landscape.locate(points, snap), is_absence == self.absences
        if (sites == OFF_MAP).all():
            raise InputError(
                f"no record of {table.name} is in a site. Check `x`, `y`, `crs` and `snap`."
            )
        amounts = table.numbers(self.column) if self.column else np.ones(len(sites))
        is_wanted |= amounts == 0  # it counts towards a mean
        is_used = is_wanted & (sites != OFF_MAP)
        table.require(~(is_used & np.isnan(amounts)), f'the column "{self.column}" is blank')
        if not is_wanted.all():
            kind = "presence" if self.absences else "absence"
            inputs.notes.append(
                f"Left out {counted((~is_wanted).sum(), 'record')} of {kind} in {table.name}."
            )
        inputs.notes.append(
            f"Placed {counted(is_used.sum(), 'record')} of {table.name} in "
            f"{counted(len(np.unique(sites[is_used])), 'site')}; "
            f"{(is_wanted & ~is_used).sum():,} fell outside."
        )
        if empty := np.count_nonzero(is_used & (amounts == 0)):
            inputs.notes.append(f'Of those, {empty:,} found none, by "{self.column}".')
        by_site = pd.Series(amounts[is_used]).groupby(sites[is_used]).agg(self.combine)
        is_find, is_in = ~is_absence & (amounts != 0), sites != OFF_MAP
        shown = Points(
            points[is_in & is_find], points[is_in & ~is_find], points[is_wanted & ~is_in]
        )
        return Layer(
            by_site.reindex(range(len(landscape)), fill_value=0.0).to_numpy(), points=shown
        )
