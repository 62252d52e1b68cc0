"""How far each alternative trails the best of its rivals, with the error of that figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from invasim.viz.colours import BLUE, GREY, INK, RED
from invasim.viz.figures.plate import WIDTH, Plate, ticks
from invasim.viz.sheet import Objective, Row, Sheet
from invasim.viz.wording import shortened

_MOST_ROWS = 30
_MOST_OBJECTIVES = 4
_MARKS = {
    "best of its group": (INK, "*", INK),
    "clearly behind": (BLUE, "o", BLUE),
    "too close to call": (RED, "s", "white"),
}


def differences(sheet: Sheet) -> Plate | None:
    rows = [row for row in sheet.foremost(_MOST_ROWS) if len(sheet.groups[row.group]) > 1]
    objectives = sheet.varied[:_MOST_OBJECTIVES]
    if not rows or not objectives or sheet.precision.basis in ("no chance", "one run"):
        return None
    groups = list(dict.fromkeys(row.group for row in rows))
    heights = np.array([index + 0.6 * groups.index(row.group) for index, row in enumerate(rows)])
    plate = Plate((WIDTH, 1.45 + 0.23 * heights.max()))
    panels = plate.panels(len(objectives), len(objectives), left=2.1, gaps=(0.35, 0))
    for axes, objective in zip(panels, objectives, strict=True):
        _draw(axes, sheet, objective, dict(zip(rows, heights, strict=True)))
        axes.set(ylim=(heights.max() + 0.7, -0.7), yticks=[])
    names = [row.label(26) for row in rows]
    panels[0].set_yticks(heights, names, size=8.5, color=INK, parse_math=False)
    plate.supxlabel("difference from the best mean, with its 95% confidence interval", size=9)
    plate.key(
        [
            (Line2D([], [], color=colour, marker=shape, mfc=face, linestyle=""), verdict)
            for verdict, (colour, shape, face) in _MARKS.items()
        ]
    )
    return plate


def _draw(axes: Axes, sheet: Sheet, objective: Objective, heights: dict[Row, float]) -> None:
    points: dict[str, list[tuple[float, ...]]] = {}
    for row, height in heights.items():
        leaders = sheet.leaders(row.group, objective) or [row]
        gap = sheet.gap(row, row if row in leaders else leaders[0], objective)
        best, behind, close = _MARKS
        verdict = best if row in leaders else behind if gap.is_clear else close
        points.setdefault(verdict, []).append((height, *gap))
    for verdict, found in points.items():
        (colour, shape, face), (y, x, low, high) = _MARKS[verdict], np.transpose(found)
        axes.hlines(y, low, high, color=colour, linewidth=1.3)
        axes.plot(x, y, shape, color=colour, mfc=face, markersize=8 if shape == "*" else 5)
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    axes.xaxis.set_major_formatter(ticks(share=objective.unit == "share"))
    axes.set_title(shortened(objective.name, 22), y=1, pad=4)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
