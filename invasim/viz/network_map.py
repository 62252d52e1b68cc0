"""A picture of a river as it was understood."""

import textwrap

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from invasim.arrays import Flags
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.river import River

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _GREEN, _RED, _YELLOW = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#F0E442"
_MOST_LABELS = 80
_MOST_ARROWS = 150


def network_map(river: River, invaded: Flags, title: str) -> Figure:
    """Flow directions, repairs, the outlet, and the sites that are invaded at the start."""
    west, south, east, north = shapely.total_bounds(river.geometries)
    width = np.clip(8 * (east - west) / max(north - south, 1), 5, 11)
    figure = Figure(figsize=(width + 1, 9), dpi=130, layout="constrained")
    axes = figure.subplots()
    turned = np.isin(river.ids, [r.site for r in river.repairs if r.kind == "reversed"])
    _draw_lines(axes, river.geometries[invaded], _YELLOW, 8, "invaded at the start")
    _draw_lines(axes, river.geometries[~turned], _BLUE, 1.1, "as drawn")
    _draw_lines(axes, river.geometries[turned], _ORANGE, 1.6, "reversed")
    _draw_arrows(axes, river.geometries[:: -(-len(river) // _MOST_ARROWS)])
    marks = {"junction": ("o", _GREEN, "joined in mid-line"), "gap": ("X", _RED, "gap closed")}
    for kind, (marker, colour, label) in marks.items():
        if points := [repair.point for repair in river.repairs if repair.kind == kind]:
            x, y = np.array(points).T
            axes.scatter(x, y, s=45, c=colour, marker=marker, label=label, zorder=4)
    x, y = _along(river.geometries[river.outlets], 1).T
    axes.scatter(x, y, s=140, c="black", marker="*", label="outlet", zorder=5)
    if len(river) <= _MOST_LABELS:
        for site, point in zip(river.ids, _along(river.geometries, 0.3), strict=True):
            axes.annotate(
                str(site), point, (4, 4), textcoords="offset points", size=8, parse_math=False
            )
    axes.set_title(textwrap.fill(title, 70), parse_math=False)
    axes.set(aspect="equal", xlabel=f"km east ({river.crs.name})", ylabel="km north")
    axes.margins(0.05)
    axes.set_adjustable("datalim")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres / 1000:,.10g}"))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_lines(axes: Axes, lines: Geometries, colour: str, width: float, label: str) -> None:
    if len(lines):
        paths = [shapely.get_coordinates(part) for part in shapely.get_parts(lines)]
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=width, label=label))


def _draw_arrows(axes: Axes, lines: Geometries) -> None:
    heading = _along(lines, 0.6) - _along(lines, 0.4)
    heading /= np.maximum(np.hypot(*heading.T), 1e-9)[:, None]
    axes.quiver(
        *_along(lines, 0.5).T, *heading.T, color="0.15", pivot="middle", angles="xy", zorder=3,
        units="inches", scale=12, width=0.014, headwidth=5, headlength=6, headaxislength=5,
    )  # fmt: skip


def _along(lines: Geometries, share: float) -> Geometries:
    return shapely.get_coordinates(shapely.line_interpolate_point(lines, share, normalized=True))
