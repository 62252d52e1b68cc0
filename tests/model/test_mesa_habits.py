"""What a Mesa modeller would try on a model, and what a rule or a strategy can know."""

import pickle

import mesa
import numpy as np
import pandas as pd
import pytest
import shapely

import invasim
from tests.support import (
    ENGINES,
    document,
    finished,
    grid,
    invasion,
    marked_up,
    owned,
    single_stage,
)

SURVIVAL = {"rule": "survival", "probability": "alive"}


def test_batch_run_sweeps_a_parameter():
    tables = document(
        time={"step": "year", "years": 2}, parameters={"alive": 0.5, "seed": 1}, rules=[SURVIVAL]
    )
    settings = {"scenario": [invasim.load_scenario(tables)], "engine": "expected", "seed": 3}
    rows = mesa.batch_run(
        invasim.InvasionModel, settings | {"alive": [0.2, 0.9]}, display_progress=False
    )
    assert [row["abundance"] for row in rows] == pytest.approx(
        [500 * row["alive"] ** row["Step"] for row in rows]
    )
    assert [row["alive"] for row in rows if row["Step"] > 0] == [0.2, 0.9]


def test_a_keyword_gives_the_run_that_an_override_does_and_leaves_the_scenario_alone():
    uniform = {"distribution": "uniform", "min": 0.1, "max": 0.9}
    scenario = invasim.load_scenario(invasion(parameters={"brood": uniform, "catch": uniform}))
    models = [
        invasim.InvasionModel(scenario, "trap", parameter_set=3, brood=np.float64(4)),
        invasim.InvasionModel(scenario.changed({"parameters.brood": 4}), "trap", parameter_set=3),
        invasim.InvasionModel(scenario, "trap", parameter_set=3),
    ]
    for model in models:
        model.run_model()
    first, second, third = (model.datacollector.model_vars for model in models)
    assert first == second != third
    for keywords, message in [
        ({"brod": 1}, 'Did you mean "brood"'),
        ({"brood": "2 * brood"}, "by itself"),
        ({"brood": [1]}, "brood: this must be a number"),
    ]:
        with pytest.raises(invasim.InputError, match=message):
            invasim.InvasionModel(scenario, **keywords)


def test_a_changed_scenario_takes_objects_and_new_tables_and_is_checked():
    scenario = invasim.load_scenario(document(parameters={"alive": 1}, rules=[SURVIVAL]))
    depths = {"file": pd.DataFrame({"id": range(1, 6), "m": 2}), "id": "id", "column": "m"}
    other = scenario.changed({"layers.depth": depths, "parameters.alive": "1 / depth"})
    assert finished(other).population.total().sum() == 250
    assert finished(scenario).population.total().sum() == 500
    assert not scenario.inputs.objects
    with pytest.raises(invasim.InputError, match='Did you mean "alive"'):
        scenario.changed({"parameters.alife": 0.5})


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["river", "gravity", "neighbours", "integrodifference"])
def test_a_pickled_model_goes_on_as_the_original_does(name, engine):
    few = {"species.initial.count": 2, "time.years": 3} if name != "river" else {}
    small = (
        {"landscape": grid(5, 5, 30), "species": single_stage(2)}
        if name == "integrodifference"
        else {}
    )
    scenario = invasim.load_scenario(invasion() if name == "river" else name, overrides=few | small)
    model = invasim.InvasionModel(scenario, list(scenario.alternatives)[-1], engine=engine)
    model.step()
    assert model.space
    other = pickle.loads(pickle.dumps(model))
    for one in (model, other):
        one.run_model()
    assert other.datacollector.model_vars == model.datacollector.model_vars
    assert len(other.space.agents) == len(model.space.agents)


def test_setting_an_invaders_geometry_moves_it_there():
    tables = document(landscape=grid(1, 3), species=single_stage("id == 1"))
    model = invasim.InvasionModel(invasim.load_scenario(tables), engine="agents")
    (invader,) = model.agents.select(agent_type=invasim.Invader)
    assert invader in model.space.agents
    invader.geometry = shapely.Point(260, 10)
    assert (invader.site, invader.geometry.x) == (3, 260)
    assert model.population.total().ravel().tolist() == [0, 0, 1]
    assert invader in list(model.space.get_relation(model.manager, "intersects"))
    with pytest.raises(invasim.InputError, match=r"Invader.geometry: .* is not in a site"):
        invader.geometry = shapely.Point(900, 10)


def test_the_month_is_a_name_unless_the_user_has_their_own():
    time, arrive = (
        {"step": "month", "start": "nov", "years": 1},
        {"rule": "arrivals", "number": "month"},
    )
    tables = document(time=time, landscape={"kind": "site"}, rules=[arrive])
    totals = np.ravel(finished(tables).datacollector.model_vars["abundance"])
    assert np.diff(totals).tolist() == [11, 12, *range(1, 11)]
    own = tables | {"parameters": {"table": pd.DataFrame({"Month": [2]})}}
    assert finished(own).population.total().sum() == 100 + 24


