from pathlib import Path

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Geod, Transformer

import invasim
from invasim import InputError
from invasim.gis_data import rasters
from tests.support import ORIGIN, document, finished, grid, single_stage, write_boxes, write_raster

SIX = np.arange(1.0, 7).reshape(2, 3)
X, Y = ORIGIN


def world(values=SIX, layers=None, place=None, **keys):
    landscape = {"kind": "raster", "file": write_raster("map.tif", values, **place or {}), **keys}
    scenario = invasim.load_scenario(document(landscape=landscape, layers=layers or {}))
    return scenario.world.landscape, scenario.world.layers, "\n".join(scenario.notes)


def layer(settings, **options):
    _, layers, notes = world(layers={"it": settings}, **options)
    return layers["it"].values.tolist(), notes


def test_nodata_cells_are_not_sites():
    values = np.array([[1, 2], [3, -9999]], np.int16)
    assert layer({"file": "map.tif"}, values=values, place={"nodata": -9999}) == ([1, 2, 3], "")
    assert world(values, nodata=2)[0].ids.tolist() == [1, 3, 4]


@pytest.mark.parametrize("south_up", [False, True])
def test_cells_are_where_the_map_says(south_up):
    place = {"transform": Affine(100, 0, X, 0, 100, Y - 200)} if south_up else {}
    landscape, layers, _ = world(SIX[::-1] if south_up else SIX, {"it": {"file": "map.tif"}}, place)
    corners = np.add([(1, -1), (299, -1), (1, -199), (299, -199)], ORIGIN)
    assert layers["it"].values[landscape.locate(corners, 0)].tolist() == [1, 3, 4, 6]
    assert landscape.locate(np.add([(-1.0, -1.0)], ORIGIN), 0).tolist() == [-1]


def test_habitat_picks_classes_and_clip_cuts_the_map():
    assert world(habitat=[2, 6])[0].ids.tolist() == [2, 6]
    assert layer({"file": "map.tif"}, clip=[X + 110, Y - 90, X + 900, Y])[0] == [2, 3]
    zone = write_boxes("zone.gpkg", [(0, -200, 190, -110), (0, -100, 90, 0)], to_crs=4326)
    assert layer({"file": "map.tif"}, clip=zone)[0] == [1, 4, 5]


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({}, [1.75, 7]),
        ({"resample": "sum"}, [7, 28]),
        ({"resample": "max"}, [4, 7]),
        ({"classes": {"1": 0.5}, "other": 0}, [0.5, 0]),
        ({"classes": "classes.csv"}, [0.25, 1]),
        ({"classes": {"1": 1, "7": 1}, "other": 0, "resample": "average"}, [0.75, 1]),
    ],
)
def test_a_coarser_cell_resamples_each_layer_its_own_way(keys, values):
    Path("classes.csv").write_text("class,value\n1,0.25\n4,0\n7,1\n")
    fine = np.array([[1, 1, 7, 7], [1, 4, 7, 7]], np.uint8)
    found, notes = layer({"file": "map.tif", **keys}, values=fine, cell="200 m")
    assert found == pytest.approx(values)
    assert "Resampled map.tif by" in notes


def test_a_coarse_cell_is_a_site_if_half_of_it_is():
    fine = np.array([[1, np.nan, 1, -9, 1, 1, 1], [1, 3, -9, -9, 1, 1, -9]])
    values, _ = layer({"file": "map.tif"}, values=fine, place={"nodata": -9}, cell=200)
    assert values == pytest.approx([5 / 3, 1])


def test_a_large_raster_is_read_in_strips_with_the_same_result(monkeypatch):
    fine = np.random.default_rng(1).random((50, 40))
    whole, _ = layer({"file": "map.tif"}, values=fine, cell=330)
    monkeypatch.setattr(rasters, "_CELLS_AT_ONCE", 300)
    assert layer({"file": "map.tif"}, values=fine, cell=330)[0] == pytest.approx(whole)


def test_the_geospace_of_a_raster_in_degrees_is_in_metres():
    raster = {"kind": "raster", "file": write_raster("map.tif", SIX, 0.1, 4326, (10, 50))}
    model = invasim.InvasionModel(
        invasim.load_scenario(document(landscape=raster, species=single_stage(1)))
    )
    first = next(iter(model.agents_by_type[invasim.Invader]))
    assert set(model.space.get_neighbors_within_distance(first, 500)) == {first, model.manager}


