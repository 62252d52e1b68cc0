"""Dates as people write them."""

import datetime
import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from invasim.errors import InputError
from invasim.gis_data.tables import Table, is_blank
from invasim.settings.calendar import month_named

_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*|/\d{4}-\d\d.*")  # or the end of GBIF's ranges
_ADVICE = "Write dates like 2024-06-30"


def read_dates(table: Table, column: str, day_first: bool | None = None) -> NDArray[np.datetime64]:
    """NaT for blanks. A year or a month stands for its first day.

    Whether 01/02/2024 is in January is settled by the column's other dates, or by `day_first`.
    """
    cells = table.text(column)
    ways = {cell: _readings(cell) for cell in set(cells) if not is_blank(cell)}
    is_date = [cell not in ways or bool(ways[cell]) for cell in cells]
    table.require(is_date, f'"{column}" is not a date. {_ADVICE}, with the year in full')
    orders = {True, False}.intersection(*ways.values())
    if not (orders := orders if day_first is None else orders & {day_first}):
        raise InputError(f'{table.name}: the dates in "{column}" do not keep one order. {_ADVICE}.')
    is_plain = [
        len({ways[cell][o] for o in orders}) == 1 if cell in ways else True for cell in cells
    ]
    table.require(is_plain, f'"{column}" could have the day or the month first. {_ADVICE}')
    order = orders.pop()
    return np.array([ways[cell][order] if cell in ways else "NaT" for cell in cells], "M8[D]")


def _readings(cell: str) -> dict[bool, datetime.date]:
    """By whether the day comes first."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", _TIME_OF_DAY.sub("", cell))
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|^(\d{4})\.0$", r"\2", text))
    if not 0 < len(parts) <= 3:
        return {}
    if len(parts[0]) == 4 and parts[0].isdecimal():
        year, month, day = [*parts, "1", "1"][:3]
        candidates = dict.fromkeys((True, False), (month, day))
    else:
        *others, year = parts
        first, second = [*others, "1", "1"][:2]
        candidates = {True: (second, first), False: (first, second)}
        if len(others) < 2 or not (first + second).isdecimal():
            candidates = dict.fromkeys(
                candidates, candidates[first.isdecimal() and len(others) > 1]
            )
    dates = {}
    for order, (month, day) in candidates.items():
        with suppress(ValueError):
            if len(year) == 4 and (number := month_named(month)) is not None:
                dates[order] = datetime.date(int(year), number + 1, int(day))
    return dates
