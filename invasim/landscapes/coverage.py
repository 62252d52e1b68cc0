"""Where shapes fall among the sites, and the shapes that sites make together."""

from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from invasim.arrays import Floats, Integers
from invasim.gis_data.frames import in_three_parts
from invasim.gis_data.vectors import LINES, POINTS, POLYGONS, Geometries
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import OFF_MAP, Landscape
from invasim.landscapes.river import River
from invasim.landscapes.shapes import Shapes

_SLIVER = 1e-9  # of a site
_GRAZE = 1e-3  # of a site or of the shape, as when an edge that they share was reprojected
_METRES_ALONG_A_LINE = 25.0
_MANY_POLYGONS, _FEW_CELLS = 100, 10  # across

Overlaps: TypeAlias = tuple[Integers, Integers, Floats]
"""Which shape, which site, and how much of the shape is there."""


def coverage(landscape: Landscape, polygons: Geometries) -> sparse.csr_array:
    """[polygon, site]: the share of each site's area, or of its length. A point is in or out.

    The polygons are in the landscape's CRS.
    """
    if isinstance(landscape, Grid):
        which, sites, shares = _of_grid(landscape, polygons)
    else:
        own = Shapes.required(landscape).geometries
        which, sites = shapely.STRtree(own).query(polygons, "intersects")
        within = shapely.intersection(polygons[which], own[sites])
        kinds = shapely.get_dimensions(own[sites])
        shares = _sizes(within, kinds) / _sizes(own[sites], kinds)
    kept = shares > _SLIVER
    shares = np.where(shares > 1 - _SLIVER, 1, shares)
    return sparse.csr_array(
        (shares[kept], (which[kept], sites[kept])), (len(polygons), len(landscape))
    )


def sites_of(landscape: Landscape, shapes: Geometries, snap: float) -> Overlaps:
    """Every site that each shape is in, with its share of all of the shape that is in a site.

    The shapes are in the landscape's CRS. One that is in no site goes to the nearest within `snap`.
    """
    parts, owners = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    is_sound = np.isfinite(shapely.bounds(parts)).all(axis=1)
    parts, owners = parts[is_sound], owners[inner][is_sound]
    kinds, found = np.where(shapely.length(parts) > 0, shapely.get_dimensions(parts), POINTS), []
    for kind, overlaps in ((LINES, _of_lines), (POLYGONS, _of_polygons)):
        if len(own := np.flatnonzero(kinds == kind)):
            which, sites, sizes = overlaps(landscape, parts[own], snap)
            found.append((own[which], sites, sizes))
    is_left = ~np.isin(owners, owners[np.concatenate([[], *(one[0] for one in found)]).astype(int)])
    left = np.flatnonzero(is_left | (kinds == POINTS))
    if isinstance(landscape, Shapes):
        sites = landscape.nearest_to(parts[left], snap)
    else:
        sites = landscape.locate(
            shapely.get_coordinates(shapely.point_on_surface(shapely.make_valid(parts[left]))), snap
        )
    found.append(
        (left[sites != OFF_MAP], sites[sites != OFF_MAP], np.ones((sites != OFF_MAP).sum()))
    )
    which, sites, sizes = (np.concatenate(column) for column in zip(*found, strict=True))
    table = sparse.csr_array((sizes, (owners[which], sites)), (len(shapes), len(landscape))).tocoo()
    which, sites = table.row.astype(np.int64), table.col.astype(np.int64)
    return which, sites, table.data / np.bincount(which, table.data, len(shapes))[which]


def shares_on_map(landscape: Landscape, shapes: Geometries) -> Floats:
    """How much of each line or polygon lies within a grid's edges. Other maps have no edge."""
    shares = np.ones(len(shapes))
    if isinstance(landscape, Grid):
        edge = shapely.box(0, 0, *landscape.shape[::-1])
        wide = np.flatnonzero(shapely.length(shapes) > 0)
        in_cells = shapely.make_valid(shapely.transform(shapes[wide], landscape.frame.positions))
        is_cut = shapely.crosses(in_cells, edge) | shapely.overlaps(in_cells, edge)
        is_cut |= shapely.contains(in_cells, edge)
        cut, kinds = in_cells[is_cut], shapely.get_dimensions(in_cells[is_cut])
        shares[wide[is_cut]] = _sizes(shapely.intersection(cut, edge), kinds) / _sizes(cut, kinds)
    return np.where(shares > 1 - _GRAZE, 1, shares)


def _of_polygons(landscape: Landscape, polygons: Geometries, snap: float) -> Overlaps:
    if not isinstance(landscape, Grid):
        return _of_shapes(Shapes.required(landscape), shapely.make_valid(polygons))
    in_cells = shapely.transform(polygons, landscape.frame.positions)
    corners, areas = np.floor(shapely.bounds(in_cells)), shapely.area(in_cells)
    is_small = (corners[:, :2] == corners[:, 2:]).all(axis=1) & (areas > 0)  # most are, and quick
    columns, rows = corners[is_small, :2].clip(-1, max(landscape.shape)).astype(np.int64).T
    found = [(np.flatnonzero(is_small), landscape.site_in(rows, columns), areas[is_small])]
    for large in np.flatnonzero(~is_small):
        sites, shares = _of_cells(landscape, polygons[large])
        found.append((np.full(len(sites), large), sites, shares))
    which, sites, sizes = (np.concatenate(column) for column in zip(*found, strict=True))
    kept = (sites != OFF_MAP) & (sizes > _GRAZE * np.minimum(areas[which], 1))
    return which[kept], sites[kept], sizes[kept]