def test_a_hair_of_offset_is_the_same_grid_and_half_a_cell_is_not():
    hair = write_raster("hair.tif", SIX, corner=(X + 1e-9, Y))
    assert layer({"file": hair}) == (SIX.ravel().tolist(), "")
    half = write_raster("half.tif", [[0.0, 2, 4, 6]] * 2, corner=(X - 50, Y))
    values, notes = layer({"file": half})
    assert values == pytest.approx([1, 3, 5] * 2)
    assert notes.startswith("Resampled half.tif by average onto the landscape's grid.")


def test_a_layer_is_aligned_from_another_crs():
    west, north = Transformer.from_crs(32611, 4326, always_xy=True).transform(X - 500, Y + 500)
    longitudes = np.tile(west + 1e-4 * (np.arange(200) + 0.5), (200, 1))
    landscape, layers, _ = world(
        layers={"it": {"file": write_raster("l.tif", longitudes, 1e-4, 4326, (west, north))}}
    )
    wanted, _ = Transformer.from_crs(32611, 4326, always_xy=True).transform(*landscape.points.T)
    assert layers["it"].values == pytest.approx(wanted, abs=2e-5)


def test_a_raster_layer_is_sampled_on_a_river():
    ramp = write_raster(
        "ramp.tif", np.arange(4.0)[:, None] + [[0, 10]], 1000, corner=(X - 100, Y + 4100)
    )
    scenario = invasim.load_scenario(document(layers={"it": {"file": ramp}}))
    assert scenario.world.layers["it"].values.tolist() == [0, 1, 12, 2, 3]


def test_a_blank_in_a_layer_is_an_error_unless_filled():
    holed = write_raster("holed.tif", np.where(SIX == 5, np.nan, SIX))
    with pytest.raises(
        InputError, match=r"layers.it: holed.tif .* 1 cell, the first at \[500150, 4999850\]"
    ):
        layer({"file": holed})
    assert layer({"file": holed, "fill": 0})[0] == [1, 2, 3, 4, 0, 6]


@pytest.mark.parametrize("as_files", [False, True])
def test_layers_change_by_year_and_the_last_holds(as_files):
    years = [np.full((2, 3), chance) for chance in (0.5, 0.2)]
    files = [write_raster(f"{n}.tif", one) for n, one in enumerate(years)]
    file = files if as_files else write_raster("years.tif", years)
    tables = document(
        time={"step": "year", "years": 3},
        landscape={"kind": "raster", "file": files[0]},
        layers={"chance": {"file": file, "by": "year"}},
        rules=[{"rule": "survival", "probability": "chance"}],
    )
    assert finished(tables).population.counts.ravel() == pytest.approx(100 * 0.5 * 0.2 * 0.2)


def test_layers_change_by_month():
    months = write_raster("months.tif", np.arange(12.0)[:, None, None] + 0 * SIX)
    tables = document(
        time={"step": "month", "start": "dec", "years": 1},
        landscape={"kind": "raster", "file": months, "band": 1},
        layers={"month": {"file": months, "by": "month"}},
        rules=[{"rule": "arrivals", "number": "month"}],
    )
    abundance = np.ravel(finished(tables).datacollector.model_vars["abundance"])
    assert (np.diff(abundance) / 6).tolist() == [11, *range(11)]


def test_zones_and_distances_come_from_polygons_in_any_crs():
    zones = write_boxes("z.gpkg", [(0, -200, 100, 0), (200, -100, 300, 0)], 4326, owner=["A", "B"])
    assert layer({"file": zones})[0] == [1, 0, 1, 1, 0, 0]
    assert layer({"file": zones, "where": {"owner": "B"}})[0] == [0, 0, 1, 0, 0, 0]
    assert layer({"file": zones, "column": "owner"})[0] == ["A", "", "B", "A", "", ""]
    assert layer({"distance_to": zones})[0] == pytest.approx([0, 50, 0, 0, 50, 50], abs=0.1)
    assert layer({"distance_to": [X + 50, Y - 50]})[0][:4] == [0, 100, 200, 100]


