"""Next year's risk, as a ranked list of named sites and as a map."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from invasim.arrays import Floats
from invasim.experiments.results.maps import map_table
from invasim.gis_data.crs import LONGITUDE_LATITUDE, NOWHERE, transform_points
from invasim.gis_data.rasters import write_geotiff
from invasim.gis_data.vectors import write_layers
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape
from invasim.reporting.document import Table
from invasim.reporting.wording import percent

if TYPE_CHECKING:
    from invasim.experiments.scenario.loading import Scenario

_SHOWN = 20


def risk_table(scenario: "Scenario", chances: Floats) -> pd.DataFrame:
    """The likeliest first. `chances` is by site, with NaN where it is known already."""
    landscape = scenario.world.landscape
    clear = np.flatnonzero(~np.isnan(chances))
    sites = clear[np.argsort(-chances[clear], kind="stable")]
    columns: dict[str, Any] = {
        "rank": np.arange(1, len(sites) + 1),
        "site": landscape.labels[sites],
    }
    if names := landscape.names(scenario.document["landscape"].get("name")):
        columns["name"] = np.array(names)[sites]
    points, axes = landscape.points[sites], ("x", "y")
    if landscape.crs != NOWHERE:
        points, axes = (
            transform_points(points, landscape.crs, LONGITUDE_LATITUDE),
            ("longitude", "latitude"),
        )
    return pd.DataFrame(
        columns | dict(zip(axes, points.round(5).T, strict=True)) | {"chance": chances[sites]}
    )


def risk_map_file(landscape: Landscape) -> str:
    return "risk.tif" if isinstance(landscape, Grid) else "risk.gpkg"


def write_risk_map(landscape: Landscape, risk: pd.DataFrame, folder: Path) -> None:
    """Sites that are known already are blank."""
    by_site = risk.set_index("site").reindex(landscape.labels)
    if isinstance(landscape, Grid):
        band = landscape.frame.band(landscape.cells, by_site["chance"].to_numpy())
        write_geotiff(["chance"], [band], landscape.frame, folder / risk_map_file(landscape))
    else:
        columns = {n: by_site[n].to_numpy() for n in ("rank", "name", "chance") if n in by_site}
        write_layers({"risk": map_table(landscape, columns)}, folder / risk_map_file(landscape))


def riskiest(risk: pd.DataFrame, caption: str) -> Table:
    """The head of the list, for a report."""
    first = risk.head(_SHOWN).assign(chance=risk["chance"].head(_SHOWN).map(percent))
    return Table.of(
        list(first), first.fillna("").itertuples(index=False), caption, first.shape[1] - 3
    )


def site_names(risk: pd.DataFrame) -> list[str]:
    names = risk["name"].fillna("") if "name" in risk else [""] * len(risk)
    return [
        f"{name} ({site})" if name else f"site {site}"
        for name, site in zip(names, risk["site"], strict=True)
    ]
