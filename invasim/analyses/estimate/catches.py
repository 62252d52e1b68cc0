"""A user's table of catch and effort, added up by period and gear."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from invasim.errors import InputError
from invasim.gis_data.dates import read_dates
from invasim.gis_data.numbers import looks_numeric
from invasim.gis_data.tables import Table
from invasim.settings.calendar import month_named

MAX_GROUPS = 1000
MAX_GEARS = 50
MAX_PERIODS = 2000

_CATCH = ("catch", "caught", "removed", "count")
_EFFORT = ("effort", "soak_days", "trap_nights", "hours")
_TIME = ("period", "pass", "date", "day", "week", "biweek", "month")
_CYCLES = ("day", "week", "biweek", "month")
_GEAR = ("gear", "trap_type", "method")
_GROUPS = ("site", "year")


@dataclass(frozen=True)
class CatchColumns:
    catch: str
    effort: str
    time: str
    gear: str | None
    by: Sequence[str]
    """Each combination of these is a population of its own."""

    @classmethod
    def of(
        cls, table: Table, catch: str | None, effort: str | None, time: str | None,
        gear: str | None, by: Sequence[str] | None,
    ) -> "CatchColumns":  # fmt: skip
        """Any that is not named is recognised by its usual names."""
        catch, effort, time = (
            table.one_of([given] if given else usual, f"Or name it with --{option}.")
            for given, usual, option in
            ((catch, _CATCH, "catch"), (effort, _EFFORT, "effort"), (time, _TIME, "time"))
        )  # fmt: skip
        gear = table.one_of([gear]) if gear else table.find(_GEAR)
        usual = (name for name in (table.find([one]) for one in _GROUPS) if name and name != time)
        return cls(catch, effort, time, gear, [table.one_of([n]) for n in by or usual if n])

    def __str__(self) -> str:
        gears = f", for each “{self.gear}”" if self.gear else ""
        groups = f" Each {' and '.join(f'“{n}”' for n in self.by)} stands alone." * bool(self.by)
        return f"It adds up “{self.catch}” and “{self.effort}” by “{self.time}”{gears}.{groups}"


def catch_series(table: Table, columns: CatchColumns) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each group's name, and its `catch` and `effort` as [period, gear]. Periods are in order."""
    rows = pd.DataFrame(
        {name: table.numbers(getattr(columns, name)) for name in ("catch", "effort")}
    )
    for name, values in rows.items():
        column = getattr(columns, str(name))
        table.require(values.notna(), f'"{column}" is blank. Fill it in, or delete the row')
        table.require(np.isfinite(values) & (values >= 0), f'"{column}" must be 0 or more')
    table.require(rows["catch"] % 1 == 0, f'"{columns.catch}" must be a whole number')
    table.require((rows["effort"] > 0) | (rows["catch"] == 0), "there is a catch with no effort")
    for column in filter(None, [columns.time, columns.gear, *columns.by]):
        table.require(np.array(table.text(column)) != "", f'"{column}" is blank')
    rows["period"] = _periods(table, columns)
    rows["gear"] = table.words(columns.gear) if columns.gear else "all"
    labels = zip(*(table.words(column) for column in columns.by), strict=True)
    rows["group"] = [", ".join(label) for label in labels] if columns.by else "all"
    for name, most in (("group", MAX_GROUPS), ("gear", MAX_GEARS), ("period", MAX_PERIODS)):
        if (count := rows[name].nunique()) > most:
            raise InputError(f"{table.name} has {count:,} {name}s, and the limit is {most:,}.")
    if columns.time.lower() in _CYCLES and not table.find(["year"]):
        _require_no_wrap(table, columns.time, rows)
    if not rows["effort"].any():
        raise InputError(f"{table.name} has no effort in any row.")
    for group, own in rows[rows["effort"] > 0].groupby("group", sort=False):
        yield (
            str(group),
            own.pivot_table(["catch", "effort"], "period", "gear", "sum", fill_value=0),
        )


def _periods(table: Table, columns: CatchColumns) -> list[Any]:
    """A day goes within its month, and any part of a year within its year."""
    kind = columns.time.lower()
    wider = [
        table.find([name]) for name in ["year"] * (kind in _CYCLES) + ["month"] * (kind == "day")
    ]
    parts = [_times(table, one) for one in (*wider, columns.time) if one and one not in columns.by]
    if len(parts) < 2:
        return _times(table, columns.time)
    digits = [len(str(max(part))) for part in parts]
    return ["-".join(map(str.zfill, map(str, row), digits)) for row in zip(*parts, strict=True)]


def _require_no_wrap(table: Table, column: str, rows: pd.DataFrame) -> None:
    for _, own in rows.groupby("group"):
        periods = own["period"].drop_duplicates().tolist()
        falls = sum(later < earlier for earlier, later in pairwise(periods))
        if len(periods) > 2 and falls == 1 and periods[-1] < periods[0]:
            raise InputError(
                f'{table.name}: "{column}" seems to run on into a new year. Add a column "period" '
                "that counts from 1, or else sort the rows."
            )


def _times(table: Table, column: str) -> list[Any]:
    """Values that sort into the order of time."""
    cells = table.text(column)
    if all(map(looks_numeric, cells)):
        return [int(n) if n.is_integer() else n for n in table.numbers(column).tolist()]
    if None not in (months := [month_named(cell) for cell in cells]):
        return [(month or 0) + 1 for month in months]
    dates = read_dates(table, column)
    table.require(~np.isnat(dates), f'"{column}" is blank')
    return dates.astype(str).tolist()