def _of_lines(landscape: Landscape, lines: Geometries, snap: float) -> Overlaps:
    if isinstance(landscape, Grid):
        return _through_cells(landscape, lines)
    if not isinstance(landscape, River):
        return _of_shapes(Shapes.required(landscape), lines)
    # A line that follows a river is never drawn exactly on it.
    which, starts, steps = _strokes(shapely.segmentize(lines, _METRES_ALONG_A_LINE))
    sites, metres = landscape.locate(starts + steps / 2, snap), np.hypot(*steps.T)
    kept = (sites != OFF_MAP) & (metres > 0)
    return which[kept], sites[kept], metres[kept]


def _of_shapes(landscape: Shapes, shapes: Geometries) -> Overlaps:
    which, sites = shapely.STRtree(landscape.extents).query(shapes, "intersects")
    pair = shapes[which], landscape.extents[sites]
    kinds = np.minimum(*map(shapely.get_dimensions, pair))
    sizes, *wholes = (_sizes(one, kinds) for one in (shapely.intersection(*pair), *pair))
    kept = sizes > _GRAZE * np.minimum(*wholes)
    return which[kept], sites[kept], sizes[kept]


def _through_cells(grid: Grid, lines: Geometries) -> Overlaps:
    rows, columns = grid.shape
    in_cells = shapely.transform(lines, grid.frame.positions)
    near, owners = shapely.get_parts(
        shapely.clip_by_rect(in_cells, -1, -1, columns + 1, rows + 1), return_index=True
    )
    which, starts, steps = _strokes(shapely.segmentize(near, 0.99))
    middles, shares = in_three_parts(starts, steps)
    across, down = np.floor(middles).astype(np.int64).reshape(-1, 2).T
    lengths = (shares * np.hypot(*steps.T)).ravel()
    which, sites = np.tile(owners[which], 3), grid.site_in(down, across)
    on_map = sites != OFF_MAP
    places, shape = (which[on_map], sites[on_map]), (len(lines), len(grid))
    totals = sparse.csr_array((lengths[on_map], places), shape).tocoo()
    kept = totals.data > _GRAZE * np.minimum(shapely.length(in_cells)[totals.row], 1)
    return totals.row[kept], totals.col[kept], totals.data[kept]


def _strokes(lines: Geometries) -> tuple[Integers, Floats, Floats]:
    """Each straight piece's line, its start, and the way to its end."""
    points, owners = shapely.get_coordinates(lines, return_index=True)
    within = owners[:-1] == owners[1:]
    return owners[1:][within], points[:-1][within], np.diff(points, axis=0)[within]


def _sizes(shapes: Geometries, kinds: Integers) -> Floats:
    """Each as a point, a line or a polygon."""
    return np.choose(kinds, [np.ones(len(shapes)), shapely.length(shapes), shapely.area(shapes)])


def _of_grid(grid: Grid, polygons: Geometries) -> Overlaps:
    """Small polygons, such as a county's parcels, are cut by their cells all at once."""
    in_cells = shapely.transform(polygons, grid.frame.positions)
    corners = np.nan_to_num(shapely.bounds(in_cells), nan=np.inf).clip(-1e9, 1e9)
    first = np.floor(corners[:, :2]).astype(np.int64)
    spans = np.ceil(corners[:, 2:]).astype(np.int64) - first
    is_small = (spans.max(axis=1) <= _FEW_CELLS) & (len(polygons) > _MANY_POLYGONS)
    is_small &= shapely.is_valid(in_cells)
    counts = spans.prod(axis=1) * is_small
    which = np.repeat(np.arange(len(polygons)), counts)
    places = np.arange(len(which)) - np.repeat(counts.cumsum() - counts, counts)
    columns, rows = first[which].T + np.divmod(places, spans[which, 1])
    cells, sites = shapely.box(columns, rows, columns + 1, rows + 1), grid.site_in(rows, columns)
    shares = shapely.area(shapely.intersection(in_cells[which], cells))
    found = [(which[sites != OFF_MAP], sites[sites != OFF_MAP], shares[sites != OFF_MAP])]
    for large in np.flatnonzero(~is_small):
        sites, shares = _of_cells(grid, polygons[large])
        found.append((np.full(len(sites), large), sites, shares))
    which, sites, shares = (np.concatenate(column) for column in zip(*found, strict=True))
    return which, sites, shares


def _of_cells(grid: Grid, polygon: shapely.Geometry) -> tuple[Integers, Floats]:
    """Only the cells along its edge are cut. The rest are wholly in or out."""
    from rasterio.features import rasterize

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
        from rasterio.features import shapes

        grid, groups = Grid.required(landscape), [[] for _ in range(count)]
        picture = np.zeros(grid.shape, np.int32)
        picture.ravel()[grid.cells] = labels
        for part, label in shapes(picture, picture > 0, transform=grid.frame.transform):
            groups[int(label) - 1].append(shapely.geometry.shape(part))
    return np.array([shapely.union_all(group) for group in groups], object)
