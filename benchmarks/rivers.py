"""Reading and building a river network of 10,000 lines, and one of 100,000."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import shapely

from benchmarks.measuring import machine, measure
from invasim.gis_data.files import Inputs
from invasim.landscapes.rivers.settings import RiverSettings

WAYS: dict[str, dict[str, Any]] = {
    "by geometry": {"links": "geometry", "snap": 5, "outlet": 1},
    "by link columns": {},
    "by geometry, in 3 km segments": {"links": "geometry", "snap": 5, "outlet": 1, "segment": 3000},
}


def basin(lines: int) -> geopandas.GeoDataFrame:
    """A random tree on a lattice. Some lines are drawn upstream, and some fall short."""
    random, side = np.random.default_rng(1), int(np.sqrt(lines))
    numbers = np.arange(lines)
    rows, columns = np.divmod(numbers, side)
    goes_west = (rows == 0) | ((columns > 0) & (random.random(lines) < 0.5))
    uppers = 500.0 * np.column_stack([columns, rows]) + [400_000, 5_000_000]
    steps = np.where(goes_west[:, None], [-500.0, 0], [0, -500.0])
    reach = np.where(random.random((lines, 1)) < 0.1, 0.995, 1)
    shapes = shapely.linestrings(
        np.stack([uppers + share * reach * steps for share in (0, 0.5, 1)], 1)
    )
    shapes = np.where(random.random(lines) < 0.1, shapely.reverse(shapes), shapes)
    table = {"HYRIV_ID": numbers + 1, "NEXT_DOWN": numbers + 1 - np.where(goes_west, 1, side)}
    return geopandas.GeoDataFrame(table, geometry=shapes, crs=32611)


def building(file: Path, keys: dict[str, Any]) -> Callable[[], int]:
    settings = RiverSettings(file=file.name, id="HYRIV_ID", **keys)
    return lambda: len(settings.read(Inputs(file.parent)).links)


def main() -> None:
    print(f"From the file to the network ({machine()})")
    with tempfile.TemporaryDirectory() as folder:
        files = {lines: Path(folder, f"{lines}.gpkg") for lines in (10_000, 100_000)}
        for lines, file in files.items():
            basin(lines).to_file(file)
        for way, keys in WAYS.items():
            small, large = (measure(building, file, keys) for file in files.values())
            print(
                f"{way}: {small.seconds:.2f} s and {large.seconds:.1f} s, or "
                f"{large.seconds / small.seconds:.1f} x the time; {large.value:,} links, "
                f"{large.peak_megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main()
