"""Maps side by side, under one legend."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from invasim.viz.colours import Classes
from invasim.viz.figures.painting import Painter, swatches
from invasim.viz.figures.plate import WIDTH, Plate, columns_for
from invasim.viz.ground import Ground

CHANCES = Classes((5, 25, 50, 75, 95), suffix="%")
_TALLEST_PANEL = 3.6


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
