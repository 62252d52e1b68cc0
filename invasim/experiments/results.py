"""The results of a run."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.errors import InputError, unknown
from invasim.experiments.maps import QUANTITIES, as_raster
from invasim.experiments.run_table import RunTable
from invasim.experiments.scenario import Scenario
from invasim.experiments.tiles import Tiled
from invasim.settings.calendar import Calendar


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What `run` returns. docs/reference/results.md lists the columns."""

    summary: pd.DataFrame
    run_table: RunTable
    timeseries: pd.DataFrame
    maps: pd.DataFrame
    parameter_sets: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    """Those that only some runs have, by the names of their files."""
    record: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Results of {self.record['name']!r}: {len(self.run_table):,} runs>"

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Read into memory when it is first asked for."""
        return self.run_table.whole()

    @property
    def alternatives(self) -> list[str]:
        return [one["name"] for one in self.record["alternatives"]]

    @property
    def calendar(self) -> Calendar:
        return Calendar.model_validate(self.record["scenario"]["time"])

    @property
    def sites(self) -> pd.DataFrame:
        """The rows of `maps` for one alternative."""
        return self.maps[self.maps["alternative"] == self.alternatives[0]]

    def require_no_sweep(self) -> None:
        if "sweep" in self.record:
            raise InputError("this needs the results of one run, and these are a sweep's.")

    def raster(self, alternative: str, quantity: str = "mean_abundance") -> NDArray[np.float32]:
        """One of a grid's maps as [row, column], with NaN where there is no site."""
        self.require_no_sweep()
        if not self.record["grid"]:
            raise InputError("this landscape is not a grid. Its `maps` are a GeoDataFrame.")
        if alternative not in self.alternatives:
            raise unknown("alternative", alternative, self.alternatives)
        if quantity not in QUANTITIES:
            raise unknown("quantity", quantity, QUANTITIES)
        return as_raster(self.maps, self.record, alternative, quantity)


def extended(
    results: Results, described: dict[str, Any], tables: dict[str, pd.DataFrame], **facts: Any
) -> Results:
    """A run with a command's own tables and facts, known by the command's fingerprint."""
    files = [*results.record["tables"], *(f"{name}.csv" for name in tables)]
    own = {"tables": files, "fingerprint": described["fingerprint"], **facts}
    return replace(results, tables=results.tables | tables, record=results.record | own)


def stacked(column: str, by_name: dict[str, dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Each kind of table, with the rows of every name, and that name in a first column."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for name, tables in by_name.items():
        for kind, table in tables.items():
            parts.setdefault(kind, []).append(labelled := table.copy(deep=False))
            labelled.insert(0, column, name)
    return {kind: pd.concat(own, ignore_index=True) for kind, own in parts.items()}


def sets_table(scenario: Scenario) -> pd.DataFrame:
    parameters = scenario.world.parameters
    sets = {"parameter_set": parameters.labels, "weight": parameters.weights}
    drawn = {name + "_value" * (name in sets): v for name, v in parameters.values.items()}
    return pd.DataFrame(sets | drawn)


def by_run(results: Results, objective: str) -> dict[str, Tiled]:
    """Each alternative's values. Not for a sweep."""
    weights = results.parameter_sets["weight"].to_numpy(np.float64)
    replicates = results.record["replicates"]

    def read(first: int, runs: range) -> Floats:
        return results.run_table.values(objective, range(first + runs.start, first + runs.stop))

    return {
        name: Tiled(partial(read, number * len(weights) * replicates), weights, replicates)
        for number, name in enumerate(results.alternatives)
    }


def spending(results: Results) -> dict[str, float]:
    """Each alternative's mean total, not discounted."""
    series = results.timeseries
    return dict(series[series["quantity"] == "cost"].groupby("alternative")["mean"].last())
