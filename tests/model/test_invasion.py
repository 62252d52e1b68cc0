import gc
import pickle
import subprocess
import sys
import weakref

import mesa
import mesa_geo
import numpy as np
import pytest

import invasim
from invasim import InputError, Invader, InvasionModel, Manager
from invasim.rules.catalogue import RULES
from tests.support import ENGINES, SIGNIFICANCE, document, finished, invasion, likeness

RUNS = 2000


@pytest.fixture(scope="module")
def scenario():
    return invasim.load_scenario(invasion())


def outcomes(engine, seed, **overrides):
    model = finished(invasion(), "trap", RUNS, engine, **{"run.seed": seed}, **overrides)
    counts = model.population.counts
    final = {name: values[-1] for name, values in model.datacollector.model_vars.items()}
    del final["occupied"]
    return final | {"headwater": counts[:, 0].sum(axis=1), "outlet": counts[:, 4].sum(axis=1)}


@pytest.fixture(scope="module")
def by_counts():
    return outcomes("counts", seed=1)


@pytest.mark.parametrize("engine", ["agents", "hybrid"])
def test_a_whole_invasion_has_the_same_distribution_as_on_counts(engine, by_counts):
    other = outcomes(engine, seed=2)
    for name, sample in by_counts.items():
        assert likeness(other[name], sample) > SIGNIFICANCE, name
    share_as_agents = other["agents"].sum() / other["abundance"].sum()
    assert share_as_agents == 1 if engine == "agents" else 0.1 < share_as_agents < 0.9


def test_that_comparison_notices_a_rate_ten_percent_wrong(by_counts):
    other = outcomes("counts", seed=2, **{"rules.river_movement.leave": 0.22})
    assert min(likeness(other[name], sample) for name, sample in by_counts.items()) < SIGNIFICANCE


def test_the_expected_engine_is_the_mean_of_a_linear_invasion():
    linear = {"rules.ceiling.capacity": 1e9}
    mean = finished(invasion(), **linear).population.counts[0]
    runs = finished(invasion(), runs=20_000, engine="counts", **linear).population.counts
    assert (np.abs(runs.mean(axis=0) - mean) < 4 * runs.std(axis=0) / np.sqrt(len(runs))).all()


def test_it_steps_and_collects_as_mesa_users_expect(scenario):
    model = InvasionModel(scenario, "trap")
    assert isinstance(model, mesa.Model)
    assert model.engine == "hybrid"
    assert list(model.agents_by_type[Manager]) == [model.manager]
    model.run_model()
    series = model.datacollector.get_model_vars_dataframe()
    assert (model.steps, len(series), series["abundance"][0]) == (24, 25, 28)
    assert series["abundance"].iloc[-1] == model.population.counts.sum()
    assert series["agents"].iloc[-1] == len(model.agents_by_type[Invader])
    assert len(set(model.agents.get("unique_id"))) == len(model.agents)


def test_the_geospace_keeps_up_with_the_agents(scenario):
    model = InvasionModel(scenario, engine="agents")
    space, river = model.space, model.landscape
    assert isinstance(space, mesa_geo.GeoSpace)
    assert space.crs == river.crs
    for _ in range(5):
        model.step()
        invaders = model.agents_by_type[Invader]
        assert set(space.agents) == {model.manager, *invaders}
        for invader in invaders:
            assert invader.geometry.distance(river.geometries[river.position(invader.site)]) < 1e-6
        near = {a for a in invaders if a.geometry.distance(invader.geometry) < 480} - {invader}
        assert near <= set(space.get_neighbors_within_distance(invader, 500))


def test_removing_an_agent_by_hand_changes_the_counts(scenario):
    model = InvasionModel(scenario, engine="agents")
    next(iter(model.agents_by_type[Invader])).remove()
    assert model.population.counts.sum() == 27


def test_a_model_is_freed_after_use(scenario):
    reference = weakref.ref(finished(scenario, engine="hybrid"))
    gc.collect()
    assert reference() is None


