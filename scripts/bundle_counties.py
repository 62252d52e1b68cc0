"""Rebuild the bundled counties of South Florida from the package that carries the whole country's.

npm pack us-atlas@3.0.1
python scripts/bundle_counties.py us-atlas-3.0.1.tgz
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import geopandas

from invasim.gis_data.files import BUNDLED_MAPS
from invasim.gis_data.vectors import write_layers

FLORIDA = "12"
NORTHERN_LIMIT = 27.0  # of a county's middle


def main(package: str) -> None:
    with tarfile.open(package) as archive, tempfile.TemporaryDirectory() as folder:
        archive.extractall(folder, filter="data")
        files = Path(folder, "package")
        (BUNDLED_MAPS / "counties.LICENSE").write_bytes((files / "LICENSE").read_bytes())
        counties = geopandas.read_file(files / "counties-10m.json", layer="counties")
    counties = counties[counties["id"].str.startswith(FLORIDA)].rename(columns={"id": "fips"})
    southern = counties[counties.representative_point().y < NORTHERN_LIMIT].sort_values("name")
    (target := BUNDLED_MAPS / "counties.gpkg").unlink(missing_ok=True)
    write_layers({"counties": southern.set_crs("EPSG:4326", allow_override=True)}, target)


if __name__ == "__main__":
    main(sys.argv[1])
