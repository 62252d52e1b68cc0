"""Rank sensitivity: whose rank changes when one parameter is moved by some share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from invasim.arrays import Floats, exceeds
from invasim.decisions.consequences import consequence_table, sign_of
from invasim.decisions.precision import Precision
from invasim.errors import InputError, unknown
from invasim.experiments.preflight import names_used, preflight
from invasim.experiments.results import Results
from invasim.experiments.scenario import Scenario
from invasim.experiments.schema import validate
from invasim.settings.rates import Expression

COLUMNS = (
    "parameter", "change", "objective", "group", "alternative",
    "mean_before", "mean_after", "rank_before", "rank_after", "beyond_noise",
)  # fmt: skip


def movable(scenario: Scenario, wanted: Sequence[str] | None) -> list[str]:
    """The wanted parameters, or else all the numbers and distributions that the rules use."""
    world, used = scenario.world, names_used(validate(scenario.document))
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