def test_it_runs_under_mesas_batch_run(scenario):
    settings = {"scenario": scenario, "alternative": ["none", "trap"], "replicate": [1, 2]}
    rows = mesa.batch_run(InvasionModel, settings, display_progress=False)
    assert len(rows) == 4
    for row in rows:
        model = finished(scenario, row["alternative"], runs=2, engine="hybrid")
        collected = model.datacollector.model_vars["abundance"]
        assert row["abundance"] == collected[int(row["Step"])][row["replicate"] - 1]


def test_batch_run_is_repeatable_in_any_number_of_processes(scenario):
    settings = {"scenario": scenario, "alternative": "trap", "replicate": [1, 2, 3]}
    options = {"data_collection_period": 6, "display_progress": False}
    first, again, shared = (
        sorted(
            (row["replicate"], row["Step"], row["abundance"], row["removed"])
            for row in mesa.batch_run(InvasionModel, settings, number_processes=n, **options)
        )
        for n in (1, 1, 2)
    )
    assert first == again == shared
    assert len({row[2] for row in first if row[1] == 18}) == 3


def test_a_scenario_can_be_sent_to_another_process(scenario):
    copy = pickle.loads(pickle.dumps(scenario))
    counts = [finished(one, "trap", engine="counts").population.counts for one in (scenario, copy)]
    assert np.array_equal(*counts)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_users_rule_runs_on_every_engine(engine):
    class Stocking(invasim.Rule):
        number: invasim.PerStage[invasim.NonNegative]

        def apply(self, population, step):
            population.add(step.evaluate(self.number) * (step.year + 1))

    rules = [{"rule": "stocking", "number": "id"}]
    model = finished(document(rules=rules, time={"step": "year", "years": 2}), engine=engine)
    assert model.population.counts.ravel().tolist() == [103, 106, 109, 112, 115]


def test_a_users_rule_takes_the_place_of_a_built_in_one_of_its_name(monkeypatch):
    monkeypatch.setattr(RULES, "_entries", dict(RULES._entries))

    class Arrivals(invasim.Rule):
        def apply(self, population, step):
            population.add(1)

    assert finished(document(rules=[{"rule": "arrivals"}])).population.counts.sum() == 505


def test_a_probability_that_goes_wrong_mid_run_names_rule_site_and_set():
    class Stress(invasim.Rule):
        def apply(self, population, step):
            population.thin(population.total() * step.evaluate("id / 300"))

    with pytest.raises(InputError, match=r'"stress" in step 1: .* at site 4 in parameter set 1'):
        finished(document(rules=[{"rule": "stress"}]))


@pytest.mark.parametrize(
    "options", [{"parameter_set": 2}, {"replicate": 0}, {"engine": "gpu"}, {"alternative": "x"}]
)
def test_a_run_that_does_not_exist_is_refused(scenario, options):
    with pytest.raises(InputError):
        InvasionModel(scenario, **options)


def test_using_it_from_python_leaves_the_process_as_it_was():
    program = (
        "import gc, os, sys, invasim\n"
        "def state(): return gc.get_threshold(), gc.isenabled(), sys.stdout.errors\n"
        "before, forks = state(), []\n"
        "os.register_at_fork(before=lambda: forks.append(1))\n"
        "invasim.run('matrix', out='out')\n"
        "assert (state(), forks) == (before, [])\n"
        "assert sys.modules['mesa_geo.geospace'].weights is sys.modules['libpysal.weights']\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("is_a_command", [True, False])
def test_only_in_a_command_does_libpysal_wait_until_the_space_needs_it(is_a_command):
    program = (
        "import sys, invasim, invasim.process\n"
        f"{is_a_command} and invasim.process.take_over()\n"
        "model = invasim.InvasionModel(invasim.load_scenario('counties'))\n"
        f"assert ('libpysal' not in sys.modules) == {is_a_command}\n"
        "assert model.space.get_neighbors(next(iter(model.landowners.values())))\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
