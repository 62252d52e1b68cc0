"""`invasim plan`, its files, and plans as alternatives."""

from pathlib import Path

import geopandas
import pandas as pd
import pytest
import rasterio

import invasim
from tests.analyses.plan.problems import containment, placement, strip
from tests.support import FORK, MARKUP, write_scenario


def test_a_plan_is_saved_as_a_table_and_a_map_and_read_back(invoke):
    printed = invoke("plan", write_scenario(strip(placement(), containment())), "--out", "out")
    assert "effort_1_plan.csv" in printed
    assert pd.read_csv("out/plans.csv").columns[:2].tolist() == ["plan", "objective"]
    table = pd.read_csv("out/effort_1_plan.csv")
    by_year = table.pivot_table("effort", "year", "site", fill_value=0)
    with rasterio.open("out/effort_1_plan.tif") as raster:
        assert raster.descriptions == ("traps, year 1", "traps, year 2")
        assert (raster.read()[:, 0, by_year.columns - 1] == by_year).all(axis=None)
    loaded = invasim.load_results("out")
    assert loaded.record["engine"] == "counts"
    invasim.save_results(loaded, "again")
    for file in ("report.html", "plans.csv", "effort_2_plan1.csv", "effort_2_plan1.tif"):
        assert Path("again", file).read_bytes() == Path("out", file).read_bytes()


def test_on_a_river_the_crew_gets_reaches_and_positions():
    river = {"kind": "river", "file": str(FORK.path), "id": "id", "area": 100}
    invasim.plan(strip(placement(), landscape=river, rules=[{"rule": "management"}]), out="out")
    table, reaches = (
        pd.read_csv("out/effort_1_plan.csv"),
        geopandas.read_file("out/effort_1_plan.gpkg"),
    )
    assert reaches[["year", "site", "effort"]].equals(table[["year", "site", "effort"]])
    places = geopandas.GeoSeries.from_xy(table["longitude"], table["latitude"], crs=4326)
    assert reaches.distance(places.to_crs(reaches.crs)).max() < 1


def test_a_plan_runs_by_its_name_or_from_its_table(invoke):
    tables = strip(placement())
    (objective,) = invasim.plan(tables, out="out").tables["plans"]["objective"]
    tables["alternatives"].append({"name": "saved", "timetable": "out/effort_1_plan.csv"})
    invoke("run", write_scenario(tables), "--only", "plan,saved", "--out", "run")
    assert invasim.load_results("run").runs["damage"].tolist() == pytest.approx([objective] * 2)


def test_a_plan_can_be_watched(invoke):
    invoke("animate", write_scenario(strip(placement())), "--alternative", "plan", "--out", "a.gif")
    assert Path("a.gif").stat().st_size


def test_names_stay_text():
    results = invasim.plan(strip(placement(name=f"={MARKUP}")), out="out")
    assert "<img src=x" not in Path("out/report.html").read_text()
    assert Path("out/plans.csv").read_text().splitlines()[1].startswith("\"'=")
    assert invasim.load_results("out").tables["plans"]["plan"][0] == results.alternatives[1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,traps,9,1", 'row 2: unknown site "9"'),
        ("1,nets,1,1", 'row 2: unknown method "nets"'),
        ("1,traps,1,-1", "0 or more"),
        ("2015,traps,1,1", "after the last"),
    ],
)
def test_a_bad_timetable_is_refused(row, message):
    Path("t.csv").write_text(f"year,method,site,effort\n{row}\n")
    with pytest.raises(invasim.InputError, match=message):
        invasim.load_scenario(strip(alternatives=[{"name": "t", "timetable": "t.csv"}]))


def test_a_scenario_with_no_plans_says_where_to_look(invoke):
    assert "docs/reference/planning.md" in invoke("plan", "methow", status=2)
