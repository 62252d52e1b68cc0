"""Maps by year, and a recorder that plugs in from this file alone."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray

import invasim
from invasim.engine import threads
from invasim.experiments.ensemble import chunks, dispatch
from invasim.experiments.ensemble.running import run_ensemble
from invasim.experiments.recorders.recorder import RECORDERS, Recorder, add_recorder, recorders
from invasim.reporting.document import Chapter, Section
from tests.support import ENGINES, document, grid, invasion, single_stage

YEARS = {"run.record": ["years"]}


class Peak(Recorder):
    key, table_files = "peak", ("peak.csv",)

    def watch(self, batch):
        totals = []
        batch.each_year(lambda _: totals.append(batch.model.population.total().sum(axis=(1, 2))))
        batch.at_end(lambda: batch.add(("peak",), np.max(totals, axis=0)))

    def tables(self, tally, scenario):
        return {"peak": pd.DataFrame({"peak": [mean.item() for _, mean in tally.means("peak")]})}

    def chapter(self, page):
        peak = page.results.tables["peak"]["peak"].max()
        return Chapter(sections=[Section("Peak", [f"At most there are {peak:g}."])])


def test_a_recorder_plugs_in_and_its_table_is_saved_and_reported(monkeypatch):
    recorders()
    monkeypatch.setattr(RECORDERS, "_entries", dict(RECORDERS._entries))
    add_recorder(Peak())
    tables = document(
        time={"step": "year", "years": 3},
        rules=[{"rule": "survival", "probability": 0.5}],
        run={"engine": "expected", "record": ["peak"]},
    )
    invasim.run(tables, out="out")
    saved = invasim.load_results("out").tables["peak"]
    assert saved.to_dict("list") == {"alternative": ["none"], "peak": [250]}
    assert "At most there are 250." in Path("out/report.html").read_text()
    assert "peak" not in invasim.run(tables | {"run": {}}).tables


@pytest.mark.parametrize("engine", ENGINES)
def test_all_go_one_reach_downstream_each_year(engine):
    tables = document(
        time={"step": "year", "years": 2},
        species=single_stage("7 * (id == 1)"),
        rules=[{"rule": "river_movement", "leave": 1, "downstream": 1}],
        run={"engine": engine, "replicates": 3, "record": ["years"]},
    )
    results = invasim.run(tables)
    by_year = results.by_year
    assert by_year["mean_abundance"].dims == ("alternative", "year", "site")
    assert (by_year.year.values.tolist(), by_year.site.values.tolist()) == ([0, 1, 2], [1, 2, 4])
    assert (by_year["mean_abundance"].sel(alternative="none") == 7 * np.eye(3)).all()
    assert (by_year["probability_invaded"].sel(alternative="none") == np.eye(3)).all()
    whole = results.map_of_year("none", 2)
    assert (whole["mean_abundance"].tolist(), whole.crs) == ([0, 0, 0, 7, 0], results.maps.crs)


def spreading(**tables):
    """On enough cells for the window to be a part of the map."""
    return document(
        time={"step": "month", "years": 2},
        landscape=grid(30, 40),
        species=single_stage("20 * (id == 615)"),
        rules=[{"rule": "neighbour_dispersal", "leave": 0.1}],
        run={"replicates": 24, "record": ["years"]},
        **tables,
    )


@pytest.mark.parametrize("on_a_grid", [False, True])
def test_the_years_agree_with_the_series_and_the_maps_and_change_neither(on_a_grid):
    Path("sets.csv").write_text("brood,weight\n3,1\n6,3\n")
    sets = {"table": "sets.csv", "catch": 0.1}
    tables = spreading() if on_a_grid else invasion(parameters=sets)
    results = invasim.run(invasim.load_scenario(tables, overrides=YEARS))
    series = results.timeseries.query("quantity == 'abundance' and step % 12 == 0")["mean"]
    assert results.by_year["mean_abundance"].sum("site").values.ravel() == pytest.approx(series)
    last = pd.concat([results.map_of_year(name, 2) for name in results.alternatives])
    for quantity in results.by_year:
        assert last[quantity].to_numpy() == pytest.approx(results.maps[quantity], rel=1e-6)
    assert (results.by_year["mean_abundance"].max(["alternative", "year"]) > 0).all()
    plain = invasim.run(invasim.load_scenario(tables, overrides={"run.record": []}))
    assert plain.runs.equals(results.runs)


def test_they_do_not_depend_on_batches_or_on_cores(monkeypatch):
    monkeypatch.setattr(chunks, "_RUNS_IN_A_BATCH", 9)
    scenario = invasim.load_scenario(spreading())
    whole = invasim.run(scenario, workers=1).by_year
    xarray.testing.assert_identical(run_ensemble(scenario, ["none"], batch_size=2).by_year, whole)
    monkeypatch.setattr(threads, "CORES", 2)
    monkeypatch.setattr(dispatch, "_CELLS_WORTH_FORKING", 0)
    xarray.testing.assert_identical(invasim.run(scenario, workers=2).by_year, whole)


def test_they_outlive_a_failure_in_a_later_alternative():
    tables = invasion(noise={"luck": {"distribution": "uniform", "min": 0, "max": 1.5}})
    tables["methods"]["traps"]["probability"], tables["run"]["record"] = "luck", ["years"]
    with pytest.raises(invasim.InputError, match="luck"):
        invasim.run(tables, out="out", workers=1)
    tables["alternatives"].pop()
    xarray.testing.assert_identical(
        invasim.run(tables, out="out").by_year, invasim.run(tables).by_year
    )


def test_a_grid_has_a_band_for_each_year():
    results = invasim.run(spreading(), out="out")
    xarray.testing.assert_identical(invasim.load_results("out").by_year, results.by_year)
    with rasterio.open("out/years_1_none_mean_abundance.tif") as file:
        assert file.descriptions == ("year 0", "year 1", "year 2")
        assert (file.read(1)[15, 14], file.read(1).sum()) == (20, 20)
        assert (file.read(3) == results.raster("none")).all()
    assert "Spread year by year" in Path("out/report.html").read_text()
    assert len(invasim.figures(results)["year_maps"].axes) == 3
    invasim.run(spreading() | {"run": {"replicates": 2}}, out="out", force=True)
    assert not [*Path("out").glob("years*"), *Path("out").glob("by_year*")]


def test_shapes_have_a_column_for_each_year():
    results = invasim.run(invasim.load_scenario(invasion(), overrides=YEARS), out="out")
    xarray.testing.assert_identical(invasim.load_results("out").by_year, results.by_year)
    layer = geopandas.read_file("out/years.gpkg", layer="2_trap")
    assert layer["mean_abundance_0"].tolist() == [14, 14, 0, 0, 0]
    assert layer["probability_invaded_2"].equals(
        results.map_of_year("trap", 2)["probability_invaded"]
    )


def test_with_no_invader_there_is_no_site():
    tables = document(species=single_stage(0), run={"record": ["years"], "replicates": 2})
    assert invasim.run(tables, out="out").by_year.sizes["site"] == 0
    assert invasim.load_results("out").map_of_year("none", 1)["mean_abundance"].tolist() == [0] * 5


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"run.record": ["year"]}, 'Did you mean "years"'),
        (YEARS | {"time.years": 501}, "500 years"),
    ],
)
def test_what_cannot_be_recorded_is_refused(changes, error):
    with pytest.raises(invasim.InputError, match=f"run.record: .*{error}"):
        invasim.load_scenario(document(), overrides=changes)


def test_results_without_them_say_how_to_get_them():
    with pytest.raises(invasim.InputError, match=r'Set record = \["years"\]'):
        _ = invasim.run(document()).by_year
    swept = invasim.sweep(spreading(), {"rules.0.leave": [0, 0.1]})
    assert "`run.record` is not used" in swept.record["notes"][-1]
