"""What landowners did, and how they fared."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import geopandas
import numpy as np
import pandas as pd

from invasim.experiments.ensemble.tallies import Tally
from invasim.experiments.recorders.recorder import Batch, Recorder, add_recorder
from invasim.experiments.report import Page
from invasim.experiments.results.consequences import Row, Sheet, titles_of
from invasim.experiments.results.record import RunRecord
from invasim.experiments.scenario.loading import Scenario
from invasim.reporting.document import Cell, Chapter, Line, Picture, Section, Table
from invasim.reporting.ground import ShapeGround
from invasim.reporting.wording import figure, in_prose, percent
from invasim.rules.control.methods import MethodName
from invasim.settings.base import names_of

if TYPE_CHECKING:
    from invasim.reporting.plate import Plate

_MOST_NAMED = 8
_COLUMNS = ("harvest_rate", "stocking", "harvested", "own_population", "cost", "payoff")


class OwnerRecorder(Recorder):
    key, is_optional, table_files = "owners", False, ("owners.csv", "territories.gpkg")

    def applies(self, scenario: Scenario, alternatives: Sequence[str]) -> bool:
        return bool(scenario.roster)

    def watch(self, batch: Batch) -> None:
        def add_up() -> None:
            community = batch.model.community
            assert community is not None
            ledger = community.ledger
            harvest, stock, *efforts = np.moveaxis(community.mean_actions, 2, 0)
            cost = ledger.cost(community.roster, community.incentives)
            columns = harvest, stock, ledger.harvest, ledger.own_population, cost, community.payoffs
            for name, column in zip(_COLUMNS, columns, strict=True):
                batch.add(("owners", name), column.T)
            if efforts and _may_use_methods(batch.scenario):
                for name, column in zip(community.roster.methods, efforts, strict=True):
                    batch.add(("owners", f"effort_{name}"), column.T)

        batch.at_end(add_up)

    def tables(self, tally: Tally, scenario: Scenario) -> dict[str, pd.DataFrame]:
        assert scenario.roster is not None
        means = {key[0]: mean for key, mean in tally.means("owners")}
        return {"owners": pd.DataFrame({"owner": scenario.roster.names, **means})}

    def shared_tables(self, scenario: Scenario) -> dict[str, pd.DataFrame]:
        roster = scenario.roster
        assert roster is not None
        types = [settings.type or "own payoff" for settings in roster.settings]
        columns = {"owner": roster.names, "type": types, "sites": roster.sites_held}
        crs = roster.landscape.crs
        return {"territories": geopandas.GeoDataFrame(columns, geometry=roster.shapes, crs=crs)}

    def text_columns(self, record: RunRecord, table: str) -> list[str]:
        return ["owner"]

    def chapter(self, page: Page) -> Chapter:
        caption = "Each landowner's territory, by how hard it harvests."
        maps = Picture("owner_maps", partial(owner_maps, page.sheet, page.shown), caption)
        blocks = [owners_table(page.sheet, page.shown), *page.panels(maps)]
        return Chapter(sections=[Section("Landowners", blocks)])


def _may_use_methods(scenario: Scenario) -> bool:
    assert scenario.roster is not None
    conduct = [kind.settings for kind in scenario.roster.kinds]
    changes = [dict(one.owners) for one in scenario.alternatives.values()]
    return scenario.has_own_agents or bool(names_of(MethodName, [conduct, changes]))


def owners_table(sheet: Sheet, rows: Sequence[Row]) -> Table:
    """Owner by owner, or type by type where there are many."""
    tables = sheet.results.tables
    types = tables["territories"].set_index("owner")["type"]
    by_owner, lines = len(types) <= _MOST_NAMED, []
    used = [name for name, own in tables["owners"].filter(regex="^effort_").items() if own.any()]
    for row in rows:
        own = tables["owners"][tables["owners"]["alternative"] == row.name]
        lines.append(Line.of(row.name))
        for name, some in own.groupby(
            own["owner"] if by_owner else own["owner"].map(types), sort=False
        ):
            totals = (
                in_prose(some[column].sum()) for column in ("harvested", "own_population", "cost")
            )
            label = name if by_owner else f"{name} ({len(some):,})"
            rate, payoff = (percent(some["harvest_rate"].mean()), figure(some["payoff"].mean(), 4))
            efforts = (figure(some[column].mean(), 3) for column in used)
            lines.append(Line.of(label, rate, *efforts, *totals, payoff))
    header = [
        Cell("owner" if by_owner else "type"),
        Cell("harvest rate", "mean of the years"),
        *(Cell(name.removeprefix("effort_"), "mean effort") for name in used),
        Cell("harvested"),
        Cell("left on own land"),
        Cell("cost", "after incentives"),
        Cell("payoff", "" if by_owner else "for each"),
    ]
    return Table(
        header,
        lines,
        "Means over runs. The file owners.csv has every owner.",
        range(1, len(header)),
    )


def owner_maps(sheet: Sheet, rows: Sequence[Row]) -> "Plate":
    from invasim.reporting.colours import HARVEST_RATES  # these bring in matplotlib, which is slow
    from invasim.reporting.maps import map_panels

    territories, owners = (sheet.results.tables[name] for name in ("territories", "owners"))
    drawn = ~(territories.geometry.isna() | territories.geometry.is_empty).to_numpy()
    ground = ShapeGround.of_territories(territories.geometry.to_numpy()[drawn], territories.crs)
    rates = np.array([owners[owners["alternative"] == row.name]["harvest_rate"] for row in rows])
    classes = HARVEST_RATES.of(100 * rates[:, drawn].round(9), rates[:, drawn] > 0)
    title = "Mean harvest rate"
    return map_panels(
        ground, titles_of(rows), classes, HARVEST_RATES, "none", title, close_up=False
    )


add_recorder(OwnerRecorder())
