"""Saying what was read from a scenario, and what was repaired."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from invasim.arrays import Floats
from invasim.errors import counted, listing
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.folders import OutputFolder
from invasim.experiments.scenario import Location, Scenario, Source, load_scenario
from invasim.experiments.spreadsheets import write_csv
from invasim.landscapes.river import as_river
from invasim.rules.scope import Scope
from invasim.settings.rates import Expression

_FILES = ("sites.csv", "links.csv", "map.png", "check.json")
_SETS_AVERAGED = 100


@dataclass(frozen=True, eq=False)
class Inspection:
    """What `check` found. Print it for a summary."""

    sites: pd.DataFrame
    links: pd.DataFrame
    summary: list[str]

    def __repr__(self) -> str:
        return "\n".join(self.summary)


def check(
    scenario: Scenario | Source = DEFAULT_EXAMPLE,
    *,
    out: Location | None = None,
    force: bool = False,
) -> Inspection:
    """Validate a scenario. With `out`, also write its sites, its links and a map."""
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    river = as_river(scenario.world.landscape)
    area = scenario.world.definitions.get("area")
    areas = np.nan if area is None else _typical(scenario, area)
    start = _typical(scenario, scenario.initial.count)
    inspection = Inspection(
        sites=pd.DataFrame({"site": river.ids, "area_m2": areas, "length_m": river.lengths}),
        links=pd.DataFrame(sorted(river.graph.edges), columns=["site", "downstream"]),
        summary=_summary(scenario, start),
    )
    if out is not None:
        from invasim.viz.network_map import network_map  # brings in matplotlib, which is slow

        # Every check has one fingerprint: it is cheap to repeat, so a later one may replace it.
        with OutputFolder(Path(out), _FILES, "check", force).writing() as staging:
            write_csv(inspection.sites, staging / "sites.csv")
            write_csv(inspection.links, staging / "links.csv")
            network_map(river, start > 0, scenario.name).savefig(staging / "map.png")
            record = {"fingerprint": "check", "summary": inspection.summary}
            (staging / "check.json").write_text(json.dumps(record, indent=2) + "\n")
    return inspection


def _typical(scenario: Scenario, expression: Expression) -> Floats:
    """By site, in the first step, averaged over the first parameter sets."""
    world = scenario.world
    scope = Scope(world, np.arange(min(len(world.parameters), _SETS_AVERAGED)))
    return np.broadcast_to(scope.evaluate(expression, 0).mean(axis=0)[:, 0], len(world.landscape))


def _summary(scenario: Scenario, start: Floats) -> list[str]:
    world, river = scenario.world, as_river(scenario.world.landscape)
    facts = {
        "River": f"{counted(len(river), 'site')}, {counted(len(river.links), 'link')}, "
        f"{river.lengths.sum() / 1000:,.1f} km; outlet {listing(river.ids[river.outlets])}",
        "Layers": listing(world.layers),
        "Stages": listing(world.life_cycle.names),
        "Start": f"{start.sum():,.0f} individuals in {counted(np.count_nonzero(start), 'site')}",
        "Time": f"{counted(world.calendar.steps, 'step')} of a {world.calendar.step}",
        "Rules": listing((rule.label for rule in scenario.schedule), most=50),
        "Alternatives": f"{len(scenario.alternatives):,}: {listing(scenario.alternatives)}",
        "Objectives": listing(scenario.objectives),
        "Runs": f"{scenario.runs * len(scenario.alternatives):,} in all: "
        f"{counted(len(world.parameters), 'parameter set')} x "
        f"{counted(scenario.replicates, 'replicate')} of each alternative",
    }
    lines = [f"  {name:<13}{fact}" for name, fact in facts.items()]
    return [scenario.name, *lines, *(scenario.notes or ["Nothing needed repair."])]
