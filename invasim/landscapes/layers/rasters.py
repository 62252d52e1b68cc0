"""Layers from rasters, on whatever grid and CRS they come in."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from invasim.arrays import Floats
from invasim.errors import InputError, listing, note_once
from invasim.gis_data.files import Inputs
from invasim.gis_data.frames import Resample
from invasim.gis_data.numbers import is_filler
from invasim.gis_data.rasters import NoData, RasterFile
from invasim.gis_data.sheets import read_table
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers.layer import Layer, LayerSettings, Period, filled
from invasim.settings.calendar import MONTHS

Classes = dict[float, float]

_MAX_VALUES = 200_000_000
_MOST_CLASSES = 100_000


class RasterLayer(LayerSettings):
    file: str | list[str] = Field(min_length=1)
    band: int | None = Field(default=None, ge=1)
    by: Period | None = None
    crs: str | None = None
    nodata: NoData = None
    resample: Resample | None = None
    classes: str | dict[str, float] | None = None
    other: float | None = None
    fill: float | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if isinstance(self.file, list) and self.by is None:
            raise InputError('a list of files needs by = "month" or by = "year".')
        if self.by and self.band and isinstance(self.file, str):
            raise InputError("`band` does not apply: with `by`, each band of a file is one period.")
        if self.other is not None and self.classes is None:
            raise InputError("`other` applies only with `classes`.")
        return self

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        names = self.file if isinstance(self.file, list) else [self.file]
        rasters = [RasterFile(name, inputs, self.crs, self.nodata) for name in names]
        if self.by and isinstance(self.file, str):
            bands = [(rasters[0], band + 1) for band in range(rasters[0].bands)]
        else:
            bands = [(raster, raster.choose_band(self.band)) for raster in rasters]
        if self.by == "month" and len(bands) != len(MONTHS):
            raise InputError(f"this needs 12 bands or files, from January, and has {len(bands)}.")
        months = rasters[0].months if self.by == "month" else []
        if months != sorted(months) == list(range(len(MONTHS))):
            bands = [bands[months.index(month)] for month in range(len(MONTHS))]
            inputs.notes.append(f"Put the bands of {names[0]} in order from January, by its times.")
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
        layer = Layer(values if self.by else values[0], self.by)
        return filled(layer, self.fill, listing(names), landscape, inputs.notes)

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
