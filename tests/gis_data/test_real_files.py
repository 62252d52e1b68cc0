"""Agencies' downloads, as they came. Those of the studies are tested beside their values."""

import re
from pathlib import Path

import numpy as np
import pytest
import shapely

import invasim
from tests.landscapes.test_rivers import read
from tests.support import document


def layer_on(landscape, folder, **layer):
    tables = document(landscape=landscape, layers={"it": layer})
    scenario = invasim.load_scenario(tables, data=folder)
    return scenario.world.layers["it"], scenario.world.landscape, " ".join(scenario.notes)


def test_from_the_full_john_day_basin_to_a_report(reference_data, invoke):
    invoke("new", "--landscape", reference_data / "john-day/full_basin.gpkg")
    draft = Path("full_basin.toml")
    edited = re.sub(r'# (segment = "5 km"|layer_1)', r"\1", draft.read_text())
    draft.write_text(edited.replace("5 * length", "layer_1 * length"))
    checked = invoke("check", draft, "--out", "checked")
    assert "6 lines not connected to the outlet" in checked
    assert "9 found none" in checked
    assert "Placed 44 records" in checked
    invoke("run", draft)
    means = invasim.load_results("results/full_basin").summary.query("objective == 'abundance'")
    assert means["mean"].iloc[0] > means["mean"].iloc[1:].max() > 0  # each action beats none
    assert Path("results/full_basin/report.html").exists()


def test_the_basins_survey_points_lie_on_its_reaches(reference_data):
    basin = {"kind": "river", "file": "full_basin.gpkg", "layer": "reaches", "outlets": "all"}
    survey = {"records": "full_basin.gpkg", "layer": "survey2016", "column": "Density_m2"}
    layer, river, notes = layer_on(basin, reference_data / "john-day", **survey, snap=86)
    assert [len(points) for points in layer.points] == [35, 9, 0]
    assert (len(river), river.lengths.sum()) == (2217, pytest.approx(4280e3, abs=1000))
    assert "Left out 1 empty line" in notes


def test_the_koyukuks_junctions_are_joined_up_to_snap_and_the_rest_listed(reference_data):
    file = reference_data / "messy-rivers/koyukuk0.gpkg"
    assert len(read(file, outlet=9, snap=500)[0].links) == 25
    river, notes = read(file, outlet=9, snap=100, disconnected="drop")
    gap = float(re.search(r"\(([\d.]+) m away", notes)[1])
    nearest = shapely.distance(shapely.union_all(river.geometries), river.left_out).min()
    assert gap >= nearest - 0.1 > 100


def test_new_hope_creek_in_segments_keeps_its_braids_and_its_length(reference_data):
    file = reference_data / "new-hope/new_hope.gpkg"
    whole, river = read(file)[0], read(file, segment=3000)[0]
    assert river.lengths.sum() == pytest.approx(whole.lengths.sum())
    assert len(river.links) - len(river) == len(whole.links) - len(whole)


def test_zions_thistles_by_name_and_date(reference_data):
    zion, folder = {"kind": "raster", "file": "nlcd2011.tif", "cell": 300}, reference_data / "zion"
    keys = {"records": "eddmaps_zion.csv", "species": "Scotch thistle"}
    layer, _, notes = layer_on(zion, folder, **keys)
    assert (layer.values.sum(), "NAD27" in notes) == (607, True)
    by_date, by_year = ({"since": 2018, "until": 2018}, {"where": {"ObsYr": 2018}})
    np.testing.assert_array_equal(
        *(layer_on(zion, folder, **keys, **k)[0].values for k in (by_date, by_year))
    )


def test_minnesotas_lakes_and_gbifs_absences(reference_data):
    lakes = {
        "kind": "patches",
        "file": "lake_data.csv",
        "x": "utm_x",
        "y": "utm_y",
        "crs": "EPSG:26915",
    }
    folder = reference_data / "minnesota-lakes"
    layer, patches, _ = layer_on(lakes, folder, column="zm2019")
    assert (len(patches), layer.values.sum()) == (9182, 212)
    notes = layer_on(lakes, folder, records="gbif_zebra.csv", species="Dreissena polymorpha")[2]
    assert "279 rows of gbif_zebra.csv with no place" in notes
    assert "136 records of absence" in notes
