import math

import numpy as np
import pytest

import invasim
from invasim.rules.control.selectivity import DoubleLogistic, Peaked
from tests.support import document, finished, grid, lake, objectives, single_stage

NET = {"catchability": 0.1, "fixed_cost": 100, "cost": 10}
TRAP = {"catchability": 0.3, "fixed_cost": 7, "cost": 1}
SCORES = {name: {"measure": name} for name in ("abundance", "removed", "cost", "time_to_eradicate")}


def fished(alternative, net=(), **tables):
    """A thousand that neither breed nor die."""
    usual = {
        "landscape": {"kind": "site"},
        "species": single_stage(1000),
        "methods": {"net": NET | dict(net), "trap": TRAP},
        "rules": [{"rule": "management"}],
        "alternatives": [{"name": "fish", **alternative}],
        "objectives": SCORES,
        "run": {"engine": "expected"},
    }
    return document(**usual | tables)


def test_gears_add_their_mortalities_and_share_the_catch():
    model = finished(fished({"gears": "net+trap", "effort": 2}))
    caught = 1000 * -math.expm1(-0.8)
    assert model.manager.total_removed == pytest.approx(caught)
    assert model.manager.removed_by_gear["net"] == pytest.approx(caught / 4)
    assert model.manager.removed_by_gear["trap"] == pytest.approx(caught * 3 / 4)
    assert model.manager.spent == pytest.approx(100 + 20 + 7 + 2)


def test_a_shared_effort_is_split_evenly():
    shared = objectives(fished({"gears": "net+trap", "shared_effort": 6}))
    assert shared == objectives(fished({"gears": "net+trap", "effort": 3}))


def test_hyperstability_makes_the_few_easier_to_catch():
    left = objectives(fished({"gears": "net", "effort": 50}, {"hyperstability": 0.5}))["abundance"]
    assert left == pytest.approx(1000 * math.exp(-0.1 * 50 / math.sqrt(1000)))


def test_a_gear_fishes_in_each_step_of_its_season_and_is_paid_for_once():
    time = {"step": "month", "years": 2}
    found = objectives(fished({"gears": "net", "delay": 1}, {"months": ["may", "jun"]}, time=time))
    assert found["abundance"] == pytest.approx(1000 * math.exp(-0.2))
    assert found["cost"] == pytest.approx(110)


def test_spending_stops_at_eradication():
    tables = fished(
        {"gears": "net", "effort": 10},
        species=single_stage(5),
        time={"step": "year", "years": 30},
        run={"replicates": 200},
    )
    runs = invasim.run(invasim.load_scenario(tables)).runs
    assert runs["time_to_eradicate"].nunique() > 3
    assert runs["cost"].tolist() == pytest.approx(200 * runs["time_to_eradicate"])


@pytest.mark.parametrize(("stop", "cost"), [("map", 130), ("site", 110), ("never", 130)])
def test_the_fixed_cost_is_for_the_whole_map_and_empty_lakes_may_be_left(stop, cost):
    alternative = {"gears": "net", "stop_when_empty": stop}
    tables = fished(alternative, landscape=grid(1, 3), species=single_stage("1000 * (id == 2)"))
    assert objectives(tables)["cost"] == pytest.approx(cost)


def test_a_gear_on_a_stanza_thins_the_recruits():
    tables = lake(
        time={"step": "year", "years": 1},
        methods={"nests": {"stanzas": {"young": 0.6}}},
        alternatives=[{"name": "none"}, {"name": "nests", "gears": "nests", "effort": 2}],
    )
    free, worked = (finished(tables, name).population.counts[0, 0] for name in ("none", "nests"))
    assert worked[1] == pytest.approx(free[1] * math.exp(-1.2))
    assert worked[2:] == pytest.approx(free[2:])


def test_selectivity_curves():
    lengths = np.linspace(0, 1, 2001).reshape(1, 1, -1)
    peaked = Peaked(steepness=15, length=0.5)
    logistic = 1 / (1 + np.exp(15 * (0.5 - lengths)))
    assert peaked.at(lengths, *np.array([15, 0.5, 0])) == pytest.approx(logistic)
    dome = peaked.at(lengths, *np.array([15, 0.5, 0.3]))
    assert dome.max() == pytest.approx(1, abs=1e-5)
    assert dome[0, 0, -1] < 0.3
    keys = {"rises_at": 0.3, "rises_over": 0.01, "falls_at": 0.7, "falls_over": 0.01}
    box = DoubleLogistic(**keys).at(lengths, *keys.values())[0, 0]
    assert box[[0, 600, 1000, 1400, 2000]] == pytest.approx([0, 0.5, 1, 0.5, 0], abs=1e-6)


