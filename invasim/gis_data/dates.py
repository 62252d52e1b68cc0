"""Dates as people write them."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invasim.errors import InputError, counted, note_once
from invasim.gis_data.tables import Table, is_blank
from invasim.settings.calendar import month_named
from invasim.settings.names import id_key

_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*|(?<=\d)T\d+.*|(?<=\d)Z$")
_START = r"\d{4}-[^/]+|\d{8}(T[^/]+)?|\d{4}(?=/(\d{4}|P|\.\.|$))"
_INTERVAL = re.compile(rf"(?P<start>{_START})/(?P<end>[^/]*)")
_DURATION = re.compile(r"P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T.+)?/(.+)")
_SERIAL = re.compile(r"([1-5]\d{4})([.,]\d+)?")  # from 1927 to 2064
_TO_THE_MINUTE = re.compile(r"(19|20)\d{10}(\.0)?")  # 202010051330
_DAY_ZERO_OF_SERIALS = datetime.date(1899, 12, 30)
_ADVICE = "Write dates like 2024-06-30"


def read_dates(table: Table, column: str, day_first: bool | None = None) -> NDArray[np.datetime64]:
    """NaT for blanks. A year, a month or an interval stands for its first day.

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
    if serials := [cell for cell in cells if _SERIAL.fullmatch(cell)]:
        note_once(
            table.notes,
            f'Read {counted(len(serials), "number")} in "{column}" of {table.name} as Excel\'s '
            f"dates: {serials[0]} is {ways[serials[0]][order]}.",
        )
    return np.array([ways[cell][order] if cell in ways else "NaT" for cell in cells], "M8[D]")


def looks_like_dates(table: Table, column: str) -> bool:
    cells = {cell for cell in table.text(column) if not is_blank(cell)}
    return bool(cells) and all(map(_readings, cells))


def dates_from_parts(table: Table) -> NDArray[np.datetime64]:
    """From as much as is given of the columns `year`, `month` and `day`. 0 is not known."""
    years = table.numbers("year")
    is_year = (years >= 1000) & (years < 10_000) & (years == np.floor(years))
    table.require(is_year | np.isnan(years), 'the "year" must be written in full')
    named = map(id_key, table.text("month")) if table.find(["month"]) else [""] * len(years)
    months = np.array([0 if is_blank(one) or one == "0" else month_named(one) for one in named])
    table.require(pd.notna(months), 'the "month" must be a name, or a number from 1 to 12')
    first = ((years - 1970) * 12 + months.astype(int)).astype("m8[M]") + np.datetime64("1970-01")
    days = np.nan_to_num(table.numbers("day")) if table.find(["day"]) else np.zeros(len(years))
    dates = first + (days - 1).clip(0, 31).astype("m8[D]")
    is_day = (days >= 0) & (days == np.floor(days)) & (dates.astype("M8[M]") == first)
    table.require(is_day | np.isnan(years), 'its month has no such "day"')
    return dates


def _readings(cell: str) -> dict[bool, datetime.date]:
    """By whether the day comes first."""
    if serial := _SERIAL.fullmatch(cell):
        return _either_way(_DAY_ZERO_OF_SERIALS + datetime.timedelta(int(serial[1])))
    if re.fullmatch(r"1?\d{12}(\.0)?", cell) and not _TO_THE_MINUTE.fullmatch(cell):
        return _either_way(np.datetime64(int(float(cell)), "ms").astype("M8[D]").item())  # ArcGIS
    if interval := _INTERVAL.fullmatch(cell):
        is_ended = re.fullmatch(r"|\.\.|P\w+|[\dW][-+:.\dTWZ ]*", interval["end"])
        return _readings(interval["start"]) if is_ended else {}
    with suppress(ValueError, OverflowError):
        if (span := _DURATION.fullmatch(cell)) and (ends := _readings(span[5])):
            years, months, weeks, days = (int(part or 0) for part in span.groups()[:4])
            length = pd.DateOffset(years=years, months=months, weeks=weeks, days=days)
            return _either_way((pd.Timestamp(ends[True]) - length).date())
        if re.fullmatch(r"\d{4}-W\d\d(-\d)?", cell):
            return _either_way(datetime.date.fromisoformat(cell))
        if re.fullmatch(r"\d{4}-\d{3}", cell):
            return _either_way(datetime.datetime.strptime(cell, "%Y-%j").date())
    return _readings_of_parts(cell)


def _either_way(date: datetime.date) -> dict[bool, datetime.date]:
    return {True: date, False: date}


def _readings_of_parts(cell: str) -> dict[bool, datetime.date]:
    run_together = r"^([12]\d{3})(\d\d)(?:(\d\d)(?:\d{4}|\d{6})?)?(?:\.0)?$"
    text = re.sub(run_together, r"\1-\2-\3", _TIME_OF_DAY.sub("", cell))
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
        with suppress(ValueError, OverflowError):
            if len(year) == 4 and (number := month_named(month)) is not None:
                dates[order] = datetime.date(int(year), number + 1, int(day))
    return dates
