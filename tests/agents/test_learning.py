"""Patrols that learn on counts, beside other actions and beside landowners."""

import numpy as np
import pytest

import invasim
from tests.support import document, finished, grid

PATROL = {
    "survey": "look",
    "method": "net",
    "hours": 1000,
    "search": 1,
    "removal": 1,
    "learn": True,
}


def on_counts(patrol=(), **tables):
    """Half of thirty cells hold 200, which grow at a rate that the manager does not know."""
    return (
        document(
            time={"step": "year", "years": 6},
            landscape=grid(1, 30),
            species={"stages": ["adult"], "initial": {"count": "200 * (id > 15)"}},
            parameters={"growth": {"distribution": "uniform", "min": 0, "max": 2}, "sets": 12},
            methods={"net": {"probability": 0.4}, "spray": {"probability": 0.9}},
            surveys={"look": {"detection": 0.5}},
            rules=[{"rule": "management"}, {"rule": "reproduction", "offspring": "growth"}],
            alternatives=[{"name": "patrol", **PATROL, **dict(patrol)}],
            run={"replicates": 1},
        )
        | tables
    )


SPRAY = {"method": "spray", "target": "everywhere", "sites": "all", "within": "id > 22"}
BESIDE = {
    "nothing": {},
    "an action": {
        "alternatives": [{"name": "both", "actions": {"patrol": PATROL, "spray": SPRAY}}]
    },
    "owners": {"owners": {"east": {"territory": "id > 22", "type": "hobbyist", "action": 0.9}}},
}


@pytest.mark.parametrize("beside", BESIDE)
def test_on_counts_it_learns_the_numbers_and_the_rate_whoever_else_removes_some(beside):
    scenario = invasim.load_scenario(on_counts(**BESIDE[beside]))
    model = invasim.InvasionModel(scenario, parameter_set=range(1, 13))
    model.run_model()
    truth = scenario.world.parameters.values["growth"]
    error = np.abs(model.manager.patrol.learner.values[:, 0] - truth).mean()
    assert error < np.abs(1 - truth).mean() / 3
    believed, true = model.manager.belief[..., 0], model.population.counts[..., 0]
    assert believed[:, 15:].sum() == pytest.approx(true[:, 15:].sum(), rel=0.15)
    assert believed[:, :15].max() < 0.01 * believed.max()


def test_what_it_learns_leads_it_to_the_invaded_sites():
    def left(**keys):
        patrol = {"hours": 30, "removal": 3, "priority": "high_invasion"} | keys
        tables = on_counts(patrol, parameters={"growth": 0.5})
        return finished(tables, runs=8, engine="counts").population.total().sum()

    assert left() < 0.8 * left(learn=False, priority="linear", carry_on=False)


def test_it_sets_its_hours_from_the_chances_that_it_wants():
    patrol = {"search": None, "removal": None, "find": 0.75, "clear": 0.64}
    tables = on_counts(patrol, parameters={"growth": 0}, time={"step": "year", "years": 1})
    tables["surveys"]["look"]["cost"] = 1
    model = finished(tables, engine="counts")
    assert model.manager.effort["net"][0] == pytest.approx([0] * 15 + [2] * 15)
    assert model.manager.spent == pytest.approx(2 * 30)


@pytest.mark.parametrize("presence_only", [False, True])
def test_beside_an_owner_its_beliefs_of_states_follow_bayes(presence_only):
    """A site is invaded with a chance of a half, and then the owner clears it with a half."""
    tables = on_counts(
        {"removal": 0},
        time={"step": "year", "years": 1},
        species={"stages": ["weed"], "initial": {"count": "id > 15"}},
        parameters={},
        surveys={"look": {"detection": 0.8, "presence_only": presence_only}},
        owners={"all": {"territory": 1, "type": "hobbyist", "action": 0.5}},
        rules=[
            {"rule": "management"},
            {"rule": "cellular_automaton", "changes": [{"from": "empty", "to": "weed"}]},
        ],
    )
    belief = finished(tables, engine="counts").manager.belief
    assert np.unique(belief.round(3)) == pytest.approx([0.2 / 1.2 / 2, 0.5], abs=1e-3)


def test_a_runs_beliefs_do_not_depend_on_its_batch_or_on_being_looked_at():
    scenario = invasim.load_scenario(on_counts({"hours": 20, "priority": "epicenter"}))
    together = invasim.InvasionModel(scenario, parameter_set=[1, 2, 3], engine="counts")
    alone = invasim.InvasionModel(scenario, parameter_set=3, engine="counts")
    alone.watch(lambda: alone.manager.belief)
    for model in (together, alone):
        model.run_model()
    assert np.array_equal(together.manager.belief[2], alone.manager.belief[0])


def test_owners_who_look_ahead_expect_a_patrol_to_repeat_its_last_year():
    owner = {"territory": 1, "payoff": "-cost - own_population", "site_cost": 30, "horizon": 1}
    tables = on_counts(
        {"learn": False, "removal": 20},
        time={"step": "year", "years": 2},
        parameters={},
        owners={"all": owner | {"actions": [0, 0.9], "rule": "best_response"}},
        rules=[{"rule": "arrivals", "number": 100}, {"rule": "management"}],
    )
    assert invasim.run(tables).tables["owners"]["harvest_rate"].item() == 0.45
