"""What every kind of landscape offers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from invasim.arrays import Floats
from invasim.errors import unknown
from invasim.gis_data.ids import id_key
from invasim.gis_data.tables import Table
from invasim.gis_data.vectors import Geometries

OFF_MAP = -1
"""The position given to anywhere beyond the landscape."""

_SPOTS_PER_SITE = 64
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(eq=False)
class Landscape:
    """Sites in order of id. Arrays run along that order, and `crs` measures in metres."""

    ids: NDArray[Any]
    geometries: Geometries
    crs: CRS
    lengths: Floats
    attributes: Table
    dropped_ids: list[Any]
    """Sites in the user's file that were left out."""
    _spots: dict[int, Geometries] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.ids)

    def position(self, site: object) -> int:
        """Where a site's id falls on the site axis."""
        if id_key(site) not in self._positions:
            raise unknown("site", site, self._positions)
        return self._positions[id_key(site)]

    def spot(self, position: int, number: int) -> shapely.Point:
        """A point in a site. Successive numbers are spread evenly over it."""
        if position not in self._spots:
            along = np.arange(1, _SPOTS_PER_SITE + 1) * _GOLDEN_RATIO % 1
            line = self.geometries[position]
            self._spots[position] = shapely.line_interpolate_point(line, along, normalized=True)
        return self._spots[position][number % _SPOTS_PER_SITE]

    @cached_property
    def outline(self) -> shapely.Geometry:
        return shapely.convex_hull(shapely.geometrycollections(self.geometries))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {str(site): position for position, site in enumerate(self.ids.tolist())}
