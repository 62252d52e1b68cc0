"""A kernel as the share that lands in each patch, from the centre of a source patch."""

from functools import cache

import numpy as np
import shapely

from invasim.arrays import Floats, Integers
from invasim.engine.links import OnDemand
from invasim.landscapes.landscape import OFF_MAP
from invasim.landscapes.shapes import Shapes
from invasim.rules.dispersal.patterns import Bias
from invasim.rules.dispersal.shapes import Beyond

_NEAR = 4  # times a patch's own reach; further off, its outline hardly matters
_RINGS, _BEARINGS = 48, 256


def between_patches(patches: Shapes, beyond: Beyond, bias: Bias, area: Floats) -> OnDemand:
    """A point stands for a disc of its `area`. What lands between patches is lost."""
    centres, are_polygons = patches.centres, "area" in patches.sizes
    radius = np.sqrt((patches.sizes["area"] if are_polygons else area) / np.pi).clip(1e-6)
    shapes = patches.geometries if are_polygons else shapely.buffer(shapely.points(centres), radius)
    reach = shapely.hausdorff_distance(shapely.points(centres), shapes)
    destinations = np.append(np.arange(len(patches)), OFF_MAP)

    @cache
    def nearby(source: int, patch: int) -> float:
        return _share_inside(shapes[patch], centres[source], beyond, bias)

    def links_from(sites: Integers) -> tuple[Integers, Floats]:
        east, north = (axis - axis[sites, None] for axis in centres.T)
        metres = np.hypot(east, north)
        # A far patch gets its part of the ring about the source that it spans.
        inner, outer = np.maximum(metres - radius, 0), metres + radius
        shares = (beyond(inner) - beyond(outer)) * radius**2 / ((outer - inner) * (outer + inner))
        spanned = np.pi / 4 * radius / np.maximum(metres, radius)
        shares = np.maximum(shares, 0) * np.where(metres > 0, bias.around(east, north, spanned), 1)
        for row, patch in np.argwhere((metres < _NEAR * reach) & (are_polygons | (metres > 0))):
            shares[row, patch] = nearby(sites[row], patch)
        landed = shares.sum(axis=1, keepdims=True)
        return destinations, np.hstack([shares / np.maximum(landed, 1), np.maximum(1 - landed, 0)])

    return OnDemand(links_from, len(destinations))


def _share_inside(shape: shapely.Geometry, origin: Floats, beyond: Beyond, bias: Bias) -> float:
    """Ring by ring: the share that lands at that distance, times how much of it is in the shape."""
    point = shapely.Point(origin)
    border, furthest = shapely.boundary(shape).distance(point), point.hausdorff_distance(shape)
    radii = border + (furthest - border) * np.linspace(0, 1, _RINGS + 1) ** 2
    turns = np.arange(_BEARINGS) + np.arange(_RINGS)[:, None] * 0.618 % 1
    east, north, weights = bias.rays(turns / _BEARINGS)
    middles = (radii[1:] + radii[:-1])[:, None] / 2
    shapely.prepare(shape)
    inside = shapely.contains_xy(shape, origin[0] + middles * east, origin[1] + middles * north)
    tails = beyond(radii)
    short_of_border = (1 - tails[0]) * shape.contains(point)
    return float(short_of_border - np.diff(tails) @ (inside * weights).mean(axis=1))
