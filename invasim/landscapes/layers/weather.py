"""Layers with a raster band for each day, week or month, which are read as a run needs them.

Time is counted in months since the year 0, so that any calendar's dates fit the run's steps.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invasim.arrays import Floats, Integers
from invasim.errors import InputError, counted
from invasim.gis_data.rasters import RasterFile
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers.layer import Layer
from invasim.settings.calendar import DAYS, MONTHS, Calendar

Combine: TypeAlias = Literal["mean", "sum", "min", "max"]
Band: TypeAlias = tuple[RasterFile, int]

_MONTHS_IN = {"day": 12 / 365, "week": 12 / 52, "month": 1.0}
_IN_A_TYPICAL_YEAR = {"day": (365, 366), "week": (52, 53)}
_VALUES_KEPT = 20_000_000
_SLIVER = 1e-6  # months
_A_FEW_DAYS = 0.15  # months, by which weeks may fall short of a year's ends


class Periods(NamedTuple):
    """When each band begins and ends."""

    starts: Floats
    ends: Floats
    is_typical: bool = False
    """Whether they are one year that stands for every year."""

    @classmethod
    def of(cls, by: str, bands: int, start: Any, times: Sequence[Any]) -> "Periods":
        """From the first band's date if it is given, and otherwise from the bands' own `times`."""
        if start is None and len(times):
            return cls._stamped(by, times)
        if start is None:
            if bands not in (usual := _IN_A_TYPICAL_YEAR.get(by, ())):
                typical = f", or else {usual[0]} bands for a typical year" if usual else ""
                raise InputError(
                    f"there are {bands:,} bands with no dates. Give the first one's date as "
                    f"`start`{typical}."
                )
            edges = np.linspace(0, 12, bands + 1)
            return cls(edges[:-1], edges[1:], is_typical=True)
        if by == "week" and np.datetime_data(start.dtype)[0] == "Y":  # as PoPS has them
            edges = 12 * (start.item().year + np.arange(bands + 1) / 52)
            return cls(edges[:-1], edges[1:])
        apart = {"day": "D", "week": "7D", "month": "MS"}[by]
        first = start.astype("M8[M]") if by == "month" else start
        edges = _months(pd.date_range(str(first.astype("M8[D]")), periods=bands + 1, freq=apart))
        return cls(edges[:-1], edges[1:])

    @classmethod
    def _stamped(cls, by: str, times: Sequence[Any]) -> "Periods":
        starts, length = _months(times), _MONTHS_IN[by]
        starts = np.floor(starts) if by == "month" else starts
        gaps = np.diff(starts)
        if (gaps <= 0).any() or (len(gaps) and not 0.75 < np.median(gaps) / length < 1.25):
            raise InputError(
                f"its times do not go forward a {by} at a time. They begin "
                f"{', '.join(str(time)[:16] for time in times[:3])}."
            )
        last = 1 / _days_in_month(times[-1]) if by == "day" else length
        lengths = np.append(np.where(gaps < 1.5 * length, gaps, length), last)
        return cls(starts, starts + lengths)

    @property
    def gaps(self) -> int:
        return int(np.count_nonzero(self.starts[1:] - self.ends[:-1] > _SLIVER))

    def overlaps(self, start: float, end: float) -> tuple[Floats, bool]:
        """The months that each band shares with a span, and whether other years had to stand in."""
        months, is_borrowed = np.zeros(len(self.starts)), False
        for year in range(math.floor(start / 12 + _SLIVER), math.ceil(end / 12 - _SLIVER)):
            first, last = max(start - 12 * year, 0), min(end - 12 * year, 12)
            held = range(
                math.ceil((self.starts[0] - first - _A_FEW_DAYS) / 12),
                math.floor((self.ends[-1] - last + _A_FEW_DAYS) / 12) + 1,
            )
            if year not in held and held:
                year, is_borrowed = held[(year - held[0]) % len(held)], not self.is_typical
            shared = np.minimum(self.ends, 12 * year + last) - np.maximum(
                self.starts, 12 * year + first
            )
            months += np.where(shared > _SLIVER, shared, 0)
        return months, is_borrowed


def _months(times: Sequence[Any]) -> Floats:
    """To the start of each one's day."""
    return np.array([12 * t.year + t.month - 1 + (t.day - 1) / _days_in_month(t) for t in times])


def _days_in_month(time: Any) -> int:
    return time.days_in_month if isinstance(time, pd.Timestamp) else time.daysinmonth


