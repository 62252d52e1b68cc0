"""True metres, whatever coordinates a map came in."""

import numpy as np
import shapely
from pyproj import CRS, Transformer

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.gis_data.vectors import Features, Geometries

_TOLERATED_DISTORTION = 0.01
_LONGITUDE_LATITUDE = CRS.from_epsg(4326)
_ELLIPSOID = CRS.from_epsg(4326).get_geod()


def reproject(geometries: Geometries, source: CRS, target: CRS) -> Geometries:
    if source == target:
        return geometries
    transformer = Transformer.from_crs(source, target, always_xy=True)
    return shapely.transform(geometries, transformer.transform, interleaved=False)


def true_lengths(lines: Geometries, crs: CRS) -> Floats:
    """Metres along the Earth's surface."""
    parts, owners = shapely.get_parts(reproject(lines, crs, _LONGITUDE_LATITUDE), return_index=True)
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    within = part_of[:-1] == part_of[1:]
    metres = _ground_distance(points[:-1][within], points[1:][within])
    return np.bincount(owners[part_of[1:][within]], metres, len(lines)).astype(np.float64)


def in_metres(features: Features) -> Features:
    """The features in their own CRS if it measures true metres here, or else in their UTM zone."""
    west, south, east, north = shapely.total_bounds(features.geometries)
    _require_plausible(features, max(abs(west), abs(east)), max(abs(south), abs(north)))
    probes = shapely.points(
        (west + east) / 2 + np.array([0, 1, 0]), (south + north) / 2 + np.array([0, 0, 1])
    )
    degrees = shapely.get_coordinates(reproject(probes, features.crs, _LONGITUDE_LATITUDE))
    if not np.isfinite(degrees[0]).all():
        raise InputError(
            f"the coordinates of {features.attributes.name} lie outside {features.crs.name}. "
            "Give its true `crs`."
        )
    scales = _ground_distance(degrees[[0, 0]], degrees[1:])
    if np.abs(scales - 1).max() <= _TOLERATED_DISTORTION:
        return features
    longitude, latitude = degrees[0]
    zone = CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6))
    # Long straight stretches would bend away from the lines that end on them.
    longest = max(east - west, north - south) / 200
    dense = shapely.segmentize(features.geometries, longest) if longest else features.geometries
    return Features(reproject(dense, features.crs, zone), features.attributes, zone)


def _require_plausible(features: Features, widest: float, highest: float) -> None:
    name = features.attributes.name
    if features.crs.is_geographic and (widest > 360 or highest > 90):
        cause = "latitude and longitude are swapped" if highest <= 180 else "they are in metres"
        raise InputError(
            f"the coordinates of {name} are labelled as degrees, but are out of range. Most "
            f"likely {cause}. Correct the file, or give its true `crs`."
        )
    if features.crs.is_projected and widest <= 180 and highest <= 90:
        raise InputError(
            f"the coordinates of {name} are labelled as {features.crs.name}, but look like "
            'degrees. If they are, set crs = "EPSG:4326".'
        )


def _ground_distance(starts: Floats, ends: Floats) -> Floats:
    assert _ELLIPSOID is not None
    return np.array(_ELLIPSOID.inv(*starts.T.tolist(), *ends.T.tolist())[2])
