"""Sweeping alternatives that are worked out at each point, such as plans and equilibria."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from invasim.agents.strategies import NoAction
from invasim.analyses.sweep.variants import Variant
from invasim.errors import Names, as_names, counted, located
from invasim.experiments.analysis import NothingFoundError, analyses, with_offered
from invasim.experiments.scenario.documents import with_dots
from invasim.experiments.scenario.loading import Scenario
from invasim.model.blueprint import Alternative
from invasim.reporting.terminal import progress_bar

FOUND = "found"


def may_want_offers(scenario: Scenario, only: Names, keys: Iterable[str]) -> bool:
    if only is None:
        return bool(wanted_offers(scenario, None, keys))
    return any(name not in scenario.alternatives for name in as_names(only))


def wanted_offers(scenario: Scenario, only: Names, keys: Iterable[str]) -> list[str]:
    """Those that are named, or else those of any table whose keys are varied."""
    offered = [name for name in scenario.offered if name not in scenario.alternatives]
    if only is not None:
        return [name for name in offered if name in as_names(only)]
    wanted: set[str] = set()
    for table, entry, *_ in ([*with_dots(key).split("."), ""] for key in keys):
        for own in (one.offers(scenario) for one in analyses() if one.key == table):
            wanted |= {entry} if entry in own else {*own}
    return [name for name in offered if name in wanted]


def with_offers(
    variants: list[Variant], names: list[str], workers: int | None, progress: bool
) -> tuple[list[Variant], pd.DataFrame]:
    """With a table of what was found at each point. Where nothing is, nothing is done."""
    solved, rows = [], []
    with progress_bar(shown=progress) as report:
        for number, variant in enumerate(variants):
            report("solving at each point", number / len(variants))
            scenario, reasons = _supplied(variant.alone, names, workers)
            solved.append(Variant(scenario, scenario, variant.points))
            for name in names:
                keys = scenario.alternative(name).keys
                what = ", ".join(f"{key} = {one}" for key, one in keys.items() if key != "name")
                what = reasons.get(name) or keys.get("owners") or what
                rows += [(name, point + 1, name not in reasons, what) for point in variant.points]
    table = pd.DataFrame(rows, columns=["alternative", "point", FOUND, "what"])
    return solved, table.sort_values(["alternative", "point"]).reset_index(drop=True)


def warnings_of(found: pd.DataFrame) -> list[str]:
    return [
        f'Warning: there is no "{name}" at {counted(len(rows), "point")}, so its results there are '
        f"those of no action. At the first, {rows['what'].iloc[0]} The file {FOUND}.csv has each."
        for name, rows in found[~found[FOUND]].groupby("alternative")
    ]


def _supplied(
    scenario: Scenario, names: list[str], workers: int | None
) -> tuple[Scenario, dict[str, str]]:
    reasons: dict[str, str] = {}
    while True:
        try:
            with located("sweep"):
                return with_offered(scenario, names, workers, progress=False), reasons
        except NothingFoundError as error:
            reasons |= error.reasons
            idle = Alternative("", NoAction(), "not found", {})
            scenario = error.with_the_rest.with_alternatives(
                replace(idle, name=name, keys={"name": name}) for name in error.reasons
            )
