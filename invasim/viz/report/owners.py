"""The report's table of what landowners did, and how they fared."""

from collections.abc import Sequence

from invasim.viz.report.document import Cell, Line, Table
from invasim.viz.sheet import Row, Sheet
from invasim.viz.wording import figure, in_prose, percent

_MOST_NAMED = 8


def owners_table(sheet: Sheet, rows: Sequence[Row]) -> Table:
    """Owner by owner, or type by type where there are many."""
    tables = sheet.results.tables
    types = tables["territories"].set_index("owner")["type"]
    by_owner, lines = len(types) <= _MOST_NAMED, []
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
            rate, payoff = (
                percent(some["harvest_rate"].mean()),
                figure(some["payoff"].mean(), 4),
            )
            lines.append(Line.of(label, rate, *totals, payoff))
    header = [
        Cell("owner" if by_owner else "type"),
        Cell("harvest rate", "mean of the years"),
        Cell("harvested"),
        Cell("left on own land"),
        Cell("cost", "after incentives"),
        Cell("payoff", "" if by_owner else "for each"),
    ]
    return Table(
        header, lines, "Means over runs. The file owners.csv has every owner.", range(1, 6)
    )
