"""What in a raster is no data, and how its values reach another grid."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

import invasim
from invasim.gis_data.crs import parse_crs, transform_points
from tests.support import ORIGIN, grid, layer_of, sites_of, write_raster

HEADER = "ncols 3\nnrows 2\nxllcorner 500000\nyllcorner 4999800\ncellsize 100\nNODATA_value -9999\n"
ROW = np.array([[1, 2, 3, 4]], "f4")


@pytest.mark.parametrize("filler", [-9999, -32768, 3.4e38, -3.4028235e38, 9.96921e36, 1e20])
def test_a_filler_with_no_tag_is_no_data(filler):
    write_raster("map.tif", np.float32([[1, filler, filler, 4]]))
    ids, notes = sites_of("map.tif")
    assert (ids, "Took 2 cells of map.tif" in notes) == ([1, 4], True)
    write_raster("land.tif", ROW)
    assert layer_of({"file": "map.tif", "fill": 0})[0] == [1, 0, 0, 4]
    assert "Warning: read 2 cells" in layer_of({"file": "map.tif"})[1]


def test_a_value_that_only_may_be_a_filler_is_named_if_it_stands_apart():
    assert (
        "Warning: read 1 cell of a.tif with 255"
        in sites_of(write_raster("a.tif", np.uint8([[0, 100, 255]])))[1]
    )
    assert sites_of(write_raster("b.tif", np.uint8([[0, 200, 255]]))) == ([1, 2, 3], "")
    assert sites_of("a.tif", habitat=[100]) == ([2], "")


def test_a_filler_in_a_table_is_a_blank_or_is_named():
    Path("depth.csv").write_text("id,depth\n1,5\n2,-9999\n")
    layer = {"file": "depth.csv", "id": "id", "column": "depth"}
    assert layer_of(layer | {"fill": 1}, grid(1, 2))[0] == [5, 1]
    assert "has -9999 in 1 row" in layer_of(layer, grid(1, 2))[1]


def test_a_mask_a_tag_and_the_key_all_apply():
    write_raster("map.tif", np.float32([[1, 2, 3, 4, -9999]]), nodata=3)
    with rasterio.open("map.tif", "r+") as file:
        file.write_mask(np.uint8([[0, 255, 255, 255, 255]]))
    assert sites_of("map.tif")[0] == [2, 4]
    assert sites_of("map.tif", nodata=[2, 3, -9999]) == ([4], "")
    ids, notes = sites_of("map.tif", nodata=-9999)
    assert (ids, "replaces the file's own" in notes) == ([2, 3, 4], True)
    assert sites_of(write_raster("b.tif", np.float32([[0, 1, -9999]]), nodata=-9999), nodata=0)[
        0
    ] == [2]


@pytest.mark.parametrize("kind", ["u1", "i2", "f4"])
def test_an_alpha_band_is_a_mask_and_not_a_band_of_values(kind):
    write_raster("map.tif", np.array([ROW, [[255, 0, 255, 0]]], kind), alpha="YES")
    assert sites_of("map.tif")[0] == [1, 3]
    assert sites_of("map.tif", nodata=1)[0] == [3]


def test_the_fourth_year_of_a_stack_of_bytes_is_not_alpha():
    write_raster("land.tif", ROW)
    write_raster("years.tif", np.uint8([[[1, 1, 1, 1]]] * 3 + [[[0, 1, 0, 1]]]))
    assert layer_of({"file": "years.tif", "by": "year"})[0] == [[1] * 4] * 3 + [[0, 1, 0, 1]]


def test_values_compare_as_they_were_written():
    write_raster("land.tif", np.float32([[0.1, 0.7, 0.3, 0.7]]))
    assert sites_of("land.tif", habitat=[0.1, 0.3])[0] == [1, 3]
    assert sites_of("land.tif", nodata=0.7)[0] == [1, 3]
    assert layer_of({"file": "land.tif"})[0] == [0.1, 0.7, 0.3, 0.7]
    assert layer_of({"file": "land.tif", "classes": {"0.7": 5}, "other": 0})[0] == [0, 5, 0, 5]
    write_raster("tenths.tif", np.int16([[1, 7, 3, 7]]))
    with rasterio.open("tenths.tif", "r+") as file:
        file.scales = [0.1]
    assert sites_of("tenths.tif", habitat=[0.3])[0] == [3]


@pytest.mark.parametrize(
    ("body", "ids"),
    [
        ("1.5 2.5 NA\n3 4 5", [1, 2, 4, 5, 6]),
        ("NA NA 0\n* nan -9999", [3]),
        ("1 2\n3 4 5 6", [*range(1, 7)]),
    ],
)
def test_words_in_an_ascii_grid_are_no_data(body, ids):
    Path("map.asc").write_text(HEADER + body)
    assert sites_of("map.asc", crs="EPSG:32611")[0] == ids


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("1 2 3\n4 5", "has 5 values"),
        ("1 2 3 4\n5 6 7 8", "has 8 values"),
        ("1 2 3\n4 five 6", "five"),
    ],
)
def test_an_ascii_grid_that_is_not_whole_is_refused(body, cause):
    Path("map.asc").write_text(HEADER + body)
    with pytest.raises(invasim.InputError, match=cause):
        sites_of("map.asc", crs="EPSG:32611")


def test_a_raw_raster_that_is_cut_short_is_refused():
    write_raster("map.bil", ROW, driver="EHdr")
    Path("map.bil").write_bytes(Path("map.bil").read_bytes()[:8])
    with pytest.raises(invasim.InputError, match="cut short"):
        sites_of("map.bil")


@pytest.mark.parametrize(
    "resample", ["nearest", "bilinear", "average", "mode", "sum", "min", "max"]
)
@pytest.mark.parametrize("cell", [100, 50])
def test_classes_that_are_not_there_are_refused_under_every_resample(resample, cell):
    write_raster("land.tif", ROW)
    write_raster("cover.tif", np.ones((2, 8), "u1"), cell)
    with pytest.raises(invasim.InputError, match="none of the `classes`"):
        layer_of({"file": "cover.tif", "classes": {"4": 1}, "other": 0, "resample": resample})


@pytest.mark.parametrize("degrees", [10, 45, 80])
def test_a_turned_grid_is_resampled_by_its_true_overlaps(degrees):
    write_raster("land.tif", np.ones((4, 4), "u1"), 300)
    place = Affine.translation(ORIGIN[0] + 600, ORIGIN[1] - 600) @ Affine.rotation(degrees)
    place = place @ Affine(60, 0, -1200, 0, -60, 1200)
    values = np.random.default_rng(degrees).choice([0, 1, 9], (40, 40), p=[0.55, 0.42, 0.03])
    write_raster("fine.tif", values.astype("u1"), transform=place)
    rows, columns = np.divmod(np.arange(1600), 40)
    fine = shapely.transform(
        shapely.box(columns, rows, columns + 1, rows + 1), lambda p: np.column_stack(place @ p.T)
    )
    down, across = np.divmod(np.arange(16), 4)
    west, north = ORIGIN[0] + 300 * across, ORIGIN[1] - 300 * down
    shares = (
        shapely.area(
            shapely.intersection(shapely.box(west, north - 300, west + 300, north)[:, None], fine)
        )
        / 300**2
    )

    def read(resample):
        return np.array(layer_of({"file": "fine.tif", "resample": resample})[0])

    values = values.ravel()
    assert read("average") == pytest.approx(shares @ values, abs=1e-6)
    assert read("sum") == pytest.approx(shares @ values * 25, abs=1e-4)
    # A cell that reaches in by less than a fifth of itself may count or not.
    surely, at_most = (np.where(shares * 25 > least, values, 0).max(axis=1) for least in (0.2, 0))
    assert ((surely <= read("max")) & (read("max") <= at_most)).all()
    lead = shares @ (values == 1) - shares @ (values == 0)
    # The mode is of 15 points across each cell.
    assert (read("mode") == (lead > 0))[np.abs(lead) > 1 / 15].all()


def test_no_presence_is_lost_from_a_grid_in_another_crs():
    write_raster("land.tif", np.ones((20, 20), "u1"), 300)
    albers, utm = parse_crs("EPSG:5070"), parse_crs("EPSG:32611")
    corner = transform_points(np.add(ORIGIN, [3000.0, -3000]), utm, albers) + np.array(
        [-6000, 6000]
    )
    rows, columns = np.random.default_rng(0).integers(140, 260, (2, 60))
    finds = np.zeros((400, 400), "u1")
    finds[rows, columns] = 1
    write_raster("finds.tif", finds, 30, 5070, corner)
    write_raster("clear.tif", 1 - finds, 30, 5070, corner)
    points = transform_points(
        corner + np.column_stack([columns + 0.5, -rows - 0.5]) * 30, albers, utm
    )
    across, down = (np.abs(points - ORIGIN) // 300).astype(int).T
    assert np.array(layer_of({"file": "finds.tif", "resample": "max"})[0])[down * 20 + across].all()
    assert not np.array(layer_of({"file": "clear.tif", "resample": "min"})[0])[
        down * 20 + across
    ].any()


def test_distance_to_a_raster_is_to_its_marked_cells():
    write_raster("land.tif", np.ones((1, 6), "u1"), 1000)
    write_raster("cover.tif", np.uint8([[11, 0, 0, 0, 255, 42]]), 1000, nodata=255)
    assert layer_of({"distance_to": "cover.tif"})[0] == [0, 1000, 2000, 2000, 1000, 0]
    assert layer_of({"distance_to": "cover.tif", "values": [11]})[0] == [*range(0, 6000, 1000)]
    with pytest.raises(invasim.InputError, match="no cells that are 5"):
        layer_of({"distance_to": "cover.tif", "values": [5]})


@pytest.mark.parametrize("odd", [-9999.9, -99.9, -9.99e8, -9999999, 99999, -1e10, -8888, -3000])
def test_a_made_up_number_far_from_the_rest_is_named(odd):
    assert "Warning: read 1 cell" in sites_of(write_raster("a.tif", np.float32([[1, 9, odd]])))[1]


def test_a_mask_of_0_and_255_is_no_cause_for_doubt():
    assert sites_of(write_raster("a.tif", np.uint8([[0, 255, 255]])))[1] == ""


def test_the_fourth_year_is_not_alpha_for_having_no_data():
    write_raster("land.tif", ROW)
    write_raster("years.tif", np.uint8([[[0, 0, 0, 255]]] * 4), nodata=255)
    assert layer_of({"file": "years.tif", "by": "year", "fill": 7})[0] == [[0, 0, 0, 7]] * 4


def test_a_grid_of_the_world_may_be_centred_on_the_poles():
    write_raster("land.tif", ROW)
    write_raster("world.tif", np.full((73, 144), 3, "f4"), 2.5, 4326, (-1.25, 91.25))
    assert layer_of({"file": "world.tif"})[0] == pytest.approx([3] * 4)
