"""Reading dated finds, empty searches and past treatments."""

from pathlib import Path

import numpy as np
import pytest

import invasim
from tests.support import ORIGIN, document, write_boxes, write_raster

BY_ID = {"file": "seen.csv", "id": "site"}
PLACED = {"records": "seen.csv", "x": "east", "y": "north", "crs": "EPSG:32611"}
VISITS = "site,year,found\n1,2015,yes\n2,2015,no\n1,2016,no\n2,2016,yes\n3,2016,no\n3,2018,yes\n"


def load(observations, rows=None, **tables):
    """On one row of four cells of 100 m."""
    write_raster("land.tif", np.ones((1, 4)))
    if rows:
        Path("seen.csv").write_text(rows)
    species = {"stages": ["adult"], "initial": {"count": "observed"}}
    landscape = {"kind": "raster", "file": "land.tif"}
    return invasim.load_scenario(
        document(landscape=landscape, species=species, observations=observations, **tables)
    )


def placed(*rows):
    lines = (f"{ORIGIN[0] + 100 * cell - 50},{ORIGIN[1] - 50},{date}" for cell, date in rows)
    return "\n".join(["east,north,date", *lines])


def at_risk(scenario, year):
    sites, found = scenario.world.observations.at_risk(year)
    return dict(zip((sites + 1).tolist(), found.tolist(), strict=True))


def start(scenario):
    return invasim.InvasionModel(scenario).population.total()[0, :, 0].tolist()


def test_a_site_counts_only_in_the_years_that_it_was_searched():
    scenario = load(BY_ID, VISITS)
    assert [at_risk(scenario, year) for year in (2016, 2017, 2018)] == [
        {2: True, 3: False},
        {},
        {3: True},
    ]
    assert scenario.world.calendar.first_year == 2019
    assert start(scenario) == [0, 1, 1, 0]
    assert start(load(BY_ID | {"lasting": True})) == [1, 1, 1, 0]
    assert start(load(BY_ID, time={"step": "year", "years": 1, "first_year": 2016})) == [1, 0, 0, 0]


def test_with_finds_alone_every_site_counts_as_searched_and_that_is_said():
    scenario = load(PLACED | {"through": 2018}, placed((1, "2015-06-01"), (3, "2017-07-02")))
    assert at_risk(scenario, 2017) == {2: False, 3: True, 4: False}
    assert at_risk(scenario, 2018) == {2: False, 4: False}
    assert at_risk(scenario, 2019) == {}
    assert "every other site counts as searched" in " ".join(scenario.notes)


def test_a_table_of_first_finds_may_list_sites_that_were_never_invaded():
    scenario = load(BY_ID | {"first_found": "first"}, "site,first\n1,2001\n2,\n4,2003\n9,2002\n")
    assert at_risk(scenario, 2003) == {2: False, 3: False, 4: True}
    notes = " ".join(scenario.notes)
    assert 'Warning: left out 1 record of seen.csv with no site for the "site" (row 5)' in notes
    assert '1 record of seen.csv with no "first", as never found' in notes


def test_counts_and_efforts_of_one_site_and_year_are_added():
    rows = "site,year,n,hours\n1,2015,3,1\n1,2015,4,2.5\n2,2015,0,1\n2,2016,,1\n3,2016,2,1\n"
    keys = {"count": "n", "effort": "hours", "survey": "look"}
    scenario = load(BY_ID | keys, rows, surveys={"look": {"detection": 0.5}})
    assert scenario.world.observations.of_year(2015).efforts.tolist() == [3.5, 1]
    assert start(scenario) == [7, 0, 2, 0]
    assert "1 record of seen.csv that do not say what was found (row 5)" in " ".join(scenario.notes)


def test_records_off_the_map_undated_or_in_the_future_are_each_counted():
    rows = placed((1, 2015), (2, 2016), (9, 2016), (3, ""), (4, "2915-01-02"), (4, 2920))
    scenario = load(PLACED, rows)
    assert [note for note in scenario.notes if note.startswith("Warning")] == [
        "Warning: left out 1 record of seen.csv with no date (row 5).",
        "Warning: left out 2 records of seen.csv dated in the future (rows 6, 7).",
        "Warning: left out 1 record of seen.csv off the map (row 4).",
    ]
    assert scenario.world.observations.through == 2016


def test_a_year_that_starts_in_june_takes_the_next_springs_records():
    time = {"step": "month", "start": "jun", "years": 1}
    scenario = load(PLACED, placed((1, "2015-07-01"), (2, "2017-03-01")), time=time)
    assert scenario.world.observations.years_with_finds == [2015, 2016]
    scenario = load(PLACED, placed((1, 2015), (2, "2017-08-01")), time=time)
    assert scenario.world.observations.years_with_finds == [2015, 2017]


