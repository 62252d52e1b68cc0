"""Sites in the colours of their classes, on one map or on several under one legend."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Transform
from numpy.typing import NDArray

from invasim.gis_data.frames import Frame
from invasim.gis_data.vectors import LINES, POINTS, Geometries
from invasim.reporting.colours import EMPTY_AREA, EMPTY_LINE, GREY, Classes
from invasim.reporting.ground import Bounds, CellGround, Ground, ShapeGround, paths
from invasim.reporting.plate import WIDTH, Plate, columns_for
from invasim.reporting.wording import brief

_METRES_IN_A_DEGREE = 111_195
_PIXELS_AN_INCH = 130

CHANCES = Classes((5, 25, 50, 75, 95), suffix="%")


class Painter:
    """Shows the part of the ground within some bounds, at its true proportions."""

    def __init__(self, ground: Ground, bounds: Bounds) -> None:
        self._ground, self._bounds = ground, bounds
        west, south, east, north = bounds
        crs = ground.crs
        metres = (
            _METRES_IN_A_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
        )
        self._narrowing = np.cos(np.radians((south + north) / 2)) if crs.is_geographic else 1.0
        self._metres_across = (east - west) * self._narrowing * metres
        self.aspect = float((north - south) * metres / self._metres_across)
        """Height over width."""

    def room_for_dots(self, axes: Axes) -> int:
        return self._ground.room_for_dots(self._metres_across / axes.get_window_extent().width)

    def frame(self, axes: Axes) -> None:
        west, south, east, north = self._bounds
        axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / self._narrowing)
        axes.set_autoscale_on(False)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=EMPTY_LINE, linewidth=0.6)

    def sites(self, axes: Axes, classes: NDArray[np.int8], colours: Sequence[str]) -> list[Artist]:
        """`classes` is by site, and `colours` begin at class 1."""
        if isinstance(self._ground, CellGround):
            return [self._cells(axes, self._ground, classes, colours)]
        assert isinstance(self._ground, ShapeGround)
        return self._shapes(axes, self._ground, classes, colours)

    def lines(self, axes: Axes, shapes: Geometries | shapely.Geometry, **style: object) -> Artist:
        lines = LineCollection(paths(shapes), capstyle="round", joinstyle="round")
        lines.set(**style)
        return axes.add_collection(lines, autolim=False)

    def scale_bar(self, axes: Axes) -> None:
        metres = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, self._metres_across)[1]
        place: dict[str, Any] = {"transform": axes.transAxes, "color": GREY, "clip_on": False}
        share = metres / self._metres_across
        drop = -0.11 / (axes.get_window_extent().height / axes.figure.dpi)
        axes.plot([0, share], [drop, drop], linewidth=2, solid_capstyle="butt", **place)
        text = f"{brief(metres / 1000)} km" if metres >= 1000 else f"{brief(metres)} m"
        axes.text(share + 0.02, drop, text, size=8, va="center", **place)

    def _cells(
        self, axes: Axes, grid: CellGround, classes: NDArray[np.int8], colours: Sequence[str]
    ) -> Artist:
        held = np.flatnonzero(classes)
        picture = grid.picture(held, classes[held])
        # Shrunk here, since matplotlib would drop lone cells.
        west, _, east, _ = grid.bounds()
        shown = picture.shape[1] * (self._bounds[2] - self._bounds[0]) / (east - west)
        inches = axes.get_window_extent().width / axes.figure.dpi
        block = int(np.ceil(shown / (inches * _PIXELS_AN_INCH)))
        for axis, length in enumerate(picture.shape):
            picture = np.maximum.reduceat(picture, np.arange(0, length, block), axis=axis)
        palette = (255 * to_rgba_array([EMPTY_AREA, *colours, "none"])).astype(np.uint8)
        rows, columns = np.multiply(picture.shape, block)
        place = from_cells(grid.frame, axes)
        return axes.imshow(
            palette[picture], extent=(0, columns, rows, 0), transform=place,
            interpolation="nearest", aspect=axes.get_aspect(),
        )  # fmt: skip

    def _shapes(
        self, axes: Axes, ground: ShapeGround, classes: NDArray[np.int8], colours: Sequence[str]
    ) -> list[Artist]:
        is_line = ground.dimension == LINES
        tints = to_rgba_array([EMPTY_LINE if is_line else EMPTY_AREA, *colours])
        artists: list[Artist] = []
        if ground.dimension != POINTS:
            used = np.unique(classes)
            shapes = PathCollection(
                [_path(ground.shapes[classes == number]) for number in used],
                transform=axes.transData, rasterized=True, capstyle="round", joinstyle="round",
                facecolors="none" if is_line else tints[used],
                edgecolors=tints[used] if is_line else EMPTY_LINE,
                linewidths=np.where(used, 2.4, 0.6) if is_line else 0.4,
            )  # fmt: skip
            artists.append(axes.add_collection(shapes, autolim=False))
        if len(dotted := np.flatnonzero(shapely.is_geometry(ground.dots))):
            dotted = dotted[np.argsort(classes[dotted], kind="stable")]
            x, y = shapely.get_coordinates(ground.dots[dotted]).T
            size = np.clip(3000 / len(x), 4, 60) * np.where(classes[dotted], 1.5, 0.7)
            look: dict[str, Any] = {"edgecolors": GREY, "linewidths": 0.25, "rasterized": True}
            artists.append(axes.scatter(x, y, size, tints[classes[dotted]], **look))
        return artists


def from_cells(frame: Frame, axes: Axes) -> Transform:
    """Places an image whose coordinates are columns and rows."""
    return Affine2D(np.reshape(frame.transform[:9], (3, 3))) + axes.transData


def _path(shapes: Geometries) -> Path:
    parts = paths(shapely.orient_polygons(shapes))  # so that holes are left unfilled
    lengths = np.array([len(part) for part in parts])
    codes = np.full(lengths.sum(), Path.LINETO)
    codes[np.cumsum(lengths) - lengths] = Path.MOVETO
    return Path(np.concatenate(parts), codes)


def swatches(classes: Classes, nothing: str) -> list[tuple[Artist, str]]:
    colours, labels = [EMPTY_AREA, *classes.colours], [nothing, *classes.labels]
    return [
        (Patch(facecolor=colour, edgecolor=EMPTY_LINE, linewidth=0.5), label)
        for colour, label in zip(colours, labels, strict=True)
    ]


def map_panels(
    ground: Ground,
    titles: Sequence[str],
    values: NDArray[np.int8],
    classes: Classes,
    nothing: str,
    title: str,
    *,
    close_up: bool = True,
    columns: int = 0,
) -> Plate:
    bounds = ground.close_up(np.flatnonzero(values.any(axis=0) & close_up))
    plate, painter, panels = blank_maps(ground, bounds, titles, columns)
    for axes, by_site in zip(panels, values, strict=True):
        painter.sites(axes, by_site, classes.colours)
    plate.key(swatches(classes, nothing)[not nothing :], title)
    return plate


def blank_maps(
    ground: Ground, bounds: Bounds, titles: Sequence[str], columns: int, tallest: float = 3.6
) -> tuple[Plate, Painter, list[Axes]]:
    """Framed, with a scale bar, and at most `tallest` inches each."""
    painter = Painter(ground, bounds)
    aspect = painter.aspect
    columns = columns or columns_for(len(titles), 2 if aspect < 0.45 else 3 if aspect < 0.8 else 5)
    height = min(tallest, aspect * (WIDTH / columns - 0.15))
    plate = Plate((WIDTH, 0.75 + (height + 0.35) * -(-len(titles) // columns)))
    panels = plate.panels(len(titles), columns, left=0.15, gaps=(0.15, 0.35), top=0.85, bottom=0.25)
    for axes, own_title in zip(panels, titles, strict=True):
        painter.frame(axes)
        axes.apply_aspect()
        axes.set_title(own_title, y=1, pad=4)
    painter.scale_bar(panels[(len(titles) - 1) // columns * columns])
    return plate, painter, panels
