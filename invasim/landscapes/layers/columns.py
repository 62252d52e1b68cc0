"""Layers from the map's columns or from a table joined by id."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from invasim.errors import InputError, counted, listing
from invasim.gis_data.files import Inputs
from invasim.gis_data.sheets import read_table
from invasim.gis_data.tables import Table, read_ids
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers.layer import Layer, Period, SourcedLayer, filled
from invasim.landscapes.river import Carry, River
from invasim.settings.base import refuse_keys
from invasim.settings.calendar import MONTHS, month_named
from invasim.settings.names import NO_MATCH, positions_among


class TableLayer(SourcedLayer):
    column: str | None = None
    file: str | None = None
    id: str | None = None
    by: Period | None = None
    fill: float | None = None
    extra_rows: Literal["error", "ignore"] = "error"
    carry: Carry | Literal["none"] = "mean"

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.column is None) == (self.by is None):
            raise InputError("give either a `column`, or `by` for a column each month or year.")
        if self.file is not None and self.id is None:
            raise InputError("give `id`, the table's column of site ids.")
        if self.file is None:
            refuse_keys(self, {"id", "extra_rows"}, "applies only to a table. Give its `file`")
        return self

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        if not isinstance(landscape, River) or landscape.origin is None:
            if "carry" in self.model_fields_set:
                raise InputError("`carry` applies only on a river with a `segment` length.")
        elif self.carry != "none":
            layer = self._by_site(landscape.origin.river, inputs)
            name, how = (
                self.file or self.column,
                "mode" if layer.values.dtype.kind == "U" else self.carry,
            )
            inputs.notes.append(f"Carried {name} from the map's lines to the segments, by {how}.")
            return replace(layer, values=landscape.origin.carried(layer.values, self.carry))
        return self._by_site(landscape, inputs)

    def _by_site(self, landscape: Landscape, inputs: Inputs) -> Layer:
        if self.file is not None:
            table = read_table(self.file, inputs)
            rows = self._rows_of_sites(table, landscape, inputs)
        elif landscape.attributes is not None:
            table, rows = landscape.attributes, np.arange(len(landscape))
        else:
            raise InputError("this landscape has no columns of its own. Give a `file`.")
        if self.fill is not None:
            table = replace(table, has_fillers=True)
        first_year = None
        if self.column is None:
            columns = _month_columns(table) if self.by == "month" else _year_columns(table)
            values = np.array([table.numbers(column) for column in columns])
            first_year = int(columns[0]) if self.by == "year" else None
        else:
            values = table.values(self.column)
        if values.dtype.kind == "U":
            return Layer(np.where(rows == NO_MATCH, "", values[rows]))
        values = np.where(rows == NO_MATCH, np.nan, values[..., rows])
        layer = Layer(values, self.by, first_year=first_year)
        return filled(layer, self.fill, table.name, landscape, inputs.notes)

    def _rows_of_sites(self, table: Table, landscape: Landscape, inputs: Inputs) -> NDArray[Any]:
        ids, sites = read_ids(table, self.id or "").astype(str).tolist(), landscape.ids.astype(str)
        places, rows = np.array(positions_among(ids, sites)), np.full(len(sites), NO_MATCH)
        named = np.unique(places[places != NO_MATCH])
        best = np.array(positions_among(sites[named], ids), np.int64)  # if several rows are alike
        rows[named] = np.where(places[best] == named, best, NO_MATCH)
        unmatched = np.delete(ids, rows[rows != NO_MATCH]).tolist()
        dropped = set(map(str, landscape.dropped_ids))
        extra = [site for site in unmatched if site not in dropped]
        problems, fixes = [], ["Correct the ids"]
        if (rows == NO_MATCH).any() and (self.fill is None or (rows == NO_MATCH).all()):
            problems.append(f"no row for the site {listing(landscape.ids[rows == NO_MATCH])}")
            fixes.append("set `fill` for sites with no row")
        if extra and self.extra_rows == "error":
            problems.append(f"no site on the map for the id {listing(extra)}")
            fixes.append('set extra_rows = "ignore"')
        if problems:
            raise InputError(
                f'{table.name} has unmatched ids in "{self.id}": there is '
                f"{', and '.join(problems)}. {', or '.join(fixes)}."
            )
        if extra:
            ignored = f"{counted(len(extra), 'row')} of {table.name}"
            inputs.notes.append(f"Ignored {ignored} with no site: {listing(extra)}.")
        return rows


def _month_columns(table: Table) -> list[str]:
    columns = []
    for month, name in enumerate(MONTHS):
        found = [column for column in table.columns if month_named(column) == month]
        if len(found) != 1:
            raise InputError(
                f'{table.name} needs one column for each month, and has {len(found)} for "{name}". '
                f"Its columns are {listing(table.columns)}."
            )
        columns += found
    return columns


def _year_columns(table: Table) -> list[str]:
    columns = sorted((column for column in table.columns if column.isdecimal()), key=int)
    if not columns or int(columns[-1]) - int(columns[0]) != len(columns) - 1:
        raise InputError(
            f"{table.name} needs columns named for successive years, such as 2025, 2026 and 2027. "
            f"Its columns are {listing(table.columns)}."
        )
    return columns
