"""Whatever a scenario file names, Python can give as an object."""

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from affine import Affine

import invasim
from tests.support import (
    FORK,
    ORIGIN,
    assert_identical,
    document,
    finished,
    grid,
    invasion,
    layer_of,
    objectives,
    write_raster,
)

COVER = np.array([[1, 2, np.nan], [4, 5, 6]])
TRANSFORM = Affine(100, 0, ORIGIN[0], 0, -100, ORIGIN[1])


def as_xarray(values, **coordinates):
    axes = {"y": ORIGIN[1] - np.array([50, 150]), "x": ORIGIN[0] + np.array([50, 150, 250])}
    return xarray.DataArray(values, coordinates | axes, attrs={"crs": "EPSG:32611"})


RASTERS = {
    "with its transform": (COVER, TRANSFORM, "EPSG:32611"),
    "masked": (
        np.ma.masked_equal([[1, 2, 0], [4, 5, 6]], 0),
        TRANSFORM,
        rasterio.CRS.from_epsg(32611),
    ),
    "xarray": as_xarray(COVER),
    "south first": as_xarray(COVER).sortby("y"),
    "x first": as_xarray(COVER).transpose(),
    "a dataset": as_xarray(COVER).to_dataset(name="cover"),
    "packed": as_xarray([[2, 4, 9], [8, 10, 12]]).assign_attrs(_FillValue=9, scale_factor=0.5),
}


def on_raster(raster, layer=None):
    return document(
        landscape={"kind": "raster", "file": raster},
        layers={"cover": {"file": raster} if layer is None else layer},
        species={"stages": ["adult"], "initial": {"count": "10 * cover"}},
        rules=[{"rule": "neighbour_dispersal", "leave": 0.3}],
    )


@pytest.mark.parametrize("name", RASTERS)
def test_a_raster_in_memory_gives_what_its_file_gives(name):
    from_file = invasim.run(on_raster(write_raster("cover.tif", COVER)))
    assert_identical(invasim.run(on_raster(RASTERS[name])), from_file)


def test_a_bare_array_lies_as_the_landscapes_own_raster_does():
    upside_down = RASTERS["south first"]
    world = invasim.load_scenario(on_raster(upside_down, upside_down.to_numpy())).world
    assert world.layers["cover"].values.tolist() == [1, 2, 4, 5, 6]
    clipped = {
        "kind": "raster",
        "file": RASTERS["xarray"],
        "clip": [500100, 4999800, 500300, 4999900],
    }
    assert layer_of(COVER, clipped)[0] == [5, 6]
    assert layer_of({"file": COVER, "fill": 0}, grid(2, 3))[0] == [1, 2, 0, 4, 5, 6]


def test_an_xarray_series_of_months_keeps_its_dates():
    months = pd.date_range("2019-11-01", periods=14, freq="MS")
    warmth = as_xarray(np.arange(14.0)[:, None, None] * np.ones((2, 3)), time=months)
    tables = on_raster(RASTERS["xarray"], {"file": warmth, "by": "month"}) | {
        "time": {"step": "month", "years": 1, "first_year": 2020},
        "species": {"stages": ["adult"], "initial": {"count": 0}},
        "rules": [{"rule": "arrivals", "number": "cover"}],
    }
    assert finished(tables).population.total().sum() == pytest.approx(5 * sum(range(2, 14)))


def test_a_series_goes_by_id_and_an_array_by_the_maps_rows():
    lines = geopandas.read_file(FORK.path).iloc[[3, 0, 4, 1, 2]]
    river = {"kind": "river", "file": lines, "id": "id"}
    assert layer_of(lines.set_index("id")["depth"][::-1], river)[0] == [1, 2, 3, 4, 5]
    values, notes = layer_of(lines["depth"].to_numpy(), river)
    assert (values, "order of the map's rows" in notes) == ([1, 2, 3, 4, 5], True)
    assert layer_of({"file": pd.Series({2: True}), "fill": 0}, river)[0] == [0, 1, 0, 0, 0]


def fork(places):
    graph = nx.DiGraph([(1, 2), (2, 4), (3, 4), (4, 5)], crs="EPSG:32611")
    lines = geopandas.read_file(FORK.path).set_index("id")
    nx.set_node_attributes(graph, lines["depth"].to_dict(), "depth")
    if places == "lines":
        nx.set_node_attributes(graph, lines.geometry.to_dict(), "geometry")
    if places == "points":
        nx.set_node_attributes(
            graph, {n: one.coords[0] for n, one in lines.geometry.items()}, "pos"
        )
    if places == "edges":
        graph = nx.MultiDiGraph(crs="EPSG:32611")
        for site, line in lines.iterrows():
            graph.add_edge(*line.geometry.coords, id=site, **line)
    return {"kind": "river", "file": graph, "area": 100} | (
        {"id": "id"} if places == "edges" else {}
    )


