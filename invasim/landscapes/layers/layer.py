"""A layer, and what the sources of layers have in common."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.errors import InputError, counted, listing
from invasim.gis_data.files import Inputs
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape
from invasim.settings.base import Settings
from invasim.settings.calendar import Calendar

Period: TypeAlias = Literal["month", "year"]


class Points(NamedTuple):
    """The records behind a layer, each as [record, (x, y)] on the map."""

    finds: Floats
    absences: Floats
    outside: Floats


@dataclass(frozen=True)
class Layer:
    values: NDArray[Any]
    """[site], or [period, site] from January or from the run's first year."""
    by: Period | Literal["step"] | None = None
    points: Points | None = None
    first_year: int | None = None
    """The calendar's year for the first of its years, in place of the run's first."""

    def at(self, calendar: Calendar, step: int) -> NDArray[Any]:
        if self.by is None:
            return self.values
        if self.by == "month":
            if (month := calendar.month(step)) is None:
                raise InputError("a layer by month can be read only in steps shorter than a year.")
            return self.values[month]
        year = calendar.year(step)
        if self.first_year is not None:
            if calendar.first_year is None:
                raise InputError("a layer has dates, so give time.first_year.")
            if (year := year + calendar.first_year - self.first_year) < 0:
                raise InputError(
                    f"a layer begins in {self.first_year}, and {self.first_year + year} is needed."
                )
        return self.values[min(year, len(self.values) - 1)]

    def remarks(self, calendar: Calendar) -> list[str]:
        """On how it serves a run of these years."""
        return []


class LayerSettings(Settings):
    """An entry of the `[layers]` table."""


class SourcedLayer(LayerSettings):
    """One that is read from the map or a file, and not made from another layer."""

    @abstractmethod
    def read(self, landscape: Landscape, inputs: Inputs) -> Layer: ...


def filled(
    layer: Layer, fill: float | None, source: str, landscape: Landscape, notes: list[str]
) -> Layer:
    """The layer with no NaN, or an error that says where they are."""
    blank = np.isnan(np.atleast_2d(layer.values)).any(axis=0)
    if not blank.any():
        return layer
    sites = f"{counted(blank.sum(), 'site')}: {listing(landscape.ids[blank])}"
    if isinstance(landscape, Grid):
        x, y = landscape.points[blank.argmax()]
        sites = f"{counted(blank.sum(), 'cell')}, the first at [{x:.8g}, {y:.8g}]"
    if fill is None:
        raise InputError(f"{source} has blanks for {sites}. Fill them in, or set `fill`.")
    notes.append(f"Filled blanks in {source} with {fill:g} for {sites}.")
    return replace(layer, values=np.where(np.isnan(layer.values), fill, layer.values))
