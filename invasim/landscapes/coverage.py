"""How much of each site lies in each of some polygons, and the shapes that sites make together."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import rasterize, shapes
from scipy import sparse

from invasim.arrays import Floats, Integers
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import OFF_MAP, Landscape
from invasim.landscapes.shapes import Shapes

_SLIVER = 1e-9  # of a site


def coverage(landscape: Landscape, polygons: Geometries) -> sparse.csr_array:
    """[polygon, site]: the share of each site's area, or of its length. A point is in or out.

    The polygons are in the landscape's CRS.
    """
    if isinstance(landscape, Grid):
        parts = [_of_cells(landscape, polygon) for polygon in polygons]
        which = np.repeat(np.arange(len(parts)), [len(sites) for sites, _ in parts])
        sites, shares = (np.concatenate(column) for column in zip(*parts, strict=True))
    else:
        own = Shapes.required(landscape).geometries
        which, sites = shapely.STRtree(own).query(polygons, "intersects")
        within = shapely.intersection(polygons[which], own[sites])
        shares = _sizes(within, own[sites]) / _sizes(own[sites], own[sites])
    kept = shares > _SLIVER
    shares = np.where(shares > 1 - _SLIVER, 1, shares)
    return sparse.csr_array(
        (shares[kept], (which[kept], sites[kept])), (len(polygons), len(landscape))
    )


def _sizes(parts: Geometries, of: Geometries) -> Floats:
    by_dimension = [np.ones(len(parts)), shapely.length(parts), shapely.area(parts)]
    return np.choose(shapely.get_dimensions(of), by_dimension)


def _of_cells(grid: Grid, polygon: shapely.Geometry) -> tuple[Integers, Floats]:
    """Only the cells along its edge are cut. The rest are wholly in or out."""
    rows, columns = grid.shape
    inside = shapely.transform(polygon, grid.frame.positions)
    inside = shapely.make_valid(inside, method="structure", keep_collapsed=False)
    inside = shapely.intersection(inside, shapely.box(0, 0, columns, rows))
    if not inside.area:
        return np.empty(0, np.int64), np.empty(0)
    corners = np.reshape(inside.bounds, (2, 2))
    (left, top), (right, bottom) = np.floor(corners[0]), np.ceil(corners[1])
    inside = polygons_in(shapely.transform(inside, lambda points: points - [left, top]))
    shape = int(bottom - top), int(right - left)
    shares = rasterize([inside], shape, dtype="float64")
    down, across = np.nonzero(rasterize([inside.boundary], shape, all_touched=True, dtype="uint8"))
    for row in np.unique(down):  # a strip at a time, so that each cut is of a small shape
        strip, own = (
            inside.intersection(shapely.box(0, row, shape[1], row + 1)),
            across[down == row],
        )
        shares[row, own] = shapely.area(
            shapely.intersection(strip, shapely.box(own, row, own + 1, row + 1))
        )
    down, across = np.nonzero(shares)
    sites = grid.site_in(down + int(top), across + int(left))
    return sites[sites != OFF_MAP], shares[down, across][sites != OFF_MAP]


def polygons_in(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the lines and points that cutting can leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def merged(landscape: Landscape, labels: NDArray[Any], count: int) -> Geometries:
    """The shape of the sites with each label from 1 to `count`, in the landscape's CRS."""
    if isinstance(landscape, Shapes):
        groups = [landscape.geometries[labels == label] for label in range(1, count + 1)]
    else:
        grid, groups = Grid.required(landscape), [[] for _ in range(count)]
        picture = np.zeros(grid.shape, np.int32)
        picture.ravel()[grid.cells] = labels
        for part, label in shapes(picture, picture > 0, transform=grid.frame.transform):
            groups[int(label) - 1].append(shapely.geometry.shape(part))
    return np.array([shapely.union_all(group) for group in groups], object)
