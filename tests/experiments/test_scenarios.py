from pathlib import Path

import pytest

import invasim
from invasim import InputError
from tests.support import document, invasion, write_scenario

NORMAL = {"distribution": "normal", "mean": 0.1, "sd": 1}

MISTAKES = [
    ({"nme": "x"}, 'unknown key "nme". Did you mean "name"?'),
    ({"methods.traps.pases": 3}, 'methods.traps: unknown key "pases". Did you mean "passes"?'),
    ({"methods.trapps.passes": 3}, 'Did you mean "traps"?'),
    ({"parameters.cach": 0.2}, 'unknown parameter "cach". Did you mean "catch"?'),
    ({"rules.ageing.capacity": 3}, 'rules.ageing: unknown key "capacity"'),
    ({"rules.1.rule": "survive"}, 'Did you mean "survival"?'),
    ({"rules.9.rule": "survival"}, "Positions count from 0 to 5"),
    ({"rules.survival.probability": 1.2}, 'rules.survival.probability: "1.2" is 1.2 at site 1'),
    ({"rules.survival.probability": [1, 1]}, "the list has 2 values"),
    ({"rules.survival.probability": {"young": 1}}, "no value is given for adult, old"),
    ({"rules.survival.probability": True}, "must be a number"),
    ({"rules.river_movement.leave": "depth / 4"}, "is 1.25 at site 5 in parameter set 1"),
    ({"rules.river_movement.leave": "dept"}, 'Did you mean "depth"?'),
    ({"rules.ceiling.capacity": "1 / (id - 1)"}, "is inf at site 1"),
    ({"rules.ceiling.first": "last"}, "must be 'youngest', 'oldest' or 'random', not 'last'"),
    ({"rules.ageing.months": ["juen"]}, 'unknown month "juen"'),
    ({"rules.reproduction.into": "grown"}, "one stage is needed"),
    ({"rules.management.months": ["jun"]}, "does not apply here"),
    ({"rules": []}, 'exactly one must be rule = "management"'),
    ({"parameters.catch": NORMAL}, "methods.traps.probability"),
    ({"parameters.catch": NORMAL | {"min": 1, "max": 0}}, "`min` must be below `max`"),
    ({"parameters.catch": {"distribution": "norm"}}, 'Did you mean "normal"?'),
    ({"parameters.catch": "brood", "parameters.brood": "catch"}, "in a circle"),
    ({"parameters.sets": 5}, "does not apply"),
    ({"parameters.table": "absent.csv"}, "there is no file"),
    ({"layers.brood": {"column": "depth"}}, 'the name "brood" is taken'),
    ({"layers.depth.by": "month"}, "either a `column`"),
    ({"time": {"step": "year", "years": 2}}, "months apply only with a shorter time.step"),
    ({"time": {"step": "month"}}, "time.years: this key is missing"),
    ({"time.years": "two"}, "time.years: this must be a valid integer, not 'two'"),
    ({"time": 3}, "time: this must be a table"),
    ({"landscape.kind": "rivers"}, 'Did you mean "river"?'),
    ({"landscape.snap": "3 furlongs"}, 'unknown unit "furlongs"'),
    ({"landscape.area": -1}, "landscape.area"),
    ({"landscape.id": "ID2"}, 'unknown column "ID2"'),
    ({"species.groups.grown": ["adlt"]}, 'Did you mean "adult"?'),
    ({"species.stages": ["a", "a"]}, 'the name "a" is taken'),
    ({"species.initial.count": "0 - id"}, "species.initial.count"),
    ({"species.initial.stages": [0, 0, 0]}, "species.initial"),
    ({"species.initial.count": 1e300}, "limit of 10^15"),
    ({"species.invader": {"class": "Absent", "aggregate": True}}, "unknown invader class"),
    ({"alternatives.trap.method": "trap"}, 'Did you mean "traps"?'),
    ({"alternatives.trap.target": "edge"}, 'Did you mean "edges"?'),
    ({"alternatives.trap.site": 1}, 'Did you mean "sites"?'),
    ({"alternatives.trap.sites": -1}, "alternatives.trap.sites"),
    ({"alternatives.trap.sites": [1, 2]}, 'more than one is named "trap"'),
    ({"alternatives.trap.sites": list(range(1001))}, "the limit is 1,000"),
    ({"species.stages": list(map(str, range(10_001)))}, "10,001 stages, and the limit is 10,000"),
    ({"alternatives.trap.budget": "length"}, "differs among sites"),
    ({"alternatives.trap.name": "{site}"}, 'Did you mean "sites"?'),
    ({"alternatives.none.sites": 1}, "alternatives.none.target: this key is missing"),
    ({"alternatives.none.target": "edges"}, "alternatives.none.method: this key is missing"),
    ({"objectives.escaped.above": 1}, 'objectives.escaped: unknown key "above"'),
    ({"objectives.occupied.above": {"share": 1, "of": "non"}}, 'Did you mean "none"?'),
    ({"objectives": {"replicate": {"measure": "cost"}}}, "is taken"),
    ({"objectives": {}}, "at least one entry"),
    ({"species.initial.count": "5 * (id in [1, 44])"}, 'unknown site "44"'),
    (
        {"layers.creek": {"column": "creek"}, "alternatives.trap.within": "creek == 'a'"},
        'mean "A"?',
    ),
    ({"methods.traps": {"probability": 0.1}, "alternatives.trap.budget": 5}, "given a `cost`"),
    ({"methods.traps.quota": 1}, "give one of"),
    ({"methods.traps": {"cuts": "survival.chance", "by": 1}}, "unknown rate"),
    ({"alternatives.trap.partial": True}, "only with a `budget`"),
    ({"layers.depth.colum": "x"}, 'Did you mean "column"?'),
    ({"noise.n": NORMAL | {"every": "day"}}, "noise.n.every"),
    (
        {"rules.5": {"rule": "kernel_dispersal", "kernel": "gaussian", "scale": 1}},
        "river_dispersal",
    ),
    ({"rules.5": {"rule": "river_dispersal", "kernel": "gausian"}}, 'Did you mean "gaussian"?'),
    ({"rules.5": {"rule": "river_dispersal", "kernel": "2dt", "scale": 1}}, "`scale` and `shape`"),
    ({"rules.5": {"rule": "diffusion", "coefficient": 1, "u": 1}}, "`u` does not apply on a river"),
    ({"rules.5": {"rule": "stage_matrix", "matrix": [[1]]}}, "3 rows of 3"),
    ({"rules.5": {"rule": "stage_matrix", "matrix": [[0.6] * 3] * 3}}, "a column's sum is 1.2"),
    (
        {
            "landscape": {"kind": "site"},
            "layers": {},
            "parameters.depth": 1,
            "species.initial.count": 1,
        },
        "needs a river",
    ),
    ({"species.initial": {"count": 1, "at": [0, 0]}}, "is not in a site"),
    (
        {"objectives.d": {"measure": "damage", "per_individual": 1, "after": "aging"}},
        'mean "ageing"',
    ),
    ({"alternatives.trap.within": "id > 5"}, '"id > 5" is true in no site'),
    (
        {"methods.traps": {"cuts": "reproduction.offspring", "by": 1, "months": "may"}},
        "never be in",
    ),
    ({"alternatives.trap.target": "random", "alternatives.trap.above": 1}, "do not apply"),
    ({"run.replicates": 0}, "run.replicates"),
    ({"run.agents_at": 99}, "may not be above"),
]


