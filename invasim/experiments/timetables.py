"""Reading a user's table of effort."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from invasim.agents.strategies import Strategy, parts_of
from invasim.agents.timetable import ANY, COLUMNS, Timetable
from invasim.arrays import Integers
from invasim.errors import InputError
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
    for part in parts_of(strategy, Timetable):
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