def test_catchability_gives_back_both_catch_rates():
    q, b = invasim.catchability([50, 200], [5, 15])
    assert [q * n ** (1 - b) for n in (50, 200)] == pytest.approx([5, 15])
    assert invasim.catchability([10, 100], [2, 20]) == pytest.approx((0.2, 0))


@pytest.mark.parametrize(
    ("abundances", "rates", "reason"),
    [([5, 5], [1, 2], "must differ"), ([5, 9], [0, 2], "above 0"), ([5], [1], "two abundances")],
)
def test_catch_rates_that_settle_nothing_are_refused(abundances, rates, reason):
    with pytest.raises(invasim.InputError, match=reason):
        invasim.catchability(abundances, rates)


@pytest.mark.parametrize(
    ("alternative", "net", "reason"),
    [
        ({"gears": "net+net"}, {}, "each once"),
        ({"gears": "net+tarp"}, {}, "tarp.*trap"),
        ({"gears": "net", "effort": 1, "shared_effort": 2}, {}, "not both"),
        ({"gears": "net"}, {"probability": 0.1}, "give one of"),
        ({"gears": "net"}, {"stanzas": {"eggs": 1}}, "life_table"),
        ({"gears": "net"}, {"selectivity": {"steepness": 1, "length": 0.5}}, "life_table"),
    ],
)
def test_gears_that_cannot_work_are_refused(alternative, net, reason):
    with pytest.raises(invasim.InputError, match=reason):
        invasim.load_scenario(fished(alternative, net))


@pytest.mark.parametrize(("at", "years_fished"), [(1, 1), (3, 3), (-1, 2)])
def test_abundance_can_be_counted_before_the_end(at, years_fished):
    tables = fished({"gears": "net"}, time={"step": "year", "years": 3})
    found = objectives(tables, **{"objectives.abundance.at": at})
    assert found["abundance"] == pytest.approx(1000 * math.exp(-0.1 * years_fished))


def test_two_actions_with_one_gear_pay_its_fixed_cost_once():
    twice = fished({"actions": {"a": {"gears": "net"}, "b": {"gears": "net"}}})
    assert objectives(twice) == pytest.approx(objectives(fished({"gears": "net", "effort": 2})))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"selectivity": {"steepness": 15, "length": 300}}, "shares of the asymptote"),
        ({"stages": "egg"}, "through `stanzas`"),
    ],
)
def test_a_gear_that_can_catch_nothing_is_refused(keys, reason):
    with pytest.raises(invasim.InputError, match=reason):
        invasim.load_scenario(lake(methods={"net": NET | keys}))


@pytest.mark.parametrize(
    ("keys", "efforts"),
    [
        ({"sites": 2}, [0, 0, 0, 2, 2]),
        ({"budget": 27}, [0, 0, 1, 2, 2]),
        ({"budget": 27, "partial": False}, [0, 0, 0, 2, 2]),
        ({"target": "abundance", "above": 35}, [0, 0, 0, 2, 2]),
        ({"target": "downstream", "budget": 12}, [0, 0, 0, 0, 2]),
    ],
)
def test_gears_follow_a_target_and_share_a_budget(keys, efforts):
    tables = document(
        species={"stages": ["adult"], "initial": {"count": "10 * id"}},
        methods={
            "a": {"catchability": 0.1, "cost": 1, "fixed_cost": 2},
            "b": {"catchability": 0.2, "cost": 4},
        },
        rules=[{"rule": "management"}],
        alternatives=[{"name": "both", "gears": "a+b", "effort": 2, **keys}],
    )
    model = finished(tables)
    left = 10 * np.arange(1, 6) * np.exp(-0.3 * np.array(efforts))
    assert model.population.total().ravel() == pytest.approx(left)
    assert model.manager.spent == pytest.approx(2 + 5 * sum(efforts))
