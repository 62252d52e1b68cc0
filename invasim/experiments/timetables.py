"""Tables of effort as users see them: read from a file, and laid out for a field crew."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from pyproj import CRS

from invasim.agents.strategies import Strategy
from invasim.agents.timetable import ANY, COLUMNS, Timetable
from invasim.arrays import Integers
from invasim.errors import InputError, located, unknown
from invasim.gis_data.crs import NOWHERE, transform_points
from invasim.gis_data.files import Inputs
from invasim.gis_data.tables import Table, read_table
from invasim.model.engines import MAX_RUNS
from invasim.rules.world import World
from invasim.settings.calendar import MAX_YEARS
from invasim.settings.ids import id_key

_DEGREES = CRS.from_epsg(4326)


def read_timetables(
    strategy: Strategy, world: World, methods: Collection[str], inputs: Inputs
) -> None:
    """Fill any that the strategy is or holds."""
    for *_, part in strategy.lineages():
        if isinstance(part, Timetable):
            part.filled(_rows(read_table(inputs.find(part.timetable)), world, methods))


def _rows(table: Table, world: World, methods: Collection[str]) -> pd.DataFrame:
    sites = {id_key(label): place for place, label in enumerate(world.landscape.labels)}
    sets = {id_key(label): place for place, label in enumerate(world.parameters.labels)}
    efforts = table.numbers("effort")
    _require(table, np.isfinite(efforts) & (efforts >= 0), '"effort" must be a number, 0 or more')
    names = np.array(list(methods), dtype=object)
    columns = {
        "year": _counting(table, "year", world.calendar.years, MAX_YEARS),
        "method": names[_places(table, "method", {id_key(n): i for i, n in enumerate(names)})],
        "site": _places(table, "site", sites),
        "effort": efforts,
    }
    if table.find(["step"]):
        columns["step"] = _counting(table, "step", *[world.calendar.steps_per_year] * 2)
    if table.find(["replicate"]):
        columns["replicate"] = _counting(table, "replicate", MAX_RUNS, MAX_RUNS)
    if table.find(["parameter_set"]):
        columns["parameter_set"] = _places(table, "parameter_set", sets)
    return pd.DataFrame(dict.fromkeys(COLUMNS, ANY) | columns)


def _counting(table: Table, column: str, first_by: int, most: int) -> Integers:
    """Later rows may lie beyond a shortened run, but not all of them."""
    numbers = table.numbers(column)
    is_valid = (numbers >= 1) & (numbers <= most) & (numbers == np.floor(numbers))
    _require(table, is_valid, f'"{column}" must be a whole number from 1 to {most:,}')
    if numbers.min() > first_by:
        raise InputError(f'{table.name}: every "{column}" is after the last, {first_by}.')
    return numbers.astype(np.int64) - 1


def _places(table: Table, column: str, known: Mapping[str, int]) -> Integers:
    # A leading apostrophe is how text is kept as text for spreadsheets.
    cells = [id_key(cell) for cell in table.text(column)]
    places = np.array([known.get(c, known.get(c.removeprefix("'"), ANY)) for c in cells])
    if (places == ANY).any():
        row = int(np.argmax(places == ANY))
        with located(f"{table.name}, row {table.frame.index[row]}"):
            raise unknown(column.replace("_", " "), cells[row], list(known)[:100])
    return places


def _require(table: Table, is_valid: np.ndarray, demand: str) -> None:
    if not is_valid.all():
        raise InputError(f"{table.name}, row {table.frame.index[~is_valid][0]}: {demand}.")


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
        degrees = transform_points(landscape.points[sites], landscape.crs, _DEGREES).round(6)
        columns["longitude"], columns["latitude"] = degrees.T
    return pd.DataFrame(columns)
