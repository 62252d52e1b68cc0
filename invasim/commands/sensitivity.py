"""Moving each parameter in turn, to see whose rank changes."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd

from invasim.commands.choosing import with_plans
from invasim.commands.saving import carry_out
from invasim.decisions.sensitivity import COLUMNS, movable, moved, rank_changes
from invasim.errors import InputError, Names, as_names, located
from invasim.experiments.provenance import describe_run, fingerprinted
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results, extended
from invasim.experiments.scenario import Location, Scenario, Source, as_scenario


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
    """Run a scenario, and again with each parameter in turn changed `by` a share, or by several.

    The results are the first run's, with the changes in `tables["ranks"]`.
    """
    scenario = with_plans(as_scenario(scenario), only, workers, progress=progress)
    names = scenario.chosen(only)
    record = describe_sensitivity(scenario, names, by, parameters)
    moves = list(product(record["sensitivity"]["parameters"], record["sensitivity"]["by"]))

    def work(resources: Resources) -> Results:
        from invasim.experiments.ensemble import run_ensemble  # brings in Mesa, which is slow

        def run(some: Scenario, number: int, label: str) -> Results:
            share = 1 / (1 + len(moves))
            stage = resources.for_stage(number, label, number * share, share)
            return run_ensemble(some, names, stage)

        results, tables, refused = run(scenario, 0, "as written"), [], []
        for number, (name, share) in enumerate(moves, 1):
            try:
                after = run(moved(scenario, name, share), number, name)
            except InputError as error:
                refused.append(f"{name} could not be changed by {100 * share:+.4g}%. {error}")
            else:
                tables.append(rank_changes(results, after, name, share))
        ranks = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
        facts = record["sensitivity"] | {"refused": refused}
        return extended(results, record, {"ranks": ranks}, sensitivity=facts)

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


def describe_sensitivity(
    scenario: Scenario,
    names: Sequence[str],
    by: float | Sequence[float],
    parameters: Sequence[str] | None,
) -> dict[str, Any]:
    shares = list(dict.fromkeys(map(float, [by] if isinstance(by, int | float) else by)))
    if not shares or not all(-1 <= share < math.inf and share for share in shares):
        raise InputError("--by is a share, such as 0.1 or -0.1. It may not be 0, or below -1.")
    if len(names) < 2:
        raise InputError("ranks need two alternatives or more.")
    with located(scenario.label):
        wanted = {
            "by": shares,
            "parameters": movable(scenario, as_names(parameters)),
        }
    record = describe_run(scenario, names)
    return fingerprinted(
        record | {"sensitivity": wanted, "tables": [*record["tables"], "ranks.csv"]}
    )
