"""Reading the data that a scenario file names."""

from collections.abc import Iterable

from invasim.errors import InputError, located
from invasim.experiments.schema import ScenarioFile
from invasim.gis_data.files import Inputs
from invasim.landscapes.layers.layer import Layer
from invasim.rules.world import World
from invasim.settings.stages import LifeCycle

MAX_SITE_STAGES = 40_000_000


def read_world(file: ScenarioFile, inputs: Inputs, mapped: World | None = None) -> World:
    """A world that is already `mapped` from the same tables lends its landscape and layers."""
    with located("landscape"):
        landscape = mapped.landscape if mapped else file.landscape.read(inputs)
        if len(landscape) * len(file.species.stages) > MAX_SITE_STAGES:
            raise InputError(
                f"{len(landscape):,} sites x {len(file.species.stages)} stages pass the limit of "
                f"{MAX_SITE_STAGES:,}. Set a coarser `cell` or a `clip`, or use fewer stages."
            )
    layers = {}
    for name, settings in file.layers.items():
        with located(f"layers.{name}"):
            if getattr(settings, "by", None) == "month" and file.time.step != "month":
                raise InputError('by = "month" applies only with time.step = "month".')
            layers[name] = mapped.layers[name] if mapped else settings.read(landscape, inputs)
    with located("parameters"):
        parameters = file.parameters.read(inputs, file.run.seed)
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
    life_cycle = LifeCycle(file.species.stages, file.species.groups)
    return World(landscape, file.time, life_cycle, parameters, layers, file.noise, definitions)


def _require_distinct(**tables: Iterable[str]) -> None:
    taken = {"id", "area", "length"}
    for table, names in tables.items():
        if clash := taken.intersection(names):
            raise InputError(
                f'{table}: the name "{min(clash)}" is taken. Layers, noise and parameters each '
                "need their own, other than id, area and length."
            )
        taken.update(names)
