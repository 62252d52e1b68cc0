from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import invasim
from invasim import InputError, InvasionModel
from tests.support import ORIGIN, document, finished, grid, single_stage, write_boxes

BOXES = [(0, 0, 100, 100), (100, 0, 300, 100), (400, 0, 500, 100)]
TO_DEGREES = Transformer.from_crs(32611, 4326, always_xy=True)


def patches(to_crs=None):
    return {
        "kind": "patches",
        "file": write_boxes("p.gpkg", BOXES, to_crs, name=["007", "08", "9"]),
    }


@pytest.mark.parametrize("crs", [None, 3857, 4326])
def test_polygons_have_true_areas_and_keep_their_ids(crs):
    sites = invasim.check(document(landscape=patches(crs) | {"id": "name"}), out="out").sites
    assert sites["area_m2"].tolist() == pytest.approx([1e4, 2e4, 1e4], rel=1e-3)
    assert sites["site"].tolist() == ["007", "08", "9"]


@pytest.mark.parametrize(("keys", "counts"), [({}, [6, 0, 0]), ({"distance": 150}, [3, 0, 3])])
def test_neighbours_touch_or_lie_within_a_distance(keys, counts):
    tables = document(
        landscape=patches() | {"id": "name"},
        species=single_stage("6 * (id == '08')"),
        rules=[{"rule": "neighbour_dispersal", **keys}],
    )
    assert finished(tables).population.counts.ravel().tolist() == counts


def start(landscape, initial, layers=None, **options):
    tables = document(landscape=landscape, species=single_stage(**initial), layers=layers or {})
    scenario = invasim.load_scenario(tables)
    return InvasionModel(scenario, **options).population.counts[..., 0], scenario.notes


def test_a_release_point_may_be_in_degrees():
    point = TO_DEGREES.transform(*np.add(ORIGIN, (450, 50)))
    counts, _ = start(patches(), {"count": 7, "at": point, "crs": "EPSG:4326"})
    assert counts.tolist() == [[0, 0, 7]]


def test_a_release_is_packed_outwards_up_to_capacity():
    counts, _ = start(grid(3, 3), {"count": 23, "at": [160, 150], "capacity": 10.5})
    assert counts.tolist() == [[0, 3, 0, 0, 10, 10, 0, 0, 0]]


def test_some_sites_may_be_chosen_at_random():
    counts, _ = start(grid(3, 3), {"count": "id > 3", "sites": 2}, replicate=range(1, 601))
    assert (counts.sum(axis=1) == 2).all()
    assert counts.mean(axis=0) == pytest.approx([0] * 3 + [1 / 3] * 6, abs=0.07)


def test_records_are_placed_and_every_one_left_out_is_counted():
    def row(x, species="Pest", status="PRESENT", number=2):
        longitude, latitude = TO_DEGREES.transform(*np.add(ORIGIN, (x, 50)))
        return f"{species},{status},{number},{latitude},{longitude}"

    rows = [
        row(50),
        row(60, number=5),
        row(520),
        row(9000),
        row(150, "Other"),
        row(150, status="ABSENT"),
    ]
    header = "species,occurrenceStatus,n,decimalLatitude,decimalLongitude"
    Path("r.csv").write_text("\n".join([header, *rows, "Pest,PRESENT,1,,"]))
    records = {"records": "r.csv", "where": {"species": "pest"}}
    counts, notes = start(patches(), {"count": "found"}, {"found": records})
    assert counts.tolist() == [[2, 0, 1]]
    assert notes == [
        "Left out 1 row of r.csv outside `where`.",
        "Left out 1 row of r.csv with no place.",
        "Left out 1 record of absence in r.csv.",
        "Placed 3 records of r.csv in 2 sites; 1 fell outside.",
    ]
    summed = {"found": records | {"column": "n", "snap": 0}}
    assert start(patches(), {"count": "found"}, summed)[0].tolist() == [[7, 0, 0]]
    with pytest.raises(InputError, match='Did you mean "Pest"'):
        start(patches(), {"count": 1}, {"found": records | {"where": {"species": "pets"}}})


def test_coordinates_that_are_not_degrees_need_their_crs(reference_data):
    pythons = {"kind": "patches", "file": str(reference_data / "florida/pythons.csv")}
    pythons |= {"x": "UTMEast", "y": "UTMNorth"}
    with pytest.raises(InputError, match="Give its `crs`"):
        invasim.load_scenario(document(landscape=pythons))
    scenario = invasim.load_scenario(document(landscape=pythons | {"crs": "EPSG:26917"}))
    assert len(scenario.world.landscape) == 4101
    assert "Left out 3,370 rows" in scenario.notes[0]


def test_real_parcels_lose_their_duplicates_and_mercators_stretch(reference_data):
    parcels = {"kind": "patches", "file": str(reference_data / "parcels/parcels.shp")}
    sites = invasim.check(document(landscape=parcels)).sites
    assert (len(sites), round(sites["area_m2"].sum() / 1e4, 1)) == (72, 5.6)
