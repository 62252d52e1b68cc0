"""Nothing that a user has stored is lost, mixed up, or shut out by a later release."""

import os
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import invasim
from tests.support import assert_identical, document, invasion, write_raster, write_scenario

FORMAT_1 = Path(__file__).with_name("format_1")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def released():
    """As the release d3cadec wrote them."""
    shutil.copytree(FORMAT_1, ".", dirs_exist_ok=True)


@pytest.mark.usefixtures("released")
def test_a_scenario_and_results_of_the_first_release_open_and_agree(invoke):
    old, new = invasim.load_results("finished"), invasim.run("scenario.toml")
    for table in ("runs", "summary", "timeseries", "parameter_sets"):
        pd.testing.assert_frame_equal(getattr(old, table), getattr(new, table))
    assert old.maps["mean_abundance"].tolist() == pytest.approx(new.maps["mean_abundance"].tolist())
    invasim.save_results(old, "again")
    assert_identical(invasim.load_results("again"), old)


@pytest.mark.usefixtures("released")
def test_unfinished_work_of_the_first_release_is_explained_and_kept(invoke):
    before = contents("stopped")
    error = invoke("run", "scenario.toml", "--out", "stopped", status=2)
    assert "differs in the version of the software, whose runs cannot be mixed" in error
    assert contents("stopped") == before
    invoke("run", "scenario.toml", "--out", "stopped", "--force")
    assert not Path("stopped/invasim-unfinished").exists()


@pytest.mark.usefixtures("released")
def test_a_check_of_the_first_release_is_replaced_only_if_nothing_is_lost():
    Path("checked/sites.csv").write_text("mine")
    with pytest.raises(invasim.InputError, match=r"sites\.csv from an earlier version"):
        invasim.check("scenario.toml", out="checked")
    assert Path("checked/sites.csv").read_text() == "mine"
    shutil.copy(FORMAT_1 / "checked/sites.csv", "checked")
    invasim.check("scenario.toml", out="checked")


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("check", "sites.csv"),
        ("check", "map.png"),
        ("run", "summary.csv"),
        ("run", "report.html"),
        ("run", "run.json"),
    ],
)
def test_an_edited_output_is_replaced_only_by_force(command, file, invoke):
    invoke(*(words := [command, write_scenario(invasion()), "--out", "out"]))
    invoke(*words)
    path = Path("out", file)
    path.write_bytes(path.read_bytes().replace(b"{", b'{"mine": 1,', 1) + b" ")
    before = contents("out")
    assert f"{file}, edited or added" in invoke(*words, status=2)
    assert contents("out") == before
    invoke(*words, "--force")
    assert path.read_bytes() != before[path]


def test_a_file_of_the_users_is_not_taken_for_a_checks_or_a_drafts(invoke):
    tables = invasion()
    invoke("check", write_scenario(tables), "--out", "out")
    Path("out/segments.gpkg").write_text("mine")
    tables["landscape"]["segment"] = 1000
    assert "segments.gpkg" in invoke("check", write_scenario(tables), "--out", "out", status=2)
    Path("invasim.schema.json").write_text("{}")
    assert "--force" in invoke("new", "--landscape", tables["landscape"]["file"], status=2)


def hashes(landscape):
    return invasim.load_scenario(document(landscape=landscape)).inputs.hashes


@pytest.mark.parametrize(
    ("name", "driver", "beside"),
    [
        ("a.bil", "EHdr", "a.hdr"),
        ("a.bil", "EHdr", "a.prj"),
        ("a.asc", "AAIGrid", "a.prj"),
        ("a.tif", "GTiff", "a.tif.aux.xml"),
        ("a.tif", "GTiff", "a.tfw"),
    ],
)
def test_what_lies_beside_a_raster_is_among_the_inputs(name, driver, beside):
    raster = {"kind": "raster", "file": write_raster(name, np.ones((2, 2), "f4"), driver=driver)}
    before = hashes(raster)
    with Path(beside).open("a") as file:
        file.write("<PAMDataset/>" if beside.endswith("xml") else "\n")
    assert {name for name, _ in hashes(raster).items() - before.items()} == {beside}


def test_edits_that_a_gis_has_not_yet_folded_in_are_among_the_inputs():
    ponds = geopandas.GeoDataFrame({"k": [1, 2]}, geometry=shapely.points([30, 31], 5), crs=4326)
    ponds.to_file("ponds.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect("ponds.gpkg", isolation_level=None)) as gis:
        gis.execute("pragma journal_mode=wal")
        gis.execute("update ponds set k = 10")
        assert set(hashes({"kind": "patches", "file": "ponds.gpkg"})) == {
            "ponds.gpkg",
            "ponds.gpkg-wal",
        }


@pytest.mark.parametrize("room", [1000, 30_000, 150_000])
def test_a_disk_that_fills_under_a_geopackage_is_named(room):
    program = (
        "import geopandas, numpy, pathlib, shapely;"
        "from invasim.gis_data.vectors import write_layers;"
        "frame = geopandas.GeoDataFrame(geometry=shapely.points(numpy.arange(5000), 0), crs=32611);"
        "write_layers({'a': frame, 'b': frame}, pathlib.Path('a.gpkg'))"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", program],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stderr.endswith("File too large\n")


def test_the_kernels_run_where_nothing_can_be_cached():
    """numba is left only a place that is not there, as it is when no folder can be written."""
    program = "import invasim.engine.kernels as k, numpy; k.age(numpy.ones((1, 1, 2)))"
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    subprocess.run([sys.executable, "-c", program], env=os.environ | nowhere, check=True)


def test_a_failed_runs_work_is_not_used_once_a_rules_default_has_changed():
    def run(rate):
        class Thinning(invasim.Rule):
            chance: float = rate

            def apply(self, population, step):
                population.thin(self.chance)
                if rate and step.managers[0].spent.any():
                    raise invasim.InputError("this fails in the second alternative.")

        work = {"name": "x", "method": "cut", "target": "everywhere", "sites": "all"}
        tables = document(
            methods={"cut": {"probability": 0, "cost": 1}},
            rules=[{"rule": "management"}, {"rule": "thinning"}],
            alternatives=[{"name": "none"}, work],
        )
        return invasim.run(tables, out="out", progress=False)

    with pytest.raises(invasim.InputError, match="second alternative"):
        run(0.5)
    assert set(run(0.0).runs["abundance"]) == {500}


def test_a_run_to_a_precision_leaves_no_work_for_another_to_take_up():
    for count in (100, 1000):
        tables = document(
            species={"stages": ["a"], "initial": {"count": count}}, run={"replicates": 20}
        )
        results = invasim.run(tables, precision=0.05, out="out", force=True, progress=False)
        assert results.summary["mean"].item() == 5 * count
        assert not Path("out/invasim-unfinished").exists()
