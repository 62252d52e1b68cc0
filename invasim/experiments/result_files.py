"""The files of a run's results: writing them, and reading them back."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from invasim.errors import InputError
from invasim.experiments.maps import read_maps, write_maps
from invasim.experiments.provenance import FORMAT_VERSION
from invasim.experiments.records import read_record, write_record
from invasim.experiments.results import Results
from invasim.experiments.run_table import RunTable, read_pieces
from invasim.experiments.scenario import Location
from invasim.experiments.spreadsheets import read_csv, write_csv
from invasim.gis_data.vectors import read_layers, write_layers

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
    write_record(results.record, folder / RECORD)


def load_results(folder: Location) -> Results:
    """Read back a folder of results."""
    folder = Path(folder)
    if not (folder / RECORD).is_file():
        raise InputError(f'"{folder}" holds no results: it has no {RECORD}.')
    try:
        record = read_record(folder / RECORD, FORMAT_VERSION)
        runs = RunTable(read_pieces(folder / "runs.parquet"))
        text_labels = (
            [] if runs.values("parameter_set", range(1)).dtype.kind == "i" else ["parameter_set"]
        )
        names = ["alternative", *record.get("sweep", {}).get("text_keys", [])]
        results = Results(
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
        if "sweep" not in record and not _has_its_runs_in_order(results):
            raise ValueError(
                "runs.parquet has lost rows or columns, or it or parameter_sets.csv was sorted"
            )
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f'cannot read the results in "{folder}": {error}.') from None
    return results


def _has_its_runs_in_order(results: Results) -> bool:
    """Runs are paired and weighted by their places."""
    names, labels = pd.Series(results.alternatives), results.parameter_sets["parameter_set"]
    shape, start = (len(names), len(labels), results.record["replicates"]), 0
    if len(results.run_table) != math.prod(shape):
        return False
    for piece in results.run_table.pieces():
        alternatives, sets, replicates = np.unravel_index(start + np.arange(len(piece)), shape)
        if not (
            set(results.summary["objective"]) <= set(piece)
            and (piece["alternative"].array == names.array.take(alternatives)).all()
            and (piece["parameter_set"].array == labels.array.take(sets)).all()
            and (piece["replicate"] == replicates + 1).all()
        ):
            return False
        start += len(piece)
    return True


def _read_table(path: Path, names: list[str]) -> pd.DataFrame:
    return (
        read_layers(path)
        if path.suffix == ".gpkg"
        else read_csv(path, _OF_PLANS if path.stem == "plans" else [*_NAMES, *names])
    )
