"""Tables of effort as users see them: read from a file, and laid out for a field crew."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from invasim.agents.strategies import Strategy
from invasim.agents.timetable import ANY, COLUMNS, Timetable
from invasim.arrays import Integers
from invasim.errors import InputError
from invasim.gis_data.crs import LONGITUDE_LATITUDE, NOWHERE, transform_points
from invasim.gis_data.files import Inputs
from invasim.gis_data.sheets import read_table
from invasim.gis_data.tables import Table
from invasim.model.engines import MAX_RUNS
from invasim.rules.world import World
from invasim.settings.calendar import MAX_YEARS


def read_timetables(
    strategy: Strategy, world: World, methods: Collection[str], inputs: Inputs
) -> None:
    """Fill any that the strategy is or holds."""
    for *_, part in strategy.lineages():
        if isinstance(part, Timetable):
            part.filled(_rows(read_table(part.timetable, inputs), world, methods))


def _rows(table: Table, world: World, methods: Collection[str]) -> pd.DataFrame:
    efforts, names = table.numbers("effort"), np.array(list(methods), dtype=object)
    table.require(np.isfinite(efforts) & (efforts >= 0), '"effort" must be a number, 0 or more')
    columns = {
        "year": _counting(table, "year", world.calendar.years, MAX_YEARS),
        "method": names[table.places("method", names)],
        "site": table.places("site", world.landscape.labels),
        "effort": efforts,
    }
    if table.find(["step"]):
        columns["step"] = _counting(table, "step", *[world.calendar.steps_per_year] * 2)
    if table.find(["replicate"]):
        columns["replicate"] = _counting(table, "replicate", MAX_RUNS, MAX_RUNS)
    if table.find(["parameter_set"]):
        columns["parameter_set"] = table.places("parameter_set", world.parameters.labels)
    return pd.DataFrame(dict.fromkeys(COLUMNS, ANY) | columns)


def _counting(table: Table, column: str, first_by: int, most: int) -> Integers:
    """Later rows may lie beyond a shortened run, but not all of them."""
    numbers = table.whole_numbers(column, most)
    if numbers.min() > first_by:
        raise InputError(f'{table.name}: every "{column}" is after the last, {first_by}.')
    return numbers - 1


def for_the_field(rows: pd.DataFrame, world: World) -> pd.DataFrame:
    """With ids, dates and positions. `read_timetables` reads it back."""
    rows = rows.sort_values(["parameter_set", "replicate", "year", "step"], kind="stable")
    landscape, sites, years = world.landscape, rows["site"].to_numpy(), rows["year"].to_numpy()
    columns = {}
    if (rows["replicate"] != ANY).any():
        columns["parameter_set"] = world.parameters.labels[rows["parameter_set"]]
        columns["replicate"] = rows["replicate"].to_numpy() + 1
    columns["year"] = years + 1
    if world.calendar.first_year is not None:
        columns["calendar_year"] = years + world.calendar.first_year
    if (rows["step"] != ANY).any():
        columns["step"] = rows["step"].to_numpy() + 1
    columns |= {"method": rows["method"].to_numpy(), "site": landscape.labels[sites]}
    columns["effort"] = rows["effort"].to_numpy()
    columns["x"], columns["y"] = landscape.points[sites].T.round(6) + 0.0
    if landscape.crs != NOWHERE:
        degrees = transform_points(
            landscape.points[sites], landscape.crs, LONGITUDE_LATITUDE
        ).round(6)
        columns["longitude"], columns["latitude"] = degrees.T
    return pd.DataFrame(columns)
