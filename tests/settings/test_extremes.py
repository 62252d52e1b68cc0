"""Settings that are too deep, too large, in other units, or of no effect."""

import math
from pathlib import Path

import pytest

import invasim
from tests.support import document, grid, lake, objectives, owned, single_stage, write_scenario


@pytest.mark.parametrize(
    "text",
    [
        "a." * 15_000 + "a = 1",
        "[" + '"a" . ' * 2000 + "a]",
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{a.a.a=" * 30 + "1" + "}" * 30,
    ],
    ids=["key", "heading", "lists", "tables"],
)
def test_deep_nesting_is_refused(text, invoke):
    Path("deep.toml").write_text(text)
    assert "at most 50 deep" in invoke("check", "deep.toml", status=2)


def test_deep_overrides_are_refused_and_text_does_not_count(invoke):
    file = write_scenario(document(description="[{." * 100))
    Path(file).write_text(Path(file).read_text() + "# " + ".[" * 100)
    invoke("check", file)
    for change in ("a." * 2000 + "a=1", "name=" + "[" * 2000):
        assert "at most 50 deep" in invoke("check", file, "--set", change, status=2)


def test_a_wild_variation_is_named():
    with pytest.raises(invasim.InputError, match=r"life_table\.variation.*standard deviation"):
        invasim.load_scenario(lake({"variation": 1000}))
    assert "a `variation` of 30" in invasim.load_scenario(lake({"variation": 30})).notes[0]


def planned(plan, individuals=1, money=1):
    keys = {"name": "p", "method": "trap"} | plan
    keys |= {
        key: keys[key] * unit
        for key, unit in (("budget", money), ("at_most", individuals))
        if key in keys
    }
    tables = document(
        time={"step": "year", "years": 3},
        landscape=grid(3, 3),
        species=single_stage(f"{10 * individuals} * id"),
        methods={"trap": {"quota": 20 * individuals, "cost": money}},
        rules=[
            {"rule": "management"},
            {"rule": "reproduction", "offspring": 0.5},
            {"rule": "neighbour_dispersal", "leave": 0.1},
        ],
        plans=[keys],
        run={"engine": "expected"},
    )
    found = invasim.plan(tables, engine="expected").tables["plans"]
    return found["objective"].item() / (money if "keep" in plan else individuals), found[
        "status"
    ].item()


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "plan",
    [
        {"optimiser": "placement", "objective": "abundance", "budget": 5},
        {"optimiser": "containment", "keep": "abundance", "at_most": 200, "budget": 30},
    ],
    ids=["placement", "containment"],
)
def test_a_plan_does_not_depend_on_units(plan, whole):
    value, status = planned(plan := plan | {"whole": whole})
    for individuals, money in ((1e8, 1), (1e11, 1e9), (1e-3, 1e-9), (1, 1e12)):
        assert planned(plan, individuals, money) == (pytest.approx(value, rel=1e-3), status)


SWEPT = {
    "parameters": {"money": 3, "kill": 0.5},
    "methods": {name: {"probability": "kill", "cost": 1} for name in ("cut", "burn")},
    "rules": [{"rule": "management"}],
    "alternatives": [
        {"name": "none"},
        {"name": "x", "method": "cut", "target": "abundance", "budget": 2},
    ],
    "plans": [
        {
            "name": "p",
            "optimiser": "myopic",
            "method": "burn",
            "objective": "abundance",
            "budget": "money",
        }
    ],
}


@pytest.mark.parametrize(
    ("key", "only"),
    [
        ("plans.0.budget", "none"),
        ("money", "none"),
        ("methods.burn.cost", None),
        ("ranking.weights.abundance", None),
        ("alternatives.x.budget", "none"),
    ],
)
def test_a_swept_key_that_would_change_nothing_is_refused(key, only):
    with pytest.raises(invasim.InputError, match="varying this would change nothing"):
        invasim.sweep(document(**SWEPT), {key: [1, 2]}, only=only)


def test_a_key_that_only_a_choice_of_alternatives_leaves_idle_gets_a_warning():
    vary = {"methods.cut.cost": [1, 2], "species.initial.count": [5, 6]}
    notes = invasim.sweep(document(**SWEPT), vary, only="none").record["notes"]
    assert [note.split(":")[1] for note in notes] == [" varying methods.cut.cost changes nothing"]


def test_a_game_says_that_it_does_not_use_the_sweep(capsys):
    players = {
        name: {"territory": f"id == {n}", "actions": [0, 0.5]} for n, name in ((1, "a"), (2, "b"))
    }
    tables = owned(**players) | {"sweep": {"vary": {"species.initial.count": [5, 6]}}}
    *_, note = invasim.game(tables).record["notes"]
    assert note.startswith("Warning: `game` does not use [sweep]")
    assert "does not use [sweep]" in capsys.readouterr().err


def test_a_key_is_idle_only_if_it_is_so_at_every_point():
    vary = {"alternatives.x.method": ["cut", "burn"], "methods.burn.cost": [1, 2]}
    assert len(invasim.sweep(document(**SWEPT), vary).tables["points"]) == 4
    with pytest.raises(invasim.InputError, match="given twice"):
        invasim.sweep(
            document(**SWEPT), {"alternatives.x.budget": [1], "alternatives.1.budget": [2]}
        )


def test_very_many_passes_make_up_for_a_very_small_chance():
    tables = document(
        methods={"cut": {"probability": 1e-18, "passes": 1e18}},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "x", "method": "cut", "target": "everywhere", "sites": "all"}],
        run={"engine": "expected"},
    )
    assert objectives(tables)["abundance"] == pytest.approx(500 / math.e)


@pytest.mark.parametrize(
    ("count", "method", "keys", "cost"),
    [
        (1e-3, {"quota": 5e-4, "cost": 1}, {"optimiser": "containment", "method": "cut"}, 9),
        (
            10,
            {"catchability": 1e-8, "cost": 1e-8},
            {"optimiser": "timing", "methods": ["cut"]},
            5 * math.log(10),
        ),
    ],
)
def test_a_target_is_met_in_very_small_units(count, method, keys, cost):
    tables = document(
        species={"stages": ["adult"], "initial": {"count": count}},
        methods={"cut": method},
        rules=[{"rule": "management"}],
        plans=[{"name": "p", "keep": "abundance", "at_most": count / 2, **keys}],
        run={"engine": "expected"},
    )
    plans = invasim.plan(tables, engine="expected").tables["plans"]
    assert plans["objective"].item() == pytest.approx(cost, rel=0.01)
