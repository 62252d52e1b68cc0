"""Occurrence records, as GBIF, EDDMapS and the USGS's NAS give them."""

import datetime
import re
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from invasim.arrays import Flags
from invasim.errors import InputError, counted, listing, unknown
from invasim.gis_data.dates import read_dates
from invasim.gis_data.files import Inputs
from invasim.gis_data.sources import FeatureSource, kept, placed
from invasim.gis_data.tables import Table
from invasim.gis_data.vectors import Features

_NAMES = ("species", "SciName", "scientificName", "ComName", "commonName", "vernacularName")
_DATES = ("eventDate", "ObsDate", "observationDate", "observed_on", "date")
_STATUSES = ("occurrenceStatus", "OccStatus", "Status")
_ABSENT = ("absent", "negative", "undetected", "not detected", "eradicated", "extirpated", "failed")
_DATUMS = ("geodeticDatum", "Datum")
_LIKE_WGS84 = ("", "WGS84", "NAD83", "EPSG:4326")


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
        return Occurrences(records, _absences(records.attributes))

    def _of_species(self, table: Table) -> Flags:
        """By a scientific or a common name. An authority or a subspecies may follow the first."""
        table.one_of(_NAMES, "Or choose by any column, with `where`.")
        columns = [table.text(found) for name in _NAMES if (found := table.find([name]))]
        cells, is_wanted = (
            np.char.add(np.char.lower(columns), " "),
            np.zeros(len(table.frame), bool),
        )
        for species in [self.species] if isinstance(self.species, str) else self.species or ():
            matches = np.char.startswith(cells, f"{species.strip().lower()} ").any(axis=0)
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
        months, days = (
            np.nan_to_num(table.numbers(part) - 1).clip(0) if table.find([part]) else 0 * years
            for part in ("month", "day")
        )
        from_parts = ((years - 1970) * 12 + months).astype("m8[M]") + np.datetime64("1970-01")
        return np.where(np.isnat(dates), from_parts + days.astype("m8[D]"), dates)


def species_in(table: Table) -> list[str]:
    """Each by its first two words, with the commonest first."""
    names = table.text(column) if (column := table.find(_NAMES)) else []
    found, times = np.unique(
        [" ".join(name.split()[:2]).capitalize() for name in names if name], return_counts=True
    )
    return found[np.argsort(-times, kind="stable")].tolist()


def _absences(table: Table) -> Flags:
    is_absence = np.zeros(len(table.frame), dtype=bool)
    for column in filter(None, (table.find([name]) for name in _STATUSES)):
        is_absence |= np.isin(np.char.lower(table.text(column)), _ABSENT)
    if number := table.find(["individualCount"]):
        is_absence |= np.isin(table.text(number), ("0", "0.0"))
    return is_absence


def _warn_of_datums(records: Features, notes: list[str]) -> None:
    if column := (table := records.attributes).find(_DATUMS):
        datums = np.char.upper(np.char.replace(table.text(column), " ", ""))
        if len(others := datums[~np.isin(datums, _LIKE_WGS84)]):
            notes.append(
                f"Warning: {counted(len(others), 'record')} in {table.name} give the datum "
                f"{listing(np.unique(others))}, and were placed as if in {records.crs.name}. They "
                "may be 100 m out."
            )
