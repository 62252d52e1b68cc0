"""The decision table for eradication: can it be done, how soon, and at what cost?"""

from typing import Any

import numpy as np
import pandas as pd

from invasim.decisions.precision import Precision
from invasim.errors import InputError
from invasim.experiments.results import Results

_Z = 1.959964


def objective_of(record: dict[str, Any], measure: str) -> str | None:
    """The first objective with this measure."""
    written = record["scenario"]["objectives"]
    return next((name for name, keys in written.items() if keys["measure"] == measure), None)


def eradication_table(results: Results) -> pd.DataFrame:
    """One row for each alternative. docs/reference/eradication.md lists the columns.

    The scenario needs an objective with the measure "eradicated".
    """
    if (eradicated := objective_of(results.record, "eradicated")) is None:
        raise InputError('this needs an objective with measure = "eradicated".')
    precision, series = Precision(results), results.timeseries
    summary = results.summary.set_index(["alternative", "objective"])
    tracks = dict(iter(series.groupby(["alternative", "quantity"], sort=False)))
    cost, years = objective_of(results.record, "cost"), _time_to(results.record, eradicated)
    abundance = _final_count(results.record)
    rows = []
    for name in results.alternatives:
        spent = tracks[name, "cost"]
        by_year = spent["mean"][np.isclose(spent["years"], spent["years"].round())]
        row: dict[str, Any] = {
            "alternative": name,
            "yearly_cost": np.diff(by_year).max(),
            "total_cost": summary.loc[(name, cost), "mean"] if cost else by_year.iloc[-1],
            **_chance(precision, name, eradicated),
        }
        if years:
            row |= _spread("years", summary.loc[(name, years)], "mean")
        last = summary.loc[(name, abundance)] if abundance else tracks[name, "abundance"].iloc[-1]
        rows.append(row | _spread("abundance", last, "median"))
    return pd.DataFrame(rows)


def _time_to(record: dict[str, Any], eradicated: str) -> str | None:
    """An objective for the time that it takes, of the same stages and sites."""
    written = record["scenario"]["objectives"]
    usual = {"stages": "all", "within": 1}
    for name, keys in written.items():
        is_alike = all(keys.get(k, v) == written[eradicated].get(k, v) for k, v in usual.items())
        if keys["measure"] == "time_to_eradicate" and is_alike:
            return str(name)
    return None


def _final_count(record: dict[str, Any]) -> str | None:
    """An objective that counts everyone at the end, or within a year of it."""
    for name, keys in record["scenario"]["objectives"].items():
        is_of_all = keys["measure"] == "abundance" and not keys.keys() & {"stages", "within"}
        if is_of_all and -1 < keys.get("at", 0) <= 0:
            return name
    return None


def _spread(name: str, figures: pd.Series, middle: str) -> dict[str, float]:
    return {name: figures[middle], f"{name}_q025": figures["q025"], f"{name}_q975": figures["q975"]}


def _chance(precision: Precision, alternative: str, objective: str) -> dict[str, float]:
    """Wilson's interval, which has width even at 0 and 1, or wider if drawn sets call for it."""
    chance, low, high = precision.mean(alternative, objective)
    if precision.basis != "no chance":
        runs = precision.values(alternative, objective).replicates / (precision.weights**2).sum()
        pull = _Z**2 / runs
        middle = (chance + pull / 2) / (1 + pull)
        reach = np.sqrt(pull * max(chance * (1 - chance), 0) + pull**2 / 4) / (1 + pull)
        is_clustered = precision.basis == "drawn sets"
        low = min(middle - reach, low) if is_clustered else middle - reach
        high = max(middle + reach, high) if is_clustered else middle + reach
    ends = np.clip([low, high], 0, 1).round(12)
    return {"probability": chance, "probability_low": ends[0], "probability_high": ends[1]}
