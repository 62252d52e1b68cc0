"""A map for each alternative, all on one scale."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.engine.kernels import PRESENT
from invasim.viz.colours import HARVEST_RATES, Classes
from invasim.viz.figures.painting import Painter, swatches
from invasim.viz.figures.plate import WIDTH, Plate, columns_for
from invasim.viz.ground import Ground, ShapeGround
from invasim.viz.sheet import Row, Sheet

CHANCES = Classes((5, 25, 50, 75, 95), suffix="%")
_TALLEST_PANEL = 3.6


class Atlas:
    def __init__(self, sheet: Sheet, rows: Sequence[Row]) -> None:
        maps = sheet.results.maps
        self._sheet, self._rows = sheet, rows
        self._tables = {row: maps[maps["alternative"] == row.name] for row in rows}
        self._ground = Ground.of_results(sheet.results)

    def density(self) -> Plate | None:
        """Of sites in states, the mean number is just the chance of being invaded."""
        kinds = {rule["rule"] for rule in self._sheet.results.record["scenario"].get("rules", ())}
        if kinds - {"management"} == {"cellular_automaton"} and self._sheet.runs > 1:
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


def map_panels(
    ground: Ground,
    titles: Sequence[str],
    values: NDArray[np.int8],
    classes: Classes,
    nothing: str,
    title: str,
    *,
    close_up: bool = True,
) -> Plate:
    painter = Painter(ground, ground.close_up(np.flatnonzero(values.any(axis=0) & close_up)))
    aspect = painter.aspect
    columns = columns_for(len(titles), 2 if aspect < 0.45 else 3 if aspect < 0.8 else 5)
    height = min(_TALLEST_PANEL, aspect * (WIDTH / columns - 0.15))
    plate = Plate((WIDTH, 0.75 + (height + 0.35) * -(-len(titles) // columns)))
    panels = plate.panels(len(titles), columns, left=0.15, gaps=(0.15, 0.35), top=0.85, bottom=0.25)
    for axes, own_title, by_site in zip(panels, titles, values, strict=True):
        painter.frame(axes)
        axes.apply_aspect()
        painter.sites(axes, by_site, classes.colours)
        axes.set_title(own_title, y=1, pad=4)
    painter.scale_bar(panels[(len(titles) - 1) // columns * columns])
    plate.key(swatches(classes, nothing)[not nothing :], title)
    return plate
