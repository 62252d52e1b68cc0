"""The occupancy estimator against exact answers and MCMC, and `invasim estimate occupancy`."""

from itertools import islice, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import invasim
from benchmarks.monitoring_mcmc import Year
from invasim.estimation.updating import updated
from tests.rush import CREW, batch, rush, visits
from tests.support import MARKUP, document, grid


def saved(rows, columns="site year week hours seen"):
    pd.DataFrame(rows, columns=columns.split()).to_csv("visits.csv", index=False)
    return "visits.csv"


HISTORIES = [(1, 0, 1), (0, 0, 0), (1, 1, 1), (0, 0, 0), (0, 1, 0), (0, 0, 0), (0, 0, 1), (0,)] * 2


def test_a_small_case_matches_exact_enumeration():
    rows = [(site, 2020, seen) for site, history in enumerate(HISTORIES) for seen in history]
    found = invasim.estimate_occupancy(saved(rows, "site year seen")).tables
    share, p = np.meshgrid(*[(np.arange(300) + 0.5) / 300] * 2)
    if_there = np.array([share * p ** sum(h) * (1 - p) ** (len(h) - sum(h)) for h in HISTORIES])
    chances = if_there + np.array([(1 - share) * (not any(h)) for h in HISTORIES])
    weights = chances.prod(axis=0) / chances.prod(axis=0).sum()
    parameters = found["parameters"].set_index("parameter")
    for name, values in (("first_occupancy", share), ("detection", p)):
        mean = (weights * values).sum()
        assert parameters.loc[name, "mean"] == pytest.approx(mean, abs=0.005)
        assert parameters.loc[name, "sd"] == pytest.approx(
            np.sqrt((weights * (values - mean) ** 2).sum()), rel=0.1
        )
    exact = (weights * if_there / chances).sum(axis=(1, 2))
    assert found["sites"]["chance_present"].tolist() == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("year", [0, 1, 5])
def test_an_update_matches_plain_mcmc(year):
    # The bounds are about twice those measured for this algorithm on the study's page.
    scenario = rush()
    data = Year.simulated(scenario, 1, year)
    belief = updated(scenario.monitoring.model, data.before, data.records)
    scores, states = map(np.array, zip(*islice(data.chains(100, 1), 300, 1300, 5), strict=True))
    spread = scores.std(axis=(0, 1))
    errors = np.abs(belief.mean[0] - scores.mean(axis=(0, 1))) / spread
    assert errors.mean() < 0.1
    assert errors.max() < 0.3
    assert np.sqrt(belief.covariance[0].diagonal()) == pytest.approx(spread, rel=0.25)
    assert np.abs(belief.states[0] - states.mean(axis=(0, 2)).T).max() < 0.05


def test_intervals_cover_the_truth_in_200_simulated_studies():
    scenario = rush(**{"parameters.sets": 200})
    learner = batch(scenario, "high_invasion-p0.5-e0.75-40h-community").manager.patrol.learner
    belief, prior = learner.belief, learner.model.prior
    spreads = np.sqrt(np.einsum("rpp->rp", belief.covariance))
    low, high = (prior.values(belief.mean + ndtri(p) * spreads) for p in (0.025, 0.975))
    truth = np.transpose([scenario.world.parameters.values[name] for name in prior.names])
    is_dynamic = [name not in ("q0", "q1") for name in prior.names]  # those have no true value
    assert ((low < truth) & (truth < high))[:, is_dynamic].mean() >= 0.9
    assert np.median(spreads) < 0.9


@pytest.mark.parametrize("order", [1, -1], ids=["work first", "changes first"])
def test_changes_between_one_years_looks_and_the_next_are_learned(order):
    changes = [
        {"from": "empty", "to": "present", "chance": "arrival"},
        {"from": "present", "to": "empty", "chance": 0.05, "method": "pull", "by_effort": "effect"},
    ]
    ranges = {"arrival": (0.02, 0.3), "effect": (1, 6), "found": (0.5, 0.9)}
    priors = {n: {"distribution": "uniform", "min": a, "max": b} for n, (a, b) in ranges.items()}
    crew = {"hours": 1000, "survey": "look", "method": "pull", "search": 1, "removal": 1}
    tables = document(
        time={"step": "year", "years": 8},
        landscape=grid(10, 10, 100),
        species={"stages": ["present"], "initial": {"count": 1, "chance": 0.5}},
        parameters=priors | {"sets": 100},
        surveys={"look": {"detection": "found", "observers": 2}},
        methods={"pull": {}},
        rules=[{"rule": "management"}, {"rule": "cellular_automaton", "changes": changes}][::order],
        alternatives=[{"name": "crew", "learn": True} | crew],
    )
    scenario = invasim.load_scenario(tables)
    model = invasim.InvasionModel(scenario, parameter_set=range(1, 101))
    model.run_model()
    learner = model.manager.patrol.learner
    for name, means in zip(learner.model.prior.names, learner.belief.values.T, strict=True):
        truth = scenario.world.parameters.values[name]
        assert np.sqrt(np.mean((means - truth) ** 2)) < 0.5 * truth.std(), name
    assert learner.states[..., 1].mean() == pytest.approx(model.population.counts.mean(), rel=0.05)


def test_colonists_are_shared_among_states_in_the_first_year_too():
    arrival = {"from": "empty", "to": {"low": 0.9, "high": 0.1}, "chance": 0.4, "by_neighbours": 1}
    tables = document(
        landscape=grid(1, 3, 100),
        species={"stages": ["low", "high"], "initial": {"count": 0}},
        beliefs={"start": 0},
        surveys={"look": {"detection": 0.5}},
        rules=[{"rule": "cellular_automaton", "changes": [arrival]}, {"rule": "management"}],
    )
    sites = invasim.estimate_occupancy(saved([(1, 1, 0)], "site year seen"), tables).tables["sites"]
    assert sites.filter(like="chance_").iloc[2].tolist() == pytest.approx([0.6, 0.36, 0.04])