@pytest.mark.parametrize("places", ["lines", "points", "edges", "none"])
def test_a_graph_gives_the_runs_that_its_file_gives(places):
    pd.testing.assert_frame_equal(
        invasim.run(invasion(landscape=fork(places))).runs, invasim.run(invasion()).runs
    )


def test_a_graph_without_places_has_its_lengths_and_its_braids():
    graph = nx.DiGraph([("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")])
    nx.set_node_attributes(graph, {"a": 250, "b": 500, "c": 750}, "length")
    scenario = invasim.load_scenario(document(landscape={"kind": "river", "file": graph}))
    river = scenario.world.landscape
    assert river.lengths == pytest.approx([250, 500, 750, 1000], rel=0.01)
    assert set(river.graph.edges) == set(graph.edges)
    assert "Took 1 km as the `length` of the nodes d." in scenario.notes


class Cull(invasim.Rule):
    share: invasim.PerStage[invasim.Probability]
    spared: object = None

    def apply(self, population, step):
        spared = 0 if self.spared is None else self.spared[None, :, None]
        population.thin(step.evaluate(self.share) * (1 - spared) * getattr(self, "_times", 1))


class Everywhere(invasim.Strategy):
    efforts: list[float]

    def decide(self, knowledge):
        return {"net": self.efforts}


class Doubled(invasim.Measure):
    def value(self, outcome):
        return 2 * outcome.abundance().sum(axis=1)


def test_instances_keep_what_no_file_could_say_and_their_keys_can_be_changed():
    cull = Cull(share=0.25, spared=np.array([1, 0, 0, 0, 0]))
    cull._times = 2
    tables = document(
        methods={"net": {"probability": 1}},
        rules=[cull, {"rule": "management"}],
        alternatives=[{"name": "net", "strategy": Everywhere(efforts=[0, 0, 0, 0, 1])}],
        objectives={"twice": Doubled()},
        run={"engine": "expected"},
    )
    assert objectives(tables) == {"twice": 2 * (100 + 3 * 50)}
    assert objectives(tables, **{"rules.cull.share": 0.5}) == {"twice": 200}
    assert (
        objectives(tables, **{"alternatives.net.strategy": Everywhere(efforts=[1])})["twice"] == 0
    )
    swept = invasim.sweep(tables, {"rules.cull.share": [0, 0.5]})
    assert swept.summary["mean"].tolist() == [800, 200]
    others = [Cull(share=0.25, spared=np.zeros(5)), cull.model_copy(), cull]
    others[1]._times = 1
    records = [invasim.run(tables | {"rules": [one, tables["rules"][1]]}).record for one in others]
    assert len({record["fingerprint"] for record in records}) == 3
    assert records[2]["scenario"]["rules"][0]["share"] == "0.25"


@pytest.mark.parametrize("kind", ["raster", "graph"])
def test_objects_are_stored_with_the_results_and_the_study_can_be_run_from_there(kind):
    tables = on_raster(RASTERS["xarray"], COVER)
    if kind == "graph":
        mixed = pd.Series({1: 1, 2: "2", 3: 3.0, 4: 4, 5: 5})
        tables = invasion(landscape=fork("lines"), layers={"depth": mixed})
    for _ in range(2):
        results = invasim.run(tables, out="out")
    stored = invasim.load_results("out")
    assert len(stored.objects) == 2
    again = invasim.load_scenario(stored.record["scenario"], data="out")
    assert_identical(invasim.run(again), results)
    invasim.save_results(stored, "copy")
    assert invasim.load_results("copy").objects.keys() == stored.objects.keys()


