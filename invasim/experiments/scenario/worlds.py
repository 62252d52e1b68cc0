"""Reading the data that a scenario file names."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.errors import InputError, located
from invasim.experiments.scenario.preflight import names_used
from invasim.experiments.scenario.schema import ScenarioFile
from invasim.gis_data.files import Inputs
from invasim.landscapes.layers.layer import Layer
from invasim.landscapes.patches import Patches
from invasim.rules.context.world import BUILT_IN, ParameterSets, World
from invasim.rules.life_table.settings import Ages
from invasim.settings.names import positions_among

MAX_SITE_STAGES = 40_000_000


def read_world(file: ScenarioFile, inputs: Inputs, mapped: World | None = None) -> World:
    """A world that is already `mapped` from the same tables lends its landscape and layers."""
    with located("species.life_table"):
        ages = Ages.of(table, file.time) if (table := file.species.life_table) else None
    with located("species"):
        life_cycle = file.species.life_cycle(ages)
    with located("landscape"):
        landscape = mapped.landscape if mapped else file.landscape.read(inputs)
        if len(landscape) * len(life_cycle.names) > MAX_SITE_STAGES:
            raise InputError(
                f"{len(landscape):,} sites x {len(life_cycle.names)} stages pass the limit of "
                f"{MAX_SITE_STAGES:,}. Set a coarser `cell` or a `clip`, or use fewer stages."
            )
    with located("parameters"):
        parameters = file.parameters.read(inputs, file.run.seed)

    @cache
    def layer(name: str) -> Layer:
        with located(f"layers.{name}"):
            if getattr(file.layers[name], "by", None) == "month" and not file.time.has_months:
                raise InputError('by = "month" applies only with steps shorter than a year.')
            return mapped.layers[name] if mapped else file.layers[name].read(landscape, inputs)

    if isinstance(landscape, Patches) and landscape.are_points and not mapped:
        _give_points_their_areas(landscape, file, layer, parameters)
    layers = {name: layer(name) for name in file.layers}
    if file.parameters.table:  # its columns may be spelled otherwise than the names that rates use
        wanted = names_used(file) - {
            *parameters.values,
            *file.parameters.names,
            *layers,
            *file.noise,
        }
        left = dict(enumerate(sorted(wanted - {*BUILT_IN, "area", "length"})))
        places = positions_among(parameters.values, left.values(), of_columns=True)
        columns = zip(places, parameters.values.items(), strict=True)
        values = {left.pop(place, name): one for place, (name, one) in columns}
        parameters = replace(parameters, values=values)
    definitions = file.parameters.definitions
    _require_distinct(
        layers=layers, noise=file.noise, parameters=[*parameters.values, *definitions]
    )
    layers |= {
        name: Layer(values) for name, values in {"id": landscape.ids, **landscape.sizes}.items()
    }
    if file.landscape.area is not None:
        if "area" in file.landscape.area.formula.names:
            raise InputError("landscape.area: this cannot itself use `area`.")
        layers.pop("area", None)
        definitions["area"] = file.landscape.area
    return World(
        landscape, file.time, life_cycle, parameters, layers, file.noise, definitions, ages
    )


def _give_points_their_areas(
    patches: Patches, file: ScenarioFile, layer: Callable[[str], Layer], sets: ParameterSets
) -> None:
    """Before records are placed, so that a lake holds those that lie far from its middle."""
    left = dict(file.parameters.definitions)

    def typical(name: str) -> NDArray[Any]:
        if name in file.layers:
            return layer(name).values.mean(axis=0) if layer(name).by else layer(name).values
        if name in sets.values and sets.values[name].dtype.kind != "U":
            return np.asarray(np.average(sets.values[name], weights=sets.weights))
        if name == "id":
            return patches.ids
        definition = left.pop(name)  # for the while, in case it is defined by itself
        value, left[name] = definition.formula(typical), definition
        return value

    with suppress(KeyError):  # it varies in a run, or has a mistake that is reported later
        if file.landscape.area is not None:
            patches.take_areas(
                np.nan_to_num(file.landscape.area.formula(typical), posinf=0).clip(0)
            )


def _require_distinct(**tables: Iterable[str]) -> None:
    taken = {"id", "area", "length"}
    for table, names in tables.items():
        if clash := taken.intersection(names):
            raise InputError(
                f'{table}: the name "{min(clash)}" is taken. Layers, noise and parameters each '
                "need their own, other than id, area and length."
            )
        taken.update(names)
