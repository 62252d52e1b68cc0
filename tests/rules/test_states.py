"""Sites in states, the field season, and surveys."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import invasim
from invasim.settings.calendar import Calendar, Months
from tests.support import (
    CHANCE_ENGINES,
    SIGNIFICANCE,
    document,
    finished,
    fit,
    grid,
    objectives,
    single_stage,
)

STATES = {
    "stages": ["low", "high"],
    "initial": {"count": "id != 4", "stages": ["id != 3", "id == 3"]},
}


def automaton(*changes, **keys):
    return {"rule": "cellular_automaton", "changes": list(changes), **keys}


def test_a_field_season_runs_only_its_steps_and_keeps_their_dates():
    calendar = Calendar(step="week", start="jun", field_season=4, years=3, first_year=2020)
    assert (calendar.steps, {calendar.month(step) for step in range(12)}) == (12, {5})
    assert [calendar.date(n) for n in (4, 5)] == ["28 June 2020", "7 June 2021"]
    assert [s for s in range(12) if calendar.is_in(s, Months.parse("off-season"))] == [4, 8]


def test_months_outside_the_field_season_are_refused():
    time = {"step": "week", "start": "jun", "field_season": 4, "years": 1}
    rules = [{"rule": "survival", "probability": 0.5, "months": ["dec"]}]
    with pytest.raises(invasim.InputError, match="no step of the field season"):
        invasim.load_scenario(document(time=time, rules=rules))


def test_colonisation_goes_by_the_mean_state_of_the_neighbours_on_a_branched_river():
    # Site 4 lies below 2 (low) and 3 (high), and above 5 (low).
    to = {"low": 0.25, "high": 0.75}
    rules = [automaton({"from": "empty", "to": to, "chance": 0.1, "by_neighbours": 1.5})]
    gamma = expit(logit(0.1) + 1.5 * 4 / 3)
    counts = finished(document(species=STATES, rules=rules)).population.counts
    assert counts[0, 3] == pytest.approx([0.25 * gamma, 0.75 * gamma])


@pytest.mark.parametrize("engine", CHANCE_ENGINES)
def test_any_strategys_effort_raises_the_odds_of_a_change(engine):
    change = {"from": "low", "to": "empty", "chance": 0.2, "method": "pull", "by_effort": 0.5}
    tables = document(species=STATES, methods={"pull": {}})
    tables["rules"] = [{"rule": "management"}, automaton(change)]
    work = {"method": "pull", "target": "everywhere", "sites": 1, "effort": 3}
    tables["alternatives"] = [{"name": "pull", **work}]
    left = finished(tables, runs=2000, engine=engine).population.counts[:, :2, 0].sum(axis=0)
    for count, effort in zip(left, (3, 0), strict=True):
        kept = 1 - expit(logit(0.2) + 0.5 * effort)
        assert stats.binomtest(count, 2000, kept).pvalue > SIGNIFICANCE


def test_the_mean_state_and_a_start_by_chance():
    tables = document(species=STATES, objectives={"z": {"measure": "mean_state"}})
    assert objectives(tables)["z"] == pytest.approx(5 / 5)
    some = {"species.initial.chance": 0.3, "run.replicates": 4000}
    assert objectives(tables, **some)["z"] == pytest.approx(0.3, abs=0.015)


def surveyed(survey, **strategy):
    work = {"method": "traps", "target": "abundance", "sites": 1, "survey": "look"} | strategy
    return document(
        landscape=grid(1, 3),
        species=single_stage("where(id == 1, 40, 10)"),
        surveys={"look": survey},
        methods={"traps": {"probability": 1}},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "work", **work}],
    )


@pytest.mark.parametrize("engine", CHANCE_ENGINES)
def test_a_survey_of_counts_finds_a_binomial_share(engine):
    survey = {"detection": 0.1, "observers": 2, "effort": 3, "cost": 5}
    model = finished(surveyed(survey, sites=0), runs=400, engine=engine)
    found = model.manager.belief[:, 0, 0].astype(int)
    assert fit(found, stats.binom(40, 1 - 0.9**6)) > SIGNIFICANCE
    assert (model.manager.spent == 3 * 3 * 5).all()
    assert (model.population.counts.sum(axis=(1, 2)) == 60).all()


def test_a_strategy_acts_on_what_was_found_and_not_on_the_truth():
    model = finished(surveyed({"detection": "where(id == 1, 0.1, 0.9)", "within": "id < 3"}))
    assert model.population.counts.ravel().tolist() == [40, 0, 10]


def test_stopping_when_empty_goes_by_the_survey_too():
    tables = surveyed({"detection": 0}, target="everywhere", stop_when_empty="map")
    tables["methods"]["traps"]["cost"] = 7
    assert finished(tables).manager.spent == 0
    assert finished(tables).population.counts.sum() == 60


def test_mistakes_and_the_slope_on_log_effort():
    mistakes = [{"from": "high", "to": "low", "chance": 0.25}]
    survey = {"detection": [0.5, 0.2], "by_log_effort": [1, 2], "effort": 2, "mistakes": mistakes}
    tables = surveyed(survey, sites=0) | {"species": STATES, "landscape": grid(1, 5)}
    found, of_high = finished(tables).manager.belief[0], expit(logit(0.2) + 2 * np.log(2))
    assert found[0] == pytest.approx([2 / 3, 0])
    assert found[2] == pytest.approx([0.25 * of_high, 0.75 * of_high])


def test_a_survey_of_some_sites_draws_them_each_year():
    model = finished(surveyed({"detection": 1, "sites": 2}, sites=0), runs=50, engine="counts")
    is_seen = model.manager.belief[..., 0] > 0
    assert (is_seen.sum(axis=1) == 2).all()
    assert len(np.unique(is_seen, axis=0)) == 3
