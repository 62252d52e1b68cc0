"""The record of a run: what it takes to repeat it, and to tell it from another."""

import hashlib
import json
import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from invasim.experiments.documents import overridden
from invasim.experiments.maps import describe_grid, map_files
from invasim.experiments.scenario import Scenario
from invasim.model.engines import choose_engine
from invasim.version import __version__

FORMAT_VERSION = 1
ERADICATION, INFORMATION = "eradication.csv", "information.csv"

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


@cache
def _source_hash() -> str:
    """Two checkouts can share a version number, and give different results."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:16]


def versions() -> dict[str, str]:
    return {
        "invasim": __version__,
        "invasim_source": _source_hash(),
        "python": platform.python_version(),
        **{package: version(package) for package in _PACKAGES},
    }


def describe_sampling(scenario: Scenario) -> dict[str, Any]:
    """Even the expected engine turns out to be `by_chance`, if a rule draws as it runs."""
    return {
        "by_chance": scenario.run.engine != "expected" or bool(scenario.world.noise),
        "sets_are_drawn": scenario.world.parameters.are_drawn,
        "parameter_sets": len(scenario.world.parameters),
        "replicates": scenario.replicates,
    }


def describe_run(scenario: Scenario, names: Sequence[str]) -> dict[str, Any]:
    run = scenario.run
    engine = choose_engine(run.engine, scenario.behaviour, ensemble=True)
    objectives = scenario.document["objectives"].values()
    settled = {"run.engine": engine, "run.replicates": scenario.replicates, "run.seed": run.seed}
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "name": scenario.name,
        "seed": run.seed,
        "engine": engine,
        **describe_sampling(scenario),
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
        "derived": [ERADICATION] * any(one["measure"] == "eradicated" for one in objectives),
        "tables": ["owners.csv", "territories.gpkg"] * bool(scenario.roster),
        "grid": describe_grid(scenario.world.landscape),
        "scenario": overridden(scenario.document, settled),
        "input_hashes": scenario.inputs.hashes,
        "notes": scenario.notes,
        "versions": versions(),
    }
    if any(scenario.alternative(name).patrols for name in names):
        record["tables"].append("monitoring.csv")
    if len(names) > 1 and len(scenario.world.parameters) > 1:
        record["derived"].append(INFORMATION)
    record["maps"] = map_files(record)
    return fingerprinted(record)


def fingerprinted(record: dict[str, Any]) -> dict[str, Any]:
    fingerprint = hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()
    return record | {"fingerprint": fingerprint}
