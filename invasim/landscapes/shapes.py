"""Landscapes whose sites are shapes from a vector file, in a CRS that measures metres."""

import re
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from invasim.arrays import Floats, Integers
from invasim.errors import InputError
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.landscape import OFF_MAP, Landscape, Reach

_SPOTS_PER_SITE = 64
# Steps that fill a square evenly (Roberts's R2 sequence).
SPREAD_OUT = np.arange(1, _SPOTS_PER_SITE + 1)[:, None] * [0.7548776662, 0.5698402910] % 1


@dataclass(eq=False)
class Shapes(Landscape):
    noun = "a river or patches"

    geometries: Geometries
    id_column: str | None = field(default=None, init=False)
    _spots: dict[int, Geometries] = field(default_factory=dict, init=False, repr=False)
    _adjacency: dict[Reach, sparse.csr_array] = field(default_factory=dict, init=False, repr=False)

    @property
    def labels(self) -> NDArray[Any]:
        """Padded ids keep their zeros, so that they join back to the user's files."""
        text = self.attributes.text(self.id_column) if self.attributes and self.id_column else []
        return np.array(text) if any(re.match(r"0\d", cell) for cell in text) else self.ids

    @cached_property
    def outline(self) -> shapely.Geometry:
        return shapely.convex_hull(shapely.geometrycollections(self.geometries))

    def spots(self, sites: Integers, numbers: Integers) -> Geometries:
        points = np.empty(len(sites), object)
        for index, (site, number) in enumerate(zip(sites.tolist(), numbers.tolist(), strict=True)):
            if site not in self._spots:
                self._spots[site] = self._spots_in(self.geometries[site])
            points[index] = self._spots[site][number % len(self._spots[site])]
        return points

    @cached_property
    def extents(self) -> Geometries:
        """The ground that each site takes up."""
        return self.geometries

    def locate(self, points: Floats, snap: float) -> Integers:
        return self.nearest_to(shapely.points(np.nan_to_num(points, posinf=1e15)), snap)

    def nearest_to(self, shapes: Geometries, snap: float) -> Integers:
        """The site nearest to each, or `OFF_MAP` if it is more than `snap` metres away."""
        has_discs = self.extents is not self.geometries
        (which, sites), metres = shapely.STRtree(self.extents).query_nearest(
            shapes, return_distance=True, all_matches=has_discs
        )
        # Where discs overlap, the nearest centre is written last.
        order = np.argsort(-shapely.distance(shapes[which], self.geometries[sites]), kind="stable")
        located = np.full(len(shapes), OFF_MAP)
        located[which[order]] = np.where(metres <= snap, sites, OFF_MAP)[order]
        return located

    def inside(self, polygons: Geometries) -> Integers:
        polygon, site = shapely.STRtree(shapely.points(self.points)).query(polygons, "intersects")
        found = np.full(len(self), OFF_MAP)
        np.maximum.at(found, site, polygon)
        return found

    def neighbours(self, sites: Integers, reach: Reach) -> tuple[Integers, Integers]:
        if reach.cells is not None:
            raise InputError("`neighbours` counts the cells of a grid. Here, give a `distance`.")
        if reach not in self._adjacency:
            first, second = self._adjacent(reach.metres)
            pairs = first[first != second], second[first != second]
            self._adjacency[reach] = sparse.csr_array(
                (np.ones(len(pairs[0])), pairs), (len(self),) * 2
            )
        own, others = self._adjacency[reach][sites].nonzero()
        return own.astype(np.int64), others.astype(np.int64)

    @abstractmethod
    def _spots_in(self, shape: shapely.Geometry) -> Geometries: ...

    @abstractmethod
    def _adjacent(self, metres: float | None) -> tuple[Integers, Integers]:
        """Every pair of neighbours, both ways round."""
