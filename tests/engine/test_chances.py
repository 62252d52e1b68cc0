"""The engine of chances, against sums done by hand and against runs by chance."""

import numpy as np
import pytest
from scipy import stats

import invasim
from invasim.engine.fronts import jumps
from invasim.model.outlook import Outlook, steadied
from tests.support import SIGNIFICANCE, document, finished, grid

ARRIVE = {"rule": "arrivals", "number": 1.5}
ONE = {"rule": "ceiling", "capacity": 1}
HALF = {"rule": "survival", "probability": 0.5}


def chances(tables):
    scenario = invasim.load_scenario(tables)
    outlook = Outlook.of(invasim.InvasionModel(scenario, engine="counts"))
    outlook.advance(scenario.world.calendar.steps)
    return -np.expm1(-outlook.population.hazards(outlook.now.stages())[0])


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ([ARRIVE], 1 - np.exp(-1.5)),
        ([ARRIVE, ONE], 1 - np.exp(-1.5)),
        ([ARRIVE, HALF, ONE], 1 - np.exp(-0.75)),
        ([ARRIVE, ONE, HALF], (1 - np.exp(-1.5)) / 2),
        ([ARRIVE, ONE, {"rule": "allee_effect", "half": 3}], (1 - np.exp(-1.5)) / 4),
        ([ARRIVE, ONE, HALF, ARRIVE], 1 - (1 + np.exp(-1.5)) / 2 * np.exp(-1.5)),
        ([ARRIVE, {"rule": "ceiling", "capacity": 0.9}], 0),
        ([ARRIVE | {"number": 0.3, "exact": True}], 0.3),
        ([ARRIVE | {"number": 1e-9}, {"rule": "allee_effect", "half": 1}], 0.5e-9),
        ([ARRIVE, {"rule": "reproduction", "offspring": 4}], 1 - np.exp(-1.5)),
    ],
)
def test_a_sites_chance_is_as_worked_out_by_hand(rules, expected):
    species = {"stages": ["adult"], "initial": {"count": 0}}
    found = chances(document(landscape={"kind": "site"}, species=species, rules=rules))
    assert found[0] == pytest.approx(expected, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize("landscape", ["grid", "river"])
def test_each_site_is_invaded_in_that_share_of_runs(landscape):
    spread = {"kernel": "exponential", "stages": "plant", "offspring": 6, "into": "seed"}
    spread |= (
        {"rule": "kernel_dispersal", "scale": 150}
        if landscape == "grid"
        else {"rule": "river_dispersal", "scale": 2000}
    )
    tables = document(
        species={"stages": ["seed", "plant"], "initial": {"count": "id == 2", "stages": "plant"}},
        methods={"pulling": {"probability": 0.4}},
        alternatives=[
            {"name": "pull", "gears": "pulling", "effort": "id / 10", "stop_when_empty": "never"}
        ],
        rules=[
            spread,
            {
                "rule": "seed_bank",
                "seeds": "seed",
                "into": "plant",
                "germination": 0.6,
                "decay": 0.4,
            },
            ONE,
            {"rule": "management"},
        ],
        **({"landscape": grid(3, 4)} if landscape == "grid" else {}),
    )
    invaded = (finished(tables, runs=20_000, engine="counts").population.total() > 0).sum(axis=0)
    pairs = list(zip(invaded[:, 0], chances(tables), strict=True))
    assert min(stats.binomtest(k, 20_000, p).pvalue for k, p in pairs) > SIGNIFICANCE
    assert min(stats.binomtest(k, 20_000, 0.9 * p).pvalue for k, p in pairs) < SIGNIFICANCE


def test_chances_are_kept_where_runs_agree_and_overruled_where_they_do_not():
    generator = np.random.default_rng(1)
    true = generator.random(500) ** 4
    shares = generator.binomial(200, true) / 200
    assert np.abs(steadied(shares, true, 200) - true).mean() < np.abs(shares - true).mean() / 4
    mended = steadied(shares, true / 3, 200)
    assert mended.sum() == pytest.approx(true.sum(), rel=0.03)
    assert (mended > 0).all()


def test_jumps_are_measured_from_the_nearest_earlier_site():
    centres = np.column_stack([np.arange(30.0), np.zeros(30)])
    is_earlier = np.tile(np.isin(np.arange(30), [0, 29]), (2, 1))
    is_new = np.array([np.isin(np.arange(30), [2, 5, 20]), np.zeros(30, bool)])
    assert jumps(is_new, is_earlier, centres).tolist() == [[5, 9], [0, 0]]
