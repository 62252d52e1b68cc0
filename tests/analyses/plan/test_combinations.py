"""Plans with landowners, barriers, several methods, other objectives, and in sweeps."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import invasim
from tests.support import document, grid, owned

NET = {"probability": 0.8, "cost": 1}


def planned(tables, **keys):
    plan = {"name": "it", "optimiser": "horizon", "objective": "abundance", "budget": 1} | keys
    plan = plan if "methods" in keys else {"method": "net"} | plan
    results = invasim.plan(tables | {"plans": [plan]}, engine="expected")
    efforts = results.tables["effort_1_it"].query("effort > 1e-9")
    return results.tables["plans"].iloc[0], efforts[["year", "method", "site"]].to_numpy().tolist()


def best_by_brute_force(tables, objective, sites, years):
    """One site in each year."""
    alternatives = [
        {
            "name": str(own),
            "timetable": pd.DataFrame(
                {"year": range(1, years + 1), "site": own, "method": "net", "effort": 1}
            ),
        }
        for own in product(sites, repeat=years)
    ]
    summary = invasim.run(
        tables | {"alternatives": alternatives, "run": {"engine": "expected"}}
    ).summary
    return summary[summary["objective"] == objective]["mean"].min()


@pytest.mark.parametrize("optimiser", ["horizon", "myopic", "placement"])
def test_a_plan_leaves_alone_the_land_that_owners_clear_or_close(optimiser):
    tables = owned(
        keen={"territory": "id == 4", "action": 0.9}, shut={"territory": "id == 3", "access": False}
    )
    net = {"quota" if optimiser == "placement" else "probability": 1, "passes": 200, "cost": 0.005}
    tables |= {"methods": {"net": net}, "time": {"step": "year", "years": 1}}
    tables["species"]["initial"]["count"] = "100 * id"
    plan, efforts = planned(tables, optimiser=optimiser)
    assert efforts == [[1, "net", 2]]
    assert (plan["objective"], plan["replayed"]) == pytest.approx([100 + 300 + 40] * 2)


def test_a_plan_is_made_again_when_owners_answer_it():
    """The owner clears its land only while 150 or more are left on the whole map."""

    class Alarmed(invasim.Landowner):
        def step(self):
            self.harvest_rate = float(self.model.abundance_at([1, 2]) >= 150)

    tables = owned(own={"territory": "id == 1", "rule": Alarmed}) | {
        "time": {"step": "year", "years": 1},
        "landscape": grid(1, 2),
        "species": {"stages": ["adult"], "initial": {"count": "140 - 40 * id"}},
        "methods": {"net": NET},
    }
    plan, efforts = planned(tables)
    assert efforts == [[1, "net", 1]]
    assert (plan["objective"], plan["replayed"]) == pytest.approx((80, 80))
    assert "does not try to steer" in plan["note"]


def river(rule, method):
    return document(
        time={"step": "year", "years": 2},
        species={"stages": ["adult"], "initial": {"count": "100 * (id == 5) + 30 * (id == 1)"}},
        methods={"net": method},
        rules=[{"rule": "management"}, {"rule": "reproduction", "offspring": 1}, rule],
        objectives={
            "abundance": {"measure": "abundance", "within": "id == 3"},
            "escaped": {"measure": "escaped"},
            "occupied": {"measure": "occupied", "above": 30},
        },
    )


SPREAD = {"rule": "river_dispersal", "kernel": "exponential", "scale": 2000, "pass_upstream": 1}


def test_a_barrier_goes_where_brute_force_puts_it():
    tables = river(SPREAD, {"cuts": "river_dispersal.pass_upstream", "by": 0.9, "cost": 1})
    plan, efforts = planned(tables)
    assert len(efforts) == 2
    assert plan["objective"] == pytest.approx(
        best_by_brute_force(tables, "abundance", range(1, 6), 2)
    )


@pytest.mark.parametrize("keys", [{}, {"offspring": 2}])
def test_escapes_are_held_as_low_as_by_brute_force(keys):
    tables = river(SPREAD | keys, NET)
    plan, _ = planned(tables, objective="escaped")
    assert plan["replayed"] == pytest.approx(plan["objective"])
    assert plan["objective"] <= best_by_brute_force(tables, "escaped", range(1, 6), 2) * (1 + 1e-9)


@pytest.mark.parametrize("above", [5, {"share": 0.02, "of": "none"}])
def test_a_plan_for_few_invaded_sites_clears_the_small_ones(above):
    tables = document(
        landscape=grid(1, 4),
        species={"stages": ["adult"], "initial": {"count": "10 + 990 * (id == 2)"}},
        methods={"net": NET},
        rules=[{"rule": "management"}],
        objectives={
            "abundance": {"measure": "abundance"},
            "few": {"measure": "occupied", "above": above},
        },
    )
    plan, efforts = planned(tables, objective="few", budget=3)
    assert ([site for *_, site in efforts], plan["replayed"]) == ([1, 3, 4], 0.25)
    assert plan["status"] == "approximate"
    assert "noise" not in plan["note"]
    assert planned(tables)[1] == [[1, "net", 2]]


@pytest.mark.parametrize(("fixed_cost", "left"), [(0, 20 + 10), (1.5, 20 + 100)])
def test_two_methods_share_one_budget_unless_the_second_costs_too_much_to_start(fixed_cost, left):
    methods = {
        "net": NET | {"access": "id == 1"},
        "spray": {"probability": 0.9, "cost": 1, "fixed_cost": fixed_cost, "access": "id == 2"},
    }
    tables = document(landscape=grid(1, 2), methods=methods, rules=[{"rule": "management"}])
    plan, _ = planned(tables, methods=["net", "spray"], budget=2)
    assert (plan["objective"], plan["replayed"]) == pytest.approx((left, left))
    assert plan["cost"] <= 2


def test_a_sweep_finds_the_plan_again_at_each_point():
    plan = {
        "name": "it-{budget}",
        "optimiser": "myopic",
        "method": "net",
        "objective": "abundance",
        "budget": 1,
    }
    tables = document(
        parameters={"catch": 0.8},
        methods={"net": NET | {"probability": "catch"}},
        rules=[{"rule": "management"}],
        plans=[plan],
        run={"engine": "expected"},
    )
    swept = invasim.sweep(tables, {"plans.0.budget": [1, 3]})
    assert swept.alternatives == ["none", "it-budget"]
    assert swept.summary["mean"].tolist() == pytest.approx([500, 500, 420, 260])
    swept = invasim.sweep(tables, {"catch": np.array([0.1, 0.5])}, only="it-1")
    assert swept.summary["mean"].tolist() == pytest.approx([490, 450])
