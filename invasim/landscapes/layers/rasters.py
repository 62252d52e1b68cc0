"""Layers from rasters, on whatever grid and CRS they come in."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from invasim.arrays import Floats
from invasim.errors import InputError, as_names, counted, listing, note_once
from invasim.gis_data.files import Inputs
from invasim.gis_data.frames import Resample
from invasim.gis_data.numbers import is_filler
from invasim.gis_data.objects import IN_MEMORY
from invasim.gis_data.occurrences import YearOrDate
from invasim.gis_data.rasters import NoData, RasterFile
from invasim.gis_data.sheets import read_table
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers.layer import Layer, Period, SourcedLayer, filled
from invasim.landscapes.layers.weather import Band, Combine, Periods, Weather, cells_of_sites
from invasim.settings.base import refuse_keys
from invasim.settings.calendar import MONTHS

Classes = dict[float, float]

_MAX_VALUES = 200_000_000
_MOST_CLASSES = 100_000


class RasterLayer(SourcedLayer):
    file: str | list[str] = Field(min_length=1)
    band: int | None = Field(default=None, ge=1)
    by: Period | Literal["week", "day"] | None = None
    start: YearOrDate = None
    combine: Combine = "mean"
    crs: str | None = None
    nodata: NoData = None
    resample: Resample | None = None
    classes: str | dict[str, float] | None = None
    other: float | None = None
    fill: float | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if isinstance(self.file, list) and self.by is None:
            raise InputError('a list of files needs `by`: "day", "week", "month" or "year".')
        if self.by is None:
            refuse_keys(self, {"start"}, "applies only with `by`")
        if self.by and self.band and isinstance(self.file, str):
            raise InputError("`band` does not apply: with `by`, each band of a file is one period.")
        if self.other is not None and self.classes is None:
            raise InputError("`other` applies only with `classes`.")
        return self

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        layer, source = self.with_blanks(landscape, inputs), listing(as_names(self.file))
        return filled(layer, self.fill, source, landscape, inputs.notes)

    def with_blanks(self, landscape: Landscape, inputs: Inputs) -> Layer:
        names = as_names(self.file)
        rasters = [RasterFile(name, inputs, self.crs, self.nodata) for name in names]
        is_stacked = isinstance(self.file, str) or (self.by != "year" and self.band is None)
        if self.by and is_stacked:
            bands = [(raster, band + 1) for raster in rasters for band in range(raster.bands)]
        else:
            bands = [(raster, raster.choose_band(self.band)) for raster in rasters]
        times = [] if self.start is not None else self._times(bands)
        is_a_series = self.start is not None or (times and len(bands) != len(MONTHS))
        if self.by in ("week", "day") or (self.by == "month" and is_a_series):
            return self._weather(bands, times, landscape, inputs)
        refuse_keys(self, {"combine"}, "applies only to days, weeks or dated months")
        if self.by == "month" and len(bands) != len(MONTHS):
            raise InputError(
                f"this needs 12 bands or files, from January, and has {len(bands)}. For a series "
                "of months, give the first as `start`."
            )
        months = [time.month - 1 for time in times] if self.by == "month" else []
        if months != sorted(months) == list(range(len(MONTHS))):
            bands = [bands[months.index(month)] for month in range(len(MONTHS))]
            inputs.notes.append(f"Put the bands of {names[0]} in order from January, by its times.")
        first_year = None if self.start is None else self.start.item().year
        if self.by == "year" and times:
            first_year, years = min(time.year for time in times), [time.year for time in times]
            if sorted(years) != list(successive := range(first_year, first_year + len(years))):
                raise InputError(f"this needs a band for each year, and has {listing(years)}.")
            bands = [bands[years.index(year)] for year in successive]
        if len(bands) * len(landscape) > _MAX_VALUES:
            raise InputError(
                f"{len(bands)} periods at {len(landscape):,} sites pass the limit of "
                f"{_MAX_VALUES:,} values. Set a coarser landscape.cell."
            )
        value_of = self._class_table(inputs)
        for raster in rasters if is_filler(np.array([*value_of])).any() else ():
            raster.keep_fillers()

        def at_sites() -> Floats:
            return np.array(
                [self._at_sites(*one, landscape, value_of, inputs.notes) for one in bands]
            )

        values = at_sites()
        # With nothing to put in their place, fillers may be what an expression is looking for.
        if self.fill is None and np.isnan(values).any() and sum(r.keep_fillers() for r in rasters):
            values = at_sites()
        for raster in rasters:
            for remark in raster.remarks(doubts=self.classes is None):
                note_once(inputs.notes, remark)
        return Layer(values if self.by else values[0], self.by, first_year=first_year)

    def _times(self, bands: Sequence[Band]) -> list[Any]:
        is_object = all(name.startswith(IN_MEMORY) for name in as_names(self.file))
        if self.by is None or (self.by == "year" and not is_object):  # a file's go by `start`
            return []
        times = {raster: raster.times() for raster in dict.fromkeys(one for one, _ in bands)}
        return [times[raster][band - 1] for raster, band in bands] if all(times.values()) else []

    def _weather(
        self, bands: Sequence[Band], times: list[Any], landscape: Landscape, inputs: Inputs
    ) -> Weather:
        refuse_keys(self, {"resample", "classes"}, "does not apply to days, weeks or dated months")
        periods = Periods.of(str(self.by), len(bands), self.start, times)
        rasters = list(dict.fromkeys(raster for raster, _ in bands))
        cells, of_site = cells_of_sites(rasters, landscape)
        (first,) = rasters[0].at_cells([bands[0][1]], cells)
        name = listing((raster.path.name for raster in rasters), most=2)
        inputs.notes += rasters[0].remarks()
        if gaps := periods.gaps:
            inputs.notes.append(
                f"Warning: the times of {name} have {counted(gaps, 'gap')}. A step takes the "
                "bands that it has."
            )
        return Weather(
            first[of_site], "step", name=name, bands=bands, periods=periods, combine=self.combine,
            fill=self.fill, cells=cells, of_site=of_site,
        )  # fmt: skip

    def _at_sites(
        self,
        raster: RasterFile,
        band: int,
        landscape: Landscape,
        value_of: Classes,
        notes: list[str],
    ) -> Floats:
        if not isinstance(landscape, Grid):
            if self.resample:
                raise InputError("`resample` applies only on a grid. Here each site is sampled.")
            codes = raster.sample(band, landscape.points, landscape.crs)
            return self._valued(raster, codes, value_of)
        method = self.resample or ("average" if self.classes is None else "mode")
        note = f"Resampled {raster.path.name} by {method} onto the landscape's grid."
        note += (
            "" if self.resample or self.classes else ' If it holds counts, set resample = "sum".'
        )
        if not raster.lines_up_with(landscape.frame):
            note_once(notes, note)
        if method in ("mode", "nearest") or self.classes is None:
            codes = raster.read(band, landscape.frame, method).ravel()[landscape.cells]
            return self._valued(raster, codes, value_of)
        met: set[float] = set()

        def recode(codes: Floats) -> Floats:  # an average of class codes would mean nothing
            met.update(np.unique(codes[~np.isnan(codes)]).tolist()[:_MOST_CLASSES])
            return self._reclassified(raster, codes, value_of)

        values = raster.read(band, landscape.frame, method, recode).ravel()[landscape.cells]
        _require_some_class(raster, np.array(sorted(met)), value_of)
        return values

    def _valued(self, raster: RasterFile, codes: Floats, value_of: Classes) -> Floats:
        if self.classes is None:
            return raster.as_written(codes)
        _require_some_class(raster, codes, value_of)
        return self._reclassified(raster, codes, value_of)

    def _reclassified(self, raster: RasterFile, codes: Floats, value_of: Classes) -> Floats:
        value_of = dict(zip(raster.comparable(value_of).tolist(), value_of.values(), strict=True))
        found, places = np.unique(raster.comparable(codes), return_inverse=True)
        unlisted = [f"{code:g}" for code in found[np.isfinite(found)] if code not in value_of]
        if unlisted and self.other is None:
            raise InputError(
                f"`classes` has no value for the class {listing(unlisted)}. Add it, or set `other`."
            )
        values = [code if np.isnan(code) else value_of.get(code, self.other) for code in found]
        return np.array(values, dtype=np.float64)[places].reshape(codes.shape)

    def _class_table(self, inputs: Inputs) -> Classes:
        if isinstance(self.classes, str):
            table = read_table(self.classes, inputs)
            codes, values = table.numbers("class"), table.numbers("value")
            table.require(~np.isnan(codes + values), 'give both a "class" and a "value"')
            table.require(~pd.Series(codes).duplicated(), "this class is given twice")
            return dict(zip(codes, values, strict=True))
        try:
            return {float(code): value for code, value in (self.classes or {}).items()}
        except ValueError:
            raise InputError("`classes` must be like { 41 = 0.5, 52 = 1 }.") from None


def _require_some_class(raster: RasterFile, codes: Floats, value_of: Classes) -> None:
    if not np.isin(raster.comparable(codes), raster.comparable(value_of)).any():
        found = listing(f"{code:g}" for code in np.unique(codes)) or "no data here"
        raise InputError(f"none of the `classes` is in the raster, which has {found}.")
