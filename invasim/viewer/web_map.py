"""From a landscape's coordinates to those of Leaflet, which draws in Web Mercator."""

import io
from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import to_rgba_array
from numpy.typing import NDArray
from PIL import Image

from invasim.arrays import Floats
from invasim.gis_data.crs import LONGITUDE_LATITUDE, transform_points
from invasim.gis_data.vectors import Geometries
from invasim.reporting.colours import EMPTY_AREA
from invasim.reporting.ground import NO_SITE, Bounds, CellGround, Ground, paths

Feature = dict[str, Any]

_TILE = 256
_FURTHEST_LATITUDE = 85.0
_FEWEST_PIXELS = 900
_OVERSAMPLING = 1.5  # so that no cell falls between the pixels of a turned grid


class Projection:
    """Longitudes run on past 180, so that a map across that line stays in one piece."""

    def __init__(self, ground: Ground) -> None:
        self._crs = ground.crs
        middle = np.reshape(ground.bounds(), (2, 2)).mean(axis=0)
        self._middle = transform_points(middle, ground.crs, LONGITUDE_LATITUDE)[0]

    def corners(self, bounds: Bounds) -> Floats:
        """The south-west and north-east, in Mercator's degrees."""
        edge = shapely.box(*bounds)
        points = shapely.get_coordinates(edge.segmentize(edge.length / 100))
        placed = _to_mercator(self.degrees(points))
        return np.array([placed.min(axis=0), placed.max(axis=0)])

    def degrees(self, points: Floats) -> Floats:
        placed = transform_points(points, self._crs, LONGITUDE_LATITUDE).copy()
        placed[..., 0] = (placed[..., 0] - self._middle + 180) % 360 + self._middle - 180
        return placed.round(6)

    def on_ground(self, degrees: Floats) -> Floats:
        return transform_points(degrees, LONGITUDE_LATITUDE, self._crs)

    def shapes(self, shapes: Geometries) -> Geometries:
        return shapely.transform(shapes, self.degrees)

    def view(self, bounds: Bounds, width: float, height: float) -> tuple[list[float], float]:
        """The centre and the zoom that fit some bounds into so many pixels."""
        corners = self.corners(bounds)
        pixels_a_degree = 0.94 * (np.array([width, height]) / np.ptp(corners, axis=0)).min()
        zoom = np.floor(10 * np.log2(pixels_a_degree * 360 / _TILE)) / 10
        return _from_mercator(corners.mean(axis=0))[::-1].tolist(), float(zoom)


def metres_a_pixel(zoom: float, latitude: float) -> float:
    return float(40_075_017 * np.cos(np.radians(latitude)) / _TILE / 2**zoom)


class Overlay:
    """A grid as an image. Where each of its pixels comes from is worked out once."""

    def __init__(self, ground: CellGround, projection: Projection) -> None:
        (west, south), (east, north) = corners = projection.corners(ground.bounds())
        self.bounds = _from_mercator(corners)[:, ::-1].tolist()
        pixel = np.ptp(corners, axis=0).max() / max(
            _FEWEST_PIXELS, _OVERSAMPLING * max(ground.frame.shape)
        )
        width, height = np.ceil(np.ptp(corners, axis=0) / pixel).astype(int)
        across = west + (np.arange(width) + 0.5) * (east - west) / width
        down = north - (np.arange(height) + 0.5) * (north - south) / height
        places = projection.on_ground(_from_mercator(np.stack(np.meshgrid(across, down), axis=-1)))
        positions = ground.frame.positions(np.nan_to_num(places, posinf=1e12, neginf=-1e12))
        # A border of one pixel stands for everything beyond the grid.
        limits = np.array(ground.frame.shape[::-1]) + 1
        cells = (np.floor(positions) + 1).clip(0, limits).astype(np.int32)
        self._sources = cells[..., 1] * np.int32(limits[0] + 1) + cells[..., 0]

    def address(self, picture: NDArray[np.int8], colours: Sequence[str]) -> str:
        shades = (np.pad(picture, 1, constant_values=NO_SITE) - NO_SITE).astype(np.uint8)
        image, file = Image.fromarray(shades.ravel()[self._sources]), io.BytesIO()
        palette = 255 * to_rgba_array(["none", EMPTY_AREA, *colours])
        image.putpalette(palette.round().astype(np.uint8).tobytes(), "RGBA")
        image.save(file, "PNG", compress_level=2)
        return "data:image/png;base64," + b64encode(file.getvalue()).decode()


def lines(shapes: Geometries | shapely.Geometry, **style: object) -> Feature:
    """All in one feature, since Leaflet's time goes by features far more than by points."""
    return _feature("MultiLineString", [path.tolist() for path in paths(shapes)], style)


def areas(shapes: Geometries, **style: object) -> Feature:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    rings = [[ring.tolist() for ring in paths(part)] for part in parts[shapely.area(parts) > 0]]
    return _feature("MultiPolygon", rings, style)


def dots(points: Floats, **style: object) -> Feature:
    """Lines of no length, whose round ends make dots as wide as their `weight`."""
    return _feature("MultiLineString", [[p, p] for p in np.unique(points, axis=0).tolist()], style)


def collection(features: Sequence[Feature]) -> Feature:
    drawn = [feature for feature in features if feature["geometry"]["coordinates"]]
    return {"type": "FeatureCollection", "features": drawn}


def _feature(kind: str, coordinates: list[Any], style: dict[str, object]) -> Feature:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": {"style": {"interactive": False, "opacity": 1, **style}},
    }


def _to_mercator(degrees: Floats) -> Floats:
    latitude = np.radians(degrees[..., 1].clip(-_FURTHEST_LATITUDE, _FURTHEST_LATITUDE))
    return np.stack([degrees[..., 0], np.degrees(np.arcsinh(np.tan(latitude)))], axis=-1)


def _from_mercator(points: Floats) -> Floats:
    latitude = np.degrees(np.arctan(np.sinh(np.radians(points[..., 1]))))
    return np.stack([points[..., 0], latitude], axis=-1)
