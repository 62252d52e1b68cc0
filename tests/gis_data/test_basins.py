"""Link columns, several outlets, filters and segments."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import invasim
from invasim import InputError
from tests.landscapes.test_rivers import FORK_LINKS, links, read
from tests.support import FORK, ORIGIN, document, finished, single_stage, write_lines

# No two lines touch, and 2 is drawn upstream.
APART = {
    n: [(x + 30 * n, y) for x, y in line[:: -1 if n == 2 else 1]] for n, line in FORK.lines.items()
}
SECOND = {6: [(9000, 3000), (9000, 1000)], 7: [(9000, 1000), (9000, 0)]}


def build(lines, columns=(), **settings):
    return read(write_lines("river.gpkg", lines, **dict(columns)), id="id", **settings)


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"FromNode": [10.0, 20, 30, 40, 50], "ToNode": [20.0, 40, 40, 50, 60]}, {}),
        ({"HYRIV_ID": [11, 12, 13, 14, 15], "NEXT_DOWN": [12, 14, 14, 15, 0]}, {}),
        ({"hydroseq": [9, 8, 7, 6, 5], "dnhydroseq": [8, 6, 6, 5, 4]}, {}),
        ({"into": [2, 4, 4, 5, None]}, {"links": ["id", "into"]}),
    ],
)
def test_link_columns_are_followed_whatever_the_geometry(columns, keys):
    river, notes = build(APART, columns, **keys)
    assert (links(river), river.ids[river.outlets].tolist()) == (FORK_LINKS, [5])
    assert "Reversed 1 line drawn upstream: 2" in notes
    assert river.distance_to_outlet.tolist() == pytest.approx([3000, 2000, 2000, 1000, 0])


def test_a_link_to_no_line_or_to_a_distant_one_gets_a_warning():
    notes = build(FORK.lines, {"into": [5, 99, 4, 5, 0]}, links=["id", "into"])[1]
    assert "they do not touch: 1." in notes
    assert "so are outlets: 2." in notes


def test_with_link_columns_an_outlet_cuts_out_its_basin_and_a_circle_is_refused():
    columns = {"HYRIV_ID": [1, 2, 3, 4, 5], "NEXT_DOWN": [2, 4, 4, 5, 0]}
    river, notes = build(APART, columns, outlet=4, disconnected="drop")
    assert (river.ids.tolist(), len(river.left_out)) == ([1, 2, 3, 4], 1)
    assert "1 line not connected to the outlet: 5" in notes
    with pytest.raises(InputError, match="2 lines not connected"):
        build(APART, columns | {"NEXT_DOWN": [2, 1, 4, 5, 0]})


@pytest.mark.parametrize("outlets", ["all", [5, 7], [5, [ORIGIN[0] + 9000, ORIGIN[1]]]])
def test_several_rivers_each_drain_to_their_own_outlet(outlets):
    river, _ = build(FORK.lines | SECOND | {1: FORK.lines[1][::-1]}, outlets=outlets)
    assert (links(river), river.ids[river.outlets].tolist()) == (FORK_LINKS | {(6, 7)}, [5, 7])


def test_a_delta_keeps_the_way_that_its_long_arm_is_drawn():
    arm = {
        6: [(0, 1000), (-5000, 1000)],
        7: [(-5000, 1000), (-5000, 500)],
        8: [(-5000, 500), (-5000, -3000)],
    }
    river, notes = build(FORK.lines | arm, outlets=[5, 8])
    assert links(river) == FORK_LINKS | {(4, 6), (6, 7), (7, 8)}
    assert "Reversed" not in notes


def test_lines_are_chosen_by_an_attribute_and_a_table_may_still_have_the_rest():
    write_lines("river.gpkg", FORK.lines, order=[1, 2, 1, 3, 3])
    Path("t.csv").write_text("id,x\n1,10\n2,20\n3,30\n4,40\n5,50\n")
    river = {"kind": "river", "file": "river.gpkg", "id": "id", "where": {"order": {"min": 2}}}
    layers = {"x": {"file": "t.csv", "id": "id", "column": "x"}}
    scenario = invasim.load_scenario(document(landscape=river, layers=layers))
    assert scenario.world.layers["x"].values.tolist() == [20, 40, 50]
    assert scenario.notes == ["Left out 2 rows of river.gpkg outside `where`."]


def segmented(length, **tables):
    tables = document(**tables)
    tables["landscape"]["segment"] = length
    return invasim.load_scenario(tables)


def test_layers_are_carried_onto_segments_by_length():
    layers = {how: {"column": "depth", "carry": how} for how in ("mean", "sum", "max")}
    world = segmented(1400, layers=layers | {"creek": {"column": "creek"}}).world
    # The stem 1, 2, 4, 5 is cut into three, from the mouth. Line 3 is the fourth.
    assert links(world.landscape) == {(3, 2), (2, 1), (4, 2)}
    assert world.layers["mean"].values.tolist() == pytest.approx([4.75, 3, 1.25, 3])
    assert world.layers["sum"].values.tolist() == pytest.approx([5 + 4 / 3, 4, 1 + 2 / 3, 3])
    assert world.layers["max"].values.tolist() == [5, 4, 2, 3]
    assert world.layers["creek"].values[[0, 2, 3]].tolist() == ["C", "A", "B"]


def test_drift_carries_the_same_share_off_the_map_however_the_river_is_cut():
    drift = {"rule": "river_dispersal", "kernel": "exponential", "scale": 2000, "downstream": 1}
    escaped = [
        finished(
            segmented(length, species=single_stage("length"), rules=[drift])
        ).population.escaped.item()
        for length in (130, 1000, 5000)
    ]
    assert escaped == pytest.approx([escaped[1]] * 3, rel=1e-3)


@given(st.integers(0, 10_000), st.floats(100, 20_000), st.booleans())
def test_segments_of_any_braided_river_keep_its_length_and_drain(
    tmp_path_factory, seed, length, by_nodes
):
    random = np.random.default_rng(seed)
    places = np.vstack([[0, 0], random.uniform(1000, 9000, (14, 2))])
    pairs = {
        (upper, lower)
        for upper in range(2, 15)
        for lower in random.integers(1, upper, 1 + (upper % 4 == 0))
    }
    pairs = [(1, 0), *sorted(pairs)]
    lines = {n: [tuple(places[end]) for end in pair] for n, pair in enumerate(pairs, 1)}
    nodes = (
        dict(zip(("FromNode", "ToNode"), np.transpose(pairs) + 1, strict=True)) if by_nodes else {}
    )
    file = write_lines(tmp_path_factory.mktemp("braids") / "r.gpkg", lines, **nodes)
    whole, river = (read(file, outlet=1, segment=one)[0] for one in (None, length))
    assert river.lengths.sum() == pytest.approx(whole.lengths.sum())
    assert shapely.length(river.geometries) == pytest.approx(river.lengths, rel=1e-3)
    assert river.lengths.max() < 1.501 * length
    assert river.origin.metres.sum(axis=0) == pytest.approx(whole.lengths)
    assert nx.ancestors(river.graph, river.ids[river.outlets].item()) | {
        river.ids[river.outlets].item()
    } == set(river.ids)


def test_check_writes_the_segments_only_while_there_are_some():
    write_lines("river.gpkg", FORK.lines | SECOND)
    river = {
        "kind": "river",
        "file": "river.gpkg",
        "outlet": 5,
        "disconnected": "drop",
        "segment": 1400,
    }
    invasim.check(document(landscape=river), out="out")
    assert Path("out/segments.gpkg").exists()
    invasim.check(document(), out="out")
    assert not Path("out/segments.gpkg").exists()
