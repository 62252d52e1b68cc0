"""The sites as a map shows them: no finer than a screen, and with a size to make densities by."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from invasim.arrays import Floats, Integers, among
from invasim.gis_data.crs import NOWHERE
from invasim.gis_data.frames import Frame
from invasim.gis_data.vectors import LINES, POLYGONS, Geometries
from invasim.landscapes.grid import Grid, measure_cells
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.shapes import Shapes

NO_SITE = -1

_MOST_PIXELS_ACROSS = 1000
_CELLS_IN_A_WHOLE_MAP = 250_000
_FINEST_DETAIL = 1 / 8000  # of the map's span
_SMALLEST_POLYGON = 1 / 150  # any narrower is also marked by a dot
_ZONE_MARGIN = 1 / 100
_SHARE_FOR_CLOSE_UP = 0.6
_DOTS_IN_A_SHAPE = 100
_PIXELS_FOR_A_DOT = 5.5  # each way

Bounds = tuple[float, float, float, float]


@dataclass(eq=False)
class Ground(ABC):
    crs: CRS
    sizes: Floats
    unit: str
    """What the sizes are in: "km", "ha", "km²" or "site"."""

    @staticmethod
    def of_landscape(landscape: Landscape) -> "Ground":
        if isinstance(landscape, Grid):
            return CellGround.of(landscape.frame, landscape.cells)
        return ShapeGround.of(Shapes.required(landscape).geometries, landscape.crs)

    @staticmethod
    def of_part(landscape: Landscape, held: Integers) -> "tuple[Ground, Integers]":
        """With its sites' positions. Of a large grid, it is just the part around those `held`."""
        ids = landscape.ids
        if isinstance(landscape, Grid) and (
            part := CellGround.around_sites(landscape.frame, ids, ids[held])
        ):
            return part[0], np.searchsorted(ids, part[1])
        return Ground.of_landscape(landscape), np.arange(len(landscape))

    @abstractmethod
    def bounds(self, sites: Integers | None = None) -> Bounds:
        """Of some sites, or of the whole map."""

    @abstractmethod
    def outline(self, labels: NDArray[Any]) -> shapely.Geometry:
        """The lines around the sites that share each label above 0."""

    def close_up(self, sites: Integers) -> Bounds:
        """The whole map, unless these sites lie in a small part of it."""
        if not len(sites):
            return self.bounds()
        whole, part = np.reshape([self.bounds(), self.bounds(sites)], (2, 2, 2))
        reach = np.ptp(part, axis=0).max()
        if reach > _SHARE_FOR_CLOSE_UP * np.ptp(whole, axis=0).max():
            return self.bounds()
        return _bounds((part.mean(axis=0) + np.array([[-0.6], [0.6]]) * reach).clip(*whole), 0)

    def room_for_dots(self, metres_a_pixel: float) -> int:
        """How many a site can show, and still show its own colour."""
        return _DOTS_IN_A_SHAPE

    def edges(self, shapes: Geometries) -> shapely.Geometry:
        """The lines around each of some territories."""
        return _rings(
            ShapeGround.of_territories(shapes[~shapely.is_empty(shapes)], self.crs).shapes
        )

    def around(self, sites: Integers) -> shapely.Geometry:
        labels = np.zeros(len(self.sizes), np.int8)
        labels[sites] = 1
        return self.outline(labels)


@dataclass(eq=False)
class ShapeGround(Ground):
    shapes: Geometries
    dimension: int
    span: float

    @classmethod
    def of(cls, shapes: Geometries, crs: CRS) -> "ShapeGround":
        dimension = int(shapely.get_dimensions(shapes).max())
        span = float(np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max()) or 1000.0
        if dimension == LINES:
            sizes, unit = shapely.length(shapes) / 1000, "km"
        elif dimension == POLYGONS and not (crs == NOWHERE and len(shapes) == 1):
            sizes, unit = _in_area_units(shapely.area(shapes))
        else:
            sizes, unit = np.ones(len(shapes)), "site"
        simple = shapely.simplify(shapes, span * _FINEST_DETAIL)
        return cls(crs, np.maximum(sizes, 1e-12), unit, simple, dimension, span)

    @classmethod
    def of_territories(cls, shapes: Geometries, crs: CRS) -> "ShapeGround":
        """Any that are lines or points are widened, so that all can be filled."""
        widened = shapely.buffer(shapes, cls.of(shapes, crs).span * _ZONE_MARGIN / 2)
        return cls.of(np.where(shapely.area(shapes) > 0, shapes, widened), crs)

    @cached_property
    def dots(self) -> Geometries:
        """A point for each site that is too small to see, and None for the others."""
        is_small = np.sqrt(shapely.area(self.shapes)) < self.span * _SMALLEST_POLYGON
        is_dot = is_small & (self.dimension != LINES)
        return np.where(is_dot, shapely.point_on_surface(self.shapes), np.array(None))

    def bounds(self, sites: Integers | None = None) -> Bounds:
        shapes = self.shapes if sites is None else self.shapes[sites]
        return _bounds(shapely.total_bounds(shapes).reshape(2, 2), self.span / 25)

    def outline(self, labels: NDArray[Any]) -> shapely.Geometry:
        margin = self.span * (_FINEST_DETAIL * 2 if self.dimension == POLYGONS else _ZONE_MARGIN)
        zones = [
            shapely.union_all(shapely.buffer(self.shapes[labels == label], margin, quad_segs=4))
            for label in np.unique(labels[labels > 0])
        ]
        return _rings(shapely.simplify(np.array(zones, object), margin / 10))


