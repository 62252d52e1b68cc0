"""A map for each alternative, all on one scale."""

from collections.abc import Iterable, Sequence

import numpy as np

from invasim.arrays import Floats
from invasim.engine.kernels import PRESENT
from invasim.rules.automaton import has_site_states
from invasim.viz.colours import HARVEST_RATES, Classes
from invasim.viz.figures.map_panels import CHANCES, map_panels
from invasim.viz.figures.plate import Plate
from invasim.viz.ground import Ground, ShapeGround
from invasim.viz.sheet import Row, Sheet


class Atlas:
    def __init__(self, sheet: Sheet, rows: Sequence[Row]) -> None:
        maps = sheet.results.maps
        self._sheet, self._rows = sheet, rows
        self._tables = {row: maps[maps["alternative"] == row.name] for row in rows}
        self._ground = Ground.of_results(sheet.results)

    def density(self) -> Plate | None:
        """Of sites in states, the mean number is just the chance of being invaded."""
        kinds = {rule["rule"] for rule in self._sheet.results.record["scenario"].get("rules", ())}
        if has_site_states(kinds) and self._sheet.runs > 1:
            return None
        numbers = self._values("mean_abundance")
        densities, present = numbers / self._ground.sizes, numbers > PRESENT
        classes = Classes.fitting(densities[present])
        title = f"Mean number at the end, per {self._ground.unit}"
        return map_panels(
            self._ground,
            titles_of(self._rows),
            classes.of(densities, present),
            classes,
            "about none",
            title,
        )

    def chance(self) -> Plate | None:
        if self._sheet.runs == 1:
            return None
        chances = self._values("probability_invaded")
        classes = CHANCES.of(100 * chances, chances > 0)
        return map_panels(
            self._ground,
            titles_of(self._rows),
            classes,
            CHANCES,
            "in no run",
            "Chance of being invaded",
        )

    def work(self) -> Plate | None:
        years = self._values("mean_years_worked")
        if not len(acting := np.flatnonzero(years.any(axis=1))):
            return None
        rows, years = [self._rows[index] for index in acting.tolist()], years[acting]
        classes = Classes.fitting(years[years > 0], "work")
        return map_panels(
            self._ground,
            titles_of(rows),
            classes.of(years, years > 0),
            classes,
            "never",
            "Mean years worked",
        )

    def _values(self, quantity: str) -> Floats:
        """[alternative, site]"""
        return np.array([table[quantity] for table in self._tables.values()])


def owner_maps(sheet: Sheet, rows: Sequence[Row]) -> Plate:
    territories, owners = (sheet.results.tables[name] for name in ("territories", "owners"))
    drawn = ~(territories.geometry.isna() | territories.geometry.is_empty).to_numpy()
    ground = ShapeGround.of_territories(territories.geometry.to_numpy()[drawn], territories.crs)
    rates = np.array([owners[owners["alternative"] == row.name]["harvest_rate"] for row in rows])
    classes = HARVEST_RATES.of(100 * rates[:, drawn].round(9), rates[:, drawn] > 0)
    title = "Mean harvest rate"
    return map_panels(
        ground, titles_of(rows), classes, HARVEST_RATES, "none", title, close_up=False
    )


def titles_of(rows: Iterable[Row]) -> list[str]:
    return [row.label(22) for row in rows]
