"""The consequence table: how each alternative does on each objective, and which others beat it."""

from typing import Any

import numpy as np
import pandas as pd

from invasim.arrays import Flags, Floats
from invasim.experiments.results.record import ObjectiveRecord
from invasim.experiments.results.results import Results


def consequence_table(results: Results) -> pd.DataFrame:
    """One row for each alternative.

    Each objective has the columns `NAME_mean`, `NAME_q025`, `NAME_q975` and `NAME_worst`.
    `pareto_on_mean` and `dominated_on_mean_by` say whether a rival is at least as good on every
    objective and better on one. `pareto_on_worst` and `dominated_on_worst_by` do the same for the
    worst run. Rivals are the alternatives of the same `group`, or all if cost is an objective.
    """
    results.require_no_sweep()
    names = np.array(results.alternatives)
    columns: dict[str, Any] = {"alternative": names, "group": groups_of(results)}
    for objective in results.record["objectives"]:
        for statistic in ("mean", "q025", "q975", "worst"):
            columns[f"{objective['name']}_{statistic}"] = _values(results, objective, statistic)
    for statistic in ("mean", "worst"):
        beaten_by = dominated_by(results, statistic)
        columns[f"pareto_on_{statistic}"] = ~beaten_by.any(axis=1)
        columns[f"dominated_on_{statistic}_by"] = ["; ".join(names[row]) for row in beaten_by]
    return pd.DataFrame(columns)


def dominated_by(results: Results, statistic: str) -> Flags:
    """[i, j]: whether alternative j is a rival of i, and dominates it on this statistic."""
    losses = np.column_stack(
        [
            _values(results, objective, statistic) * sign_of(objective)
            for objective in results.record["objectives"]
        ]
    )
    own, rival, groups = losses[:, None], losses[None], np.array(groups_of(results))
    return (rival <= own).all(axis=2) & (rival < own).any(axis=2) & (groups[:, None] == groups)


def groups_of(results: Results) -> list[str]:
    """With cost on the table, a small effort and a large one can be compared fairly."""
    priced = any(objective["unit"] == "cost" for objective in results.record["objectives"])
    return ["all" if priced else one["group"] for one in results.record["alternatives"]]


def sign_of(objective: ObjectiveRecord) -> int:
    """1 if less is better, and -1 if more is."""
    return 1 if objective["goal"] == "minimise" else -1


def _values(results: Results, objective: ObjectiveRecord, statistic: str) -> Floats:
    if statistic == "worst":
        statistic = "max" if objective["goal"] == "minimise" else "min"
    rows = results.summary[results.summary["objective"] == objective["name"]]
    return rows.set_index("alternative").loc[results.alternatives, statistic].to_numpy()
