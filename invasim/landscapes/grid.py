"""A grid, each of whose cells is a site unless it has no data, and their sizes on the ground."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from invasim.arrays import Flags, Floats, Integers
from invasim.errors import InputError, counted
from invasim.gis_data.crs import LONGITUDE_LATITUDE, NOWHERE, ground_vectors, transform_points
from invasim.gis_data.frames import Frame
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.landscape import OFF_MAP, Landscape, Reach
from invasim.landscapes.shapes import SPREAD_OUT

_PROBES = 129
_AS_LABELLED = 0.005  # UTM's own distortion is less
_VARIATION_IN_A_ZONE = 0.02
_NEARLY_NORTH = np.radians(3)  # as UTM's north is
_MOST_ZONES = 256

_MOST_NEIGHBOURS = 1000


@dataclass(frozen=True)
class CellSizes:
    shape: tuple[int, int]
    is_nominal: bool
    """Whether the CRS's own units are metres, near enough, all over the map."""
    steps: Floats
    """[zone, (east, north), (column, row)]: the metres that one cell across or down takes you."""
    zone_counts: tuple[int, int] = (1, 1)
    probed_areas: Floats | None = None

    def areas(self, cells: Integers) -> Floats:
        if self.probed_areas is None:
            (a, b), (c, d) = self.steps[0]
            return np.broadcast_to(abs(a * d - b * c), cells.shape)
        scale = (np.array(self.probed_areas.shape) - 1) / np.maximum(np.array(self.shape) - 1, 1)
        places = np.array(np.divmod(cells, self.shape[1])) * scale[:, None]
        return scipy.ndimage.map_coordinates(self.probed_areas, places, order=1, mode="nearest")

    def zones(self, cells: Integers) -> Integers:
        if len(self.steps) == 1:
            return np.broadcast_to(np.int64(0), cells.shape)
        (rows, columns), (down, across) = np.divmod(cells, self.shape[1]), self.zone_counts
        return rows * down // self.shape[0] * across + columns * across // self.shape[1]


