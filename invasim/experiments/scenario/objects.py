"""A scenario that is given in Python, as plain data with names in place of its objects."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from affine import Affine

from invasim.agents.strategies import Strategy
from invasim.errors import InputError, listing, located
from invasim.experiments.outcomes import Measure
from invasim.experiments.scenario.documents import MAX_DEPTH, TOO_DEEP, plain, with_dots
from invasim.gis_data.files import Inputs
from invasim.gis_data.objects import (
    Held,
    held_array,
    held_grid,
    held_raster,
    held_table,
    with_index_as_ids,
)
from invasim.rules.rule import Rule
from invasim.settings.base import (
    NOT_SAVED,
    Given,
    Instance,
    Registry,
    Settings,
    Value,
    private_attributes,
)

Keys = tuple[str, ...]

_NAMED_BY = {Rule: "rule", Strategy: "strategy", Measure: "measure"}
_TABLES_OF = {"rule": "rules", "strategy": "alternatives", "measure": "objectives"}
_FOR_DATA = {
    "file",
    "records",
    "clip",
    "classes",
    "table",
    "timetable",
    "treatments",
    "distance_to",
}


def changes_as_data(overrides: Mapping[str, Any], inputs: Inputs) -> dict[str, Any]:
    """By dotted keys. An object that stands for a whole table also sets the keys beside it."""
    changes: dict[str, Any] = {}
    for key, value in overrides.items():
        *above, last = with_dots(key).split(".")
        table = as_data({last: value}, inputs, tuple(above))
        changes |= {
            key if own == last else ".".join([*above, own]): one for own, one in table.items()
        }
    return changes


def as_data(value: Any, inputs: Inputs, keys: Keys = ()) -> Any:
    """`keys` lead to the value. Data is handed to the `inputs`, and its name takes its place."""
    if len(keys) > MAX_DEPTH:
        raise InputError(TOO_DEEP)
    if keys[:-1] == ("layers",) and _is_data(value):
        value = {"file": value}
    if isinstance(value, Strategy) and keys[:-1] == ("alternatives",):
        value = {"name": _name_of(type(value)), "strategy": value}
    if isinstance(value, Mapping) and not _is_data(value):
        return _table_as_data({str(key): inner for key, inner in value.items()}, inputs, keys)
    if isinstance(value, list | tuple) and not _is_data(value):
        return [as_data(inner, inputs, (*keys, str(place))) for place, inner in enumerate(value)]
    with located(".".join(keys) or "this"):
        if isinstance(value, Settings):
            return _table_of(value, keys, inputs)
        if inspect.isclass(value) or inspect.isfunction(value):
            return _name_of(value, keys)
        if not _is_data(value) or (isinstance(value, np.ndarray) and "file" not in keys[-1:]):
            return plain(value, len(keys))
        if not _FOR_DATA.intersection(keys) and keys[:1] != ("observations",):
            raise InputError(
                f"this key does not take a {type(value).__name__}. For a value at each site, make "
                "it one of the `layers`, and write that layer's name here."
            )
        if keys == ("landscape", "file") and isinstance(value, pd.DataFrame):
            value = with_index_as_ids(value)
        return inputs.hold(_held(value, inputs))


def _table_as_data(table: dict[str, Any], inputs: Inputs, keys: Keys) -> dict[str, Any]:
    series = table.get("file")
    if keys[:1] == ("layers",) and type(series) is pd.Series:
        table |= {"file": _by_site(series), "id": "site", "column": "value"}
    found: dict[str, Any] = {}
    for key, inner in table.items():
        if isinstance(inner, Settings) and key in _keys_naming(inner):  # its keys go beside it
            with located(".".join([*keys, key])):
                found = _table_of(inner, keys, inputs) | found
        else:
            found[key] = as_data(inner, inputs, (*keys, key))
    return found


def _is_data(value: Any) -> bool:
    is_placed = (
        isinstance(value, tuple)
        and len(value) > 1
        and (
            isinstance(value[1], Affine) or (isinstance(value[0], np.ndarray) and value[0].ndim > 1)
        )
    )
    kinds = pd.DataFrame, pd.Series, np.ndarray, Affine
    return is_placed or isinstance(value, kinds) or _is_grid(value) or _is_graph(value)


def _is_grid(value: Any) -> bool:
    """Without importing xarray, which is slow, and which a user who has one has imported."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray | xarray.Dataset)


def _is_graph(value: Any) -> bool:
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(value, networkx.Graph)


