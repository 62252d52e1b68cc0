"""Rank sensitivity: whose rank changes when each parameter in turn is moved by some share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from invasim.analyses.sensitivity.analysis import SENSITIVITY
from invasim.arrays import Floats, exceeds
from invasim.errors import InputError, Names, as_names, located, unknown
from invasim.experiments.analysis import with_offered
from invasim.experiments.ensemble.dispatch import Resources
from invasim.experiments.ensemble.running import run_ensemble
from invasim.experiments.results.consequences import consequence_table, sign_of
from invasim.experiments.results.monte_carlo_error import Precision
from invasim.experiments.results.record import RunRecord, describe_run, fingerprinted
from invasim.experiments.results.results import Results, extended
from invasim.experiments.scenario.loading import Location, Scenario, Source, as_scenario
from invasim.experiments.scenario.preflight import names_used, preflight
from invasim.experiments.scenario.schema import validate
from invasim.experiments.storage.saving import carry_out
from invasim.settings.rates import Expression

COLUMNS = (
    "parameter", "change", "objective", "group", "alternative",
    "mean_before", "mean_after", "rank_before", "rank_after", "beyond_noise",
)  # fmt: skip


def sensitivity(
    scenario: Scenario | Source,
    *,
    by: float | Sequence[float] = 0.1,
    parameters: Sequence[str] | None = None,
    only: Names = None,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Run a scenario, and again with each parameter in turn changed.

    The results are the first run's, with the changes in `tables["ranks"]`.

    Args:
        scenario: a `Scenario`, or anything that `load_scenario` takes.
        by: the share by which to change each, or several.
        parameters: the names of those to change. By default, all.
        only, out, force, workers, progress: as for `run`.

    Example::

        invasim.sensitivity("methow", by=[-0.1, 0.1])
    """
    scenario = with_offered(as_scenario(scenario), only, workers, progress=progress)
    names = scenario.chosen(only)
    record = describe_sensitivity(scenario, names, by, parameters)
    facts = SENSITIVITY.facts(record)
    moves = list(product(facts["parameters"], facts["by"]))

    def work(resources: Resources) -> Results:
        def run(some: Scenario, number: int, label: str) -> Results:
            share = 1 / (1 + len(moves))
            stage = resources.for_stage(number, label, number * share, share)
            return run_ensemble(some, names, stage)

        results, tables, refused = run(scenario, 0, "as written"), [], []
        for number, (name, share) in enumerate(moves, 1):
            try:
                after = run(moved(scenario, name, share).with_run(record=[]), number, name)
            except InputError as error:
                refused.append(f"{name} could not be changed by {100 * share:+.4g}%. {error}")
            else:
                tables.append(rank_changes(results, after, name, share))
        ranks = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
        described = SENSITIVITY.with_facts(record, facts | {"refused": refused})
        return extended(results, described, {"ranks": ranks})

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


def describe_sensitivity(
    scenario: Scenario,
    names: Sequence[str],
    by: float | Sequence[float],
    parameters: Sequence[str] | None,
) -> RunRecord:
    shares = list(dict.fromkeys(map(float, [by] if isinstance(by, int | float) else by)))
    if not shares or not all(-1 <= share < math.inf and share for share in shares):
        raise InputError("--by is a share, such as 0.1 or -0.1. It may not be 0, or below -1.")
    if len(names) < 2:
        raise InputError("ranks need two alternatives or more.")
    with located(scenario.label):
        moved = movable(scenario, as_names(parameters))
    record = describe_run(scenario, names)
    record["tables"].append("ranks.csv")
    return fingerprinted(
        SENSITIVITY.with_facts(record, {"by": shares, "parameters": moved, "refused": []})
    )


def movable(scenario: Scenario, wanted: Sequence[str] | None) -> list[str]:
    """The wanted parameters, or else all the numbers and distributions that the rules use."""
    world, used = (
        scenario.world,
        names_used(validate(scenario.document)) | scenario.open_to_own_code,
    )
    drawn = [name for name, values in world.parameters.values.items() if values.dtype.kind in "if"]
    defined = {name: one for name, one in world.definitions.items() if name != "area"}
    for name in wanted or ():
        if name not in (known := [*drawn, *defined]):
            raise unknown("parameter", name, known)
    constants = (name for name, one in defined.items() if not one.formula.names)
    if not (names := list(dict.fromkeys(wanted or [n for n in (*constants, *drawn) if n in used]))):
        raise InputError("there is nothing to move. Name the rates in doubt under [parameters].")
    return names


def moved(scenario: Scenario, name: str, share: float) -> Scenario:
    """With a parameter 1 + `share` times as large, in every set, and with the same luck."""
    world = replace(scenario.world, remembered={})
    if name in world.definitions:
        scaled = Expression.parse(f"({world.definitions[name].text}) * {1 + share!r}")
        world = replace(world, definitions={**world.definitions, name: scaled})
    else:
        values = {**world.parameters.values, name: world.parameters.values[name] * (1 + share)}
        world = replace(world, parameters=replace(world.parameters, values=values))
    preflight(validate(scenario.document), scenario.document, world)
    return replace(scenario, world=world)


def rank_changes(before: Results, after: Results, parameter: str, share: float) -> pd.DataFrame:
    """A change is beyond noise if it has changed places with a rival, clearly both times."""
    return pd.DataFrame([(parameter, share, *row) for row in _rows(before, after)], columns=COLUMNS)


def _rows(before: Results, after: Results) -> Iterator[tuple[Any, ...]]:
    tables, precisions = (
        [consequence_table(r) for r in (before, after)],
        [Precision(r) for r in (before, after)],
    )
    for objective in before.record["objectives"]:
        name, sign = objective["name"], sign_of(objective)
        for group, rivals in tables[0].groupby("group", sort=False):
            names = list(rivals["alternative"])
            means: Floats = np.array([table[f"{name}_mean"][rivals.index] for table in tables])
            trails = exceeds(sign * means[:, :, None], sign * means[:, None, :])
            for own, alternative in enumerate(names):
                passed = np.flatnonzero(
                    (trails[0, own] & trails[1, :, own]) | (trails[1, own] & trails[0, :, own])
                )
                is_clear = any(
                    all(
                        one.difference(alternative, names[rival], name).is_clear
                        for one in precisions
                    )
                    for rival in passed
                )
                yield (
                    name,
                    group,
                    alternative,
                    *means[:, own],
                    *(1 + trails[:, own].sum(axis=1)),
                    is_clear,
                )
