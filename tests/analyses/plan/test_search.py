"""Tuning a strategy's settings by simulation."""

import pytest

import invasim
from tests.analyses.plan.problems import planned, strip
from tests.support import invasion, owned

RULE = {"name": "rule", "method": "traps", "target": "abundance", "budget": 10, "partial": True}


def tuned(**keys):
    tables = strip({"alternative": "rule"} | keys, alternatives=[{"name": "none"}, RULE])
    return tables | {"rules": [{"rule": "management"}]}


def test_a_short_list_is_searched_whole_and_the_winner_scored_on_fresh_seeds():
    vary = {"target": ["abundance", "downstream", "random"], "sites": [1, 2]}
    plan = {"name": "best", "optimiser": "search", "alternative": "trap", "objective": "abundance"}
    results = invasim.plan(invasion(plans=[plan | {"vary": vary}], run={"replicates": 30}))
    (found,), tries = results.tables["plans"].itertuples(), results.tables["plan_tries"]
    tried = results.summary.query("alternative == 'best' and objective == 'abundance'")["mean"]
    assert (len(tries), found.searched) == (6, tries["searched"].min())
    assert "sites = 2" in found.note
    assert found.objective == pytest.approx(tried.item())
    assert found.objective != found.searched


@pytest.mark.parametrize(
    "sites", [[5, 6, 7], {"levels": [5, 6, 7]}, {"from": 5.0, "to": 7, "by": 1.0}]
)
def test_tries_share_their_luck(sites):
    # With no more than five sites, these are one strategy.
    plan = {"name": "best", "optimiser": "search", "alternative": "trap", "objective": "abundance"}
    results = invasim.plan(invasion(plans=[plan | {"vary": {"sites": sites}}]))
    assert results.tables["plan_tries"]["searched"].nunique() == 1


def test_a_range_is_narrowed_to_the_cheapest_that_meets_a_target():
    # Of the 28, 18 must go from the first cell, at 6 for 10: that is 15 in each of two years.
    vary, target = {"budget": {"min": 0.0, "max": 18.0}}, {"keep": "abundance", "at_most": 10}
    tables = tuned(optimiser="search", objective="cost", vary=vary, **target)
    tables["alternatives"][1] = RULE | {"effort": 2, "within": "id == 1"}
    assert 30 <= planned(tables)[0].objective < 30.3


def test_the_least_budget_worked_by_hand():
    # A trap in the first cell takes 6 a year for 10, and 9 must go in two years.
    plan, _ = planned(tuned(optimiser="least_budget", keep="abundance", at_most=19, up_to=100.0))
    assert 7.5 <= plan.objective <= 7.5 * 1.005
    assert plan.gap <= 0.005


def test_a_target_may_be_a_chance():
    plan = {"optimiser": "least_budget", "keep": "abundance", "at_most": 0, "chance": 0.9}
    tables = tuned(**plan, setting="effort", up_to=20) | {"run": {"replicates": 2000}}
    tables["alternatives"][1] = {
        "name": "rule",
        "method": "traps",
        "target": "everywhere",
        "sites": 3,
    }
    tables["methods"] = {"traps": {"probability": 0.25}}
    # All 28 are gone with probability (1 - 0.75^(2 x effort))^28: 0.85 at 9, and 0.91 at 10.
    (found,) = invasim.plan(tables).tables["plans"].itertuples()
    assert 9.4 < found.objective < 10.1
    assert "On fresh seeds it" in found.note


@pytest.mark.parametrize(
    ("keys", "binding"),
    [
        ({"optimiser": "least_budget", "up_to": 5}, "`up_to` binds"),
        ({"optimiser": "search", "objective": "cost", "vary": {"budget": [1, 5]}}, "`vary` binds"),
    ],
)
def test_a_target_out_of_reach_is_impossible(keys, binding):
    plan, _ = planned(tuned(keep="abundance", at_most=1, **keys))
    assert (plan.status, plan.table) == ("impossible", "")
    assert binding in plan.note


def test_an_offer_to_landowners_can_be_tuned():
    tables = owned(farmer={"territory": "id == 1"})
    tables["alternatives"].append({"name": "offer", "bounty": 1})
    plan = {"name": "best", "optimiser": "search", "alternative": "offer", "objective": "abundance"}
    results = invasim.plan(tables | {"plans": [plan | {"vary": {"bounty": [0, 5]}}]}, out="out")
    assert results.alternatives == ["none", "offer", "best"]


def test_a_setting_that_does_not_exist_is_refused():
    with pytest.raises(invasim.InputError, match=r'key "budgett".*"budget"'):
        planned(tuned(optimiser="search", objective="cost", vary={"budgett": [1, 2]}))


def test_a_setting_that_counts_things_stays_whole():
    plan = {"optimiser": "least_budget", "keep": "abundance", "at_most": 10, "setting": "sites"}
    tables = tuned(**plan, up_to=4.5)
    tables["alternatives"][1] = RULE | {"budget": 100}
    assert planned(tables)[0].objective == 2


@pytest.mark.parametrize("vary", [{"delay": {"min": 0.0, "max": 2}}, {"budget": [[1, 2]]}])
def test_choices_that_cannot_be_are_refused(vary):
    with pytest.raises(invasim.InputError, match=r"delay|one value"):
        planned(tuned(optimiser="search", objective="cost", vary=vary))
