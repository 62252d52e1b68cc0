"""Figures that set the alternatives against each other: their trade-offs, and their gaps."""

from itertools import combinations, cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from invasim.arrays import Floats
from invasim.experiments.results.consequences import Objective, Row, Sheet
from invasim.reporting.colours import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY
from invasim.reporting.plate import WIDTH, Plate, columns_for, ticks
from invasim.reporting.wording import shortened

_STYLES = tuple(zip((BLUE, RED, GREEN, PINK, ORANGE, SKY), "os^Dvp", strict=True))
_MOST_IN_EVERY_PAIR = 4
_MOST_NUMBERED = 40
_MOST_NAMED = 24
_RATIO_FOR_LOG = 200
_AROUND = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.4), (0, -1.4), (1.4, 0), (-1.4, 0)])
_OFFSETS = np.vstack([_AROUND * 7.5, _AROUND * 15])  # points

_MOST_ROWS = 30
_MOST_OBJECTIVES = 4
_MARKS = {
    "best of its group": (INK, "*", INK),
    "clearly behind": (BLUE, "o", BLUE),
    "too close to call": (RED, "s", "white"),
}


class _Axis(NamedTuple):
    label: str
    values: Floats
    is_share: bool = False


def tradeoffs(sheet: Sheet) -> Plate | None:
    """With one objective it is set against spending, if that differs."""
    objectives = sorted(sheet.varied, key=lambda objective: objective.unit == "cost")
    measures = [_axis(sheet, objective) for objective in objectives]
    spent = np.array([sheet.spending[row.name] for row in sheet.rows])
    if len(measures) == 1 and np.ptp(spent) and not sheet.is_priced:
        measures.append(_Axis("spending (less is better)", spent))
    pairs = list(combinations(measures, 2))
    if len(objectives) > _MOST_IN_EVERY_PAIR:
        common = measures.pop(-1 if objectives[-1].unit == "cost" else 0)
        pairs = [(measure, common) for measure in measures]
    if not pairs or len(sheet.rows) < 2:
        return None
    columns = columns_for(len(pairs), 3)
    named = sheet.rows if len(sheet.rows) <= _MOST_NAMED else []
    key_height = 0.19 * -(-len(named) // 4)
    panel_height = 3.6 if columns == 1 else 3.1
    plate = Plate((WIDTH, 0.5 + panel_height * -(-len(pairs) // columns) + key_height))
    panels = plate.panels(len(pairs), columns, gaps=(0.8, 0.65), top=0.45, bottom=0.6 + key_height)
    styles = _styles(sheet)
    for axes, (up, across) in zip(panels, pairs, strict=True):
        _draw_points(axes, sheet, across, up, styles)
    for index, row in enumerate(named):
        place = 0.03 + index % 4 * 0.24, (key_height - 0.19 * (index // 4)) / plate.get_figheight()
        plate.text(*place, row.label(), size=8.5, va="top")
    groups = list(styles.items()) if 1 < len(styles) <= len(_STYLES) else []
    entries = [(_marker(*style), shortened(group, 20)) for group, style in groups]
    plate.key([*entries, (_marker(GREY, "o", face="white"), "hollow if dominated")])
    return plate


def _axis(sheet: Sheet, objective: Objective) -> _Axis:
    means = np.array([sheet.value(row, objective) for row in sheet.rows])
    label = (
        f"{shortened(objective.name, 22)} ({'less' if objective.sign > 0 else 'more'} is better)"
    )
    return _Axis(label, means, objective.unit == "share")


def _styles(sheet: Sheet) -> dict[str, tuple[str, str]]:
    styles = cycle(_STYLES)
    return {
        group: next(styles) if any(row.is_action for row in rows) else (INK, "X")
        for group, rows in sheet.groups.items()
    }


def _marker(colour: str, shape: str, face: str = "") -> Line2D:
    return Line2D([], [], color=colour, marker=shape, markerfacecolor=face or colour, linestyle="")


def _draw_points(
    axes: Axes, sheet: Sheet, across: _Axis, up: _Axis, styles: dict[str, tuple[str, str]]
) -> None:
    for group, rows in sheet.groups.items():
        (colour, shape), chosen = styles[group], [row.number - 1 for row in rows]
        faces = ["white" if sheet.dominating(row) else colour for row in rows]
        axes.scatter(
            across.values[chosen], up.values[chosen], 45, faces,
            marker=shape, edgecolors=colour, linewidths=1.3, zorder=3,
        )  # fmt: skip
    for measure, axis, set_scale in (
        (across, axes.xaxis, axes.set_xscale),
        (up, axes.yaxis, axes.set_yscale),
    ):
        is_log = 0 < measure.values.min() < measure.values.max() / _RATIO_FOR_LOG
        if is_log:
            set_scale("log")
            axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(ticks(share=measure.is_share))
        axis.set_label_text(measure.label + ", log scale" * bool(is_log), size=8.5)
    axes.margins(0.12)
    axes.autoscale_view()
    axes.grid()
    if len(sheet.rows) <= _MOST_NUMBERED:
        _number(axes, np.column_stack([across.values, up.values]))


def _number(axes: Axes, points: Floats) -> None:
    """Each number takes the nearest place that is clear of the markers and of earlier numbers."""
    taken = axes.transData.transform(points) * 72 / axes.figure.dpi
    for index, point in enumerate(points):
        places = taken[index] + _OFFSETS
        room = np.linalg.norm(places[:, None] - taken, axis=2).min(axis=1)
        best = int(np.minimum(room, 10).argmax())
        taken = np.vstack([taken, places[best]])
        axes.annotate(
            str(index + 1), tuple(point), tuple(_OFFSETS[best]),
            textcoords="offset points", ha="center", va="center", size=8,
        )  # fmt: skip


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
        _draw_gaps(axes, sheet, objective, dict(zip(rows, heights, strict=True)))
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


def _draw_gaps(axes: Axes, sheet: Sheet, objective: Objective, heights: dict[Row, float]) -> None:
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
