"""From a user's map, and perhaps their records, to a scenario that runs."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import shapely
from scipy.spatial import KDTree

from invasim.errors import InputError, listing
from invasim.experiments.drafts import filled
from invasim.experiments.scenario.schema import LANDSCAPES
from invasim.gis_data.crs import transform_points
from invasim.gis_data.files import BUNDLED_PREFIX, RASTERS, Inputs, suffix_of
from invasim.gis_data.occurrences import species_in
from invasim.gis_data.projection import true_areas
from invasim.gis_data.rasters import RasterFile
from invasim.gis_data.sheets import read_table
from invasim.gis_data.sources import FeatureSource, is_table, likely_coordinates
from invasim.gis_data.tables import Table, read_ids
from invasim.gis_data.vectors import LINES, Features, layer_kinds
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.observations.reading import ObservationSource
from invasim.landscapes.river import River
from invasim.landscapes.rivers.by_columns import link_columns
from invasim.landscapes.rivers.settings import RiverSettings
from invasim.settings.calendar import Calendar

Keys = dict[str, Any]

_CELLS = 20_000  # few enough for a first run to take seconds
_SNAPS = (1, 10, 50, 200, 500)
_IDS = (
    "COMID",
    "NHDPlusID",
    "HYRIV_ID",
    "id",
    "fid",
    "site",
    "site_id",
    "reach",
    "segment",
    "seg",
    "name",
)
_AMOUNT = re.compile(r"^(density|abundance|catch|cpue)", re.IGNORECASE)
_MOST_COLUMNS = 12
_MOST_YEARS_FITTED = 20
_NEARLY_ALL = 0.95


class MapFile(NamedTuple):
    """The map as the scenario will name it, and what the user has said of it."""

    file: str
    layer: str | None = None
    crs: str | None = None
    x: str | None = None
    y: str | None = None


class Draft(NamedTuple):
    text: str
    warnings: list[str]
    """Of what the user gave and the draft does not use."""


def draft(given: MapFile, records: str | None, inputs: Inputs, schema: str) -> Draft:
    keys = {key: value for key, value in given._asdict().items() if value is not None}
    found: Keys | None = None if records is None else {"records": records}
    warnings = []
    if suffix_of(given.file) in RASTERS:
        keys = {"kind": "raster", **keys, **_of_raster(RasterFile(given.file, inputs, given.crs))}
    else:
        if not is_table(given.file, inputs):
            layer, points = _choose_layers(given, kinds := layer_kinds(inputs.find(given.file)))
            if layer and (
                unused := [n for n in kinds if n not in (layer, None if found else points)]
            ):
                warnings.append(
                    f"The draft does not use the layers {listing(unused)} of {given.file}."
                )
            keys |= {"layer": layer} if layer else {}
            found = found or ({"records": given.file, "layer": points} if points else None)
        source = FeatureSource.model_validate({k: v for k, v in keys.items() if k != "file"})
        keys = _of_shapes(source.features(given.file, inputs), keys)
    settings = {key: value for key, value in keys.items() if key != "kind"}
    landscape = LANDSCAPES.get(keys["kind"]).model_validate(settings).read(inputs)
    table, trouble, offer = None, "", ""
    try:
        if found:
            table = (
                FeatureSource(layer=found.get("layer")).rows(found["records"], inputs).attributes
            )
    except InputError as error:
        assert found is not None
        trouble, offer = " ".join(str(error).split()), _offer(found["records"], landscape, inputs)
        warnings.append(
            f"Warning: the draft does not use {found['records']}, and starts the invasion in the "
            f"middle of the map. The reason: {trouble} To use it, complete this line under "
            f"[layers], and start from `found`:\n  {offer}"
        )
    amount = _amount_in(table) if table else None
    species = species_in(table)[:_MOST_COLUMNS] if table else []
    history = _history(found, amount, species, landscape, inputs) if found and table else None
    text = filled(
        "landscape.toml.j2",
        schema=schema,
        title=Path(given.file.removeprefix(BUNDLED_PREFIX)).stem,
        keys=keys,
        described=landscape.describe(),
        columns=list(_numeric_columns(landscape.attributes, keys.get("id"))),
        records=found,
        trouble=trouble,
        offer=offer,
        amount=amount,
        species=species,
        history=history,
        sites=len(landscape),
        log_reach=round(math.log(3 * _spacing(landscape)), 1),
        release=_middle_site(landscape),
        spacing=float(f"{_spacing(landscape):.1g}"),
        sizes=landscape.sizes,
        worked=max(1, min(10, len(landscape) // 10)),
    )
    return Draft(text, warnings)


def _history(
    found: Keys, amount: str | None, species: list[str], landscape: Landscape, inputs: Inputs
) -> Keys | None:
    """What to write under [observations] and [calibration], if the records show spread."""
    keys = found | ({"species": species[0]} if len(species) > 1 else {})
    keys |= {"present": amount} if amount else {}
    yearly = Calendar.model_validate({"step": "year", "years": 1})
    try:
        seen = ObservationSource.model_validate(keys).read(
            landscape, yearly, replace(inputs, notes=[])
        )
    except InputError:
        return None
    first = max(seen.years_with_finds[0] + 1, seen.through + 1 - _MOST_YEARS_FITTED)
    held_out = seen.through + 1 - max(1, round((seen.through + 1 - first) / 4))
    if not any(seen.at_risk(year)[1].any() for year in range(first, held_out)):
        return None
    return {"keys": keys, "seen": seen, "first": first, "held_out": held_out}


def _offer(records: str, landscape: Landscape, inputs: Inputs) -> str:
    """A layer for them, with the columns that look like coordinates and the map's own CRS."""
    keys = {"records": records}
    with suppress(InputError):
        if is_table(records, inputs):
            x, y = likely_coordinates(table := read_table(records, inputs)) or ("COLUMN", "COLUMN")
            keys |= {"x": x, "y": y}
            if table.find([x]) and np.nanmax(np.abs(table.numbers(x))) <= 360:
                keys["crs"] = "EPSG:4326"
    code = None if landscape.drawn_crs.is_geographic else landscape.drawn_crs.to_epsg()
    keys.setdefault("crs", f"EPSG:{code or 'CODE'}")
    written = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
    return f"found = {{ {', '.join(written)} }}"


