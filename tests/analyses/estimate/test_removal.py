"""The removal estimator, and proof of absence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import invasim
from invasim.analyses.estimate.absence import visits_to_prove
from invasim.analyses.estimate.removal import Removal
from tests.support import document, objectives, single_stage


def saved(**columns):
    pd.DataFrame(columns).to_csv("catches.csv", index=False)
    return "catches.csv"


def test_two_passes_give_sebers_formula():
    found = invasim.estimate_removal(saved(period=[1, 2], catch=[6000, 2000], effort=1)).tables
    assert found["abundance"]["abundance"].item() == pytest.approx(6000**2 / 4000, rel=0.002)
    assert found["catchability"]["catchability"].item() == pytest.approx(np.log(3), rel=0.01)


def test_it_recovers_the_simulators_truth_with_two_gears():
    efforts, rates = np.random.default_rng(1).uniform(0.5, 2, (8, 2)), {"net": 0.12, "trap": 0.04}
    years, gears = np.indices(efforts.shape).reshape(2, -1)
    rows = {"year": years + 1, "method": np.take(list(rates), gears), "effort": efforts.ravel()}
    pd.DataFrame(rows | {"site": 1}).to_csv("plan.csv", index=False)
    tables = document(
        time={"step": "year", "years": 8},
        landscape={"kind": "site"},
        species=single_stage(2000),
        methods={name: {"catchability": rate} for name, rate in rates.items()},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "fish", "timetable": "plan.csv"}],
    )
    model = invasim.InvasionModel(invasim.load_scenario(tables), replicate=range(1, 201))
    model.run_model()
    totals = [model.datacollector.model_vars[f"removed_{name}"] for name in rates]
    fits = [Removal(catches.round(), efforts) for catches in np.diff(totals, axis=1).T]
    assert np.mean([fit.abundance for fit in fits]) == pytest.approx(2000, rel=0.015)
    assert np.mean([fit.catchability for fit in fits], axis=0) == pytest.approx([0.12, 0.04], 0.03)
    assert 0.9 <= np.mean([fit.interval[0] < 2000 < fit.interval[1] for fit in fits]) <= 0.99


def test_steady_catches_seldom_pass_for_depletion():
    random, efforts = np.random.default_rng(1), np.ones((10, 1))
    scattered = random.negative_binomial(5, 0.2, (200, 10, 1)).astype(float)
    assert np.mean([Removal(catches, efforts).is_depleted for catches in scattered]) < 0.06


def test_the_green_crabs_show_no_depletion_and_it_says_so(reference_data, invoke):
    table = reference_data / "green-crab/drayton_trap_catch_effort.csv"
    assert "There is no depletion in" in invoke("estimate", "removal", table, "--out", "out")
    years = pd.read_csv("out/abundance.csv").set_index("group")
    assert (years.index.tolist(), years["catch"].sum()) == ([2020, 2021, 2022, 2023], 677)
    assert (years.loc[[2021, 2022], "verdict"] == "no depletion").all()
    assert years.loc[[2021, 2022], ["abundance", "q975"]].isna().all(axis=None)
    assert (years["q025"] >= years["catch"]).all()


def test_its_estimates_feed_a_scenario():
    table = saved(period=[1, 2, 3], catch=[600, 290, 160], effort=2)
    found = invasim.estimate_removal(table, out="out").tables["abundance"]
    left = objectives(
        document(landscape={"kind": "site"}, species=single_stage("remaining"), estimates="out")
    )
    assert left["abundance"] == pytest.approx(found["remaining"].item(), rel=0.05)


@pytest.mark.parametrize(
    ("catch", "verdict"),
    [
        ([0, 0, 0], "no catch"),
        ([5, 9, 14], "no depletion"),
        ([30, 0, 0], "depletion"),
        ([4], "too few periods"),
    ],
)
def test_awkward_catches_give_a_sound_result(catch, verdict):
    found = invasim.estimate_removal(saved(day=range(len(catch)), catch=catch, effort=1), out="out")
    assert found.tables["abundance"]["verdict"].item() == verdict
    assert "nan" not in Path("out/report.html").read_text().split("<img")[0].split("</style>")[1]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"effort": [1, None]}, 'row 3: "effort" is blank'),
        ({"effort": [1, 0]}, "row 3: there is a catch with no effort"),
        ({"catch": [1, -2]}, 'row 3: "catch" must be 0 or more'),
        ({"period": ["2024-01-02", "2024-13-45"]}, 'row 3: "period" is not a date'),
        ({"period": ["1/2/2024", "3/2/2024"]}, "could have the day or the month first"),
    ],
)
def test_a_bad_row_is_named(columns, message):
    with pytest.raises(invasim.InputError, match=message):
        invasim.estimate_removal(saved(**{"period": [1, 2], "catch": 3, "effort": 1} | columns))


def test_days_go_within_their_months_and_a_winter_is_not_guessed_at():
    catch = [200, 120, 70, 45]
    by_pass = invasim.estimate_removal(saved(period=range(4), catch=catch, effort=1))
    by_day = invasim.estimate_removal(
        saved(month=[9, 9, 10, 10], day=[29, 30, 1, 2], catch=catch, effort=1)
    )
    assert by_day.tables["abundance"].equals(by_pass.tables["abundance"])
    with pytest.raises(invasim.InputError, match="run on into a new year"):
        invasim.estimate_removal(saved(month=["Nov", "Dec", "Jan", "Feb"], catch=catch, effort=1))


def test_a_pass_with_each_of_two_gears_shows_nothing():
    found = invasim.estimate_removal(
        saved(period=[1, 2], catch=[50, 25], effort=1, gear=list("ab"))
    )
    assert found.tables["abundance"]["verdict"].item() == "too few periods"


def test_proof_of_absence_by_bayes_rule(invoke):
    gone, needed = invasim.proof_of_absence(0.5, 2, prior=0.8, confidence=0.95)
    assert gone == pytest.approx(0.2 / (0.2 + 0.8 / 4))
    assert invasim.proof_of_absence(0.5, needed, prior=0.8).chance_gone == pytest.approx(0.95)
    printed = invoke("estimate", "absence", "--detection", 0.5, "--effort", 2, "--prior", 0.8)
    assert "is 50.0%" in printed
    assert "6.248 in all, which is 4.248 more" in printed
    assert "between 0 and 1" in invoke("estimate", "absence", "--detection", 30, status=2)


def test_the_searches_for_proof_are_the_fewest_that_would_do():
    states, missed = (
        np.array([[0.5, 0.5], [0.9, 0.1], [0.99, 0.01]]),
        np.array([[[0.6], [0.3], [0.5]]]),
    )
    every = np.indices((15, 15, 15)).reshape(3, -1).T

    def gone(visits):
        return (states[:, 0] / (states[:, 0] + states[:, 1] * missed[0, :, 0] ** visits)).prod(
            axis=-1
        )

    found = visits_to_prove(states, missed, 0.95)
    assert gone(found) >= 0.95
    assert found.sum() == every[gone(every) >= 0.95].sum(axis=1).min()
    assert visits_to_prove(np.array([[0.0, 1.0]]), missed[:, :1], 0.95) is None