@pytest.mark.parametrize(
    "place",
    [
        {"cell": 0.5, "crs": 4326, "corner": (10, 70)},
        {"cell": 5000, "crs": 3857, "corner": (1e6, 8.4e6)},
        {"cell": 900, "crs": 2286, "corner": (1.6e6, 4e5)},
    ],
)
def test_areas_are_true_in_any_crs(place):
    landscape, layers, _ = world(np.ones((200, 3)), place=place)
    to_degrees = Transformer.from_crs(place["crs"], 4326, always_xy=True)
    for row in (0, 77, 199):
        corners = landscape.frame.points(np.array([0, 0, 1, 1]), row + np.array([0, 1, 1, 0]))
        area, _ = Geod(ellps="WGS84").polygon_area_perimeter(*to_degrees.transform(*corners.T))
        assert layers["area"].values[3 * row] == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": [SIX, SIX]}, "has 2 bands. Say which"),
        ({"band": 3}, "has no band 3"),
        ({"place": {"crs": None}}, "Give its `crs`"),
        ({"place": {"cell": 0.01, "corner": (-80, 25)}}, "look like degrees"),
        ({"place": {"cell": 0.01, "crs": 4326, "corner": (37, -113)}}, "swapped"),
        ({"habitat": [99]}, "The values here are: 1, 2, 3"),
        ({"clip": [0, 0, 1, 1]}, "covers no part"),
        ({"cell": "1 mm"}, "unknown unit"),
        ({"cell": 0.01}, "limit is 20,000,000. Set a coarser `cell`"),
        ({"layers": {"it": {"file": "map.tif", "classes": {"1": 1}}}}, "the class 2, 3"),
        ({"layers": {"it": {"file": "map.tif", "classes": {"9": 1}, "other": 0}}}, "none of the"),
        ({"layers": {"it": {"file": [], "by": "year"}}}, "at least one"),
        ({"layers": {"it": {"distance_to": [-117.0, 45.0]}}}, "km from the map"),
        ({"layers": {"it": {"column": "x"}}}, "no columns of its own"),
    ],
)
def test_a_bad_raster_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        world(**options)


def test_a_map_past_the_limit_is_refused_before_it_is_read():
    layout = {"width": 90_000, "height": 90_000, "count": 1, "dtype": "uint8", "tiled": True}
    place = {"crs": "EPSG:32611", "transform": Affine(1, 0, X, 0, -1, Y)}
    rasterio.open("vast.tif", "w", driver="GTiff", sparse_ok=True, **layout, **place).close()
    vast = {"kind": "raster", "file": "vast.tif"}
    for landscape in (vast, grid(10**6, 10**6)):
        with pytest.raises(InputError, match="coarser"):
            invasim.load_scenario(document(landscape=landscape))
    clipped = vast | {"clip": [X, Y - 10, X + 10, Y]}
    assert len(invasim.load_scenario(document(landscape=clipped)).world.landscape) == 100


@pytest.mark.parametrize(
    ("tables", "way_out"),
    [
        ({"species": {"stages": list("abcdefghijk"), "initial": {"count": 1}}}, "coarser `cell`"),
        ({"rules": [{"rule": "kernel_dispersal", "kernel": "cauchy", "scale": 9}]}, "max_distance"),
        ({"rules": [{"rule": "diffusion", "coefficient": 1e12}]}, "coarser cell"),
        ({"rules": [{"rule": "gravity_dispersal", "attractiveness": 1, "decay": 1}]}, "coarser"),
        ({"run": {"engine": "agents"}}, "hybrid or counts engine"),
        ({"run": {"engine": "hybrid"}, "species": single_stage(3)}, "counts engine"),
        ({"species": single_stage(1e12)}, "limit of 10"),
    ],
)
def test_other_limits_are_refused_on_loading_with_the_way_out(tables, way_out):
    with pytest.raises(InputError, match=way_out):
        invasim.load_scenario(document(landscape=grid(2000, 2000)) | tables)


def test_maps_are_geotiffs_that_read_back():
    values = np.where(SIX == 2, np.nan, SIX)
    tables = document(
        landscape={"kind": "raster", "file": write_raster("map.tif", values, 0.01, 4326, (10, 50))},
        layers={"start": {"file": "map.tif"}},
        species=single_stage("start - 1"),
        alternatives=[{"name": ["a", "b/c"]}],
    )
    results = invasim.run(tables, out="out")
    with (
        rasterio.open("out/map_2_b_c_mean_abundance.tif") as file,
        rasterio.open("map.tif") as source,
    ):
        assert (file.crs, file.transform) == (source.crs, source.transform)
        assert np.array_equal(file.read(1), values - 1, equal_nan=True)
    assert results.raster("a", "probability_invaded")[:, 0].tolist() == [0, 1]
    assert invasim.load_results("out").maps.equals(results.maps)
    invasim.run(tables, only="a", out="out", force=True)
    assert len(list(Path("out").glob("*.tif"))) == 4
    assert invasim.check(tables, out="checked").sites["site"].tolist() == [1, 3, 4, 5, 6]


def test_floridas_population_raster(reference_data):
    raster = {"kind": "raster", "file": str(reference_data / "florida/fl_pop_density.tif")}
    landscape = invasim.load_scenario(document(landscape=raster)).world.landscape
    assert len(landscape) == 187_165
    assert 0.85e6 < landscape.sizes["area"].min() < landscape.sizes["area"].max() < 0.91e6
