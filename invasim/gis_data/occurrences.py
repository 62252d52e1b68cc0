"""Occurrence records, as GBIF, EDDMapS and the USGS's NAS give them."""

import datetime
import re
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator

from invasim.arrays import Flags
from invasim.errors import InputError, as_names, counted, listing, unknown
from invasim.gis_data.dates import dates_from_parts, looks_like_dates, read_dates
from invasim.gis_data.files import Inputs
from invasim.gis_data.sources import FeatureSource, kept, placed
from invasim.gis_data.tables import Table
from invasim.gis_data.vectors import Features
from invasim.settings.names import loose

_SCIENTIFIC = ("species", "SciName", "scientificName")
_NAMES = (*_SCIENTIFIC, "ComName", "commonName", "vernacularName")
_DATES = ("eventDate", "ObsDate", "observationDate", "observed_on", "date")
_STAMPS = ("timestamp", "begin", "time")  # of KML and GPX
_DATUMS = ("geodeticDatum", "Datum")
_LIKE_WGS84 = re.compile(r"|na|unknown|(wgs|nad)(19)?8[34]|epsg:(4326|4269)")


def _period(written: Any) -> Any:
    try:
        if written is None or re.fullmatch(r"\d{4}(-\d\d){0,2}", str(written)):
            return written if written is None else np.datetime64(str(written))
    except ValueError:
        pass
    raise InputError("this must be a year, or a date such as 2024-06-30.")


def _next(period: Any) -> Any:
    unit: Any = np.datetime_data(period.dtype)
    return period + np.timedelta64(1, unit)


YearOrDate = Annotated[Any, PlainValidator(_period)]


class OccurrenceSource(FeatureSource):
    """The keys that choose among records."""

    species: str | list[str] | None = Field(default=None, min_length=1)
    since: YearOrDate = None
    until: YearOrDate = None
    date: str | None = None
    day_first: bool | None = None

    def occurrences(self, name: str, inputs: Inputs) -> Features:
        if self.since is None and self.until is None and (self.date or self.day_first is not None):
            raise InputError("`date` and `day_first` apply only with `since` or `until`.")
        return self.with_places(self.chosen(self.rows(name, inputs), inputs.notes), inputs.notes)

    def chosen(self, records: Features, notes: list[str]) -> Features:
        """By species and by date."""
        if self.species:
            records = kept(records, self._of_species(records.attributes), "of other species", notes)
        elif len(found := species_in(records.attributes)) > 1:
            name = records.attributes.name
            notes.append(f"Warning: {name} has {len(found)} species. Choose with `species`.")
        if self.since is not None or self.until is not None:
            records = self._within_dates(records, notes)
        return records

    def with_places(self, records: Features, notes: list[str]) -> Features:
        records = placed(records, notes)
        _warn_of_datums(records, notes)
        return records

    def _of_species(self, table: Table) -> Flags:
        """By a scientific or a common name. An authority or a subspecies may follow the first."""
        if not (columns := [table.text(column) for column in table.usual(_NAMES)]):
            table.one_of(_NAMES, "Or choose by any column, with `where`.")
        cells, is_wanted = np.char.lower(columns), np.zeros(len(table.frame), bool)
        scientific = len(table.usual(_SCIENTIFIC))
        for species in as_names(self.species):
            name = species.strip().lower()
            matches = (cells == name).any(axis=0)
            matches |= np.char.startswith(cells[:scientific], f"{name} ").any(axis=0)
            if not matches.any():
                raise unknown("species", species, filter(None, np.unique(columns)))
            is_wanted |= matches
        return is_wanted

    def _within_dates(self, records: Features, notes: list[str]) -> Features:
        dates = self.dates(records.attributes)
        records, dates = (
            kept(records, ~np.isnat(dates), "with no date", notes),
            dates[~np.isnat(dates)],
        )
        first = np.datetime64(datetime.date.min) if self.since is None else self.since
        after = np.datetime64(datetime.date.max) if self.until is None else _next(self.until)
        return kept(records, (dates >= first) & (dates < after), "from other dates", notes)

    def dates(self, table: Table) -> NDArray[np.datetime64]:
        """From a column of dates, or else from as much as is given of year, month and day."""
        has_parts, dates = table.find(["year"]), np.full(len(table.frame), "NaT", "M8[D]")
        column = table.one_of([self.date]) if self.date else table.find(_DATES)
        if column is None:  # a shapefile gives observed_on and observed_on_string one name
            others = table.usual(_DATES if has_parts else _DATES + _STAMPS)
            sound = [one for one in others if looks_like_dates(table, one)]
            column = next(iter(sound if has_parts else sound + others), None)
        if column:
            dates = read_dates(table, column, self.day_first)
        else:
            table.one_of(["year"], "Or name its dates' column, with `date`.")
        if has_parts and not self.date and len(rest := np.flatnonzero(np.isnat(dates))):
            dates[rest] = dates_from_parts(table.rows(rest))
            if not table.find(["month"]):
                self._warn_of_whole_years(table, dates[rest])
        return dates

    def _warn_of_whole_years(self, table: Table, dates: NDArray[np.datetime64]) -> None:
        limits = self.since, None if self.until is None else _next(self.until)
        cut = [
            one.astype("M8[Y]") for one in limits if one is not None and one != one.astype("M8[Y]")
        ]
        if rows := np.isin(dates.astype("M8[Y]"), np.array(cut, "M8[Y]")).sum():
            table.notes.append(
                f"Warning: {counted(rows, 'record')} of {table.name}, in a year that `since` or "
                "`until` divides, are dated only by that year, and were taken as of 1 January. "
                'Name a column of dates with `date`, or call the months\' column "month".'
            )


def species_in(table: Table) -> list[str]:
    """Each by its first two words, with the commonest first."""
    names = table.text(columns[0]) if (columns := table.usual(_NAMES)) else []
    found, times = np.unique(
        [" ".join(name.split()[:2]).capitalize() for name in names if name], return_counts=True
    )
    return found[np.argsort(-times, kind="stable")].tolist()


def _warn_of_datums(records: Features, notes: list[str]) -> None:
    table = records.attributes
    datums = table.text(columns[0]) if (columns := table.usual(_DATUMS)) else []
    if others := [datum for datum in datums if not _LIKE_WGS84.fullmatch(loose(datum))]:
        notes.append(
            f"Warning: {counted(len(others), 'record')} in {table.name} give the datum "
            f"{listing(sorted(set(others)))}, and were placed as if in {records.crs.name}. They "
            "may be 100 m out."
        )
