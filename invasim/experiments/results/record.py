"""The record of a run: what it takes to repeat it, and to tell it from another."""

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NotRequired, TypedDict, TypeVar, cast

from invasim.experiments.recorders.recorder import outputs_in, recorders
from invasim.experiments.results.maps import describe_grid, map_files
from invasim.experiments.scenario.documents import overridden
from invasim.experiments.scenario.loading import Scenario
from invasim.model.blueprint import choose_engine
from invasim.version import __version__

Record = TypeVar("Record", bound=Mapping[str, Any])

FORMAT_VERSION = 1

_PACKAGES = (
    "mesa",
    "mesa-geo",
    "numba",
    "numpy",
    "scipy",
    "pandas",
    "shapely",
    "pyproj",
    "rasterio",
)


class AlternativeRecord(TypedDict):
    name: str
    group: str
    is_action: bool
    keys: Mapping[str, Any]


class ObjectiveRecord(TypedDict):
    name: str
    goal: str
    unit: str
    meaning: str


class SamplingRecord(TypedDict):
    by_chance: bool
    sets_are_drawn: bool
    parameter_sets: int
    replicates: int


class RunRecord(SamplingRecord):
    """What run.json holds. An analysis adds its own facts under its key, and types them itself."""

    format_version: int
    name: str
    seed: int
    engine: str
    alternatives: list[AlternativeRecord]
    objectives: list[ObjectiveRecord]
    landscape: str
    stages: list[str]
    other_species: NotRequired[list[str]]
    """Those beside the invader, and a host stage by stage."""
    grid: dict[str, Any] | None
    scenario: dict[str, Any]
    input_hashes: dict[str, str]
    notes: list[str]
    versions: dict[str, str]
    tables: list[str]
    maps: list[str]
    derived: list[str]
    """The files that are made from the others, and not read back."""
    objects: NotRequired[list[str]]
    """The files that hold the inputs that were given in Python."""
    fingerprint: str


@cache
def _source_hash() -> str:
    """Two checkouts can share a version number, and give different results."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:16]


_version_of = cache(version)  # a package that is upgraded on the disk stays as it was imported


def versions() -> dict[str, str]:
    return {
        "invasim": __version__,
        "invasim_source": _source_hash(),
        "python": platform.python_version(),
        **{package: _version_of(package) for package in _PACKAGES},
    }


def describe_sampling(scenario: Scenario) -> SamplingRecord:
    """Even the expected engine turns out to be `by_chance`, if a rule draws as it runs."""
    return {
        "by_chance": scenario.run.engine != "expected" or bool(scenario.world.noise),
        "sets_are_drawn": scenario.world.parameters.are_drawn,
        "parameter_sets": len(scenario.world.parameters),
        "replicates": scenario.replicates,
    }


def describe_run(scenario: Scenario, names: Sequence[str]) -> RunRecord:
    run = scenario.run
    engine = choose_engine(run.engine, scenario.behaviour, ensemble=True)
    used = [one for one in recorders() if one.applies(scenario, names)]
    settled = {"run.engine": engine, "run.replicates": scenario.replicates, "run.seed": run.seed}
    if scenario.world.observations:
        settled["time.first_year"] = scenario.world.calendar.first_year or 0
    record: RunRecord = {
        "format_version": FORMAT_VERSION,
        "name": scenario.name,
        "seed": run.seed,
        "engine": engine,
        **describe_sampling(scenario),  # type: ignore[typeddict-item]
        "alternatives": [
            {"name": one.name, "group": one.group, "is_action": one.is_action, "keys": one.keys}
            for one in map(scenario.alternative, names)
        ],
        "objectives": [
            {"name": name, "goal": measure.goal, "unit": measure.unit, "meaning": measure.meaning}
            for name, measure in scenario.objectives.items()
        ],
        "landscape": scenario.world.landscape.describe(),
        "stages": list(scenario.world.life_cycle.names),
        "derived": [],
        "tables": [file for one in used for file in one.table_files],
        "maps": [],
        "grid": describe_grid(scenario.world.landscape),
        "scenario": overridden(scenario.document, settled),
        "input_hashes": scenario.inputs.hashes,
        "notes": scenario.notes,
        "versions": versions(),
        "fingerprint": "",
    }
    if others := scenario.world.life_cycle.others:
        record["other_species"] = others
    if objects := scenario.inputs.stored:
        record["objects"] = list(objects)
    record["maps"], record["derived"] = map_files(record), derived_files(record)
    return fingerprinted(record)


def derived_files(record: RunRecord) -> list[str]:
    return [file for one in outputs_in(record) for file in one.derived_files(record)]


def fingerprinted(record: Record) -> Record:
    fingerprint = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
    return cast(Record, {**record, "fingerprint": fingerprint})
