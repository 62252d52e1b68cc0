"""Maps in the forms that they come in, and files that are not what they claim."""

import json
import os
import shutil
import socket
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely

import invasim
from invasim import InputError
from invasim.gis_data import vectors
from tests.landscapes.test_rivers import FORK_LINKS, links, read
from tests.support import FORK, document, write_lines, write_raster


def zipped(*names):
    with zipfile.ZipFile("river.zip", "w") as archive:
        for name in names:
            archive.write(name, f"download/{name}")
    return "river.zip"


def with_heights():
    lines = geopandas.read_file(FORK.path)
    lines.set_geometry(shapely.force_3d(lines.geometry.array, 50), crs=lines.crs).to_file("r.shp")
    with Path("r.shp").open("r+b") as file:
        assert file.read(36)[32] == 13  # PolyLineZ, which also has room for M
    return "r.shp"


def without_its_table():
    write_lines("r.shp", FORK.lines)
    Path("r.dbf").unlink()
    return "r.shp"


def geodatabase():
    geopandas.read_file(FORK.path).drop(columns="id").to_file("r.gdb", driver="OpenFileGDB")
    return "r.gdb"


FORMS = {
    "heights": with_heights,
    "no table": without_its_table,
    "a zip": lambda: with_heights() and zipped("r.shp", "r.shx", "r.dbf", "r.prj"),
    "a geodatabase": geodatabase,
    "a zip of one": lambda: shutil.make_archive("river", "zip", ".", geodatabase()),
    "GeoJSON": lambda: write_lines("r.geojson", FORK.lines),
    "GeoJSON in degrees": lambda: write_lines("r.json", FORK.lines, to_crs=4326),
    "FlatGeobuf": lambda: (
        geopandas.read_file(FORK.path).to_file("r.fgb", SPATIAL_INDEX="NO") or "r.fgb"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_river_is_read_from_any_container(form):
    river, _ = read(FORMS[form]())
    assert links(river) == FORK_LINKS
    assert river.lengths.sum() == pytest.approx(6002.4, abs=0.1)


@pytest.fixture
def address():
    """Of a listener of our own, which fails the test if anything calls it."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def virtual(address):
    return (
        f'<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{address}.shp'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )


@pytest.mark.parametrize("name", ["r.shp", "r.gpkg", "r.geojson", "r.fgb", "r.vrt", "r.gdb"])
def test_a_map_that_points_elsewhere_is_refused_unopened(name, address):
    Path(name).write_text(virtual(address))
    for file in (name, zipped(name)):
        with pytest.raises(InputError, match=r"it is not|not a vector map|no map"):
            read(file)


def test_no_address_in_a_scenario_or_its_files_is_opened(address):
    for file in (f"{address}.shp", f"/vsicurl/{address}.shp"):
        with pytest.raises(InputError, match="is an address"):
            read(file)
    lines = json.loads(Path(write_lines("r.geojson", FORK.lines)).read_text())
    lines["features"][0]["properties"]["note"] = virtual(address)
    Path("r.geojson").write_text(json.dumps(lines))
    assert links(read("r.geojson")[0]) == FORK_LINKS
    Path("r.geojson").write_text(
        json.dumps(lines | {"crs": {"type": "link", "properties": {"href": address}}})
    )
    with pytest.raises(InputError, match="CRS by name"):
        read("r.geojson")
    raster = f'<VRTDataset rasterXSize="2" rasterYSize="2"><VRTRasterBand><SimpleSource><SourceFilename>/vsicurl/{address}.tif</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>'  # noqa: E501
    for file, message in (("a.tif.msk", "not a TIFF"), ("a.tif", "cannot read")):
        write_raster("a.tif", np.ones((2, 2)))
        Path(file).write_text(raster)
        with pytest.raises(InputError, match=message):
            invasim.load_scenario(document(landscape={"kind": "raster", "file": "a.tif"}))
        Path(file).unlink()


def test_files_past_a_limit_are_refused_before_they_are_read(monkeypatch):
    for name, size in (("sets.csv", 501_000_000), ("big.toml", 5_100_000)):
        Path(name).touch()
        os.truncate(name, size)
    with pytest.raises(InputError, match="the limit for its kind is 500 MB"):
        invasim.load_scenario(document(parameters={"table": "sets.csv"}))
    with pytest.raises(InputError, match="the limit for its kind is 5 MB"):
        invasim.load_scenario("big.toml")
    with pytest.raises(InputError, match="there is no file"):
        invasim.load_scenario(document(parameters={"table": os.devnull}))
    with pytest.raises(InputError, match="limit is 1,000,000"):
        read(write_lines("long.gpkg", {1: [(0, 0), (0, 2_000_000)]}), segment=1)
    monkeypatch.setattr(vectors, "MAX_FEATURES", 4)
    with pytest.raises(InputError, match="has 5 shapes"):
        read(FORK.path)
