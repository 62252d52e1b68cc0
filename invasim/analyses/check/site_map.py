"""A picture of a landscape as it was understood."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from invasim.arrays import Flags
from invasim.gis_data.crs import NOWHERE
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers.layer import Points
from invasim.landscapes.river import River
from invasim.landscapes.shapes import Shapes
from invasim.reporting.colours import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, YELLOW
from invasim.reporting.ground import paths
from invasim.reporting.maps import from_cells

_PALE = "#CFE3F0"
_MOST_LABELS = 80
_MOST_ARROWS = 150
_MOST_POINTS = 100_000
_MARGIN_FOR_RECORDS = 0.15


def site_map(landscape: Landscape, invaded: Flags, records: Sequence[Points], title: str) -> Figure:
    """The sites, those invaded at the start, any records, and a river's flow and repairs."""
    west, south, east, north = landscape.outline.bounds
    width = np.clip(8 * (east - west) / max(north - south, 1e-9), 5, 11)
    figure = Figure(figsize=(width + 1, 9), dpi=130, layout="constrained")
    axes = figure.subplots()
    if isinstance(landscape, River):
        _draw_river(axes, landscape, invaded)
    elif isinstance(landscape, Shapes):
        _draw_patches(axes, landscape, invaded)
    else:
        _draw_grid(axes, Grid.required(landscape), invaded)
    if records:
        _draw_records(axes, landscape, Points(*map(np.vstack, zip(*records, strict=True))))
    if len(landscape) <= _MOST_LABELS:
        for site, point in zip(landscape.labels, landscape.points, strict=True):
            axes.annotate(
                str(site), point, (6, 6), textcoords="offset points", size=8, parse_math=False
            )
    axes.set_title(textwrap.fill(title, 70), parse_math=False)
    _label_axes(axes, landscape)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _label_axes(axes: Axes, landscape: Landscape) -> None:
    crs = landscape.crs
    axes.margins(0.05)
    if crs.is_geographic:
        latitude = np.radians(landscape.outline.centroid.y)
        axes.set(aspect=1 / np.cos(latitude), xlabel="longitude", ylabel="latitude")
        return
    named = "" if crs == NOWHERE else f" ({crs.name})"
    axes.set(aspect="equal", xlabel=f"km east{named}", ylabel="km north")
    kilometres = crs.axis_info[0].unit_conversion_factor / 1000
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value * kilometres:,.8g}"))


def _draw_records(axes: Axes, landscape: Landscape, points: Points) -> None:
    """Those far from the map are only counted, or it would shrink to a dot."""
    corner, opposite = np.reshape(landscape.outline.bounds, (2, 2))
    margin = _MARGIN_FOR_RECORDS * (opposite - corner).max()
    styles: dict[str, dict[str, Any]] = {
        "found": {"marker": "o", "color": INK},
        "found absent": {"marker": "o", "facecolors": "white", "edgecolors": INK},
        "records in no site": {"marker": "x", "color": PINK},
    }
    for (label, style), own in zip(styles.items(), points, strict=True):
        near = own[((own > corner - margin) & (own < opposite + margin)).all(axis=1)]
        if len(own):
            beyond = f", {len(own) - len(near):,} beyond this view" * (len(near) < len(own))
            size, label = np.clip(4000 / len(own), 4, 22), f"{label} ({len(own):,}{beyond})"
            x, y = near[:_MOST_POINTS].T
            axes.scatter(x, y, s=size, linewidths=0.9, zorder=6, label=label, **style)


def _draw_grid(axes: Axes, grid: Grid, invaded: Flags) -> None:
    rows, columns = grid.shape
    place = from_cells(grid.frame, axes)
    axes.imshow(
        grid.site_at >= 0, cmap=ListedColormap(["white", _PALE]), vmin=0, vmax=1,
        extent=(0, columns, rows, 0), transform=place, interpolation="nearest",
    )  # fmt: skip
    west, south, east, north = grid.outline.bounds
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.scatter([], [], s=60, c=_PALE, marker="s", label="sites")
    x, y = grid.points[invaded][:: 1 + int(invaded.sum()) // _MOST_POINTS].T
    size = max(6, (300 / max(rows, columns)) ** 2)
    axes.scatter(x, y, s=size, c=RED, marker="s", linewidths=0)
    axes.scatter([], [], s=60, c=RED, marker="s", label="invaded at the start")


def _draw_patches(axes: Axes, patches: Shapes, invaded: Flags) -> None:
    outlines = shapely.boundary(patches.geometries[shapely.area(patches.geometries) > 0])
    _draw_lines(axes, outlines, BLUE, 0.8, "outlines")
    size = np.clip(20_000 / len(patches), 3, 40)
    for chosen, colour, label in (
        (~invaded, BLUE, "patches"),
        (invaded, RED, "invaded at the start"),
    ):
        x, y = patches.points[chosen].T
        axes.scatter(
            x, y, s=size * (3 if colour == RED else 1), c=colour, linewidths=0, label=label
        )


def _draw_river(axes: Axes, river: River, invaded: Flags) -> None:
    lines = river.origin.river if river.origin else river
    turned = np.isin(lines.ids, [r.site for r in lines.repairs if r.kind == "reversed"])
    _draw_lines(axes, river.geometries[invaded], YELLOW, 8, "invaded at the start")
    _draw_lines(axes, lines.geometries[~turned], BLUE, 1.1, "as drawn")
    _draw_lines(axes, lines.geometries[turned], ORANGE, 1.6, "reversed")
    _draw_lines(axes, river.left_out, PINK, 2.2, f"left out ({len(river.left_out):,})")
    if river.origin:
        x, y = _along(river.geometries[:_MOST_POINTS], 1).T
        axes.scatter(x, y, s=6, c=GREY, marker="s", label="segments' ends", zorder=3)
    _draw_arrows(axes, river.geometries[:: -(-len(river) // _MOST_ARROWS)])
    marks = {"junction": ("o", GREEN, "joined in mid-line"), "gap": ("X", RED, "gap closed")}
    for kind, (marker, colour, label) in marks.items():
        if points := [repair.point for repair in lines.repairs if repair.kind == kind]:
            x, y = np.array(points).T
            axes.scatter(x, y, s=45, c=colour, marker=marker, label=label, zorder=4)
    x, y = _along(river.geometries[river.outlets], 1).T
    axes.scatter(x, y, s=140, c="black", marker="*", label="outlet", zorder=5)
    axes.set_adjustable("datalim")


def _draw_lines(axes: Axes, lines: Geometries, colour: str, width: float, label: str) -> None:
    if len(lines):
        axes.add_collection(
            LineCollection(paths(lines), colors=colour, linewidths=width, label=label)
        )


def _draw_arrows(axes: Axes, lines: Geometries) -> None:
    heading = _along(lines, 0.6) - _along(lines, 0.4)
    heading /= np.maximum(np.hypot(*heading.T), 1e-9)[:, None]
    axes.quiver(
        *_along(lines, 0.5).T, *heading.T, color="0.15", pivot="middle", angles="xy", zorder=3,
        units="inches", scale=12, width=0.014, headwidth=5, headlength=6, headaxislength=5,
    )  # fmt: skip


def _along(lines: Geometries, share: float) -> Geometries:
    return shapely.get_coordinates(shapely.line_interpolate_point(lines, share, normalized=True))