@pytest.mark.parametrize(("overrides", "message"), MISTAKES, ids=[m for _, m in MISTAKES])
def test_a_mistake_is_named_with_its_file_before_anything_runs(overrides, message):
    with pytest.raises(InputError) as raised:
        invasim.load_scenario(write_scenario(invasion()), overrides=overrides)
    assert str(raised.value).startswith("scenario.toml: ")
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"species.initial.count": 0.4}, "makes 0 of 2"),
        ({"rules.ceiling.capacity": 0.8}, "rounded down"),
    ],
)
def test_rounding_that_matters_gets_a_warning(overrides, warning):
    (note,) = invasim.load_scenario(invasion(), overrides=overrides).notes
    assert warning in note


def test_a_bad_value_in_one_parameter_set_names_that_set():
    Path("sets.csv").write_text("set,catch\n11,0.5\n12,1.5\n")
    with pytest.raises(InputError, match=r"is 1\.5 at site 1 .* in parameter set 12"):
        invasim.load_scenario(invasion(parameters={"table": "sets.csv", "brood": 1}))


def test_a_constant_replaces_a_column_of_the_table():
    Path("sets.csv").write_text("catch,brood\n0.5,1\n1.5,2\n")
    tables = invasion(parameters={"table": "sets.csv"})
    scenario = invasim.load_scenario(tables, overrides={"parameters.catch": 0.2})
    assert scenario.notes == ["parameters.catch replaces that column of sets.csv."]


def test_lists_make_an_alternative_for_each_combination():
    keys = {"target": ["edges", "random"], "sites": [1, 3], "method": "traps"}
    scenario = invasim.load_scenario(invasion(alternatives=[{"name": "{target}-{sites}", **keys}]))
    assert {name: one.group for name, one in scenario.alternatives.items()} == {
        "edges-1": "1 site",
        "edges-3": "3 sites",
        "random-1": "1 site",
        "random-3": "3 sites",
    }


def test_paths_are_relative_to_the_scenario_or_to_data():
    for folder, rows in (("here", 1), ("there", 2)):
        Path(folder).mkdir()
        Path(folder, "sets.csv").write_text("catch,brood\n" + "0.5,1\n" * rows)
    path = write_scenario(invasion(parameters={"table": "sets.csv"}), "here/scenario.toml")
    assert len(invasim.load_scenario(path).world.parameters) == 1
    assert len(invasim.load_scenario(path, data="there").world.parameters) == 2


def test_levels_are_crossed():
    levels = {"a": {"from": 0.1, "to": 0.3, "by": 0.1}, "b": {"levels": [5, 7]}}
    values = invasim.load_scenario(document(parameters=levels)).world.parameters.values
    assert values["a"].tolist() == [0.1, 0.1, 0.2, 0.2, 0.3, 0.3]
    assert values["b"].tolist() == [5, 7] * 3
    for bad, message in [
        ({"from": 1, "to": 0, "by": 1}, "may not be below"),
        ({"from": 0, "to": 1e300, "by": 1e-300}, "over 10,000,000 levels"),
        ({"from": 0, "to": 1}, "give `levels`, or else"),
    ]:
        with pytest.raises(invasim.InputError, match=message):
            invasim.load_scenario(document(parameters={"a": bad}))