def test_the_estimators_take_dataframes():
    catches = pd.DataFrame({"catch": [90, 60, 40, 25], "effort": 10, "pass": [1, 2, 3, 4]})
    catches.to_csv("catches.csv", index=False)
    visits = pd.DataFrame({"site": [*"aabbcc"], "year": 2020, "found": [1, 0, 0, 0, 1, 1]})
    visits.to_csv("visits.csv", index=False)
    for estimate, table, file in (
        (invasim.estimate_removal, catches, "catches.csv"),
        (invasim.estimate_occupancy, visits, "visits.csv"),
    ):
        given = estimate(table, out=file.removesuffix(".csv"))
        assert len(given.objects) == 1
        for name, own in estimate(file).tables.items():
            pd.testing.assert_frame_equal(given.tables[name], own)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("landscape.file", {1, 2}, "landscape.file: .* not a set"),
        ("landscape.file", nx.path_graph(3), "landscape.file: .* must be a DiGraph"),
        ("landscape.file", nx.DiGraph([(1, 2), (2, 1)]), "landscape.file: .* in a circle"),
        ("landscape.file", nx.DiGraph([(1, 3), (2, 3), (2, 4)]), "1, 2 meet at one junction"),
        ("landscape.file", RASTERS["xarray"], "landscape: this was given a raster"),
        ("landscape", {"kind": "raster", "file": COVER}, "landscape: .* a bare array"),
        (
            "landscape",
            {"kind": "raster", "file": (COVER, TRANSFORM)},
            "landscape: .* Give its `crs`",
        ),
        ("layers.depth", np.ones(4), r"layers.depth: .* \(4,\), and there are 5 sites"),
        ("layers.depth", pd.Series(np.ones(5)), "layers.depth: .* no row for the site 5"),
        ("layers.depth", xarray.DataArray(COVER), "layers.depth.file: an xarray grid needs"),
        ("species.initial.count", pd.Series([1]), "species.initial.count: .* one of the `layers`"),
        ("rules.0", Doubled(), "rules.0: a Doubled does not belong here"),
        ("alternatives.trap.target", lambda k, m: 0, "alternatives.trap.target: mark"),
    ],
)
def test_a_wrong_object_names_its_key(key, value, message):
    with pytest.raises(invasim.InputError, match=message):
        invasim.load_scenario(invasion(), overrides={key: value})


@pytest.mark.parametrize("index", [[0, 1, 2], [3, 2, 1], pd.Index(["c", "a", "b"], name="lake")])
def test_a_column_of_the_landscapes_frame_lines_up_with_its_sites(index):
    points = geopandas.points_from_xy(ORIGIN[0] + np.arange(3) * 100, [ORIGIN[1]] * 3, crs=32611)
    lakes = geopandas.GeoDataFrame({"q": [0, 20, 10]}, geometry=points).set_axis(index)
    layers = {"some": {"file": lakes["q"][1:], "fill": 0}, "all": lakes["q"]}
    scenario = document(landscape={"kind": "patches", "file": lakes}, layers=layers)
    world = invasim.load_scenario(scenario).world
    for name in layers:
        assert (
            dict(zip(world.landscape.ids, world.layers[name].values, strict=True))
            == lakes["q"].to_dict()
        )


@pytest.mark.parametrize(
    ("by", "axis", "expected"),
    [
        ("year", {"time": pd.to_datetime(["2022", "2020", "2021"])}, [2, 0]),
        ("year", {"year": [2020, 2021, 2022]}, [1, 2]),
        ("month", {"month": [*range(7, 13), *range(1, 7)]}, [6, 7]),
    ],
)
def test_an_xarrays_bands_go_by_their_years_and_months(by, axis, expected):
    (labels,) = axis.values()
    bands = as_xarray(np.arange(len(labels))[:, None, None] + 0 * COVER, **axis)
    tables = document(
        time={"step": by, "years": 2, "first_year": 2021},
        landscape={"kind": "raster", "file": as_xarray(COVER)},
        layers={"v": {"file": bands, "by": by}},
    )
    world = invasim.load_scenario(tables).world
    assert [world.layers["v"].at(world.calendar, step)[0] for step in (0, 1)] == expected


class Hidden(invasim.Rule):
    def __init__(self, loss=0):
        super().__init__()
        self._loss = loss

    def apply(self, population, step):
        population.thin(self._loss)


class ByArray(invasim.Rule):
    loss: np.ndarray

    def apply(self, population, step):
        population.thin(self.loss.reshape(1, -1, 1))


@pytest.mark.parametrize("rule", [Hidden(0.5), ByArray(loss=np.array([0.25, 0.75]))], ids=str)
def test_an_instance_that_cannot_be_saved_is_asked_for_again(rule):
    tables = document(landscape=grid(1, 2), rules=[rule], run={"engine": "expected"})
    results = invasim.run(invasim.load_scenario(tables).changed({"rules.0.name": "x"}), out="out")
    assert results.summary["mean"].item() == 100
    stored = invasim.load_results("out").record["scenario"]
    with pytest.raises(invasim.InputError, match=r"its _?loss could not be saved"):
        invasim.load_scenario(stored, data="out")
    again = invasim.load_scenario(stored, data="out", overrides={"rules": [rule]})
    assert invasim.run(again).summary["mean"].item() == 100


def test_a_diagram_keeps_lengths_in_every_direction_and_takes_them_from_edges():
    graph = nx.DiGraph([(n, 0, {"length": 100 * n}) for n in (1, 2, 3)])
    scenario = invasim.load_scenario(document(landscape={"kind": "river", "file": graph}))
    assert scenario.world.landscape.lengths == pytest.approx([1000, 100, 200, 300], rel=1e-6)
