"""Telling from a layer's keys, and its file's suffix, what kind of source it has."""

from collections.abc import Mapping
from typing import Any

from invasim.errors import InputError, unknown
from invasim.gis_data.files import RASTERS, VECTORS, suffix_of
from invasim.gis_data.objects import ARRAY
from invasim.landscapes.layers.arrays import ArrayLayer
from invasim.landscapes.layers.columns import TableLayer
from invasim.landscapes.layers.degree_days import DegreeDayLayer
from invasim.landscapes.layers.layer import LayerSettings
from invasim.landscapes.layers.occurrences import RecordLayer
from invasim.landscapes.layers.places import DistanceLayer, UpstreamLayer, ZoneLayer
from invasim.landscapes.layers.rasters import RasterLayer

KINDS = (
    TableLayer,
    RasterLayer,
    ZoneLayer,
    RecordLayer,
    DistanceLayer,
    UpstreamLayer,
    DegreeDayLayer,
)


def layer_settings(table: Any) -> LayerSettings:
    if not isinstance(table, Mapping):
        raise InputError('this must be a table, such as { column = "depth" }.')
    keys = {field.alias or key: None for kind in KINDS for key, field in kind.model_fields.items()}
    for key in table.keys() - keys:
        raise unknown("key", key, keys)
    return _kind(table).model_validate(table)


def _kind(table: Mapping[str, Any]) -> type[LayerSettings]:
    file = table.get("file")
    suffix = suffix_of(file) if isinstance(file, str) else ""
    if "degree_days" in table:
        return DegreeDayLayer
    if "records" in table:
        return RecordLayer
    if "distance_to" in table:
        return DistanceLayer
    if "upstream_of" in table:
        return UpstreamLayer
    if suffix == ARRAY:
        return ArrayLayer
    if suffix in RASTERS or isinstance(file, list):
        return RasterLayer
    is_zipped_table = suffix == ".zip" and "id" in table
    return ZoneLayer if suffix in VECTORS and not is_zipped_table else TableLayer
