"""A timetable laid out for a field crew."""

import pandas as pd

from invasim.agents.timetable import ANY
from invasim.gis_data.crs import LONGITUDE_LATITUDE, NOWHERE, transform_points, wrapped
from invasim.rules.world import World


def for_the_field(rows: pd.DataFrame, world: World) -> pd.DataFrame:
    """With ids, dates and positions. `read_timetables` reads it back."""
    rows = rows.sort_values(["parameter_set", "replicate", "year", "step"], kind="stable")
    landscape, sites, years = world.landscape, rows["site"].to_numpy(), rows["year"].to_numpy()
    columns = {}
    if (rows["replicate"] != ANY).any():
        columns["parameter_set"] = world.parameters.labels[rows["parameter_set"]]
        columns["replicate"] = rows["replicate"].to_numpy() + 1
    columns["year"] = years + 1
    if world.calendar.first_year is not None:
        columns["calendar_year"] = years + world.calendar.first_year
    if (rows["step"] != ANY).any():
        columns["step"] = rows["step"].to_numpy() + 1
    columns |= {"method": rows["method"].to_numpy(), "site": landscape.labels[sites]}
    columns["effort"] = rows["effort"].to_numpy()
    columns["x"], columns["y"] = landscape.points[sites].T.round(6) + 0.0
    if landscape.crs != NOWHERE:
        degrees = transform_points(
            landscape.points[sites], landscape.crs, LONGITUDE_LATITUDE
        ).round(6)
        columns["longitude"] = wrapped(degrees[:, 0], 0).round(6)
        columns["latitude"] = degrees[:, 1]
    return pd.DataFrame(columns)
