"""Linear and integer programs, against brute force in the simulator."""

from itertools import product

import numpy as np
import pytest

import invasim
from tests.analyses.plan.problems import (
    GROWTH,
    MANAGEMENT,
    SPREAD,
    containment,
    placement,
    planned,
    simulated,
    strip,
)
from tests.support import FORK, grid, single_stage, write_boxes

PRICES = np.array([10, 11, 12])
AFFORDABLE = [traps for traps in product(range(3), repeat=3) if 23 < PRICES @ traps <= 35]
RIVALS = {"growth": {"levels": [0.1, 0.9]}, "spread": {"levels": [0.1, 1]}}


def test_whole_traps_over_two_years_match_brute_force():
    plan, _ = planned(tables := strip(placement(most=2)))
    best = simulated(tables, list(product(AFFORDABLE, repeat=2)))["damage"].min()
    assert (plan.status, plan.gap <= 1e-4) == ("optimal", True)
    assert [plan.objective, plan.replayed] == pytest.approx([best, best])


@pytest.mark.parametrize(
    ("risk", "statistic"), [("mean", "mean"), ("minimax", "max"), ("minimin", "min")]
)
@pytest.mark.parametrize("years", [1, 2])
def test_each_attitude_to_risk_matches_brute_force(risk, statistic, years):
    # The rivals do their harm at opposite ends, so that no one of them is always the worst.
    tables = strip(placement(most=2, years=years, risk=risk))
    tables["parameters"] = {"growth": 0.5, "spread": 0.4, "side": {"levels": [1, 3]}}
    tables["species"] = single_stage("where(id == side, 20, 3)")
    tables["objectives"]["damage"]["per_individual"] = "1 + id / 10"
    runs = simulated(tables, list(product(AFFORDABLE, repeat=years)))
    best = runs.groupby("alternative")["damage"].agg(statistic).min()
    plan, _ = planned(tables)
    assert [plan.objective, plan.replayed] == pytest.approx([best, best], rel=1e-4)


@pytest.mark.parametrize(
    ("risk", "statistic"), [("mean", "mean"), ("minimax", "max"), ("minimin", "min")]
)
def test_choosing_among_the_models_own_plans(risk, statistic):
    tables = strip(placement(risk=risk, among_own_plans=[True, False]), parameters=RIVALS)
    _, results = planned(tables)
    among, direct = results.tables["plans"]["objective"]
    scores = results.tables["plan_scores"].query("candidate != 'chosen'")
    assert len(scores) == 4 * 4
    assert among == pytest.approx(scores.groupby("candidate")["score"].agg(statistic).min())
    assert direct <= among * (1 + 1e-4)


def test_the_largest_effort_and_the_mean_models_plan():
    risks = ["largest", "minimax", "mean_model"]
    _, results = planned(strip(containment(risk=risks), parameters=RIVALS))
    largest, minimax, of_mean = results.tables["plans"].itertuples()
    alone, _ = planned(strip(containment(), parameters={"growth": 0.5, "spread": 0.55}))
    assert largest.objective >= minimax.objective > of_mean.objective
    assert of_mean.objective == pytest.approx(alone.objective)
    assert (largest.chance_it_holds, minimax.chance_it_holds) == (1, 1)
    assert 0 < of_mean.chance_it_holds < 1


@pytest.mark.parametrize("overhead", [0, 40])
def test_containment_with_whole_traps_matches_brute_force(overhead):
    tables = strip(containment(whole=True, most=1, at_most=2.5))
    tables["methods"]["traps"] |= {"fixed_cost": overhead, "quota": 3}
    tables["objectives"]["east_at_first"] = tables["objectives"]["east"] | {"at": 1}
    runs = simulated(tables, np.reshape(list(product((0, 1), repeat=6)), (-1, 2, 3)))
    best = runs.query("east <= 2.5 and east_at_first <= 2.5")["cost"].min()
    plan, _ = planned(tables)
    assert best > 0
    assert [plan.objective, plan.replayed] == pytest.approx([best, best])


def test_one_year_of_containment_worked_by_hand():
    # In the east, 1.5 x (0.6 x 1 + 0.1 x 7) must be caught, at 6 for a trap that costs 12.
    plan, results = planned(strip(containment(), years=1))
    assert plan.objective == pytest.approx(1.95 / 6 * 12)
    assert results.tables["plan_limits"]["possible"].all()


def test_the_least_catch_rate_is_just_enough():
    _, results = planned(tables := strip(containment(most=0.5)))
    (least,) = results.tables["plan_limits"]["least_quota"]
    statuses = [
        planned(tables, **{"methods.traps.quota": least * k})[0].status for k in (0.999, 1.001)
    ]
    assert statuses == ["impossible", "optimal"]


