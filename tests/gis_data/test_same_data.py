"""The same map or records give the same sites and layers, however they are stored."""

import tempfile
import zipfile
from contextlib import chdir, contextmanager
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

import invasim
from invasim.gis_data.crs import LONGITUDE_LATITUDE, transform_points, utm_zone
from tests.support import document, finished, layer_of, single_stage, sites_of, write_raster

SEEDS = st.integers(0, 10_000)
# The west edges of small maps: in each hemisphere, and across each seam.
WESTS = st.sampled_from([-120.0, 30.0, 179.97, -0.03])
CELL, NORTH, SIDE = 0.01, -16.5, 6
FEW = settings(max_examples=20)


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield


def numbered(longitudes, convention):
    return {"180": (longitudes + 180) % 360 - 180, "360": longitudes % 360}[convention]


def write_netcdf(name, west, north, cell, **grids):
    """As climate data come: from the south up, and with no CRS."""
    rows, columns = next(iter(grids.values())).shape
    axes = {
        "lat": north - cell * (np.arange(rows)[::-1] + 0.5),
        "lon": west + cell * (np.arange(columns) + 0.5),
    }
    with netcdf_file(name, "w") as file:
        for (axis, values), way in zip(axes.items(), ("north", "east"), strict=True):
            file.createDimension(axis, len(values))
            variable = file.createVariable(axis, "d", (axis,))
            variable[:], variable.units = values, f"degrees_{way}"
        for grid, values in grids.items():
            variable = file.createVariable(grid, "f", ("lat", "lon"))
            variable[:], variable._FillValue = np.nan_to_num(values[::-1], nan=-5), np.float32(-5)
    return name


def write_as(way, values, west):
    place = {"cell": CELL, "crs": 4326, "corner": (west, NORTH)}
    is_blank = np.isnan(values)
    if way == "nc":
        return write_netcdf("map.nc", west, NORTH, CELL, rain=values)
    if way == "alpha":
        return write_raster(
            "map.tif", np.float32([np.nan_to_num(values), 255 * ~is_blank]), alpha="YES", **place
        )
    if way == "mask":
        with rasterio.open(write_raster("map.tif", np.nan_to_num(values), **place), "r+") as file:
            file.write_mask(~is_blank)
        return "map.tif"
    name, driver, filler, tag = way
    write_raster(
        name, np.where(is_blank, filler, values).astype("f4"), nodata=tag, driver=driver, **place
    )
    return name


RASTER_WAYS = [
    "nc",
    "alpha",
    "mask",
    ("map.tif", "GTiff", np.nan, None),
    ("map.tif", "GTiff", -1, -1),
    ("map.tif", "GTiff", -9999, None),
    ("map.tif", "GTiff", -3.4028235e38, -3.4e38),
    ("map.img", "HFA", -1, -1),
    ("map.asc", "AAIGrid", -1, -1),
    ("map.bil", "EHdr", -1, -1),
    ("map.bsq", "ENVI", -1, -1),
]


@pytest.mark.parametrize("way", RASTER_WAYS, ids=str)
@settings(max_examples=5)
@given(SEEDS, WESTS, st.sampled_from(["180", "360"]))
def test_a_raster_in_any_format_and_with_any_blanks(way, seed, west, convention):
    rng = np.random.default_rng(seed)
    values = np.where(
        rng.random((SIDE, SIDE)) < 0.3, np.nan, rng.integers(1, 99, (SIDE, SIDE)) / 10
    )
    with scratch():
        name = write_as(way, values, numbered(west, convention))
        assert sites_of(name)[0] == (np.flatnonzero(~np.isnan(values)) + 1).tolist()
        write_raster("land.tif", np.ones((SIDE, SIDE), "u1"), CELL, 4326, (west, NORTH))
        assert layer_of({"file": name, "fill": 0})[0] == np.nan_to_num(values).ravel().tolist()


