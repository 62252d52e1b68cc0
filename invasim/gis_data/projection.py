"""Shapes in true metres, whatever coordinates they came in."""

import numpy as np
import shapely
from pyproj import CRS

from invasim.arrays import Floats
from invasim.gis_data.crs import ground_vectors, is_true_near, transform_points, utm_zone
from invasim.gis_data.vectors import Features, Geometries

_EQUAL_AREA = CRS.from_epsg(6933)


def reproject(geometries: Geometries, source: CRS, target: CRS) -> Geometries:
    if source == target:
        return geometries
    # Long straight stretches would bend away from whatever meets them.
    west, south, east, north = shapely.total_bounds(geometries)
    if longest := max(east - west, north - south) / 200:
        geometries = shapely.segmentize(geometries, longest)
    return shapely.transform(geometries, lambda points: transform_points(points, source, target))


def true_crs(geometries: Geometries, crs: CRS) -> CRS:
    """Their own CRS if it measures true metres here, or else their UTM zone."""
    middle = shapely.total_bounds(geometries).reshape(2, 2).mean(axis=0)
    return crs if is_true_near(middle, crs) else utm_zone(middle, crs)


def in_metres(features: Features, notes: list[str]) -> Features:
    zone = true_crs(features.geometries, features.crs)
    if zone is features.crs:
        return features
    notes.append(f"Reprojected the map to {zone.name}, for true metres.")
    return Features(reproject(features.geometries, features.crs, zone), features.attributes, zone)


def true_lengths(lines: Geometries, crs: CRS) -> Floats:
    """Metres along the Earth's surface."""
    parts, owners = shapely.get_parts(lines, return_index=True)
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    within = part_of[:-1] == part_of[1:]
    metres = np.hypot(*ground_vectors(points[:-1][within], points[1:][within], crs).T)
    return np.bincount(owners[part_of[1:][within]], metres, len(lines)).astype(np.float64)


def true_areas(polygons: Geometries, crs: CRS) -> Floats:
    return shapely.area(reproject(polygons, crs, _EQUAL_AREA))