@pytest.mark.parametrize(
    ("keys", "binding"),
    [
        ({"most": 0.1}, "`most` binds, above all in site 3. It would take 3.25 times"),
        ({"within": "id < 3"}, "Where work is allowed binds"),
        ({"budget": 1}, "`budget` binds"),
    ],
)
def test_an_impossible_target_names_what_binds_and_is_never_a_plan(keys, binding, tmp_path):
    tables = strip(containment(**keys), years=1)
    results = invasim.plan(tables, out="out")
    plan = results.tables["plans"].iloc[0]
    assert (plan.status, plan.table, np.isnan(plan.objective)) == ("impossible", "", True)
    assert binding in plan.note
    assert results.alternatives == ["none"]
    assert not list(tmp_path.glob("out/effort*"))
    assert "is impossible" in (tmp_path / "out/report.html").read_text()
    with pytest.raises(invasim.InputError, match=r"no plan .* \(impossible\)"):
        invasim.run(tables, only="plan")


def test_the_probability_that_it_can_be_done():
    # What reaches the east is (1 + growth) x (1 + 0.75 spread), and 2 can be caught.
    plan, results = planned(strip(containment(most=1 / 3), years=1, parameters=RIVALS))
    assert plan.status == "impossible"
    assert results.tables["plan_limits"]["possible"].tolist() == [True, True, False, False]


def test_replanning_under_density_dependence_holds_the_zone_for_less():
    logistic = {"rule": "logistic_growth", "rate": 0.9, "capacity": 15}
    tables = strip(containment(replan=[False, True]), years=4, rules=[logistic, SPREAD, MANAGEMENT])
    once, yearly = planned(tables)[1].tables["plans"].itertuples()
    assert "low density" in once.note
    assert (once.chance_it_holds, yearly.chance_it_holds) == (1, 1)
    assert yearly.replayed == pytest.approx(yearly.objective)
    assert yearly.objective < 0.9 * once.objective


@pytest.mark.parametrize("kind", ["river", "patches"])
def test_programs_work_on_any_landscape(kind):
    boxes = [(x, 0, x + 100, 100) for x in (0, 100, 200)]
    landscape, movement = {
        "river": (
            {"file": str(FORK.path), "id": "id", "area": 100},
            {"rule": "river_movement", "leave": 0.5, "downstream": 0.7},
        ),
        "patches": (
            {"file": write_boxes("lakes.gpkg", boxes, id=[1, 2, 3]), "id": "id"},
            {"rule": "kernel_dispersal", "kernel": "exponential", "scale": 100},
        ),
    }[kind]
    tables = strip(placement(), containment(), rules=[GROWTH, movement, MANAGEMENT])
    results = invasim.plan(tables | {"landscape": {"kind": kind} | landscape}, out="out")
    plans = results.tables["plans"]
    assert plans["replayed"].tolist() == pytest.approx(plans["objective"].tolist(), rel=1e-6)
    assert plans["map"].tolist() == ["effort_1_plan.gpkg", "effort_2_plan1.gpkg"]


def test_stages_and_seasons_replay_to_the_programs_own_figure():
    tables = strip(placement(whole=False), time={"step": "quarter", "years": 2})
    tables["species"] = {"stages": ["young", "adult"], "initial": {"count": 30, "stages": [1, 1]}}
    tables["methods"]["traps"] |= {"stages": "adult", "months": ["feb", "aug"]}
    matrix = {"rule": "stage_matrix", "matrix": [[0.1, 0.8], [0.5, 0.7]]}
    plan, _ = planned(tables | {"rules": [matrix, MANAGEMENT, SPREAD]})
    assert plan.cost == pytest.approx(70)
    assert plan.replayed == pytest.approx(plan.objective, rel=1e-6)


def test_the_time_limit_is_honoured_and_reported():
    tables = strip(containment(whole=True, at_most=3, time_limit=1e-6), years=4)
    tables |= {"landscape": grid(12, 12), "species": single_stage("id % 7")}
    tables["objectives"]["east"]["within"] = "id > 60"
    plan, _ = planned(tables)
    assert plan.status in ("no plan", "time limit")
    assert "time ran out" in plan.note if plan.status == "no plan" else plan.gap > 0


def test_envelopes_hold_their_share_in_every_model():
    tables = strip(placement(), years=1, parameters={"growth": 0, "spread": {"levels": [0.1, 0.6]}})
    tables |= {"landscape": grid(3, 3), "species": single_stage("100 * (id == 5)")}
    assert planned(tables)[1].tables["envelopes"]["metres"].tolist() == pytest.approx(
        [0, 100, 100, 100], abs=1e-6
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods.traps": {"probability": 0.5, "cost": 1}}, '"traps" has no `quota`.*horizon'),
        ({"methods.traps": {"quota": 1}}, "a `cost`"),
        ({"methods.traps.diminishing": 1}, "`diminishing` returns.*horizon"),
        ({"objectives.damage": {"measure": "occupied"}}, 'measure "abundance" or "damage".*search'),
        ({"plans.plan.method": "trap"}, 'method "trap".*traps'),
        ({"plans.plan.delay": 2}, "no year of the run"),
        (
            {"rules": [MANAGEMENT, {"rule": "allee_effect", "half": 3}]},
            'rule "allee_effect".*horizon',
        ),
    ],
)
def test_a_scenario_that_does_not_suit_is_told_why_and_what_would_work(changes, message):
    with pytest.raises(invasim.InputError, match=message):
        planned(strip(placement()), **changes)
