"""Reading the data that a scenario file names."""

from collections.abc import Iterable
from dataclasses import replace

from invasim.errors import InputError, located
from invasim.experiments.preflight import names_used
from invasim.experiments.schema import ScenarioFile
from invasim.gis_data.files import Inputs
from invasim.gis_data.tables import plain_name
from invasim.landscapes.layers.layer import Layer
from invasim.rules.life_table.settings import Ages
from invasim.rules.world import BUILT_IN, World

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
    layers = {}
    for name, settings in file.layers.items():
        with located(f"layers.{name}"):
            if getattr(settings, "by", None) == "month" and not file.time.has_months:
                raise InputError('by = "month" applies only with steps shorter than a year.')
            layers[name] = mapped.layers[name] if mapped else settings.read(landscape, inputs)
    with located("parameters"):
        parameters = file.parameters.read(inputs, file.run.seed)
    if file.parameters.table:  # its columns may be spelled otherwise than the names that rates use
        wanted = names_used(file) - {
            *parameters.values,
            *file.parameters.names,
            *layers,
            *file.noise,
        }
        spellings = {plain_name(name): name for name in wanted - {*BUILT_IN, "area", "length"}}
        values = {
            spellings.pop(plain_name(name), name): one for name, one in parameters.values.items()
        }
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


def _require_distinct(**tables: Iterable[str]) -> None:
    taken = {"id", "area", "length"}
    for table, names in tables.items():
        if clash := taken.intersection(names):
            raise InputError(
                f'{table}: the name "{min(clash)}" is taken. Layers, noise and parameters each '
                "need their own, other than id, area and length."
            )
        taken.update(names)
