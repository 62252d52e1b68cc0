"""Maps of the invasion: at the end of a run, and if they are asked for, year by year."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from invasim.engine.kernels import PRESENT
from invasim.errors import InputError
from invasim.experiments.ensemble.tallies import Tally
from invasim.experiments.recorders.recorder import Batch, Recorder, add_recorder
from invasim.experiments.report import Page
from invasim.experiments.results.maps import (
    BY_YEAR,
    QUANTITIES,
    file_stems,
    geotiffs,
    grid_frame,
    map_table,
)
from invasim.experiments.results.record import RunRecord
from invasim.experiments.results.results import Results
from invasim.experiments.scenario.loading import Scenario
from invasim.gis_data.rasters import write_geotiff
from invasim.gis_data.vectors import write_layers
from invasim.reporting.document import Chapter, Picture, Section

if TYPE_CHECKING:
    from invasim.reporting.plate import Plate

MAX_YEARS = 500  # a GeoPackage takes 2,000 columns
MAX_VALUES = 1_000_000_000
_GEOPACKAGE = "years.gpkg"
_YEARS_SHOWN, _ALTERNATIVES_SHOWN = 5, 6


class MapRecorder(Recorder):
    key, is_optional = "maps", False

    def watch(self, batch: Batch) -> None:
        def add_up() -> None:
            present, manager = batch.model.population.total()[..., 0], batch.model.manager
            maps = present, present > PRESENT, manager.removed.sum(axis=2), manager.years_worked
            for quantity, values in zip(QUANTITIES, maps, strict=True):
                batch.add(("maps", quantity), values.T)

        batch.at_end(add_up)

    def tables(self, tally: Tally, scenario: Scenario) -> dict[str, pd.DataFrame]:
        means = {key[0]: mean for key, mean in tally.means("maps")}
        return {"maps": map_table(scenario.world.landscape, means)}


class YearRecorder(Recorder):
    """Only the sites that hold any are kept, so its cost follows the invasion."""

    key, table_files = "years", ("by_year.parquet",)

    def check(self, scenario: Scenario) -> None:
        years, sites = scenario.world.calendar.years, len(scenario.world.landscape)
        if years > MAX_YEARS or years * sites > MAX_VALUES:
            raise InputError(
                f"maps by year are limited to {MAX_YEARS} years and to {MAX_VALUES:,} years x "
                f"sites, and this has {years:,} x {sites:,}."
            )

    def watch(self, batch: Batch) -> None:
        def note(year: int) -> None:
            with (window := batch.model.now.window).focus():
                present = batch.model.population.total()[..., 0]
            held = np.flatnonzero(present.any(axis=0))
            for quantity, values in zip(BY_YEAR, (present, present > PRESENT), strict=True):
                batch.add(("years", quantity, str(year)), values.T[held], window.sites[held])

        note(0)
        batch.each_year(note)

    def tables(self, tally: Tally, scenario: Scenario) -> dict[str, pd.DataFrame]:
        means, labels, parts = dict(tally.means("years")), scenario.world.landscape.labels, []
        for year in range(scenario.world.calendar.years + 1):
            sites = labels[tally.sites["years", BY_YEAR[0], str(year)]]
            values = {quantity: means[quantity, str(year)] for quantity in BY_YEAR}
            parts.append(pd.DataFrame({"year": year, "site": sites, **values}))
        return {"by_year": pd.concat(parts)}

    def derived_files(self, record: RunRecord) -> list[str]:
        return (
            [file for *_, file in geotiffs(record, "years", BY_YEAR)]
            if record["grid"]
            else [_GEOPACKAGE]
        )

    def write(self, results: Results, folder: Path) -> None:
        record, years = results.record, range(results.calendar.years + 1)
        if record["grid"]:
            titles = [f"year {year}" for year in years]
            for name, quantity, file in geotiffs(record, "years", BY_YEAR):
                bands = (results.raster(name, quantity, year) for year in years)
                write_geotiff(titles, bands, grid_frame(record), folder / file)
            return
        layers = {}
        for name, stem in file_stems(record):
            maps = [results.map_of_year(name, year) for year in years]
            columns = [maps[year][one].rename(f"{one}_{year}") for one in BY_YEAR for year in years]
            layers[stem] = maps[0].drop(columns=list(BY_YEAR)).join(pd.concat(columns, axis=1))
        write_layers(layers, folder / _GEOPACKAGE)

    def chapter(self, page: Page) -> Chapter:
        caption = (
            f"Each row is an alternative, of up to {_ALTERNATIVES_SHOWN}. "
            "The files whose names begin with “years” have every year, for GIS."
        )
        pictures = [Picture("year_maps", partial(_year_maps, page), caption)] * page.sheet.is_mapped
        return Chapter(sections=[Section("Spread year by year", pictures)])


def _year_maps(page: Page) -> "Plate":
    from invasim.reporting.colours import Classes  # these bring in matplotlib, which is slow
    from invasim.reporting.maps import CHANCES, map_panels

    sheet, last = page.sheet, page.results.calendar.years
    rows = page.chosen or sheet.foremost(_ALTERNATIVES_SHOWN)
    years = np.unique(np.linspace(0, last, _YEARS_SHOWN).round().astype(int)).tolist()
    quantity = "probability_invaded" if sheet.runs > 1 else "mean_abundance"
    maps = np.array(
        [page.results.map_of_year(row.name, year)[quantity] for row in rows for year in years]
    )
    if sheet.runs > 1:
        classes, nothing, title = CHANCES, "in no run", "Chance of being invaded"
        values = classes.of(100 * maps, maps > 0)
    else:
        densities = maps / sheet.ground.sizes
        nothing, title = "about none", f"Number per {sheet.ground.unit}"
        classes = Classes.fitting(densities[maps > PRESENT])
        values = classes.of(densities, maps > PRESENT)
    titles = [
        f"year {year}" if year else f"{row.label(17)}, start" for row in rows for year in years
    ]
    return map_panels(sheet.ground, titles, values, classes, nothing, title, columns=len(years))


add_recorder(MapRecorder())
add_recorder(YearRecorder())
