import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import invasim
from invasim.landscapes.coverage import coverage
from tests.support import ORIGIN, document, grid, owned, write_boxes, write_raster


def from_boxes(boxes, landscape=None, **keys):
    """Over a row of four 100 m cells, unless another landscape is given."""
    file = write_boxes("land.gpkg", boxes, 4326, **keys.pop("columns", {}))
    row = write_raster("row.tif", np.ones((1, 4)), corner=(ORIGIN[0], ORIGIN[1] + 100))
    tables = owned(lot={"file": file, **keys})
    return tables | {"landscape": landscape or {"kind": "raster", "file": row}}


def shares(tables):
    scenario = invasim.load_scenario(tables)
    owners = invasim.InvasionModel(scenario).landowners
    return {name: owner.shares.round(4).tolist() for name, owner in owners.items()}, " ".join(
        scenario.notes
    )


def test_parcels_smaller_than_a_cell_share_it_and_a_gap_is_noted():
    found, notes = shares(from_boxes([(0, 0, 20, 50), (20, 0, 250, 100)]))
    assert found == {"lot-1": [0.1, 0, 0, 0], "lot-2": [0.8, 1, 0.5, 0]}
    assert "No one owns 40% of the sites" in notes


def test_an_overlap_goes_to_the_first_even_inside_one_cell():
    found, notes = shares(from_boxes([(0, 0, 30, 100), (10, 0, 50, 100), (0, 0, 30, 100)]))
    assert found == {"lot-1": [0.3, 0, 0, 0], "lot-2": [0.2, 0, 0, 0]}
    assert "which lot-2 lost" in notes
    assert "1 duplicate polygon" in notes
    found, notes = shares(owned(a={"territory": "id <= 2"}, b={"territory": "id >= 2"}))
    assert found == {"a": [1, 1, 0, 0], "b": [0, 0, 1, 1]}
    assert "which b lost" in notes


def test_an_owner_with_no_site_is_named_and_does_not_play():
    boxes = [(0, 0, 200, 100), (200, 0, 400, 100), (900, 0, 950, 50), (10, 10, 20, 20)]
    tables = from_boxes(boxes, actions=[0, 1], rule="best_response", cost=1)
    assert "no site is on the land of lot-3, lot-4" in shares(tables)[1]
    assert invasim.game(tables, out="out").record["game"]["players"] == ["lot-1", "lot-2"]
    assert len(invasim.InvasionModel(invasim.load_scenario(tables)).space.agents) == 1 + 3
    assert invasim.animate(tables).exists()


def test_polygons_with_one_id_are_one_owner():
    boxes = [(0, 0, 100, 100), (100, 0, 200, 100), (300, 0, 400, 100)]
    found, _ = shares(from_boxes(boxes, id="who", columns={"who": ["Ames", "Bell", "Ames"]}))
    assert found == {"Ames": [1, 0, 0, 1], "Bell": [0, 1, 0, 0]}


def test_on_a_river_shares_go_by_length_or_by_an_attribute():
    river = document()["landscape"]
    found, _ = shares(from_boxes([(-50, 2750, 50, 5000), (1000, 1000, 3000, 3000)], river))
    assert found == {"lot-1": [1, 0.25, 0, 0, 0], "lot-2": [0, 0, 0.5, 0, 0]}
    found, _ = shares(owned(reach={"attribute": "creek"}) | {"landscape": river})
    assert found == {"A": [1, 1, 0, 0, 0], "B": [0, 0, 1, 0, 0], "C": [0, 0, 0, 1, 1]}
    invasim.run(
        owned(reach={"attribute": "creek", "action": 0.3}) | {"landscape": river}, out="out"
    )
    assert len(geopandas.read_file("out/territories.gpkg")) == 3


def test_on_patches_shares_go_by_area_and_a_point_has_one_owner():
    ponds = {
        "kind": "patches",
        "file": write_boxes("ponds.gpkg", [(0, 0, 80, 80), (200, 0, 300, 100)]),
    }
    found, _ = shares(from_boxes([(0, 0, 225, 100)], ponds))
    assert found == {"lot-1": [1, 0.25]}
    points = geopandas.GeoSeries(shapely.points(np.add([(10, 10), (500, 10)], ORIGIN)), crs=32611)
    points.to_file("points.gpkg")
    found, _ = shares(from_boxes([(0, 0, 225, 100)], {"kind": "patches", "file": "points.gpkg"}))
    assert found == {"lot-1": [1, 0]}


def test_a_rasters_codes_name_owners_and_0_is_nobody():
    codes = write_raster("codes.tif", np.array([[7, 0, 12, 7]]))
    tables = owned(ranch={"attribute": "code"})
    tables |= {"landscape": {"kind": "raster", "file": codes}, "layers": {"code": {"file": codes}}}
    assert shares(tables)[0] == {"ranch-7": [1, 0, 0, 1], "ranch-12": [0, 0, 1, 0]}


@given(st.lists(st.tuples(st.integers(-8, 36), st.integers(-8, 28)), min_size=3, max_size=7))
def test_a_grids_shares_match_cutting_every_cell(corners):
    landscape = invasim.load_scenario(document(landscape=grid(5, 7))).world.landscape
    polygon = shapely.make_valid(shapely.Polygon(np.multiply(corners, 25)), method="structure")
    x, y = landscape.points.T
    wanted = shapely.area(
        shapely.intersection(polygon, shapely.box(x - 50, y - 50, x + 50, y + 50))
    )
    assert coverage(landscape, np.array([polygon])).toarray()[0] == pytest.approx(
        wanted / 1e4, abs=1e-8
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "one of `territory`, `attribute` and `file`"),
        ({"territory": "id > 9"}, "true in no site"),
        ({"territory": "id == year"}, "the same in every year"),
        ({"territory": 1, "id": "x"}, "`id` applies only with a `file`"),
        ({"attribute": "who"}, 'unknown layer or column "who"'),
        ({"territory": 1, "type": "hobbist"}, 'Did you mean "hobbyist"'),
        ({"territory": 1, "payoff": "harvst"}, 'Did you mean "harvest"'),
        ({"territory": 1, "payoff": "harvest * east"}, "unknown name"),
        ({"territory": 1, "action": 50}, "harvest rate from 0 to 1"),
        ({"territory": 1, "actions": [0, 0]}, "same action twice"),
        ({"territory": 1, "rule": "maximin"}, "needs `actions`"),
        ({"territory": 1, "weights": [1, 2, 3]}, "give two `weights`"),
        ({"territory": 1, "cost": -1}, "0 or more"),
    ],
)
def test_bad_owners_are_refused(keys, message):
    with pytest.raises(invasim.InputError, match=f"owners.a.*{message}"):
        invasim.load_scenario(owned(a=keys))


def test_polygons_far_away_and_incentives_with_no_owner_are_refused():
    with pytest.raises(invasim.InputError, match="covers any site"):
        invasim.load_scenario(from_boxes([(9000, 0, 9100, 100)]))
    tables = document(rules=[{"rule": "management"}], alternatives=[{"name": "x", "bounty": 1}])
    with pytest.raises(invasim.InputError, match=r"x.bounty: this applies only with \[owners\]"):
        invasim.load_scenario(tables)


def test_a_territory_of_all_the_rest_is_drawn_without_the_parcels():
    tables = from_boxes([(0, 0, 150, 100)])
    tables["owners"]["rest"] = {"territory": 1, "type": "hobbyist"}
    rest = invasim.InvasionModel(invasim.load_scenario(tables)).landowners["rest"]
    assert (rest.geometry.area, rest.shares.sum()) == pytest.approx((25_000, 2.5), rel=1e-4)
