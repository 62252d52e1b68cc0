from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import invasim
from invasim.engine import threads
from invasim.experiments.ensemble import chunks, dispatch
from invasim.experiments.ensemble.running import run_ensemble
from tests.support import ENGINES, SIGNIFICANCE, assert_identical, document, fit, invasion

UNCERTAIN = {"sets": 3, "brood": {"distribution": "uniform", "min": 2, "max": 6}, "catch": 0.1}
EVERY_TARGET = {
    "name": "{target}",
    "method": "traps",
    "target": ["growth", "edges", "random"],
    "budget": 25,
}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_seed_gives_identical_results_for_any_batch_size(engine):
    tables = invasion(parameters=UNCERTAIN, alternatives=[EVERY_TARGET])
    overrides = {"run.engine": engine, "species.initial.stages": "stable"}
    scenario = invasim.load_scenario(tables, overrides=overrides)
    whole, *others = (
        run_ensemble(scenario, list(scenario.alternatives), batch_size=size) for size in (12, 5, 1)
    )
    for other in others:
        assert_identical(whole, other)


@pytest.mark.parametrize("only", [None, "trap"], ids=["processes", "threads"])
def test_a_seed_gives_identical_results_on_one_and_three_cores(only, monkeypatch):
    monkeypatch.setattr(threads, "CORES", 3)
    monkeypatch.setattr(dispatch, "_CELLS_WORTH_FORKING", 0)
    tables = invasion(parameters=UNCERTAIN)
    scenario = invasim.load_scenario(tables, overrides={"run.replicates": 5000})
    assert_identical(*(invasim.run(scenario, only=only, workers=n) for n in (1, 3)))


def test_workers_that_are_new_processes_give_the_same_results_with_a_users_own_rule(monkeypatch):
    class Halving(invasim.Rule):
        def apply(self, population, step):
            population.thin(0.5)

    tables = invasion(rules=[*invasion()["rules"], {"rule": "halving", "months": ["dec"]}])
    alone, done_here = invasim.run(tables, workers=1), []
    monkeypatch.setattr(threads, "CORES", 2)
    monkeypatch.setattr(dispatch, "can_fork", lambda: False)
    monkeypatch.setattr(dispatch, "_CELLS_WORTH_SPAWNING", 0)
    monkeypatch.setattr(dispatch, "one_by_one", lambda *given: done_here.extend(given[1]) or ())
    assert_identical(alone, invasim.run(tables, workers=2))
    assert not done_here


def test_an_alternative_that_is_also_a_baseline_is_run_once_and_gives_the_same(monkeypatch):
    tables, made, model_of = invasion(parameters=UNCERTAIN), [], chunks.model_of
    tables["objectives"]["occupied"]["above"] = {"share": 0.9, "of": "none"}
    scenario = invasim.load_scenario(tables)
    monkeypatch.setattr(
        chunks, "model_of", lambda *given: made.append(given[1]) or model_of(*given)
    )
    once = run_ensemble(scenario, names := list(scenario.alternatives))
    assert made == names
    assert once.runs["occupied"].nunique() > 1
    # These batches cut through the parameter sets, so the baseline needs a pass of its own.
    assert_identical(once, run_ensemble(scenario, names, batch_size=scenario.replicates + 1))


@pytest.mark.parametrize(
    ("sets", "most", "is_once"),
    [(5, 8, False), (3, 8, False), (6, 8, True), (6, 9, True), (5, 4, False), (4, 4, True)],
)
def test_a_baseline_is_the_same_wherever_the_chunks_begin(monkeypatch, sets, most, is_once):
    tables = invasion(parameters=UNCERTAIN | {"sets": sets}, run={"replicates": 4})
    tables["objectives"]["occupied"]["above"] = {"share": 0.9, "of": "none"}
    whole, made, model_of = invasim.run(tables), [], chunks.model_of
    monkeypatch.setattr(chunks, "_RUNS_IN_A_BATCH", most)
    monkeypatch.setattr(
        chunks, "model_of", lambda *given: made.extend(given[2]) or model_of(*given)
    )
    assert invasim.run(tables, workers=1).runs.equals(whole.runs)
    assert len(made) == len(whole.runs) + (0 if is_once else 4 * sets)


def test_chunks_join_into_the_means_and_quantiles_of_all_the_runs(monkeypatch):
    tables = invasion(parameters=UNCERTAIN, run={"replicates": 30})
    tables["objectives"]["occupied"]["above"] = {"share": 0.5, "of": "none"}
    whole = invasim.run(tables)
    monkeypatch.setattr(chunks, "_RUNS_IN_A_BATCH", 13)
    parted = invasim.run(tables)
    assert parted.runs.equals(whole.runs)
    pd.testing.assert_frame_equal(parted.timeseries, whole.timeseries, rtol=1e-12)
    pd.testing.assert_frame_equal(parted.maps, whole.maps, rtol=1e-12)


def runs(tables, only=None, **overrides):
    return invasim.run(invasim.load_scenario(tables, overrides=overrides), only=only).runs


def test_another_seed_gives_other_runs_and_more_replicates_keep_the_first():
    first = runs(invasion(), "trap")
    assert not first.equals(runs(invasion(), "trap", **{"run.seed": 2}))
    assert first.equals(runs(invasion(), "trap", **{"run.replicates": 9})[:4])


