"""Cases in which a program's own answer would mislead."""

import pytest

from tests.analyses.plan.problems import MANAGEMENT, SPREAD, containment, placement, planned, strip
from tests.support import grid, single_stage

CROWDED = [{"rule": "beverton_holt_growth", "rate": 2, "capacity": 30}, SPREAD, MANAGEMENT]
RIVALS = {"growth": {"levels": [0.1, 0.9]}, "spread": 0.4}


@pytest.mark.parametrize("whole", [False, True])
def test_a_plan_that_traces_would_undo_is_mended_or_withheld(whole):
    growth = {"rule": "beverton_holt_growth", "rate": 15, "capacity": 1000}
    kernel = {"rule": "kernel_dispersal", "kernel": "gaussian", "scale": 60}
    tables = strip(containment(at_most=1, delay=2, whole=whole), years=15, landscape=grid(1, 20))
    tables |= {"species": single_stage("5 * (id == 1)"), "rules": [growth, kernel, MANAGEMENT]}
    tables["objectives"]["east"]["within"] = "id > 10"
    plan, results = planned(tables)
    if plan.table:
        assert results.runs["east"].iloc[-1] <= 1.01
    else:
        assert "grow back" in plan.note


def test_crowding_that_holds_the_zone_by_itself_needs_no_plan():
    plan, _ = planned(strip(containment(at_most=40, most=0.1), years=8, rules=CROWDED))
    assert (plan.status, plan.objective) == ("optimal", 0)


def test_a_target_is_not_called_impossible_on_the_low_density_programs_word():
    plan, _ = planned(strip(containment(at_most=12, most=2), years=8, rules=CROWDED))
    assert plan.status == "no plan"
    assert "under the rules as written" in plan.note


def test_placement_under_crowding_is_only_approximate():
    assert planned(strip(placement(), rules=CROWDED))[0].status == "approximate"


@pytest.mark.parametrize("keys", [{"risk": "largest"}, {"among_own_plans": True}])
def test_a_plan_for_every_set_is_impossible_if_one_is(keys):
    plan, _ = planned(strip(containment(most=1 / 3, **keys), years=1, parameters=RIVALS))
    assert (plan.status, plan.note[:19]) == ("impossible", "In parameter set 2,")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_random_start_gets_a_plan_for_each_run(seed):
    run = {"engine": "expected", "replicates": 6, "seed": seed}
    plan, results = planned(strip(placement(), species=single_stage(10, sites=1), run=run))
    assert results.runs["damage"].iloc[6:].mean() == pytest.approx(plan.objective, abs=1e-6)


@pytest.mark.parametrize("optimiser", ["placement", "myopic", "horizon"])
def test_the_budget_holds_at_every_sets_prices_and_covers_the_overhead(optimiser):
    tables = strip(placement(optimiser=optimiser, budget=4), years=1)
    tables["parameters"]["price"] = {"levels": [1, 3]}
    _, results = planned(tables, **{"methods.traps.cost": "price"})
    assert 0 < results.runs["cost"].max() <= 4 + 1e-9
    plan, _ = planned(tables, **{"methods.traps": {"quota": 6, "cost": 0, "fixed_cost": 50}})
    assert plan.cost == 0
    assert "`fixed_cost`" in plan.note


@pytest.mark.parametrize("keys", [{}, {"optimiser": "horizon", "most": 9}])
def test_nothing_is_spent_after_eradication(keys):
    plan, results = planned(strip(placement(budget=500, **keys), years=4))
    assert plan.objective == pytest.approx(0, abs=1e-9)
    assert set(results.tables["effort_1_plan"]["year"]) == {1}


def test_a_ceiling_does_not_hide_the_worth_of_a_large_effort():
    rules = [MANAGEMENT, {"rule": "reproduction", "offspring": 2}]
    tables = strip(placement(optimiser="myopic", most=10, budget=100), years=1)
    tables |= {"rules": [*rules, {"rule": "ceiling", "capacity": 1}]}
    tables["methods"] = {"traps": {"probability": 0.6, "cost": 1}}
    assert planned(tables)[0].objective < 0.1