@dataclass(frozen=True, kw_only=True)
class Weather(Layer):
    """Each site takes the cell that holds its point. `values` are those of the first band."""

    name: str
    bands: Sequence[Band]
    periods: Periods
    combine: Combine
    fill: float | None
    cells: Integers
    """Those that hold a site, as places in the flattened raster. -1 is off it."""
    of_site: Integers
    """Each site's place among the `cells`."""
    _kept: dict[tuple[float, float], Floats] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def at(self, calendar: Calendar, step: int) -> NDArray[Any]:
        if (span := self._span(calendar, step)) not in self._kept:
            if len(self._kept) * len(self.cells) > _VALUES_KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[span] = self._over(self.periods.overlaps(*span)[0], calendar.date(step + 1))
        return self._kept[span][self.of_site]

    def remarks(self, calendar: Calendar) -> list[str]:
        spans = (self._span(calendar, step) for step in range(calendar.steps))
        years = {int(start // 12) for start, end in spans if self.periods.overlaps(start, end)[1]}
        return [
            f"Warning: {self.name} does not cover all of {counted(len(years), 'year')} from "
            f"{min(years, default=0)}. The same seasons of its own years stand in, each in turn."
        ] * bool(years)

    def is_borrowed(self, calendar: Calendar, start: float, end: float) -> bool:
        return self.periods.overlaps(*self._dated(calendar, start, end))[1]

    def degree_days(self, calendar: Calendar, start: float, end: float, base: float) -> Floats:
        """Between two times, in months from the January of the run's first year."""
        months, _ = self.periods.overlaps(*self._dated(calendar, start, end))
        lengths = self.periods.ends - self.periods.starts
        days = np.where(
            lengths < _MONTHS_IN["week"] / 2,
            months / lengths,
            months * DAYS[math.floor(start) % 12],
        )
        when = f"{MONTHS[math.floor(start) % 12].title()}, for degree-days"
        parts = (days[place] * np.maximum(own - base, 0) for place, own in self._read(months, when))
        return sum(parts, np.zeros(len(self.cells)))[self.of_site]

    def _span(self, calendar: Calendar, step: int) -> tuple[float, float]:
        step = step % calendar.steps_per_year if self.periods.is_typical else step
        return self._dated(calendar, *calendar.months_of(step))

    def _dated(self, calendar: Calendar, start: float, end: float) -> tuple[float, float]:
        if self.periods.is_typical:
            return start, end
        if calendar.first_year is None:
            raise InputError(f"{self.name} has dates, so give time.first_year.")
        return 12 * calendar.first_year + start, 12 * calendar.first_year + end

    def _over(self, months: Floats, when: str) -> Floats:
        read = self._read(months, f"the step that ends at: {when}")
        if self.combine in ("min", "max"):
            return reduce(
                np.minimum if self.combine == "min" else np.maximum, (own for _, own in read)
            )
        lengths = self.periods.ends - self.periods.starts
        weights = months / (lengths if self.combine == "sum" else months.sum() or 1)
        return sum((weights[place] * own for place, own in read), np.zeros(len(self.cells)))

    def _read(self, months: Floats, when: str) -> Iterator[tuple[int, Floats]]:
        """Each band that has some of the months: its place, and its values at the `cells`."""
        if not (used := np.flatnonzero(months).tolist()):
            raise InputError(f"{self.name} has no band for {when}.")
        for raster in dict.fromkeys(self.bands[place][0] for place in used):
            own = [place for place in used if self.bands[place][0] is raster]
            read = raster.at_cells([self.bands[place][1] for place in own], self.cells)
            for place, values in zip(own, read, strict=True):
                has_blanks = np.isnan(values).any()
                yield (
                    place,
                    self._filled(values, f"band {self.bands[place][1]}") if has_blanks else values,
                )

    def _filled(self, values: Floats, band: str) -> Floats:
        if self.fill is None:
            sites = counted(np.isnan(values)[self.of_site].sum(), "site")
            raise InputError(f"{band} of {self.name} has blanks for {sites}. Set `fill`.")
        return np.where(np.isnan(values), self.fill, values)


def cells_of_sites(
    rasters: Sequence[RasterFile], landscape: Landscape
) -> tuple[Integers, Integers]:
    """The `cells` and `of_site` of some weather."""
    for other in rasters:
        if other.frame.shape != rasters[0].frame.shape or not other.lines_up_with(rasters[0].frame):
            raise InputError(f"{other.path.name} is not on the grid of {rasters[0].path.name}.")
    cells, of_site = np.unique(rasters[0].cells_at(landscape.points, landscape.crs), False, True)
    return cells, of_site
