"""Occurrence records, as GBIF, EDDMapS and the USGS's NAS give them."""

import datetime
import re
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from invasim.arrays import Flags
from invasim.errors import InputError, as_names, counted, listing, unknown
from invasim.gis_data.dates import read_dates
from invasim.gis_data.files import Inputs
from invasim.gis_data.numbers import readings
from invasim.gis_data.sources import FeatureSource, kept, placed
from invasim.gis_data.tables import Table, plain_name
from invasim.gis_data.vectors import Features
from invasim.settings.calendar import month_named
from invasim.settings.ids import id_key

_SCIENTIFIC = ("species", "SciName", "scientificName")
_NAMES = (*_SCIENTIFIC, "ComName", "commonName", "vernacularName")
_DATES = ("eventDate", "ObsDate", "observationDate", "observed_on", "date")
_STATUSES = ("occurrenceStatus", "OccStatus", "Status", "present", "presence", "detected", "found")
_ABSENT = re.compile(
    r"absen(t|ce)|negative|(un|not|non)(detect(ed)?|found|present|seen)|no?|none|false|0+"
    r"|eradicated|extirpated|failed"
)
_PRESENT = re.compile(
    r"|presen(t|ce)|positive|detected|found|seen|y(es)?|true|\d+|treated|established|collected"
    r"|stocked|unknown|na"
)
_COUNTS = ("individualCount", "organismQuantity", "count")
_DATUMS = ("geodeticDatum", "Datum")
_LIKE_WGS84 = re.compile(r"|na|unknown|(wgs|nad)(19)?8[34]|epsg:(4326|4269)")


def _period(written: Any) -> Any:
    try:
        if written is None or re.fullmatch(r"\d{4}(-\d\d){0,2}", str(written)):
            return written if written is None else np.datetime64(str(written))
    except ValueError:
        pass
    raise InputError("this must be a year, or a date such as 2024-06-30.")


Period = Annotated[Any, PlainValidator(_period)]


class Occurrences(NamedTuple):
    records: Features
    is_absence: Flags


class OccurrenceSource(FeatureSource):
    """The keys that choose among records."""

    species: str | list[str] | None = Field(default=None, min_length=1)
    since: Period = None
    until: Period = None
    date: str | None = None
    day_first: bool | None = None

    def occurrences(self, name: str, inputs: Inputs) -> Occurrences:
        records, notes = self.rows(name, inputs), inputs.notes
        if self.species:
            records = kept(records, self._of_species(records.attributes), "of other species", notes)
        elif len(found := species_in(records.attributes)) > 1:
            notes.append(f"Warning: {name} has {len(found)} species. Choose with `species`.")
        if self.since is not None or self.until is not None:
            records = self._within_dates(records, notes)
        elif self.date or self.day_first is not None:
            raise InputError("`date` and `day_first` apply only with `since` or `until`.")
        records = placed(records, notes)
        _warn_of_datums(records, notes)
        return Occurrences(records, _absences(records.attributes, notes))

    def _of_species(self, table: Table) -> Flags:
        """By a scientific or a common name. An authority or a subspecies may follow the first."""
        table.one_of(_NAMES, "Or choose by any column, with `where`.")
        columns = [table.text(found) for name in _NAMES if (found := table.find([name]))]
        cells, is_wanted = np.char.lower(columns), np.zeros(len(table.frame), bool)
        scientific = sum(bool(table.find([name])) for name in _SCIENTIFIC)
        for species in as_names(self.species):
            name = species.strip().lower()
            matches = (cells == name).any(axis=0)
            matches |= np.char.startswith(cells[:scientific], f"{name} ").any(axis=0)
            if not matches.any():
                raise unknown("species", species, filter(None, np.unique(columns)))
            is_wanted |= matches
        return is_wanted

    def _within_dates(self, records: Features, notes: list[str]) -> Features:
        dates = self._dates(records.attributes)
        records, dates = (
            kept(records, ~np.isnat(dates), "with no date", notes),
            dates[~np.isnat(dates)],
        )
        first = np.datetime64(datetime.date.min) if self.since is None else self.since
        after = np.datetime64(datetime.date.max) if self.until is None else self.until + 1
        return kept(records, (dates >= first) & (dates < after), "from other dates", notes)

    def _dates(self, table: Table) -> NDArray[np.datetime64]:
        """From a column of dates, or else from as much as is given of year, month and day."""
        column = table.one_of([self.date]) if self.date else table.find(_DATES)
        dates = np.full(len(table.frame), "NaT", "M8[D]")
        dates = read_dates(table, column, self.day_first) if column else dates
        if self.date or (column and not table.find(["year"])):
            return dates
        years = table.numbers(table.one_of(["year"], "Or name its dates' column, with `date`."))
        table.require(~(years < 1000), 'the "year" must be written in full')
        named = table.text("month") if table.find(["month"]) else [""] * len(years)
        months = np.array([month_named(id_key(cell)) or 0 for cell in named])
        days = np.nan_to_num(table.numbers("day") - 1).clip(0) if table.find(["day"]) else 0 * years
        from_parts = ((years - 1970) * 12 + months).astype("m8[M]") + np.datetime64("1970-01")
        return np.where(np.isnat(dates), from_parts + days.astype("m8[D]"), dates)


def species_in(table: Table) -> list[str]:
    """Each by its first two words, with the commonest first."""
    names = table.text(column) if (column := table.find(_NAMES)) else []
    found, times = np.unique(
        [" ".join(name.split()[:2]).capitalize() for name in names if name], return_counts=True
    )
    return found[np.argsort(-times, kind="stable")].tolist()


def _absences(table: Table, notes: list[str]) -> Flags:
    is_absence = np.zeros(len(table.frame), dtype=bool)
    for column in filter(None, (table.find([name]) for name in _STATUSES)):
        cells = table.text(column)
        words = {cell: plain_name(cell) for cell in dict.fromkeys(cells)}
        is_absence |= [bool(_ABSENT.fullmatch(words[cell])) for cell in cells]
        known = _ABSENT, _PRESENT
        if odd := [c for c, word in words.items() if not any(one.fullmatch(word) for one in known)]:
            notes.append(
                f'Warning: in {table.name}, a "{column}" of {listing(odd)} is taken as a find. If '
                "it is not, choose the rows with `where`."
            )
    for column in filter(None, (table.find([name]) for name in _COUNTS)):
        is_absence |= [0 in readings(cell).values() for cell in table.text(column)]
    return is_absence


def _warn_of_datums(records: Features, notes: list[str]) -> None:
    table = records.attributes
    datums = table.text(column) if (column := table.find(_DATUMS)) else []
    if others := [datum for datum in datums if not _LIKE_WGS84.fullmatch(plain_name(datum))]:
        notes.append(
            f"Warning: {counted(len(others), 'record')} in {table.name} give the datum "
            f"{listing(sorted(set(others)))}, and were placed as if in {records.crs.name}. They "
            "may be 100 m out."
        )