def test_the_chance_that_it_is_gone_allows_for_the_rates_that_sites_share():
    prior = {"distribution": "beta", "shape1": 1, "shape2": 1}
    tables = document(
        landscape=grid(1, 10, 100),
        species={"stages": ["present"], "initial": {"count": 0}},
        parameters={"share": prior},
        beliefs={"start": "share"},
        surveys={"look": {"detection": 0.5}},
        rules=[{"rule": "management"}],
    )
    rows = [(site, 1, 0, "rain") for site in range(1, 11)]
    table = saved(rows, "site year seen weather")
    found = invasim.estimate_occupancy(table, tables).record
    assert found["chance_gone"] == pytest.approx(0.5 / (1 - 0.5**11), abs=0.02)
    assert "It ignores “weather”" in found["notes"][-1]
    with pytest.raises(invasim.InputError, match="nothing was ever found"):
        invasim.estimate_occupancy(table)


@pytest.fixture(scope="module")
def fieldwork():
    return batch(rush(**{"parameters.sets": 1}), "epicenter-p0.5-e0.75-40h-community", years=5)


def test_the_command_is_the_managers_own_estimator(fieldwork, invoke):
    visits(fieldwork).sample(frac=1, random_state=1).to_csv("visits.csv", index=False)
    options = ["--scenario", "flowering-rush", "--set", "beliefs.points=256", "--out", "out"]
    assert "Next season, begin at" in invoke("estimate", "occupancy", "visits.csv", *options)
    sites, learner = pd.read_csv("out/sites.csv"), fieldwork.manager.patrol.learner
    assert sites.filter(like="chance_").to_numpy() == pytest.approx(learner.states[0], abs=1e-6)
    assert pd.read_csv("out/parameters.csv")["mean"].tolist() == pytest.approx(
        learner.belief.values[0], abs=1e-6
    )
    assert sorted(sites["order"]) == list(range(1, 41))
    assert sites.nsmallest(13, "order")["mean_state"].min() >= sites["mean_state"].median()
    assert Path("out/sites.tif").exists()


def test_estimates_feed_a_scenario_as_its_sets_and_its_start(fieldwork):
    visits(fieldwork).to_csv("visits.csv", index=False)
    found = invasim.estimate_occupancy("visits.csv", "flowering-rush", out="out").tables
    scenario = rush(**{"estimates": "out", "time.years": 1})
    assert scenario.world.parameters.values["c2"].tolist() == found["parameter_sets"]["c2"].tolist()
    model = invasim.InvasionModel(scenario, replicate=range(1, 4001))
    start = found["sites"][["next_low", "next_high"]].to_numpy()
    assert model.population.counts.mean(axis=0) == pytest.approx(start, abs=0.035)
    assert len(invasim.run(scenario, only=CREW).runs) == 200
    with pytest.raises(invasim.InputError, match="cannot also be set"):
        rush(**{"estimates": "out", "parameters.sets": 4})


def test_without_a_scenario_the_table_is_enough(invoke):
    table = visits(fieldwork := batch(rush(**{"parameters.sets": 1}), years=2))
    table.assign(site=f"={MARKUP}" + table["site"].astype(str)).to_csv("visits.csv", index=False)
    invoke("estimate", "occupancy", "visits.csv")
    sites = pd.read_csv("results/visits-estimate/sites.csv")
    truth = fieldwork.population.counts[0].sum(axis=1)[table["site"].unique() - 1]
    assert sites["site"][0].startswith("'=<img")
    assert "<img src=x" not in Path("results/visits-estimate/report.html").read_text()
    assert np.corrcoef(1 - sites["chance_empty"], truth)[0, 1] > 0.5


def test_years_with_no_detections_give_a_sound_result():
    rows = [
        (site, year, week, 3, 0) for site, year, week in product(range(1, 41), (1, 3), (1, 2, 3))
    ]
    found = invasim.estimate_occupancy(saved(rows), "flowering-rush", out="out")
    years = found.tables["years"]
    assert years["sites_searched"].tolist() == [40, 0, 40]
    assert years["sites_invaded"][0] < 0.5 < 5 < years["sites_invaded"][1]
    assert found.record["chance_gone"] > 0.5
    assert "Nothing was ever found" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((41, 1, 1, 2, 0), 'row 3: unknown site "41"'),
        ((1, 1, 5, 2, 0), 'row 3: "week" must be a whole number from 1 to 4'),
        ((1, 1, 1, None, 0), 'row 3: the search has no "hours"'),
        ((1, 1, 1, 0, 2), "row 3: something was seen with no effort"),
        ((1, 1, 1, -1, 0), "row 3: the effort must be 0 or more"),
        ((1, 1, 1, 2, 3), 'row 3: "seen" must be a state: empty, low, high'),
        ((1, 2020, 1, 2, 0), "row 3: the year must be from 1 to 200"),
    ],
)
def test_a_bad_row_is_named(row, message):
    with pytest.raises(invasim.InputError, match=message):
        invasim.estimate_occupancy(saved([(2, 1, 1, 2, 1), row]), "flowering-rush")


def test_records_that_the_rules_cannot_give_are_named():
    rows = [(7, 2020, 1, 2, "low"), (7, 2020, 1, 2, "high")]
    with pytest.raises(invasim.InputError, match=r"in 2020, .* at site 7"):
        invasim.estimate_occupancy(saved(rows), rush(**{"surveys.crew.mistakes": []}))
