"""The results of a run, and their files."""

import json
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.errors import InputError, unknown
from invasim.experiments.maps import QUANTITIES, as_raster, read_maps, write_maps
from invasim.experiments.provenance import FORMAT_VERSION
from invasim.experiments.records import read_record
from invasim.experiments.run_table import RunTable
from invasim.experiments.scenario import Location, Scenario
from invasim.experiments.spreadsheets import read_csv, write_csv
from invasim.experiments.tiles import Tiled
from invasim.gis_data.vectors import read_layers, write_layers
from invasim.settings.calendar import Calendar

RECORD = "run.json"
_NAMES = (
    "alternative",
    "owner",
    "player",
    "parameter",
    "objective",
    "group",
    "plan",
    "method",
    "quantity",
)
_OF_PLANS = ("plan", "measure", "table", "map", "note")
_TABLES = ("summary.csv", "runs.parquet", "timeseries.csv", "parameter_sets.csv")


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


def result_files(record: dict[str, Any]) -> tuple[str, ...]:
    return (*record["maps"], *record["tables"], *_TABLES, RECORD)


def write_results(results: Results, folder: Path) -> None:
    write_csv(results.summary, folder / "summary.csv")
    results.run_table.write(folder / "runs.parquet")
    write_csv(results.timeseries, folder / "timeseries.csv")
    write_csv(results.parameter_sets, folder / "parameter_sets.csv")
    for file in results.record["tables"]:
        table = results.tables[name := Path(file).stem]
        if file.endswith(".gpkg"):
            write_layers({name: table}, folder / file)
        else:
            write_csv(table, folder / file)
    write_maps(results.maps, results.record, folder)
    text = json.dumps(results.record, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")


def load_results(folder: Location) -> Results:
    """Read back a folder of results."""
    folder = Path(folder)
    if not (folder / RECORD).is_file():
        raise InputError(f'"{folder}" holds no results: it has no {RECORD}.')
    try:
        record = read_record(folder / RECORD, FORMAT_VERSION)
        runs = RunTable.read(folder / "runs.parquet")
        text_labels = (
            [] if runs.values("parameter_set", range(1)).dtype.kind == "i" else ["parameter_set"]
        )
        names = ["alternative", *record.get("sweep", {}).get("text_keys", [])]
        return Results(
            summary=read_csv(folder / "summary.csv", [*names, "objective"]),
            run_table=runs,
            timeseries=read_csv(folder / "timeseries.csv", [*names, "quantity", "month"]),
            maps=read_maps(record, folder),
            parameter_sets=read_csv(folder / "parameter_sets.csv", text_labels),
            tables={
                Path(file).stem: _read_table(folder / file, names) for file in record["tables"]
            },
            record=record,
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f'cannot read the results in "{folder}": {error}.') from None


def _read_table(path: Path, names: list[str]) -> pd.DataFrame:
    return (
        read_layers(path)
        if path.suffix == ".gpkg"
        else read_csv(path, _OF_PLANS if path.stem == "plans" else [*_NAMES, *names])
    )