class Scars(invasim.Rule):
    """A site gains as many as it has ever held at once."""

    local = True

    def apply(self, population, step):
        step.memory["most"] = np.maximum(step.memory.get("most"), population.total())
        population.add(step.memory["most"] * (population.total() > 0))


def test_memory_is_each_runs_own_and_outlasts_a_sites_leaving_the_window():
    rules = [
        {"rule": "arrivals", "number": "(id == 150) * (year != 2) * 6 / year"},
        {"rule": "scars"},
        {"rule": "survival", "probability": "year == 3"},
    ]
    tables = document(
        time={"step": "year", "years": 3},
        landscape=grid(1, 200),
        species=single_stage(0),
        rules=rules,
    )
    assert finished(tables).population.total().sum() == 2 + 6
    scenario = invasim.load_scenario(tables)
    together = finished(scenario, runs=6, engine="counts").population.total().sum(axis=(1, 2))
    alone = [invasim.InvasionModel(scenario, replicate=n, engine="counts") for n in range(1, 7)]
    for model in alone:
        model.run_model()
    assert together.tolist() == [model.population.total().sum() for model in alone]
    assert len({*together}) > 1


def test_owners_who_look_ahead_take_their_own_runs_memory_and_leave_it_alone():
    tables = owned(all={"territory": 1, "actions": [0, 0.5], "rule": "best_response"})
    tables["rules"] = [{"rule": "scars"}, *tables["rules"]]
    model = finished(tables, runs=3)
    assert model.now.memory["most"].shape == (3, 4, 1)
    assert model.now.memory["most"].max() == 100
    with pytest.raises(invasim.InputError, match=r'memory\["most"\] was given the shape \(4,\)'):
        model.now.memory["most"] = np.ones(4)


def test_a_strategy_that_decides_each_step_follows_the_invasion_within_a_year():
    work = {"method": "net", "target": "abundance", "budget": 4}
    tables = document(
        time={"step": "quarter", "years": 1},
        species={"stages": ["adult"], "initial": {"count": "10 * id"}},
        methods={"net": {"probability": 1, "cost": 1}},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "{decides}", "decides": ["year", "step"], **work}],
    )
    yearly, by_step = (finished(tables, name) for name in ("year", "step"))
    assert (yearly.population.total().sum(), by_step.population.total().sum()) == (100, 10)
    assert yearly.manager.spent == by_step.manager.spent == 4


def test_agent_reporters_give_a_table_of_individuals():
    scenario = invasim.load_scenario("individuals", overrides={"time.years": 2})
    reporters = {"site": "site", "shy": lambda one: 1 - one.boldness}
    model = invasim.InvasionModel(scenario, agent_reporters=reporters)
    model.run_model()
    table = model.datacollector.get_agent_vars_dataframe()
    assert table.groupby("Step").size().tolist() == model.datacollector.model_vars["abundance"]
    assert (table["site"].dtype.kind, table["shy"].between(0, 1).all()) == ("i", True)
    with pytest.raises(invasim.InputError, match="no individuals"):
        invasim.InvasionModel(
            invasim.load_scenario(invasion()), engine="counts", agent_reporters=reporters
        )


@pytest.mark.parametrize("invader", [None, {"class": "TrapShy", "aggregate": False}])
def test_an_ensemble_tracks_the_runs_that_are_chosen(invader):
    tables = invasion(run={"engine": "agents", "replicates": 10})
    tables["species"] |= {"invader": invader}
    keys = {"run.record": ["tracks"], "run.track": [2, 9]}
    results = invasim.run(invasim.load_scenario(tables, overrides=keys), out="out")
    tracks = invasim.load_results("out").tables["tracks"]
    assert ("boldness" in tracks, tracks.shape[1]) == (bool(invader), 9 + bool(invader))
    last = tracks[tracks["step"] == 24].groupby(["alternative", "replicate"]).size()
    assert last.tolist() == results.runs.query("replicate in (2, 9)")["abundance"].tolist()
    assert tracks.groupby(["alternative", "replicate", "individual"])["site"].nunique().max() > 1
    pd.testing.assert_frame_equal(results.runs, invasim.run(tables).runs)
    for changes, message in [
        ({"run.track": [11]}, "the last is 10"),
        ({"run.record": []}, "only with"),
    ]:
        with pytest.raises(invasim.InputError, match=message):
            invasim.load_scenario(tables, overrides=keys | changes)


def test_scenarios_and_results_show_themselves_in_a_notebook_and_text_stays_text():
    scenario = invasim.load_scenario(marked_up())
    results, swept = invasim.run(scenario), invasim.sweep(scenario, {"brood": [1, 2]})
    pages = [one._repr_html_() for one in (scenario, results, swept)]
    assert all("&lt;img" in page and "<img" not in page for page in pages)
    assert "a river of 5 sites" in pages[0]
    assert f">{results.summary['mean'][0]:.3g}" in pages[1]
    assert "parameters.brood" in pages[2]