def test_rasters_may_differ_in_extent_and_no_data_was_not_searched():
    write_raster("a.tif", np.array([[[1, 0, 0]], [[0, 5, -1]]]), nodata=-1)
    write_raster("b.tif", np.array([[0, 0, 0, 0, 0, 0, 0, 2, 3, 0]] * 2), cell=50)
    rasters = {
        "2015": {"file": "a.tif", "band": 1},
        "2016": {"file": "a.tif", "band": 2},
        "2017": "b.tif",
    }
    scenario = load({"rasters": rasters})
    assert at_risk(scenario, 2016) == {2: True}
    assert at_risk(scenario, 2017) == {1: False, 3: False, 4: True}
    assert "left out 2 finds of 2017 in b.tif, off the map" in " ".join(scenario.notes)
    assert start(load({"rasters": rasters, "count": True})) == [0, 0, 0, 4]


def treated(treatments, methods=("spray",)):
    tables = {
        "methods": {name: {"probability": 1} for name in methods},
        "rules": [{"rule": "management"}],
    }
    rows = load(BY_ID | {"treatments": treatments}, VISITS, **tables).treatments
    return {(r.year, r.method, r.site + 1): round(r.effort, 6) for r in rows.itertuples()}


def test_polygons_treat_their_share_of_a_site_and_overlaps_count_once():
    boxes = [(0, -100, 150, 0), (100, -100, 175, 0), (300, -50, 400, 0), (300, -100, 350, 0)]
    write_boxes("done.gpkg", boxes, to_crs=4326, year=[2016, 2016, 2017, 2017], effort=[1, 1, 1, 2])
    assert treated("done.gpkg") == pytest.approx(
        {(2016, "spray", 1): 1, (2016, "spray", 2): 0.75, (2017, "spray", 4): 1.25}, abs=1e-4
    )


def test_treatments_come_from_a_table_or_from_rasters_too():
    Path("done.csv").write_text("year,site,method\n2016,2,pull\n2017,3,spray\n")
    assert treated("done.csv", ["spray", "pull"]) == {(2016, "pull", 2): 1, (2017, "spray", 3): 1}
    write_raster("done.tif", np.array([[0, 0.25, 0, 0]]))
    assert treated({"rasters": {"2016": "done.tif"}}) == {(2016, "spray", 2): 0.25}


@pytest.mark.parametrize(
    ("keys", "rows", "message"),
    [
        (PLACED, placed((9, 2015)), "no record of seen.csv is in a site"),
        (PLACED, placed((1, ""), (2, "")), "no find is left.* with no date"),
        (PLACED, placed((1, 2915)), "no find is left.* dated in the future"),
        (BY_ID, "site,found\n1,yes\n", 'needs a column "year"'),
        (BY_ID, "site,year\nA,2015\n", 'no "site" of seen.csv is the id of a site'),
        (BY_ID | {"count": "n"}, "site,year,n\n1,2015,-2\n", 'row 2: "n" must be 0 or more'),
        (BY_ID | {"records": "seen.csv"}, VISITS, "give one of"),
        (BY_ID | {"first_found": "year", "lasting": False}, VISITS, "does not apply with"),
        (BY_ID | {"effort": "year"}, VISITS, "needs a `survey`"),
        (BY_ID | {"survey": "walk"}, VISITS, 'unknown survey "walk"'),
        (BY_ID | {"treatments": "seen.csv"}, VISITS, r"add a table \[methods"),
        ({"rasters": {"16": "land.tif"}}, None, "not a year in full"),
    ],
)
def test_bad_observations_are_refused_with_their_cause(keys, rows, message):
    with pytest.raises(invasim.InputError, match=message):
        load(keys, rows)


def test_with_observations_a_layer_by_year_follows_the_calendar():
    Path("rain.csv").write_text(
        "site,2017,2018,2019,2020\n" + "".join(f"{n},1,2,3,4\n" for n in range(1, 5))
    )
    layers = {"rain": {"file": "rain.csv", "id": "site", "by": "year"}}
    rules = [{"rule": "arrivals", "number": "rain + calendar_year", "exact": True}]
    model = invasim.InvasionModel(
        load(BY_ID, VISITS, layers=layers, rules=rules), engine="expected"
    )
    model.step()
    assert model.population.total()[0, 0, 0] == 3 + 2019
    with pytest.raises(invasim.InputError, match="must say which years it holds"):
        load(BY_ID, layers={"rain": {"file": ["land.tif"], "by": "year"}})