@dataclass(eq=False)
class CellGround(Ground):
    """On a large grid, a pixel stands for several cells and shows the highest of them."""

    frame: Frame
    pixels: Integers
    """Each site's place in the flattened picture."""

    @classmethod
    def of(cls, frame: Frame, cells: Integers) -> "CellGround":
        block = -(-max(frame.shape) // _MOST_PIXELS_ACROSS)
        height, width = (-(-side // block) for side in frame.shape)
        rows, columns = np.divmod(cells, frame.shape[1])
        a, b, c, d, e, f = frame.transform[:6]
        coarse = Affine(a * block, b * block, c, d * block, e * block, f)
        sizes, unit = _in_area_units(measure_cells(frame).areas(cells))
        pixels = rows // block * width + columns // block
        return cls(frame.crs, sizes, unit, Frame(frame.crs, coarse, (height, width)), pixels)

    @classmethod
    def around_sites(
        cls, frame: Frame, ids: Integers, held: Integers
    ) -> "tuple[CellGround, Integers] | None":
        """Of a large grid with these `ids`: the part around those `held`, and its own ids."""
        if not len(held) or len(ids) <= _CELLS_IN_A_WHOLE_MAP:
            return None
        places = np.array(np.divmod(held - 1, frame.shape[1]))
        middle, reach = (places.min(axis=1) + places.max(axis=1)) // 2, np.ptp(places, axis=1).max()
        half = int(0.65 * reach) + 10
        (top, left), (bottom, right) = np.clip([middle - half, middle + half], 0, frame.shape)
        box = np.add.outer(np.arange(top, bottom) * frame.shape[1], np.arange(left, right)) + 1
        _, cells = among(ids, box.ravel())
        (a, b, _, d, e, _), (x, y) = frame.transform[:6], frame.points(left, top)
        part = Frame(frame.crs, Affine(a, b, x, d, e, y), box.shape)
        return cls.of(part, cells), box.ravel()[cells]

    @cached_property
    def _blank(self) -> NDArray[np.int8]:
        picture = np.full(self.frame.shape, NO_SITE, np.int8)
        picture.ravel()[self.pixels] = 0
        return picture

    def room_for_dots(self, metres_a_pixel: float) -> int:
        square_metres = self.sizes[0] * (1e6 if self.unit == "km²" else 1e4)
        return int(square_metres / (metres_a_pixel * _PIXELS_FOR_A_DOT) ** 2)

    def picture(self, sites: Integers, values: NDArray[Any]) -> NDArray[Any]:
        """[row, column]: the values of some sites, 0 at the others, and `NO_SITE` elsewhere."""
        picture = self._blank.astype(values.dtype)
        np.maximum.at(picture.ravel(), self.pixels[sites], values)
        return picture

    def bounds(self, sites: Integers | None = None) -> Bounds:
        if sites is None:
            return _bounds(self.frame.corners, 0)
        rows, columns = np.divmod(self.pixels[sites], self.frame.shape[1])
        across, down = np.meshgrid([columns.min(), columns.max() + 1], [rows.min(), rows.max() + 1])
        return _bounds(self.frame.points(across.ravel(), down.ravel()), 0)

    def outline(self, labels: NDArray[Any]) -> shapely.Geometry:
        from rasterio.features import shapes as outlines_of

        sites = np.flatnonzero(labels)
        picture = self.picture(sites, labels[sites].astype(np.int32))
        zones = outlines_of(picture, picture > 0, transform=self.frame.transform)
        return _rings(np.array([shapely.geometry.shape(zone) for zone, _ in zones], object))


def _in_area_units(square_metres: Floats) -> tuple[Floats, str]:
    size, unit = (1e6, "km²") if square_metres.mean() > 1e5 else (1e4, "ha")
    return square_metres / size, unit


def _bounds(corners: Floats, margin: float) -> Bounds:
    (west, south), (east, north) = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    return float(west), float(south), float(east), float(north)


def _rings(polygons: Geometries) -> shapely.Geometry:
    return shapely.multilinestrings(shapely.get_parts(shapely.boundary(polygons)))


def paths(shapes: Geometries | shapely.Geometry) -> list[Floats]:
    """The points of each line among some shapes, or of each ring of their polygons."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    lines = np.append(parts[shapely.get_dimensions(parts) == LINES], shapely.get_rings(parts))
    ends = np.cumsum(shapely.get_num_coordinates(lines))
    return np.split(shapely.get_coordinates(lines), ends[:-1]) if len(lines) else []