@FEW
@given(SEEDS, WESTS, st.sampled_from(["nearest", "average", "max", "mode", "sum"]), st.booleans())
def test_a_world_raster_from_either_meridian(seed, west, resample, is_projected):
    values = np.random.default_rng(seed).integers(1, 99, (18, 36)).astype("f4")
    zone = utm_zone(corner := np.array([west, NORTH]), LONGITUDE_LATITUDE)
    in_metres = 1000, zone.to_epsg(), transform_points(corner, LONGITUDE_LATITUDE, zone)
    with scratch():
        write_raster(
            "land.tif",
            np.ones((SIDE, SIDE), "u1"),
            *(in_metres if is_projected else (CELL, 4326, corner)),
        )
        write_raster("a.tif", values, 10, 4326, (-180, 90))
        write_raster("b.tif", np.roll(values, 18, axis=1), 10, 4326, (0, 90))
        first, second = (layer_of({"file": n, "resample": resample})[0] for n in ("a.tif", "b.tif"))
    assert first == pytest.approx(second, rel=1e-5)
    if resample != "sum":
        ends = [values[10, int((x + 180) % 360 // 10)] for x in (west + 0.005, west + 0.05)]
        assert [first[0], first[SIDE - 1]] == pytest.approx(ends, rel=1e-5)


def write_shapes(name, frame):
    if name.endswith(".csv"):
        pd.DataFrame({"lon": frame.geometry.x, "lat": frame.geometry.y}).to_csv(name, index=False)
    elif name.endswith((".kmz", ".zip")):
        with zipfile.ZipFile(name, "w") as archive:
            archive.write(write_shapes("doc.kml" if name.endswith("kmz") else "doc.csv", frame))
    else:
        frame.to_file(name, driver={".kml": "KML", ".gpx": "GPX"}.get(Path(name).suffix))
    return name


@pytest.mark.parametrize(
    "suffix", ["csv", "zip", "shp", "gpkg", "geojson", "fgb", "kml", "kmz", "gpx"]
)
@settings(max_examples=8)
@given(SEEDS, WESTS, st.sampled_from(["180", "360"]), st.sampled_from(["180", "360", 3857, "utm"]))
def test_records_in_any_format_and_crs(suffix, seed, west, of_map, of_records):
    cells = np.random.default_rng(seed).integers(0, SIDE**2, 10)
    x, y = west + CELL * (cells % SIDE + 0.5), NORTH - CELL * (cells // SIDE + 0.5)
    x = numbered(x, "360" if of_records == "360" and suffix not in ("kml", "kmz", "gpx") else "180")
    frame = geopandas.GeoDataFrame(geometry=shapely.points(x, y), crs=4326)
    if of_records in (3857, "utm") and suffix in ("shp", "gpkg", "geojson", "fgb"):
        frame = frame.to_crs(
            3857 if of_records == 3857 else utm_zone(np.array([west, NORTH]), frame.crs)
        )
    with scratch():
        write_raster(
            "land.tif", np.ones((SIDE, SIDE), "u1"), CELL, 4326, (numbered(west, of_map), NORTH)
        )
        values, notes = layer_of({"records": write_shapes(f"finds.{suffix}", frame)})
    assert (values, "Warning" in notes) == (np.bincount(cells, minlength=SIDE**2).tolist(), False)


def boxes(west, places, convention):
    """Each is (left, top, right, bottom) in cells. One on a seam steps back by a whole turn."""
    left, top, right, bottom = np.transpose(places) * CELL
    shapes = shapely.box(west + left, NORTH - bottom, west + right, NORTH - top)
    return shapely.transform(shapes, lambda p: np.c_[numbered(p[:, 0], convention), p[:, 1]])


@FEW
@given(
    WESTS,
    st.sampled_from(["180", "360"]),
    st.sampled_from(["180", "360"]),
    st.integers(0, 2),
    st.integers(4, 6),
)
def test_polygons_in_either_convention(west, of_map, of_shapes, left, right):
    covered = np.zeros((SIDE, SIDE))
    covered[1:3, left:right] = 1
    with scratch():
        write_raster(
            "land.tif", np.ones((SIDE, SIDE), "u1"), CELL, 4326, (numbered(west, of_map), NORTH)
        )
        geopandas.GeoSeries(boxes(west, [(left, 1, right, 3)], of_shapes), crs=4326).to_file(
            "a.gpkg"
        )
        for key in ("file", "records"):
            assert layer_of({key: "a.gpkg"})[0] == covered.ravel().tolist()
        assert (np.equal(layer_of({"distance_to": "a.gpkg"})[0], 0) == covered.ravel()).all()
        assert len(sites_of("land.tif", clip="a.gpkg")[0]) == covered.sum()


@FEW
@given(WESTS, st.sampled_from(["180", "360"]))
def test_patches_have_the_same_areas_and_bearings_at_any_longitude(west, convention):
    def spread(west, convention):
        places = [(2, 5, 4, 6), (2, 2, 4, 3), (2, 8, 4, 9), (6, 5, 7, 6), (0, 5, 1, 6)]
        wind = {"kernel": "exponential", "scale": "3 km", "direction": 0, "concentration": 3}
        with scratch():
            geopandas.GeoSeries(boxes(west, places, convention), crs=4326).to_file("isles.gpkg")
            tables = document(
                landscape={"kind": "patches", "file": "isles.gpkg"},
                species=single_stage("1000 * (id == 1)"),
                rules=[{"rule": "kernel_dispersal", **wind}],
            )
            model = finished(tables)
        return model.landscape.sizes["area"], model.population.counts.ravel()

    (areas, counts), (usual_areas, usual_counts) = spread(west, convention), spread(33.0, "180")
    assert areas == pytest.approx(usual_areas, rel=1e-4)
    assert counts == pytest.approx(usual_counts, rel=0.06)  # a UTM zone's north is a degree out
    assert counts[1] > 100 * counts[2]


@pytest.mark.parametrize("clip", [[-20, -10, 20, 10], [160, -10, -160, 10], [-130, -10, -90, 10]])
def test_a_world_raster_is_clipped_across_its_seam(clip):
    longitudes = np.tile(np.arange(-175, 180, 10.0), (18, 1))
    write_raster("a.tif", longitudes, 10, 4326, (-180, 90))
    write_raster("b.tif", np.roll(longitudes, 18, axis=1), 10, 4326, (0, 90))
    right = numbered(clip[0] + np.arange(5.0, 40, 10), "180").tolist() * 2
    for land in ("a.tif", "b.tif"):
        landscape = {"kind": "raster", "file": land, "clip": clip}
        assert layer_of({"file": "a.tif"}, landscape)[0] == right


def test_a_netcdf_file_of_several_grids_needs_one_named():
    write_netcdf(
        "both.nc", 30, NORTH, CELL, rain=np.ones((2, 2)), heat=np.array([[1, 2], [3, np.nan]])
    )
    assert sites_of("both.nc#heat")[0] == [1, 2, 3]
    with pytest.raises(invasim.InputError, match=r'Name one, as "both\.nc#'):
        sites_of("both.nc")


@pytest.mark.parametrize(
    ("name", "kind"), [("a.grd", "R or Surfer"), ("a.gml", "GML"), ("a.dbf", "shapefile")]
)
@pytest.mark.parametrize("key", ["file", "records", "distance_to"])
def test_a_format_that_is_not_read_is_refused_by_its_name(name, kind, key):
    write_raster("land.tif", np.ones((2, 2), "u1"))
    Path(name).write_text("x,y\n1,2\n")
    with pytest.raises(invasim.InputError, match=f"{kind}.*is not read"):
        layer_of({key: name})


def test_kml_keeps_its_data_and_follows_no_link():
    write_raster("land.tif", np.ones((1, 2), "u1"), 1, 4326, (30, 1))
    mark = (
        "<Placemark><TimeStamp><when>{}-05-01</when></TimeStamp><ExtendedData><Data name='stems'>"
        "<value>{}</value></Data></ExtendedData><Point><coordinates>{},0.5</coordinates></Point></Placemark>"
    )
    link = "<NetworkLink><Link><href>other.kml</href></Link></NetworkLink>"
    folder = f"<Folder>{mark.format(2019, 4, 30.5)}{mark.format(2021, 7, 31.5)}</Folder>"
    Path("a.kml").write_text(
        f"<kml xmlns='http://earth.google.com/kml/2.1'><Document>{link}{folder}</Document></kml>"
    )
    values, notes = layer_of({"records": "a.kml", "column": "stems", "since": 2020})
    assert (values, "left out 1 link" in notes) == ([0, 7], True)


@pytest.mark.parametrize(("name", "column"), [("a.gpkg", "fid"), ("a.geojson", "id")])
def test_a_formats_own_row_ids_can_be_the_sites(name, column):
    frame = geopandas.GeoDataFrame(
        {column: [7, 3, 40]}, geometry=shapely.points([30, 30.1, 30.2], 5), crs=4326
    )
    frame.to_file(name, **({"ID_FIELD": "id"} if column == "id" else {}))
    ponds = {"kind": "patches", "file": name, "id": column}
    assert layer_of({"column": column}, ponds)[0] == [3, 7, 40]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_with_no_cpg_keeps_its_accents(encoding):
    names = {"étang": ["Mývatn", "Cœur d\u2019Alene"]}
    geopandas.GeoDataFrame(names, geometry=shapely.points([30, 30.1], 5), crs=4326).to_file(
        "a.shp", encoding=encoding
    )
    Path("a.cpg").unlink()
    values, notes = layer_of({"column": "étang"}, {"kind": "patches", "file": "a.shp"})
    assert (values, "Warning" in notes) == (names["étang"], encoding != "utf-8")


def test_polygons_that_mark_no_site_or_overlap_are_counted():
    write_raster("land.tif", np.ones((SIDE, SIDE), "u1"), CELL, 4326, (30, NORTH))
    places = [(0, 0, 1, 1), (0, 0, 2, 1), (3.1, 3.1, 3.4, 3.4), (20, 20, 21, 21)]
    geopandas.GeoDataFrame(
        {"n": [1, 2, 3, 4]}, geometry=boxes(30, places, "180"), crs=4326
    ).to_file("a.gpkg")
    values, notes = layer_of({"file": "a.gpkg", "column": "n"})
    assert (values[:3], sum(values)) == ([2, 2, 0], 4)
    assert "Warning: 2 of the 4 polygons in a.gpkg hold no site's centre, and 1 of those" in notes
    assert "overlap at 1 site" in notes