def _choose_layers(given: MapFile, kinds: dict[str, str]) -> tuple[str | None, str | None]:
    """For the map, unless there is no choice, and for records, if one other is of points."""
    points = [name for name, kind in kinds.items() if "Point" in kind and name != given.layer]
    others = [given.layer] if given.layer else [name for name in kinds if name not in points]
    if len(kinds) < 2:
        return given.layer, None
    if len(others) != 1:
        raise InputError(f"it has the layers {listing(kinds)}. Name one with --layer.")
    return others[0], points[0] if len(points) == 1 else None


def _of_raster(raster: RasterFile) -> Keys:
    frame, keys = raster.frame, {"band": 1} if raster.bands > 1 else {}
    if math.prod(frame.shape) <= 2 * _CELLS:
        return keys
    area = true_areas(np.array([shapely.Polygon(frame.corners)]), frame.crs)[0]
    return keys | {"cell": f"{float(f'{math.sqrt(area / _CELLS):.2g}'):.10g} m"}


def _of_shapes(features: Features, keys: Keys) -> Keys:
    table = features.attributes
    for column in filter(None, (table.find([name]) for name in _IDS)):
        with suppress(InputError):
            read_ids(table, column)
            keys |= {"id": column}
            break
    if (shapely.get_dimensions(features.geometries) != LINES).any():
        return {"kind": "patches", **keys}
    return {"kind": "river", **keys, **_of_river(features, keys)}


def _of_river(features: Features, keys: Keys) -> Keys:
    """The least `snap` that joins the most, and the mouth if one drains nearly all."""
    if link_columns(features.attributes):
        return {"disconnected": "drop"}
    tried = []
    for snap in _SNAPS:
        river = RiverSettings(**keys, outlets="all", snap=snap).build(features, [])
        tried.append((nx.number_weakly_connected_components(river.graph), snap, river))
        if tried[-1][0] == 1:
            break
    pieces, snap, river = min(tried, key=lambda one: one[:2])
    basins = [np.isin(river.ids, list(one)) for one in nx.weakly_connected_components(river.graph)]
    main = max(basins, key=lambda basin: river.lengths[basin].sum())
    if river.lengths[main].sum() < _NEARLY_ALL * river.lengths.sum():
        return {"snap": f"{snap} m", "outlets": "all"}
    keys = {"snap": f"{snap} m", "outlet": _mouth(river, river.outlets[main[river.outlets]][0])}
    return keys | ({"disconnected": "drop"} if pieces > 1 else {})


def _mouth(river: River, outlet: int) -> list[float]:
    end = shapely.get_coordinates(river.geometries[outlet])[-1]
    point = transform_points(end, river.crs, river.drawn_crs)
    return point.round(7 if river.drawn_crs.is_geographic else 2).tolist()


def _numeric_columns(table: Table | None, skipped: str | None) -> Iterator[str]:
    for column in table.columns[: 4 * _MOST_COLUMNS] if table else ():
        with suppress(InputError):
            if table and column != skipped and np.isfinite(table.numbers(column)).all():
                yield column


def _amount_in(records: Table) -> str | None:
    """A column that says how many were found, and is sometimes none."""
    named = (one for one in _numeric_columns(records, None) if _AMOUNT.search(one))
    return next((one for one in named if records.numbers(one).min() == 0), None)


def _middle_site(landscape: Landscape) -> Any:
    return landscape.ids[
        landscape.metres_from(np.median(landscape.centres, axis=0)).argmin()
    ].item()


def _spacing(landscape: Landscape) -> float:
    """About how far it is from one site to the next."""
    if isinstance(landscape, River):
        return float(np.median(landscape.lengths))
    if len(landscape) < 2:
        return 100.0
    return max(float(np.median(KDTree(landscape.centres).query(landscape.centres, 2)[0][:, 1])), 1)
