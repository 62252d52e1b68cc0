"""Make up the records of the `snail` example, from its own rules and known rates.

python -m scripts.simulate_snail
"""

import tomllib

import numpy as np
import pandas as pd

import invasim
from invasim.experiments.examples import example_files
from invasim.gis_data.crs import LONGITUDE_LATITUDE, transform_points
from invasim.gis_data.files import BUNDLED_MAPS

TRUE_RATES = {"colonies": 0.9, "reach": 6000, "downstream": 0.65}
YEARS = range(2012, 2025)
RELEASED_IN = (111, 300, 520)


def records() -> pd.DataFrame:
    """Each reach is found in the summer of the year in which it is invaded."""
    tables = tomllib.loads(example_files()["snail"].read_text(encoding="utf-8"))
    del tables["observations"], tables["calibration"]
    tables["species"]["initial"] = {"count": f"id in {list(RELEASED_IN)}"}
    scenario = invasim.load_scenario(tables | {"parameters": TRUE_RATES})
    model, landscape = invasim.InvasionModel(scenario, engine="counts"), scenario.world.landscape
    places = transform_points(landscape.points, landscape.crs, LONGITUDE_LATITUDE).round(5)
    generator, is_known, rows = np.random.default_rng(1), np.zeros(len(landscape), bool), []
    for year in YEARS:
        is_invaded = model.population.total()[0, :, 0] > 0
        for longitude, latitude in places[is_invaded & ~is_known]:
            date = np.datetime64(f"{year}-06-01") + generator.integers(120)
            rows.append({"date": date, "latitude": latitude, "longitude": longitude})
        is_known |= is_invaded
        model.step()
    return pd.DataFrame(rows).sort_values("date", kind="stable")


if __name__ == "__main__":
    records().to_csv(BUNDLED_MAPS / "snail_finds.csv", index=False, lineterminator="\n")
