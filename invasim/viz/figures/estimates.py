"""The figures of `invasim estimate`."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from invasim.landscapes.landscape import Landscape
from invasim.viz.colours import BLUE, INK, Classes
from invasim.viz.figures.map_panels import CHANCES, map_panels
from invasim.viz.figures.plate import WIDTH, Plate, columns_for
from invasim.viz.ground import Ground
from invasim.viz.wording import shortened

MOST_GROUPS = 12


def chance_map(sites: pd.DataFrame, landscape: Landscape) -> Plate:
    chances = 100 * (1 - sites[["chance_empty", "next_empty"]].to_numpy().T)
    return map_panels(
        Ground.of_landscape(landscape), ["At the end of the records", "As next season opens"],
        CHANCES.of(chances, chances >= 1), CHANCES, "under 1%", "Chance of being invaded",
    )  # fmt: skip


def order_map(sites: pd.DataFrame, landscape: Landscape) -> Plate:
    fifths = 4 - (sites["order"].to_numpy() - 1) * 5 // len(sites)
    classes = Classes((1, 2, 3, 4), "work", names=("last", "fourth", "third", "second", "first"))
    ground, title = Ground.of_landscape(landscape), "Next season's order, in fifths"
    return map_panels(ground, [""], classes.of(fifths[None]), classes, "", title)


def depletion(periods: pd.DataFrame) -> Plate:
    """The catch rate against the catch so far, which falls in a line if there is depletion."""
    groups = list(periods.groupby("group", sort=False))[:MOST_GROUPS]
    columns = columns_for(len(groups), 4)
    plate = Plate((WIDTH, 0.9 + (2.1 if len(groups) > 2 else 2.8) * -(-len(groups) // columns)))
    panels = plate.panels(len(groups), columns, gaps=(0.55, 0.55))
    for axes, (group, own) in zip(panels, groups, strict=True):
        before, sizes = own["catch"].cumsum() - own["catch"], own["effort"] / own["effort"].max()
        axes.scatter(before, own["catch"] / own["effort"], 8 + 45 * sizes, BLUE, clip_on=False)
        axes.plot(before, own["fitted"] / own["effort"], color=INK, linewidth=1)
        axes.set(xlim=(0, np.max(before) * 1.05 or 1), ylim=(0, 1.08 * axes.dataLim.y1 or 1))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.set_title(shortened(str(group), 24), loc="left", y=1, pad=4)
        axes.grid(axis="y")
    plate.supxlabel("caught before the period", size=9)
    plate.supylabel("catch for a unit of effort", size=9, x=0.005)
    observed = Line2D([], [], color=BLUE, marker="o", linestyle="")
    plate.key(
        [(observed, "a period, larger for more effort"), (Line2D([], [], color=INK), "fitted")]
    )
    return plate
