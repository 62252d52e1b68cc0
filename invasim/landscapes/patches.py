"""Patches: lakes, islands or parcels, from polygons or points, and the single well-mixed site."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from invasim.arrays import Floats, Integers
from invasim.errors import InputError, listing
from invasim.gis_data.crs import NOWHERE
from invasim.gis_data.files import Inputs
from invasim.gis_data.objects import INDEX
from invasim.gis_data.projection import in_metres, true_areas
from invasim.gis_data.sources import FeatureSource
from invasim.gis_data.tables import read_ids
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.landscape import LandscapeSettings
from invasim.landscapes.rivers.junctions import TOUCHING
from invasim.landscapes.shapes import SPREAD_OUT, Shapes

_POLYGONS = {"Polygon", "MultiPolygon"}


@dataclass(eq=False)
class Patches(Shapes):
    noun = "patches"

    radii: Floats | None = field(default=None, init=False)
    """Of the discs that points stand for, once their `area` is known."""

    @cached_property
    def points(self) -> Floats:
        centroids = shapely.centroid(self.geometries)
        is_inside = shapely.intersects(self.geometries, centroids)
        chosen = np.where(is_inside, centroids, shapely.point_on_surface(self.geometries))
        return shapely.get_coordinates(chosen)

    def describe(self) -> str:
        return "one well-mixed site" if len(self) == 1 else f"{len(self):,} patches"

    @property
    def are_points(self) -> bool:
        return isinstance(self.geometries[0], shapely.Point)

    @cached_property
    def extents(self) -> Geometries:
        if self.radii is None:
            return self.geometries
        discs = shapely.buffer(self.geometries, self.radii, quad_segs=32)
        return np.where(self.radii > 0, discs, self.geometries)

    def take_areas(self, areas: Floats) -> None:
        self.radii = np.sqrt(np.broadcast_to(areas, len(self)) / np.pi)
        vars(self).pop("extents", None)

    def _nearest(self, sources: Integers, limit: float) -> tuple[Integers, Floats, Integers]:
        """From edge to edge. One that touches a source still comes after it."""
        (sites, index), metres = shapely.STRtree(self.geometries[sources]).query_nearest(
            self.geometries, min(limit, 1e9), return_distance=True, all_matches=False
        )
        is_source = np.isin(sites, sources)
        source = np.where(is_source, sites, sources[index])
        return sites, np.where(is_source, 0, np.maximum(metres, TOUCHING)), source

    def _spots_in(self, shape: shapely.Geometry) -> Geometries:
        corner, opposite = np.reshape(shape.bounds, (2, 2))
        spots = shapely.points(corner + SPREAD_OUT * (opposite - corner))
        return np.append(spots[shapely.intersects(shape, spots)], shape.point_on_surface())

    def _adjacent(self, metres: float | None) -> tuple[Integers, Integers]:
        if metres is None and "area" not in self.sizes and len(self) > 1:
            raise InputError("points never touch, so give the `distance` that makes a neighbour.")
        tree = shapely.STRtree(self.geometries)
        first, second = tree.query(self.geometries, "dwithin", max(metres or 0, TOUCHING))
        return first, second


class PatchSettings(LandscapeSettings, FeatureSource):
    """`kind = "patches"`"""

    file: str
    id: str | None = None

    def read(self, inputs: Inputs) -> Patches:
        drawn = self.features(self.file, inputs)
        kinds = {shape.geom_type for shape in drawn.geometries}
        if not (kinds <= _POLYGONS or kinds == {"Point"}):
            raise InputError(
                f"patches are all polygons or all points, and {drawn.attributes.name} holds "
                f"{listing(sorted(kinds))}."
            )
        drawn = drawn.without_copies(inputs.notes) if kinds <= _POLYGONS else drawn
        table = drawn.attributes
        column = self.id or (INDEX if INDEX in table.columns else None)
        ids = read_ids(table, column) if column else np.arange(1, len(table.frame) + 1)
        order = np.argsort(ids, kind="stable")
        features = in_metres(drawn.rows(order), inputs.notes)
        shapes = shapely.make_valid(features.geometries)
        sizes = {"area": true_areas(shapes, features.crs)} if kinds <= _POLYGONS else {}
        patches = Patches(
            ids[order], features.crs, drawn.crs, sizes, features.attributes, [], shapes
        )
        patches.id_column = self.id
        return patches


class SiteSettings(LandscapeSettings):
    """`kind = "site"`"""

    def read(self, inputs: Inputs) -> Patches:
        place = np.array([shapely.Point(0, 0).buffer(100)])
        return Patches(np.array([1]), NOWHERE, NOWHERE, {}, None, [], place)
