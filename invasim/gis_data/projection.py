"""Shapes in true metres, whatever coordinates and longitudes they came in."""

import copy

import numpy as np
import shapely
from pyproj import CRS

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.gis_data.crs import (
    LONGITUDE_LATITUDE,
    distortion,
    ground_vectors,
    is_true_near,
    middle_longitude,
    transform_points,
    utm_zone,
    wrapped,
)
from invasim.gis_data.vectors import Features, Geometries

_EQUAL_AREA = CRS.from_epsg(6933)
_EQUAL_AREA_ABOUT_180 = CRS(proj="cea", lat_ts=30, lon_0=180, datum="WGS84")
_HALF_THE_WORLD = 17_000_000  # metres, in those
_LONGEST_EDGE = 300  # degrees. A longer one is a short one across the antimeridian
_NOTABLE_DISTORTION = 0.05


def reproject(geometries: Geometries, source: CRS, target: CRS) -> Geometries:
    if source.is_geographic:
        geometries = _unbroken(geometries)
    if source == target:
        return geometries
    # Long straight stretches would bend away from whatever meets them.
    west, south, east, north = shapely.total_bounds(geometries)
    if longest := max(east - west, north - south) / 200:
        geometries = densified(geometries, longest)
    moved = shapely.transform(geometries, lambda points: transform_points(points, source, target))
    return _unbroken(moved) if target.is_geographic else moved


def densified(shapes: Geometries, longest: float) -> Geometries:
    """With no straight piece longer than this. A part of no length becomes a point."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    collapsed = owners[(shapely.length(parts) == 0) & (shapely.get_dimensions(parts) > 0)]
    shapes = shapes.copy()
    shapes[collapsed] = shapely.make_valid(shapes[collapsed])
    return shapely.segmentize(shapes, longest)


def _unbroken(geometries: Geometries) -> Geometries:
    """Shapes in degrees, with any that step from 179 to -179 carried on to 181 instead."""

    def mended(shape: shapely.Geometry) -> shapely.Geometry:
        if shape.geom_type.startswith(("Multi", "Geometry")):
            return type(shape)([mended(part) for part in shape.geoms])
        points = shapely.get_coordinates(shape)
        steps = np.abs(np.diff(points[:, 0]))
        is_whole_turn = (steps >= 360 - 1e-9) & (np.abs(points[1:, 1]) > 89.9)  # round a pole
        if is_whole_turn.any() or not ((steps > _LONGEST_EDGE) & (steps < 360 - 1e-9)).any():
            return shape
        points[:, 0] = wrapped(points[:, 0], middle_longitude(points[:, 0]))
        return shapely.set_coordinates(copy.copy(shape), points)

    west, _, east, _ = shapely.bounds(geometries).T
    with np.errstate(invalid="ignore"):
        wide = np.flatnonzero(np.isfinite(east - west) & (east - west > _LONGEST_EDGE))
    geometries = geometries.copy()
    geometries[wide] = [mended(shape) for shape in geometries[wide]]
    return geometries


def turned_to(geometries: Geometries, west: float, east: float) -> Geometries:
    """Shapes in degrees, moved by whole turns onto a map. One on its seam is at both its ends."""

    def turned(shape: shapely.Geometry) -> shapely.Geometry:
        parts = shapely.get_parts(shapely.get_parts(shape))
        copies = np.concatenate([_shifted(parts, 360.0 * turn) for turn in (-1, 0, 1)])
        starts, _, ends, _ = shapely.bounds(copies).T
        on_map = copies[(starts <= east) & (ends >= west)]
        return shapely.union_all(shapely.make_valid(on_map)) if len(on_map) else shape

    starts, _, ends, _ = shapely.bounds(geometries).T
    centres = (starts + ends) / 2
    turns = np.nan_to_num(wrapped(centres, (west + east) / 2) - centres).round()
    geometries = _shifted(geometries, turns)
    twice = np.flatnonzero((starts + turns + 360 < east) | (ends + turns - 360 > west))
    geometries[twice] = [turned(shape) for shape in geometries[twice]]
    return geometries


def _shifted(geometries: Geometries, degrees: Floats | float) -> Geometries:
    points, owners = shapely.get_coordinates(geometries, return_index=True)
    points[:, 0] += np.broadcast_to(degrees, len(geometries))[owners]
    return shapely.set_coordinates(geometries.copy(), points)


def true_crs(geometries: Geometries, crs: CRS) -> CRS:
    """Their own CRS if it measures true metres here, or else their UTM zone."""
    middle = shapely.total_bounds(geometries).reshape(2, 2).mean(axis=0)
    longitude, latitude = transform_points(middle, crs, LONGITUDE_LATITUDE)
    own = transform_points(_some_points(geometries), crs, LONGITUDE_LATITUDE)[:, 0]
    is_polar = abs(latitude) > 80
    # Where they lie on both sides of the map's seam, the middle of its bounds is across the world.
    if (
        np.isfinite(own).any()
        and not is_polar
        and np.nanmin(np.abs(wrapped(own, longitude) - longitude)) > 90
    ):
        return utm_zone(np.array([middle_longitude(own), latitude]), LONGITUDE_LATITUDE)
    return crs if is_true_near(middle, crs) else utm_zone(middle, crs)


def _some_points(geometries: Geometries) -> Floats:
    points = shapely.get_coordinates(geometries)
    return points[:: 1 + len(points) // 10_000]


def in_metres(features: Features, notes: list[str]) -> Features:
    zone = true_crs(features.geometries, features.crs)
    if zone is features.crs:
        return features
    shapes = reproject(features.geometries, features.crs, zone)
    points = shapely.get_coordinates(shapes)
    way_out = "Save it in a projection that is true across it, or study one region"
    if not np.isfinite(points).all():
        raise InputError(f"{features.attributes.name} is too wide for one UTM zone. {way_out}.")
    notes.append(f"Reprojected the map to {zone.name}, for true metres.")
    worst = max(
        distortion(points[end], zone) for end in (points[:, 0].argmin(), points[:, 0].argmax())
    )
    if worst > _NOTABLE_DISTORTION:
        notes.append(
            f"Warning: the map is far wider than that zone, so distances at its edge are "
            f"{worst:.0%} too long. {way_out}."
        )
    return Features(shapes, features.attributes, zone)


def true_lengths(lines: Geometries, crs: CRS) -> Floats:
    """Metres along the Earth's surface."""
    parts, owners = shapely.get_parts(lines, return_index=True)
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    within = part_of[:-1] == part_of[1:]
    metres = np.hypot(*ground_vectors(points[:-1][within], points[1:][within], crs).T)
    return np.bincount(owners[part_of[1:][within]], metres, len(lines)).astype(np.float64)


def true_areas(polygons: Geometries, crs: CRS) -> Floats:
    flat = reproject(polygons, crs, _EQUAL_AREA).copy()
    west, _, east, _ = shapely.bounds(flat).T
    if (is_cut := east - west > _HALF_THE_WORLD).any():  # by the antimeridian, if not truly wide
        other = reproject(polygons[is_cut], crs, _EQUAL_AREA_ABOUT_180)
        west, _, east, _ = shapely.bounds(other).T
        flat[is_cut] = np.where(east - west > _HALF_THE_WORLD, flat[is_cut], other)
    return shapely.area(flat)
