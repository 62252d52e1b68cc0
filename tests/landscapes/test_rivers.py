from pathlib import Path

import geopandas
import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from invasim import InputError
from invasim.gis_data.files import Inputs
from invasim.landscapes.rivers.settings import RiverSettings
from tests.support import FORK, ORIGIN, document, finished, layer_of, single_stage, write_lines

FORK_LINKS = {(1, 2), (2, 4), (3, 4), (4, 5)}


def read(file, **settings):
    inputs = Inputs(Path())
    return RiverSettings(file=str(file), **settings).read(inputs), "\n".join(inputs.notes)


def build(lines, **settings):
    return read(write_lines("river.gpkg", lines), id="id", **settings)


def links(river):
    return set(river.graph.edges)


def test_clean_lines_need_no_outlet_and_no_repair():
    river, notes = build(FORK.lines)
    assert (links(river), notes) == (FORK_LINKS, "")
    assert river.ids[river.outlets].tolist() == [5]
    assert river.lengths == pytest.approx([1000, 1000, 2000, 1000, 1000], rel=1e-3)
    assert river.distance_to_outlet.tolist() == [3000, 2000, 2000, 1000, 0]


def test_reversed_lines_are_turned_and_reported():
    river, notes = build(FORK.lines | {n: FORK.lines[n][::-1] for n in (2, 5)}, outlet=5)
    assert links(river) == FORK_LINKS
    assert notes == "Reversed 2 lines drawn upstream: 2, 5."
    assert shapely.equals_exact(river.geometries, build(FORK.lines)[0].geometries).all()


def test_a_gap_is_closed_up_to_snap_and_listed_beyond_it():
    lines = FORK.lines | {1: [(0, 4000), (0, 3030)]}
    river, notes = build(lines, outlet=5, snap="0.05 km")
    assert (links(river), notes) == (FORK_LINKS, "Closed 1 gap: 1 to 2 (30.0 m).")
    with pytest.raises(InputError, match=r"1 \(30.0 m away\). Raise `snap`"):
        build(lines, outlet=5, snap=20)
    river, notes = build(lines, outlet=5, snap=20, disconnected="drop")
    assert river.ids.tolist() == [2, 3, 4, 5]
    assert "1 (30.0 m away)" in notes


@pytest.mark.parametrize("miss", [0, 15, -15])
def test_a_tributary_that_ends_in_mid_line_flows_into_that_line(miss):
    river, notes = build(FORK.lines | {3: [(2000, 2500), (miss, 2500)]}, outlet=5, snap=20)
    assert links(river) == {(1, 2), (3, 2), (2, 4), (4, 5)}
    assert "in mid-line: 3 to 2" in notes
    assert river.distance_to_outlet[2] == 2500


def test_a_near_miss_at_a_confluence_does_not_join_one_arm_to_the_other():
    river, _ = build(FORK.lines | {3: [(2000, 2000), (1, 2006)]}, outlet=5, snap=20)
    assert links(river) == FORK_LINKS


def test_a_generous_snap_never_ties_headwaters_into_a_loop():
    river, notes = build(FORK.lines | {3: [(50, 4000), (500, 3000), (0, 2000)]}, snap=500)
    assert (links(river), notes) == (FORK_LINKS, "")


def test_the_parts_of_one_line_are_one_site():
    parts = [[(0, 2400), (0, 2000)], [(0, 3000), (0, 2500)]]
    river, notes = build(FORK.lines | {2: parts}, outlet=5)
    assert links(river) == FORK_LINKS
    assert "within 2 (100.0 m)" in notes


@pytest.mark.parametrize("outlet", [None, list(ORIGIN)])
def test_two_lines_may_share_the_mouth(outlet):
    river, _ = build({1: [(0, 900), (0, 0)], 2: [(900, 0), (0, 0)]}, outlet=outlet)
    assert (links(river), river.outlets.tolist()) == (set(), [0, 1])


