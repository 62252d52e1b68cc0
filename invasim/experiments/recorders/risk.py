"""The chance that each clear site is invaded by the end of a run's first year."""

from collections.abc import Collection, Sequence
from contextlib import suppress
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
from invasim.experiments.results.maps import as_raster, file_stems, geotiffs, grid_frame
from invasim.experiments.results.record import RunRecord
from invasim.experiments.results.results import Results
from invasim.experiments.results.risk import risk_table, riskiest, site_names
from invasim.experiments.scenario.loading import Scenario
from invasim.gis_data.rasters import write_geotiff
from invasim.gis_data.vectors import write_layers
from invasim.model.outlook import Outlook, steadied
from invasim.reporting.document import Block, Chapter, Finding, Picture, Section
from invasim.reporting.wording import in_prose, quoted, series
from invasim.settings.names import id_key

if TYPE_CHECKING:
    from invasim.reporting.plate import Plate

_GEOPACKAGE = "risk.gpkg"
_ALTERNATIVES_SHOWN = 4


class RiskRecorder(Recorder):
    """A share of runs would put most sites at 0, so each run is also followed by its chances."""

    key, table_files = "risk", ("risk.csv",)

    def applies(self, scenario: Scenario, alternatives: Sequence[str]) -> bool:
        """A run that starts from the latest observations is a forecast, and has it unasked."""
        seen, first = scenario.world.observations, scenario.world.calendar.first_year or 0
        return super().applies(scenario, alternatives) or bool(
            seen and first > seen.through and scenario.starts_from_observed
        )

    def watch(self, batch: Batch) -> None:
        model, calendar = batch.model, batch.scenario.world.calendar
        window, chances = model.now.window, None
        with window.focus():
            sites, start = window.sites, model.population.counts
        batch.add(("risk", "at first"), start.sum(axis=2).T > 0, sites)
        with suppress(InputError):  # it cannot follow some strategies, and the runs then decide
            outlook = Outlook.of(model)
            outlook.advance(calendar.steps_per_year)
            chances = -np.expm1(-outlook.population.hazards(outlook.now.stages()))

        def note(year: int) -> None:
            if year == 1:
                is_invaded = model.population.total()[..., 0] > PRESENT
                smooth = is_invaded if chances is None else chances
                for name, values in (
                    ("chance", smooth),
                    ("share", smooth if model.engine == "expected" else is_invaded),
                ):
                    batch.add(
                        ("risk", name), values.T[held := np.flatnonzero(values.any(axis=0))], held
                    )

        batch.each_year(note)

    def tables(self, tally: Tally, scenario: Scenario) -> dict[str, pd.DataFrame]:
        means = {key[0]: np.zeros(len(scenario.world.landscape)) for key, _ in tally.means("risk")}
        for (name,), values in tally.means("risk"):
            means[name][tally.sites["risk", name]] = values
        clear = np.flatnonzero(means["at first"] < 1 - 1e-9)
        chances = np.full(len(scenario.world.landscape), np.nan)
        chances[clear] = steadied(means["share"][clear], means["chance"][clear], scenario.runs)
        return {"risk": risk_table(scenario, chances)}

    def text_columns(self, record: RunRecord, table: str) -> Collection[str]:
        return ["name"] * (table == "risk")

    def derived_files(self, record: RunRecord) -> list[str]:
        return (
            [file for *_, file in geotiffs(record, "risk", ["chance"])]
            if record["grid"]
            else [_GEOPACKAGE]
        )

    def write(self, results: Results, folder: Path) -> None:
        record = results.record
        if record["grid"]:
            for name, quantity, file in geotiffs(record, "risk", ["chance"]):
                band = as_raster(results.tables["risk"], record, name, quantity)
                write_geotiff([quantity], [band], grid_frame(record), folder / file)
        else:
            layers = {stem: _on_the_map(results, name) for name, stem in file_stems(record)}
            write_layers(layers, folder / _GEOPACKAGE)

    def chapter(self, page: Page) -> Chapter:
        first, risk = page.results.alternatives[0], page.results.tables["risk"]
        own = risk[risk["alternative"] == first].drop(columns="alternative")
        year = page.results.calendar.first_year or "the first year"
        lead = (
            f"Under {quoted([first])}, about {in_prose(own['chance'].sum())} more sites are "
            f"likely to be invaded in {year}."
        )
        details = [
            f"The likeliest are {series(site_names(own.head(5)))}. The file risk.csv ranks them "
            "all."
        ]
        blocks: list[Block] = [
            riskiest(own, f"Under {quoted([first])}. The file risk.csv has every alternative.")
        ]
        if page.sheet.is_mapped:
            blocks.insert(
                0,
                Picture(
                    "risk", partial(_maps, page), "The files named “risk” have these maps, for GIS."
                ),
            )
        return (
            Chapter([Finding(lead, details)], [Section(f"The risk in {year}", blocks)])
            if len(own)
            else Chapter()
        )


def _on_the_map(results: Results, alternative: str) -> pd.DataFrame:
    """Every site, with a blank where it was there from the start."""
    sites, risk = (
        one[one["alternative"] == alternative] for one in (results.maps, results.tables["risk"])
    )
    columns = risk.set_index(risk["site"].map(id_key))[
        [c for c in ("rank", "name", "chance") if c in risk]
    ]
    own = columns.reindex(sites["site"].map(id_key)).set_axis(sites.index)
    return sites[[column for column in ("site", "geometry") if column in sites]].join(own)


def _maps(page: Page) -> "Plate":
    from invasim.reporting.risk import risk_maps  # brings in matplotlib, which is slow

    rows = page.chosen or page.sheet.foremost(_ALTERNATIVES_SHOWN)
    chances = {row.name: _on_the_map(page.results, row.name)["chance"].to_numpy() for row in rows}
    return risk_maps(page.sheet.ground, chances)


add_recorder(RiskRecorder())
