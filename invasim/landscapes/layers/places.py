"""Layers from shapes and points: zones, occurrence records, and distances."""

from typing import Self

import networkx as nx
import numpy as np
import shapely
from pydantic import model_validator
from scipy.spatial import KDTree

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.gis_data.crs import parse_crs, transform_points
from invasim.gis_data.files import Inputs
from invasim.gis_data.projection import reproject
from invasim.gis_data.sources import FeatureSource
from invasim.gis_data.vectors import POLYGONS
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import OFF_MAP, Landscape
from invasim.landscapes.layers.layer import Layer, LayerSettings
from invasim.landscapes.river import River
from invasim.landscapes.settings import Point
from invasim.settings.base import refuse_keys

_SNAP_TO_SHAPES = 500.0
_FAR_OFF = 1_000_000.0


class ZoneLayer(LayerSettings, FeatureSource):
    """1 in sites whose centre lies in a polygon and 0 elsewhere, or the polygon's `column`."""

    file: str
    column: str | None = None
    fill: float = 0

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        zones = self.features(self.file, inputs)
        if (shapely.get_dimensions(zones.geometries) != POLYGONS).any():
            raise InputError("a zone is made of polygons. For points, use `records`.")
        inside = landscape.inside(reproject(zones.geometries, zones.crs, landscape.crs))
        if (inside == OFF_MAP).all():
            raise InputError(f"no site's centre lies in a polygon of {zones.attributes.name}.")
        if self.column is None:
            return Layer(np.where(inside == OFF_MAP, self.fill, 1.0))
        values = zones.attributes.values(self.column)
        if values.dtype.kind == "U":
            return Layer(np.append(values, "")[inside])
        return Layer(np.nan_to_num(np.append(values, self.fill), nan=self.fill)[inside])


class DistanceLayer(LayerSettings, FeatureSource):
    """Metres in a straight line from each site's centre to a point, or to a file's shapes."""

    distance_to: str | Point

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if isinstance(self.distance_to, list):
            refuse_keys(self, FeatureSource.model_fields.keys() - {"crs"}, "applies only to a file")
        return self

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        if isinstance(self.distance_to, list):
            return Layer(metres_from(landscape, self.distance_to, self.crs))
        shapes = self.features(self.distance_to, inputs)
        # To the nearest of many points along the shapes, which is quick for millions of cells.
        spacing = max(np.ptp(landscape.centres, axis=0).max() / 10_000, 1.0)
        metric = reproject(shapes.geometries, shapes.crs, landscape.metric_crs)
        outlines = shapely.get_coordinates(shapely.segmentize(metric, spacing))
        metres, _ = KDTree(outlines).query(landscape.centres)
        polygons = shapes.geometries[shapely.get_dimensions(shapes.geometries) == POLYGONS]
        if len(polygons):
            metres[landscape.inside(reproject(polygons, shapes.crs, landscape.crs)) != OFF_MAP] = 0
        return Layer(metres)


class UpstreamLayer(LayerSettings):
    """1 in a river's site and in all that drain through it, and 0 elsewhere."""

    upstream_of: int | str

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        river = River.required(landscape)
        site = river.ids[river.position(self.upstream_of)].item()
        return Layer(
            np.isin(river.ids, [site, *nx.ancestors(river.graph, site)]).astype(np.float64)
        )


def default_snap(landscape: Landscape) -> float:
    return 0 if isinstance(landscape, Grid) else _SNAP_TO_SHAPES


def on_map(landscape: Landscape, point: list[float], crs: str | None) -> Floats:
    """A user's point, which by default is in the coordinates of the landscape's file."""
    given = parse_crs(crs) if crs else landscape.drawn_crs
    placed = transform_points(np.array(point, dtype=np.float64), given, landscape.crs)
    if not np.isfinite(placed).all():
        raise InputError(f"{point} is not a place in {given.name}. Points are [x, y], east first.")
    return placed


def metres_from(landscape: Landscape, point: list[float], crs: str | None) -> Floats:
    origin = transform_points(on_map(landscape, point, crs), landscape.crs, landscape.metric_crs)
    metres = landscape.metres_from(origin)
    if not metres.min() < _FAR_OFF:
        raise InputError(
            f"{point} is {metres.min() / 1000:,.0f} km from the map. For [longitude, latitude], "
            'add crs = "EPSG:4326".'
        )
    return metres