@pytest.mark.parametrize("way", [1, -1])
def test_a_braid_keeps_both_channels(way):
    lines = FORK.lines | {6: [(0, 2000), (300, 1500), (0, 1000)]}
    river, _ = build({site: points[::way] for site, points in lines.items()}, outlet=5)
    assert links(river) == FORK_LINKS | {(2, 6), (3, 6), (6, 5)}


def test_a_side_channel_that_would_flow_in_a_circle_is_explained():
    with pytest.raises(InputError, match="Split that line"):
        build(FORK.lines | {6: [(0, 1800), (300, 1500), (0, 1200)]}, outlet=5)


@pytest.mark.parametrize("crs", [4326, 3857, 2286])  # degrees, Web Mercator, feet
def test_any_crs_gives_the_same_river_in_true_metres(crs):
    lines = FORK.lines | {3: [(2000, 2500), (15, 2500)]}
    mouth = Transformer.from_crs(32611, crs, always_xy=True).transform(*ORIGIN)
    other, notes = read(write_lines("other.gpkg", lines, crs), id="id", outlet=[*mouth], snap=16)
    river, _ = build(lines, snap=16)
    assert links(other) == links(river)
    assert other.lengths == pytest.approx(river.lengths, rel=1e-4)
    assert "(15.0 m)" in notes


