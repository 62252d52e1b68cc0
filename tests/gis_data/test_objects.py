"""Tables and maps that are given in memory, and names that match loosely."""

import geopandas
import pandas as pd
import pytest

import invasim
from invasim.settings.names import NO_MATCH, positions_among
from tests.support import FORK, ORIGIN, assert_identical, invasion, layer_of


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
