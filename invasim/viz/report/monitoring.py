"""How much of the map each patrol saw, and how well it knew the rest."""

import numpy as np

from invasim.viz.report.document import Cell, Line, Table
from invasim.viz.sheet import Sheet
from invasim.viz.wording import figure


def monitoring_table(sheet: Sheet) -> Table:
    tables, lines = dict(iter(sheet.results.tables["monitoring"].groupby("alternative"))), []
    for row in (row for row in sheet.rows if row.name in tables):
        own = tables[row.name]
        means = own.groupby("quantity")["mean"].mean()
        last = own[own["year"] == own["year"].max()].set_index("quantity")["relative_bias"]
        bias = "" if np.isnan(last.get("state", np.nan)) else f"{last['state']:+.0%}"
        visited, travelled = f"{means['visited']:.0%}", figure(means["km_travelled"], 3)
        lines.append(Line.of(row.number, row.name, visited, travelled, bias))
    titles = "", "alternative", "sites visited in a year", "km a year", "bias at the end"
    caption = (
        "The bias is how far the believed mean state of the sites is above the true one, over all "
        "runs. The file monitoring.csv has every year, and every parameter."
    )
    return Table(list(map(Cell, titles)), lines, caption, range(2, 5))