def test_the_order_of_rows_does_not_matter():
    river, _ = build(dict(reversed(FORK.lines.items())))
    assert river.ids.tolist() == river.attributes.numbers("id").tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outlet": 9}, "outlet 9 is not among"),
        ({"outlet": 4}, "other lines at both its ends"),
        ({"outlet": [0, 0]}, "km from the nearest end"),
        ({"layer": "lakes"}, 'unknown layer "lakes"'),
        ({"crs": "EPSG:4326"}, "labelled as degrees"),
        ({"crs": "nonsense"}, "unknown crs"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        build(FORK.lines, **settings)


def test_lines_drawn_both_ways_need_an_outlet():
    with pytest.raises(InputError, match="set `outlet`"):
        build(FORK.lines | {3: FORK.lines[3][::-1]})


def test_a_shapefile_with_no_prj_asks_for_its_crs():
    write_lines("river.shp", FORK.lines)
    Path("river.prj").unlink()
    with pytest.raises(InputError, match=r"\.prj"):
        read("river.shp")
    assert links(read("river.shp", crs="EPSG:32611")[0]) == FORK_LINKS


def test_polygons_and_broken_files_are_not_rivers():
    geopandas.GeoSeries([shapely.box(0, 0, 999, 999)], crs=32611).to_file("lake.gpkg")
    with pytest.raises(InputError, match="holds Polygons"):
        read("lake.gpkg")
    Path("broken.gpkg").write_text("not a map")
    with pytest.raises(InputError, match="cannot read"):
        read("broken.gpkg")


@given(st.integers(0, 10**6))
def test_a_random_tree_is_recovered_from_jittered_and_reversed_lines(seed):
    rng = np.random.default_rng(seed)
    grid = nx.grid_2d_graph(4, 4)
    nx.set_edge_attributes(grid, {edge: rng.random() for edge in grid.edges}, "weight")
    below = {up: down for down, up in nx.bfs_edges(nx.minimum_spanning_tree(grid), (0, 0))} | {
        (0, 0): (0, -1)
    }
    ids = {node: number for number, node in enumerate(below)}
    lines = {}
    for node, lower in below.items():
        ends = 1000 * np.array([node, lower]) + rng.uniform(-5, 5, (2, 2)) * rng.integers(2)
        lines[ids[node]] = [*map(tuple, ends)][:: rng.choice([1, -1])]
    river, _ = build(lines, outlet=ids[0, 0], snap=20)
    assert links(river) == {
        (ids[node], ids[lower]) for node, lower in below.items() if lower in ids
    }


def test_the_methow_gives_its_own_link_column():
    river, _ = read("bundled:methow.gpkg", id="reach", outlet=10)
    stated = zip(river.ids, river.attributes.numbers("flows_into"), strict=True)
    assert links(river) == {(site, below) for site, below in stated if site != 10}
    assert round(river.lengths.sum() / 1000) == 1187


def test_the_john_day_is_repaired(reference_data):
    file = reference_data / "john-day/JDR_20km_initpop.shp"
    river, notes = read(file, id="Segment", outlet=22, snap="200 m")
    confluences = {26: 6, 28: 25, 33: 8, 35: 31}
    assert links(river) == {(s, confluences.get(s, s + 1)) for s in range(1, 36) if s != 22}
    assert "drawn upstream: 29, 30, 31, 32, 33." in notes
    assert "24 to 23 (175.9 m)" in notes


@pytest.mark.parametrize("keys", [{}, {"links": "geometry", "snap": 10}])
def test_the_braids_of_new_hope_creek_match_its_node_columns(reference_data, keys):
    river, _ = read(reference_data / "new-hope/new_hope.gpkg", id="COMID", **keys)
    table = river.attributes.frame
    pairs = table.merge(table, left_on="ToNode", right_on="FromNode")
    assert links(river) == set(zip(pairs["COMID_x"], pairs["COMID_y"], strict=True))
    assert (len(river), len(river.links)) == (746, 831)


def test_a_network_drawn_upstream_with_loops_drains_to_its_outlet(reference_data):
    river, _ = read(reference_data / "messy-rivers/abstreams0.gpkg", outlet=[532505, 5044404])
    (outlet,) = river.ids[river.outlets]
    assert len(nx.ancestors(river.graph, outlet)) == 205


def test_a_file_of_two_layers_needs_one_named(reference_data):
    with pytest.raises(InputError, match="reaches, survey2016"):
        read(reference_data / "john-day/full_basin.gpkg")


def test_a_generous_snap_does_not_carry_a_tributary_to_the_mouth():
    river, _ = build(FORK.lines | {3: [(1000, 90), (0.5, 90)]}, outlet=5, snap=100)
    assert links(river) == {(1, 2), (2, 4), (4, 5), (3, 5)}


def test_an_overshoot_at_a_confluence_makes_no_link_between_its_arms():
    assert links(build(FORK.lines | {2: [(0, 3000), (0, 1999.5)]})[0]) == FORK_LINKS


def test_an_outlet_point_means_a_free_end_though_a_junction_is_nearer():
    river, notes = build(FORK.lines, outlet=[ORIGIN[0], ORIGIN[1] + 600])
    assert (links(river), notes) == (FORK_LINKS, "")


def test_a_line_drawn_twice_is_named():
    assert build(FORK.lines | {6: FORK.lines[3]})[1] == "Drawn twice, and kept as braids: 3."


COAST = {
    1: [(0, 5000), (0, 0)],
    2: [(5000, 5000), (5000, 0)],
    3: [(0, 0), (5000, 0)],
    4: [(5000, 0), (9000, 0)],
}
COAST_NODES = {"FromNode": [10, 11, 20, 21], "ToNode": [20, 21, 21, 22]}


@pytest.mark.parametrize("nodes", [COAST_NODES, {}], ids=["by columns", "by geometry"])
@pytest.mark.parametrize(
    "codes",
    [
        {"FTYPE": ["StreamRiver"] * 2 + ["Coastline"] * 2},
        {"fcode": [46006, 46006, 56600, 56600]},
        {"FType": [460, 460, 566, 566]},
    ],
)
def test_the_coastline_joins_no_rivers(codes, nodes):
    river, notes = read(write_lines("nhd.gpkg", COAST, **codes, **nodes), id="id")
    assert (river.ids.tolist(), links(river), len(river.outlets)) == ([1, 2], set(), 2)
    assert "2 rows of nhd.gpkg as coastline" in notes
    assert "Warning" not in notes


def test_the_coastline_is_kept_if_it_is_asked_for():
    file = write_lines(
        "nhd.gpkg", COAST, FTYPE=["StreamRiver"] * 2 + ["Coastline"] * 2, **COAST_NODES
    )
    river, _ = read(file, id="id", where={"FTYPE": ["StreamRiver", "Coastline"]})
    assert links(river) == {(1, 3), (2, 4), (3, 4)}


@pytest.mark.parametrize("nodes", [{"FromNode": [1, 2, 3, 4, 5], "ToNode": [2, 4, 4, 5, 6]}, {}])
def test_a_terminal_line_ends_its_river(nodes):
    river, notes = read(
        write_lines("nhd.gpkg", FORK.lines, TerminalFl=[0, 1, 0, 0, 1], **nodes), id="id"
    )
    assert links(river) == FORK_LINKS - {(2, 4)}
    assert river.ids[river.outlets].tolist() == [2, 5]
    assert "Warning" not in notes


@pytest.mark.parametrize(
    ("keys", "minor"), [({}, 0), ({"minor_paths": 0.25}, 0.2), ({"minor_paths": 1}, 0.5)]
)
@pytest.mark.parametrize(
    "rule",
    [
        {"rule": "river_movement"},
        {"rule": "river_dispersal", "kernel": "table", "distances": [999, 1000], "shares": [0, 1]},
    ],
)
@pytest.mark.parametrize("segment", [{}, {"segment": 5000}])
def test_what_moves_downstream_keeps_to_the_main_path(keys, minor, rule, segment):
    braid = {
        1: [(0, 3000), (0, 2000)],
        2: [(0, 2000), (0, 1000)],
        3: [(0, 2000), (500, 1500), (0, 1000)],
        4: [(0, 1000), (0, 0)],
    }
    file = write_lines("nhd.gpkg", braid, Divergence=[0, 1, 2, 0], top=[1, 0, 0, 0])
    tables = document(
        landscape={"kind": "river", "file": file, "id": "id", **keys, **segment},
        layers={name: {"column": name} for name in ("Divergence", "top")},
        species=single_stage("top"),
        rules=[rule | {"downstream": 1}],
    )
    model = finished(tables)
    codes, counts = (
        model.blueprint.world.layers["Divergence"].values,
        model.population.counts.ravel(),
    )
    assert len(model.landscape.links) == len(model.landscape)  # the braid is still there
    assert counts[codes == 1].sum() == pytest.approx(1 - minor, abs=2e-3)
    assert counts[(codes > 0) & (codes != 1)].sum() + counts[codes == 1].sum() == pytest.approx(
        1, abs=2e-3
    )


def test_nhdpluss_code_for_a_missing_value_is_a_blank():
    file = write_lines(
        "nhd.gpkg", FORK.lines, COMID=[1, 2, 3, 4, 5], SLOPE=[0.1, -9998, 0.3, 0.4, 0.5]
    )
    river = {"kind": "river", "file": file, "id": "COMID"}
    assert layer_of({"column": "SLOPE", "fill": 0}, river)[0] == [0.1, 0, 0.3, 0.4, 0.5]
    with pytest.raises(InputError, match="blanks for 1 site: 2"):
        layer_of({"column": "SLOPE"}, river)


@pytest.mark.parametrize(
    "codes", [{"FTYPE": [460, 460, 566, 566, 460]}, {"TerminalFl": [0, 0, 0, 1, 0]}]
)
def test_a_gap_is_not_taken_for_another_river_where_the_codes_show_the_mouths(codes):
    file = write_lines("nhd.gpkg", COAST | {5: [(0, 7000), (0, 5020)]}, **codes)
    with pytest.raises(InputError, match="Raise `snap`"):
        read(file, id="id")
    assert (5, 1) in links(read(file, id="id", snap=30)[0])
    assert 5 not in read(file, id="id", disconnected="drop")[0].ids
