"""How a learning manager's beliefs close in on the truth."""

from collections.abc import Sequence

from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from invasim.viz.colours import INK, LINE_STYLES
from invasim.viz.figures.plate import WIDTH, Plate, ticks
from invasim.viz.sheet import Row, Sheet


def biases(sheet: Sheet, rows: Sequence[Row]) -> Plate | None:
    table = sheet.results.tables["monitoring"]
    learners = set(table.loc[table["quantity"] == "state", "alternative"])
    shown = list(zip((row for row in rows if row.name in learners), LINE_STYLES, strict=False))
    if not shown:
        return None
    plate = Plate((WIDTH, 3.6))
    of_state, of_rates = plate.panels(2, 2, gaps=(0.8, 0))
    for row, (colour, dashes) in shown:
        own = table[table["alternative"] == row.name]
        state, rates = (own[own["quantity"] == name] for name in ("state", "parameter"))
        sizes = rates["relative_bias"].abs().groupby(rates["year"]).mean()
        of_state.plot(state["year"], state["relative_bias"], color=colour, linestyle=dashes)
        of_rates.plot(sizes.index, sizes, color=colour, linestyle=dashes)
    titles = "Relative bias of the sites' mean state", "Mean size of the parameters' relative bias"
    for axes, title in zip((of_state, of_rates), titles, strict=True):
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set_title(title, loc="left", y=1, pad=4)
        axes.set_xlabel("year")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(ticks(share=True))
        axes.grid(axis="y")
    plate.key([(Line2D([], [], color=c, ls=d), f"no. {row.number}") for row, (c, d) in shown])
    return plate
