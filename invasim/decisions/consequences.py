"""The consequence table: how each alternative does on each objective, and which others beat it."""

import numpy as np
import pandas as pd

from invasim.arrays import Flags, Floats
from invasim.experiments.results import Results

SEPARATOR = "; "


def consequence_table(results: Results) -> pd.DataFrame:
    """One row for each alternative.

    Each objective has the columns `NAME_mean`, `NAME_q025`, `NAME_q975` and `NAME_worst`.
    `pareto_on_means` and `dominated_on_means_by` say whether a rival is at least as good on every
    objective and better on one. `pareto_on_worst` and `dominated_on_worst_by` do the same for the
    worst run. Rivals are the alternatives of the same `group`, or all if cost is an objective.
    """
    table = pd.DataFrame(results.record["alternatives"]).rename(columns={"name": "alternative"})
    objectives = results.record["objectives"]
    if any(objective["unit"] == "cost" for objective in objectives):
        table["group"] = "all"
    summary = results.summary.set_index(["objective", "alternative"])
    losses: dict[str, list[Floats]] = {"means": [], "worst": []}
    for objective in objectives:
        rows = summary.loc[objective["name"]].loc[table["alternative"]]
        sign = 1 if objective["goal"] == "minimise" else -1
        rows = rows.assign(worst=rows["max" if sign == 1 else "min"])
        for statistic in ("mean", "q025", "q975", "worst"):
            table[f"{objective['name']}_{statistic}"] = rows[statistic].to_numpy()
        losses["means"].append(sign * rows["mean"].to_numpy())
        losses["worst"].append(sign * rows["worst"].to_numpy())

    groups = table["group"].to_numpy()
    for criterion, columns in losses.items():
        beaten_by = dominated_by(np.column_stack(columns)) & (groups[:, None] == groups)
        table[f"pareto_on_{criterion}"] = ~beaten_by.any(axis=1)
        table[f"dominated_on_{criterion}_by"] = [
            SEPARATOR.join(table["alternative"][rivals]) for rivals in beaten_by
        ]
    return table


def dominated_by(losses: Floats) -> Flags:
    """[i, j]: whether j dominates i, given losses by [alternative, objective]."""
    own, rival = losses[:, None], losses[None]
    return (rival <= own).all(axis=2) & (rival < own).any(axis=2)
