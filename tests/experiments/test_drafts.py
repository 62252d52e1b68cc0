"""`invasim new --landscape`, and the schema that it writes beside its draft."""

import json
import tomllib
from pathlib import Path

import geopandas
import jsonschema
import numpy as np
import pytest
import shapely

import invasim
from invasim.experiments.examples import example_files
from invasim.experiments.scenario.json_schema import json_schema
from tests.support import FORK, MARKUP, ORIGIN, invasion, write_boxes, write_lines, write_raster


def lakes():
    Path("lakes.csv").write_text(
        f'name;Lat;Long\n"{MARKUP.replace(chr(34), "")}";45,1;-117,1\nb;45,2;-117,1\n'
    )
    return "lakes.csv"


MAPS = {
    "a messy river": lambda: write_lines("r.shp", FORK.lines | {1: [(0, 3030), (0, 4000)]}),
    "two rivers": lambda: write_lines("r.gpkg", FORK.lines | {6: [(9000, 3000), (9000, 0)]}, 4326),
    "a large raster": lambda: write_raster("a.tif", np.ones((2, 300, 300), np.uint8), 30),
    "polygons": lambda: write_boxes("p.geojson", [(0, 0, 90, 90), (500, 0, 590, 90)]),
    "points": lakes,
}


@pytest.mark.parametrize("kind", MAPS)
def test_a_draft_runs_from_another_folder_and_fits_its_schema(kind, invoke):
    invoke("new", "--landscape", MAPS[kind](), "--out", "study/draft.toml")
    text = Path("study/draft.toml").read_text()
    schema = json.loads(Path("study", text.split()[1]).read_text())
    jsonschema.validate(tomllib.loads(text), schema)
    means = invasim.run("study/draft.toml").summary.set_index(["objective", "alternative"])["mean"]
    assert means["abundance", "abundance"] < means["abundance", "none"]
    assert "hypothetical" in text


def test_a_draft_mends_the_river_and_replaces_nothing(invoke):
    invoke("new", "--landscape", MAPS["a messy river"]())
    scenario = invasim.load_scenario("r.toml")
    assert scenario.document["landscape"]["snap"] == "50 m"
    assert scenario.world.landscape.describe().endswith("outlet 5")
    assert "already exists" in invoke("new", "--landscape", "r.shp", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "or else give --landscape"),
        (["--landscape", "no.shp"], "no file"),
        (["bass", "--crs", "x"], "only with"),
    ],
)
def test_a_draft_that_cannot_be_made_is_explained(arguments, message, invoke):
    assert message in invoke("new", *arguments, status=2)
    assert not list(Path().iterdir())


def test_every_example_fits_the_schema(invoke):
    validator = jsonschema.Draft7Validator(schema := json.loads(invoke("schema")))
    validator.check_schema(schema)
    for path in example_files().values():
        validator.validate(tomllib.loads(path.read_text()))


@pytest.mark.parametrize(
    "tables",
    [
        {"time": {"step": "year", "yeers": 2}},
        {"landscape": {"kind": "river", "file": "a.shp", "disconnected": "keep"}},
        {"rules": [{"rule": "survival", "probabilty": 0.5}]},
        {"parameters": {"x": {"distribution": "beta", "shape1": 1}}},
        {"alternatives": [{"name": "a", "buget": 5}]},
        {"layers": {"x": {"colum": "a"}}},
        {"objectives": {"x": {"measure": "cost", "stages": "adult"}}},
    ],
)
def test_the_schema_marks_a_slip(tables):
    validator = jsonschema.Draft7Validator(json_schema())
    assert validator.is_valid(invasion())
    assert not validator.is_valid(invasion(**tables))


@pytest.mark.parametrize("kind", ["raster", "polygons"])
def test_a_draft_with_dated_records_is_ready_to_calibrate(kind, invoke):
    if kind == "raster":
        land = write_raster("land.tif", np.ones((1, 12)))
    else:
        land = write_boxes("land.gpkg", [(100 * n, -100, 100 * n + 60 + n, 0) for n in range(12)])
    places = shapely.points(ORIGIN[0] + 50 + 100 * np.array([0, 1, 2, 4, 5, 7]), ORIGIN[1] - 50)
    dates = [f"{year}-07-01" for year in range(2015, 2021)]
    geopandas.GeoDataFrame({"date": dates}, geometry=places, crs=32611).to_file("finds.gpkg")
    invoke("new", "--landscape", land, "--records", "finds.gpkg")
    printed = invoke("calibrate", "land.toml", "--set", "calibration.particles=50", "--out", "fit")
    assert "Fitted to 2016 to 2020 by the year-ahead likelihood" in printed
    assert "In 2020, which the fit never saw" in printed
    assert "6 individuals in 6 sites" in invoke("check", "land.toml", "--set", "estimates=fit")