def _held(value: Any, inputs: Inputs) -> Held:
    if _is_graph(value):
        from invasim.gis_data.graphs import lines_of  # geopandas is slow to import

        return held_table(lines_of(value, inputs.notes))
    if _is_grid(value):
        return held_grid(value)
    if isinstance(value, np.ndarray):
        return held_array(value)
    if isinstance(value, pd.DataFrame):
        return held_table(value)
    if isinstance(value, pd.Series):
        return held_table(
            value.to_frame(value.name or "geometry" if hasattr(value, "crs") else value.name)
        )
    if isinstance(value, Affine) or len(value) > 3 or not isinstance(value[0], np.ndarray):
        raise InputError("a raster is given as (array, transform) or (array, transform, crs).")
    if not isinstance(value[1], Affine):
        raise InputError(
            "a raster's transform must be an Affine, such as a rasterio file's `transform`. For "
            "GDAL's six numbers, use Affine.from_gdal(...)."
        )
    return held_raster(*value)


def _by_site(series: pd.Series) -> pd.DataFrame:
    values = series.astype(np.float64) if series.dtype.kind == "b" else series
    return pd.DataFrame({"site": series.index.to_flat_index(), "value": values.to_numpy()})


def _name_of(entry: Any, keys: Keys = ()) -> Given:
    """That by which a scenario file would name a user's class or function."""
    if (place := Registry.place_of(entry)) is None:
        raise InputError(
            f"mark {entry.__name__} with @invasim.target, @invasim.payoff or @invasim.kernel."
            if inspect.isfunction(entry)
            else f"{entry.__name__} is no subclass of one of invasim's."
        )
    kind, name = place[0], Given(place[1])
    if keys[-1:] == ("rule",) and kind != ("owner's rule" if "owners" in keys else "rule"):
        raise InputError(f"{entry.__name__} is a {kind}, which does not belong here.")
    name.entry = entry
    return name


def _keys_naming(made: Settings) -> list[str]:
    return [key for kind, key in _NAMED_BY.items() if isinstance(made, kind)]


def _table_of(made: Settings, keys: Keys, inputs: Inputs) -> dict[str, Any]:
    """The table that would make a rule, a strategy or a measure."""
    naming = _keys_naming(made)
    if not naming or keys[:1] != (_TABLES_OF[naming[0]],):
        raise InputError(f"a {type(made).__name__} does not belong here.")
    name, fields = Instance(_name_of(type(made))), type(made).model_fields
    given = (key for key in fields if key in made.model_fields_set)
    name.made, name.keys = (
        made,
        {fields[k].alias or k: _shown(getattr(made, k), _type_and_hash) for k in given},
    )
    name.entry, table = type(made), {naming[0]: name, **name.keys}
    if state := private_attributes(made):
        inputs.hashes[f"the attributes of {'.'.join(keys)}"] = _digest(state)
    if lost := _not_saved(made, name.keys):
        table[NOT_SAVED] = listing(lost)
        inputs.notes.append(
            f"Only a hash of the {listing(lost)} of {type(made).__name__} is saved. To run this "
            "again from its results, give the instance again."
        )
    if len(keys) > 2 or naming != ["strategy"]:
        return table
    # In an alternative, a list stands for several alternatives.
    return {key: [one] if isinstance(one, list) else one for key, one in table.items()}


def _not_saved(made: Settings, table: dict[str, Any]) -> list[str]:
    """The keys and attributes that one made from this table would not have."""
    values = {
        field.alias or key: getattr(made, key) for key, field in type(made).model_fields.items()
    }
    lost = [key for key in table if _shown(values[key], lambda _: None) != table[key]]
    state = private_attributes(made)
    try:
        fresh = private_attributes(type(made).model_validate({key: values[key] for key in table}))
    except (TypeError, ValueError):
        return [*lost, *state] or ["arguments"]
    return lost + [
        key for key in state if key not in fresh or _digest(fresh[key]) != _digest(state[key])
    ]


def _shown(value: Any, otherwise: Callable[[Any], str | None]) -> Any:
    """As a file would have it, if it could."""
    if isinstance(value, Value):
        return value.as_written()
    if isinstance(value, dict):
        return {str(key): _shown(inner, otherwise) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_shown(inner, otherwise) for inner in value]
    return value if value is None or isinstance(value, str | int | float) else otherwise(value)


def _type_and_hash(value: Any) -> str:
    return f"{type(value).__name__} {_digest(value)[:12]}"


def _digest(value: Any) -> str:
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except TypeError as error:
        raise InputError(f"this cannot be sent to workers: {error}.") from None
