"""What `invasim estimate` finds, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from invasim.experiments.maps import map_table
from invasim.experiments.records import write_record
from invasim.experiments.spreadsheets import write_csv
from invasim.gis_data.rasters import write_geotiff
from invasim.gis_data.vectors import write_layers
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape

FORMAT_VERSION = 1
RECORD = "estimate.json"
SETS = 200


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """What an estimator found. docs/reference/monitoring.md lists the `tables`."""

    tables: dict[str, pd.DataFrame]
    record: dict[str, Any]
    landscape: Landscape | None = None

    def __repr__(self) -> str:
        return f"<Estimates of {self.record['name']!r}: {', '.join(self.tables)}>"


def estimate_files(estimates: Estimates) -> list[str]:
    """All but the record."""
    files = [f"{name}.csv" for name in estimates.tables]
    if estimates.landscape is None:
        return files
    return [*files, "sites.tif" if isinstance(estimates.landscape, Grid) else "sites.gpkg"]


def write_estimates(estimates: Estimates, folder: Path) -> None:
    for name, table in estimates.tables.items():
        write_csv(table, folder / f"{name}.csv")
    if (landscape := estimates.landscape) is not None:
        sites = estimates.tables["sites"].drop(columns="site").select_dtypes("number")
        columns = {str(name): values.to_numpy() for name, values in sites.items()}
        if isinstance(landscape, Grid):
            bands = {n: landscape.frame.band(landscape.cells, own) for n, own in columns.items()}
            write_geotiff(bands, landscape.frame, folder / "sites.tif")
        else:
            write_layers({"sites": map_table(landscape, columns)}, folder / "sites.gpkg")
    record = estimates.record | {"tables": estimate_files(estimates)}
    write_record(record, folder / RECORD)