def test_alternatives_share_their_luck():
    table = runs(invasion(), **{"parameters.catch": 0.0, "run.replicates": 20})
    none, trap = (rows["abundance"].tolist() for _, rows in table.groupby("alternative"))
    assert none == trap
    assert len(set(none)) > 5


def test_a_rule_that_does_nothing_changes_no_other_rules_draws():
    idle = {"rule": "ceiling", "name": "idle", "capacity": 1e9, "first": "random"}
    assert runs(invasion()).equals(runs(invasion(rules=[idle, *invasion()["rules"]])))


def test_a_run_of_an_ensemble_can_be_repeated_as_a_single_model():
    scenario = invasim.load_scenario(invasion(parameters=UNCERTAIN))
    row = invasim.run(scenario).runs.iloc[-2]
    model = invasim.InvasionModel(scenario, "trap", parameter_set=3, replicate=3, engine="counts")
    model.run_model()
    assert model.population.counts.sum() == row["abundance"]


def worked_example(**tables):
    """Set 7 ends with 10 x id at each site, and set 8 with 5 x id. Culling halves sites 4 and 5."""
    Path("sets.csv").write_text("set,weight,lasting\n7,3,1\n8,1,0.5\n")
    return document(
        species={"stages": ["adult"], "initial": {"count": "10 * id"}},
        parameters={"table": "sets.csv"},
        methods={"cull": {"probability": 0.5, "cost": 3}},
        rules=[{"rule": "survival", "probability": "lasting"}, {"rule": "management"}],
        alternatives=[
            {"name": "none"},
            {"name": "cull", "method": "cull", "target": "abundance", "sites": 2},
        ],
        run={"engine": "expected"},
        **tables,
    )


@pytest.mark.parametrize(
    ("objective", "values"),
    [
        ({"measure": "abundance"}, [105, 52.5]),
        ({"measure": "removed"}, [45, 22.5]),
        ({"measure": "cost"}, [6, 6]),
        ({"measure": "eradicated"}, [0, 0]),
        ({"measure": "occupied", "above": 12}, [0.8, 0.4]),
        ({"measure": "occupied", "above": {"share": 0.7, "of": "none"}}, [0.4, 0.4]),
    ],
)
def test_measures_give_the_values_worked_by_hand(objective, values):
    table = runs(worked_example(objectives={"it": objective}), "cull")
    assert table["parameter_set"].tolist() == [7, 8]
    assert table["it"].tolist() == pytest.approx(values)


def test_weights_carry_into_the_summary_the_series_and_the_maps():
    results = invasim.run(worked_example(), only=["none"])
    summary = results.summary.iloc[0]
    assert summary[["mean", "min", "median", "max"]].tolist() == [131.25, 75, 150, 150]
    assert summary["sd"] == pytest.approx(75 * np.sqrt(0.75 * 0.25))
    assert results.timeseries.query("quantity == 'abundance'")["mean"].tolist() == [150, 131.25]
    assert results.maps["mean_abundance"].tolist() == pytest.approx(8.75 * np.arange(1, 6))


def test_the_summary_is_of_the_runs():
    results = invasim.run(invasim.load_scenario(invasion(), overrides={"run.replicates": 30}))
    values = results.runs.query("alternative == 'trap'")["escaped"]
    row = results.summary.set_index(["alternative", "objective"]).loc["trap", "escaped"]
    wanted = [values.mean(), values.std(), *values.quantile([0, 0.025, 0.5, 0.975, 1])]
    assert row.tolist() == pytest.approx(wanted)


def test_a_users_measure_is_a_class():
    class LengthInvaded(invasim.Measure):
        def value(self, outcome):
            return ((outcome.abundance() > 25) * outcome.evaluate("length")).sum(axis=1)

    table = runs(worked_example(objectives={"it": {"measure": "length_invaded"}}), "none")
    assert table["it"].tolist() == pytest.approx([4000, 0], rel=1e-3)


def drawn(**parameters):
    return invasim.load_scenario(document(parameters=parameters)).world.parameters.values


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"distribution": "uniform", "min": 1, "max": 3}, stats.uniform(1, 2)),
        ({"distribution": "normal", "mean": 1, "sd": 2}, stats.norm(1, 2)),
        ({"distribution": "normal", "mean": 1, "sd": 2, "min": 1}, stats.halfnorm(1, 2)),
        ({"distribution": "lognormal", "meanlog": 1, "sdlog": 2}, stats.lognorm(2, 0, np.e)),
        ({"distribution": "beta", "shape1": 2, "shape2": 15}, stats.beta(2, 15)),
        ({"distribution": "gamma", "shape": 2, "scale": 3}, stats.gamma(2, 0, 3)),
        ({"distribution": "triangular", "min": 1, "mode": 2, "max": 5}, stats.triang(0.25, 1, 4)),
    ],
)
def test_parameters_follow_their_distributions(keys, law):
    assert stats.kstest(drawn(sets=5000, x=keys)["x"], law.cdf).pvalue > SIGNIFICANCE


def test_each_parameter_has_draws_of_its_own():
    choice = {"distribution": "choice", "values": [0, 1]}
    few, many = drawn(sets=10, x=choice), drawn(sets=4000, w=choice, x=choice)
    assert few["x"].tolist() == many["x"][:10].tolist()
    assert fit(many["x"] + many["w"], stats.binom(2, 0.5)) > SIGNIFICANCE
