"""The optimised plans of the tegu, sericea and two-methods studies."""

import tomllib

import pytest
import rasterio

import invasim
from tests.analyses.plan.problems import answers
from tests.studies.test_spread import RAMETS, SITES


def tegu_grid(reference_data, plan, years=7, **tables):
    folder = reference_data / "tegu-grid"
    own = tomllib.loads((folder / "scenario.toml").read_text()) | tables
    own["time"]["years"] = years
    own["methods"] = {"traps": {"quota": "0.035 * 238", "cost": 1000}}
    own["rules"].append({"rule": "management"})
    own["plans"] = [{"name": "plan", "method": "traps", "most": 5, "delay": 6} | plan]
    with rasterio.open(folder / "initial.tif") as raster:
        own["layers"]["radius"] = {"distance_to": list(map(float, raster.xy(20, 20)))}
    return own, folder


@pytest.mark.parametrize(
    ("traps", "own_best", "mean"),
    [(100, [396.6, 1769.0, 7349.2], 2473.3), (300, [14.7, 513.0, 5683.2], 1399.6)],
)
def test_tegu_traps(reference_data, traps, own_best, mean):
    plan = {"optimiser": "placement", "objective": "abundance", "budget": 1000 * traps}
    tables, folder = tegu_grid(reference_data, plan | {"among_own_plans": [False, True]})
    results = invasim.plan(invasim.load_scenario(tables, data=folder), engine="expected")
    scores = results.tables["plan_scores"].query("candidate != 'chosen'")
    direct = results.tables["plans"].iloc[0]
    assert scores.groupby("parameter_set")["score"].min().tolist() == pytest.approx(own_best, 0.005)
    assert direct.objective == pytest.approx(mean, rel=0.005)
    assert direct.replayed == pytest.approx(direct.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("metres", "costs", "tolerance"),
    [(2000, [99_890, 315_489, 1_089_625], 0.005), (5000, [3_300, 81_254, 744_003], 0.02)],
)
def test_tegu_containment(reference_data, metres, costs, tolerance):
    outside = {"outside": {"measure": "abundance", "within": f"radius > {metres + 1}"}}
    plan = {"optimiser": "containment", "keep": "outside"}
    tables, folder = tegu_grid(reference_data, plan, years=10, objectives=outside)
    for (growth, sigma), cost in zip([(0.1, 500), (0.28, 750), (0.6, 1000)], costs, strict=True):
        tables["parameters"] = {"growth": growth, "sigma": sigma}
        found = answers(invasim.load_scenario(tables, data=folder))["plan"]
        assert found.objective == pytest.approx(cost, rel=tolerance)
        assert found.figures["chance_it_holds"] == 1


@pytest.mark.parametrize(
    ("case", "myopic", "margin"), [("M-M", 46.2, 13), ("H-L", 58.7, 2.5), ("H-H", 130.5, 3.5)]
)
def test_sericeas_horizon_plan_beats_the_myopic_one(case, myopic, margin):
    start = dict(zip(("noise.ramets.min", "noise.ramets.max"), RAMETS[case[2]], strict=True))
    start["species.initial.sites"] = SITES[case[0]]
    results = invasim.plan(invasim.load_scenario("sericea", overrides=start), engine="expected")
    plans = results.tables["plans"].set_index("plan")
    damage = plans["objective"]
    assert damage["myopic"] / 1000 == pytest.approx(myopic, rel=0.05)
    assert 100 * (1 - damage["horizon"] / damage["myopic"]) >= margin - 1
    assert plans["replayed"].tolist() == pytest.approx(damage.tolist(), rel=1e-9)


STEP = 0.02


def island(name, methods=None, **parameters):
    overrides = {f"parameters.{key}": value for key, value in parameters.items()}
    overrides |= {"plans.always-on.methods": methods} if methods else {}
    return answers(invasim.load_scenario("island", overrides=overrides), name)[name]


def trapping(answer):
    """Its effort, by the time in the middle of each step in which it is used."""
    rows = answer.rows.query("method == 'trapping' and effort > 1e-3")
    return rows.set_index(rows["year"] + (rows["step"] + 0.5) * STEP)["effort"]


@pytest.mark.parametrize(
    ("h", "cost", "peak"), [(0, 224_199, 2), (0.001, 428_535, 0.68), (0.005, 6_043_325, 0.82)]
)
def test_trapping_alone(h, cost, peak):
    found = island("always-on", ["trapping"], m2=5, h=h)
    assert found.objective == pytest.approx(cost, rel=0.005)
    assert trapping(found).idxmax() == pytest.approx(peak, abs=STEP)


@pytest.mark.parametrize(
    ("h", "cost", "start"), [(0, 1_486_749, 0), (0.1, 3_962_261, 0.33), (1, 6_127_965, 0.82)]
)
def test_two_like_methods(h, cost, start):
    found = island("always-on", m1=1, d1=1, m2=1, d2=1, b1=0, h=h)
    assert found.objective == pytest.approx(cost, rel=0.005)
    assert trapping(found).index[0] - STEP / 2 == pytest.approx(start, abs=STEP)


@pytest.mark.parametrize(
    ("overhead", "closes", "cost", "always_on", "start"),
    [
        (70_000, 1.7, 485_761, 496_817, 0.85),
        (300_000, 1.3, 815_816, 943_289, 0.61),
        (700_000, 1, 1_244_928, 1_719_762, 0.38),
    ],
)
def test_the_window_for_baiting(overhead, closes, cost, always_on, start):
    found = island("optimal", b1=overhead)
    costs = found.tables["plan_windows"].set_index(["opens", "closes"])["cost"]
    assert costs.idxmin() == (0, closes)
    assert found.objective == pytest.approx(cost, rel=0.005)
    assert trapping(found).index[0] - STEP / 2 == pytest.approx(start, abs=STEP)
    assert island("always-on", b1=overhead).objective == pytest.approx(always_on, rel=0.005)
