"""Tables and maps that are given in memory, and names that match loosely."""

from contextlib import nullcontext
from pathlib import Path

import geopandas
import pandas as pd
import pytest

import invasim
from invasim.settings.names import NO_MATCH, positions_among
from tests.support import (
    FORK,
    ORIGIN,
    assert_identical,
    document,
    grid,
    invasion,
    layer_of,
    write_boxes,
    write_lines,
)


def test_a_geodataframe_gives_what_its_file_gives():
    tables = invasion()
    held = invasim.load_scenario(
        tables, overrides={"landscape.file": geopandas.read_file(FORK.path)}
    )
    assert_identical(invasim.run(held, out="out"), invasim.run(tables))
    with pytest.raises(invasim.InputError, match="stands for an object in Python"):
        invasim.load_scenario(invasim.load_results("out").record["scenario"])


def test_a_dataframe_is_read_as_a_table_and_hashed_by_its_contents():
    river = {"kind": "river", "file": str(FORK.path), "id": "id"}
    finds = pd.DataFrame(
        {"x": ORIGIN[0], "y": [ORIGIN[1] + 3500, ORIGIN[1] + 500], "count": [2, 0]}
    )
    layer = {"records": finds, "x": "x", "y": "y", "crs": "EPSG:32611"}
    assert layer_of(layer, river)[0] == [1, 0, 0, 0, 0]

    def hashes(depths):
        table = pd.DataFrame({"depth": depths}, pd.Index([5, 4, 3, 2, 1], name="site"))
        layers = {"depth": {"file": table, "id": "site", "column": "depth"}}
        scenario = invasim.load_scenario(invasion(layers=layers))
        assert scenario.world.layers["depth"].values.tolist() == depths[::-1]
        return scenario.inputs.hashes

    assert hashes([1, 2, 3, 4, 5]) == hashes([1, 2, 3, 4, 5]) != hashes([1, 2, 3, 4, 5 + 1e-12])


def test_a_name_matches_exactly_or_else_the_only_one_that_is_like_it():
    known = ["Lake A", "1.5", "1-5", "15", "-1", "pond", "Pond", 7]
    written = ["lake_a", "LAKE-A.", "1.5", "1 5", "15.0", "1", "Pond", "POND", "007"]
    assert positions_among(written, known) == [0, 0, 1, 2, 3, NO_MATCH, 6, NO_MATCH, 7]


def test_names_that_differ_in_more_than_case_stay_apart():
    zones = ["N-1", "N1", "<.5", "<5", "n1"]
    file = write_lines("zones.gpkg", FORK.lines, zone=zones, temp_0_5=1)
    river = {"kind": "river", "file": file, "id": "id", "outlets": "all"}
    assert layer_of({"column": "zone"}, river)[0] == [*zones[:4], "N1"]
    assert layer_of({"column": "temp_0.5"}, river)[0] == [1] * 5
    for wanted, ids in (("N1", [2, 5]), ("<5", [4]), ("n 1", None)):
        chosen = river | {"where": {"zone": wanted}}
        with nullcontext() if ids else pytest.raises(invasim.InputError, match="unknown value"):
            assert layer_of({"column": "id"}, chosen)[0] == ids


def test_each_row_of_a_table_goes_to_the_one_site_that_is_most_like_it():
    lakes = geopandas.read_file(write_boxes("a.gpkg", [(n, 0, n + 9, 9) for n in (0, 10, 20, 30)]))
    lakes = lakes.assign(name=["W1", "W2", "W3", "W-2"]).set_index("name", drop=False)
    table = pd.DataFrame({"id": ["w1", "W2", "W3", "W-3", None], "depth": [1, 2, 3, 4, None]})
    layer = {"file": table, "id": "id", "column": "depth", "fill": 0, "extra_rows": "ignore"}
    values, notes = layer_of(layer, {"kind": "patches", "file": lakes, "id": "name"})
    assert (sorted(values), "no site: W-3" in notes) == ([0, 1, 2, 3], True)
    for unfit in (table[:0], table.set_axis(["id", "id"], axis=1)):
        with pytest.raises(invasim.InputError, match="a DataFrame needs"):
            layer_of(layer | {"file": unfit}, grid(1, 4))


def test_a_column_of_parameter_sets_is_matched_like_any_other_column():
    Path("sets.csv").write_text("Alive.1.2\n0.25\n0.5\n")
    rules = [{"rule": "survival", "probability": "alive_1_2"}]
    scenario = invasim.load_scenario(document(parameters={"table": "sets.csv"}, rules=rules))
    assert scenario.world.parameters.values["alive_1_2"].tolist() == [0.25, 0.5]