def measure_cells(frame: Frame) -> CellSizes:
    labelled = np.array(frame.transform[:6]).reshape(2, 3)[:, :2]
    if frame.crs == NOWHERE:
        return CellSizes(frame.shape, True, labelled[None])
    probes = _steps_at(frame, *(np.linspace(0.5, n - 0.5, min(n, _PROBES)) for n in frame.shape))
    if not np.isfinite(probes).all():
        raise InputError("part of this raster lies off the Earth. Give a `clip`.")
    stretch = np.linalg.svd(probes @ np.linalg.inv(labelled), compute_uv=False)
    if np.abs(stretch - 1).max() <= _AS_LABELLED:
        middle = probes[probes.shape[0] // 2, probes.shape[1] // 2] @ np.linalg.inv(labelled)
        turn = np.arctan2(middle[1, 0] - middle[0, 1], np.trace(middle))
        if abs(turn) > _NEARLY_NORTH:
            labelled = (
                np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) @ labelled
            )
        return CellSizes(frame.shape, True, labelled[None])

    sides = np.log(np.hypot(probes[..., 0, :], probes[..., 1, :]))
    down, across = (
        int(min(frame.shape[axis], 1 + np.ptp(sides, axis=axis).max() // _VARIATION_IN_A_ZONE))
        for axis in (0, 1)
    )
    if down * across > _MOST_ZONES:
        raise InputError("this raster's cells vary too much in shape. Give a `clip`, or a `cell`.")
    middles = (
        (np.arange(k) + 0.5) * n / k for k, n in zip((down, across), frame.shape, strict=True)
    )
    steps = _steps_at(frame, *middles).reshape(-1, 2, 2)
    return CellSizes(frame.shape, False, steps, (down, across), np.abs(np.linalg.det(probes)))


def _steps_at(frame: Frame, rows: Floats, columns: Floats) -> Floats:
    """[row, column, (east, north), (column, row)]"""
    across, down = np.meshgrid(columns, rows)
    here, nudge = frame.points(across, down), 0.01
    ahead = frame.points(across + nudge, down), frame.points(across, down + nudge)
    return np.stack([ground_vectors(here, there, frame.crs) / nudge for there in ahead], axis=-1)


@dataclass(eq=False)
class Grid(Landscape):
    """A cell's id is its number from 1, row by row from the top left, as in R."""

    noun = "a grid"

    frame: Frame
    cells: Integers
    """Each site's place in the flattened grid."""
    zones: Integers
    """Each site's zone. Within one, cells have the same shape on the ground."""
    cell_sizes: CellSizes
    drawn_frame: Frame
    """That of the user's raster, before any `clip` or new `cell`."""

    @classmethod
    def of(cls, frame: Frame, is_site: Flags, drawn: Frame) -> Self:
        cells, sizes = np.flatnonzero(is_site), measure_cells(frame)
        areas, zones = sizes.areas(cells), sizes.zones(cells)
        of_any_landscape = cells + 1, frame.crs, drawn.crs, {"area": areas}, None, list[int]()
        return cls(*of_any_landscape, frame, cells, zones, sizes, drawn)

    @property
    def shape(self) -> tuple[int, int]:
        return self.frame.shape

    @property
    def has_holes(self) -> bool:
        return len(self) < self.shape[0] * self.shape[1]

    @cached_property
    def site_at(self) -> NDArray[np.int32]:
        """[row, column]: each cell's position on the site axis, or `OFF_MAP`."""
        sites = np.full(self.shape, OFF_MAP, np.int32)
        sites.ravel()[self.cells] = np.arange(len(self), dtype=np.int32)
        return sites

    def bordered(self, reach: tuple[int, int]) -> NDArray[np.int32]:
        """`site_at`, with at least so many rows and columns about it. Operators share it."""
        table = vars(self).get("_bordered", self.site_at)
        margins = np.subtract(table.shape, self.shape) // 2
        if (margins < reach).any():
            widths = np.maximum(margins, reach)[:, None]
            vars(self)["_bordered"] = table = np.pad(self.site_at, widths, constant_values=OFF_MAP)
        return table

    @property
    def points(self) -> Floats:
        return self.points_of(slice(None))

    @cached_property
    def metric_crs(self) -> CRS:
        if self.cell_sizes.is_nominal:
            return self.crs
        middle = transform_points(self.frame.corners.mean(axis=0), self.crs, LONGITUDE_LATITUDE)
        return CRS(proj="aeqd", lon_0=middle[0], lat_0=middle[1], datum="WGS84")

    @cached_property
    def centres(self) -> Floats:
        return self._centres_of(slice(None))

    def centres_of(self, sites: Integers) -> Floats:
        return self._centres_of(sites) if self.cell_sizes.is_nominal else self.centres[sites]

    @cached_property
    def outline(self) -> shapely.Geometry:
        return shapely.Polygon(self.frame.corners)

    def metres_from(self, origin: Floats) -> Floats:
        if not self.cell_sizes.is_nominal:
            return super().metres_from(origin)
        # Row by row, since the centres of a large grid would take more memory than the model.
        metres, columns = np.empty(self.shape), np.arange(self.shape[1]) + 0.5
        for row, line in enumerate(metres):
            line[:] = np.hypot(*(self.frame.points(columns, row + 0.5) - origin).T)
        return metres.ravel()[self.cells] if self.has_holes else metres.ravel()

    @cached_property
    def tour(self) -> Integers:
        """Row by row, turning at each end."""
        rows, columns = np.divmod(self.cells, self.shape[1])
        return np.lexsort((np.where(rows % 2, -columns, columns), rows))

    def describe(self) -> str:
        width, height = np.hypot(*self.cell_sizes.steps.mean(axis=0))
        about = "" if self.cell_sizes.is_nominal else "about "
        return (
            f"{counted(len(self), 'site')} in {self.shape[0]:,} rows and {self.shape[1]:,} columns "
            f"of {about}{width:,.5g} x {height:,.5g} m; {self.sizes['area'].sum() / 1e6:,.6g} km2"
        )

    def spots(self, sites: Integers, numbers: Integers) -> Geometries:
        within = SPREAD_OUT[numbers % len(SPREAD_OUT)]
        if not self.cell_sizes.is_nominal:
            offsets = self.cell_sizes.steps[self.zones[sites]] @ (within - 0.5)[..., None]
            return shapely.points(self.centres[sites] + offsets[..., 0])
        rows, columns = np.divmod(self.cells[sites], self.shape[1])
        return shapely.points(self.frame.points(columns + within[:, 0], rows + within[:, 1]))

    def placed(self, geometries: Geometries, crs: CRS) -> Geometries:
        return self.frame.placed(geometries, crs)

    def placed_points(self, points: Floats, crs: CRS) -> Floats:
        return self.frame.near(super().placed_points(points, crs))

    def locate(self, points: Floats, snap: float) -> Integers:
        with np.errstate(invalid="ignore"):
            positions = np.nan_to_num(self.frame.positions(self.frame.near(points)), nan=-1)
        columns, rows = np.floor(positions.clip(-1, max(self.shape))).astype(np.int64).T
        located = self.site_in(rows, columns)
        if snap and (missed := located == OFF_MAP).any():
            sought = np.nan_to_num(transform_points(points[missed], self.crs, self.metric_crs))
            tree = shapely.STRtree(shapely.points(self.centres))
            which, sites = tree.query_nearest(shapely.points(sought), snap, all_matches=False)
            located[np.flatnonzero(missed)[which]] = sites
        return located

    def site_in(self, rows: Integers, columns: Integers) -> Integers:
        """The site in each cell, which may lie beyond the grid."""
        height, width = self.shape
        is_on = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.where(is_on, self.site_at[rows * is_on, columns * is_on], OFF_MAP).astype(
            np.int64
        )

    def inside(self, polygons: Geometries) -> Integers:
        return cells_inside(self.frame, polygons).ravel()[self.cells].astype(np.int64)

    def neighbours(self, sites: Integers, reach: Reach) -> tuple[Integers, Integers]:
        pattern = self.neighbourhood(reach)
        down, across = np.transpose(np.argwhere(pattern) - np.array(pattern.shape) // 2)
        rows, columns = np.divmod(self.cells[sites, None], self.shape[1])
        others = self.site_in(rows + down, columns + across)
        return np.repeat(np.arange(len(sites)), len(down)), others.ravel()

    def around(self, sources: Integers, limit: float) -> Integers:
        """The box that holds them all, or a square about each if they are far apart."""
        if not len(sources):
            return sources
        side = np.linalg.norm(self.cell_sizes.steps, axis=1).min()
        margin = int(min(limit / side * 1.5 + 1, 1e9))
        rows, columns = np.divmod(self.cells[sources], self.shape[1])
        box = tuple(slice(max(a.min() - margin, 0), a.max() + margin + 1) for a in (rows, columns))
        if (sites := self.site_at[box]).size > len(sources) * (2 * margin + 1) ** 2:
            down, across = np.indices([2 * margin + 1] * 2).reshape(2, -1) - margin
            sites = np.unique(self.site_in(rows[:, None] + down, columns[:, None] + across))
        return sites[sites != OFF_MAP].astype(np.int64)

    def _nearest(self, sources: Integers, limit: float) -> tuple[Integers, Floats, Integers]:
        """Between centres."""
        sites, tree = self.around(sources, limit), scipy.spatial.KDTree(self._centres_of(sources))
        metres, index = tree.query(self._centres_of(sites), distance_upper_bound=limit)
        near = np.isfinite(metres)
        return sites[near], metres[near], sources[index[near]]

    def points_of(self, sites: Integers | slice) -> Floats:
        rows, columns = np.divmod(self.cells[sites], self.shape[1])
        return self.frame.points(columns + 0.5, rows + 0.5)

    def _centres_of(self, sites: Integers | slice) -> Floats:
        return transform_points(self.points_of(sites), self.crs, self.metric_crs)

    def neighbourhood(self, reach: Reach) -> Flags:
        """[row, column] offsets from its centre."""
        if reach.metres is None:
            down, across = np.abs(np.mgrid[-1:2, -1:2])
            return down + across == 1 if reach.cells == 4 else down + across > 0
        steps = self.cell_sizes.steps.mean(axis=0)
        extent = reach.metres * np.hypot(*np.linalg.inv(steps).T)
        if np.pi * extent.prod() > _MOST_NEIGHBOURS:
            raise InputError(f"this makes over {_MOST_NEIGHBOURS:,} neighbours. Use a kernel.")
        columns, rows = np.ceil(extent).astype(int)
        down, across = np.mgrid[-rows : rows + 1, -columns : columns + 1]
        metres = np.hypot(*np.tensordot(steps, [across, down], axes=1))
        if not (pattern := (metres > 0) & (metres <= reach.metres * (1 + 1e-9))).any():
            raise InputError(f"no other cell's centre lies within {reach.metres:g} m.")
        return pattern


def cells_inside(frame: Frame, polygons: Geometries) -> NDArray[np.int32]:
    """[row, column]: the last of the polygons that holds each cell's centre, or `OFF_MAP`."""
    from rasterio.features import rasterize

    numbered = zip(polygons, range(len(polygons)), strict=True)
    return rasterize(numbered, frame.shape, OFF_MAP, transform=frame.transform, dtype="int32")
