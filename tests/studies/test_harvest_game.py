"""Thompson (2024), chapter 5, and 72 real parcels."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

import invasim
from benchmarks.game import SENSITIVITY
from invasim.analyses.game import arena
from invasim.experiments.ensemble.chunks import model_of
from tests.support import write_raster

RATES = (1, 0.5, 0)
WEIGHTS = ([1, 1], [4, 1], [1, 2])


def solved(neighbour="environmentalist", managers=(4, 1), neighbours=(4, 1), **overrides):
    overrides |= {
        "owners.neighbour.type": neighbour,
        "owners.manager.weights": managers,
        "owners.neighbour.weights": neighbours,
    }
    return invasim.game(invasim.load_scenario("neighbours", overrides=overrides)).tables


def pairs(rows):
    return set(zip(rows["action_manager"], rows["action_neighbour"], strict=True))


@pytest.mark.parametrize(
    ("weights", "wanted"),
    [
        ([1, 1], [-7.26, -9.61, -15.85, -9.90, -13.68, -16.84, -6.30, -6.85, -7.09]),
        ([4, 1], [-7.26, -15.18, -34.76, -15.48, -28.39, -37.40, -25.22, -27.42, -28.36]),
    ],
)
def test_payoffs(weights, wanted):
    table = solved("profiteer", weights)["payoffs"]
    assert list(zip(table["action_manager"], table["action_neighbour"], strict=True)) == list(
        product(RATES, RATES)
    )
    assert list(table["payoff_manager"]) == pytest.approx(wanted, abs=0.01)
    profits = [10.21, 10.99, 0, 10.69, 11.72, 0, 12.49, 12.93, 0]
    assert list(table["payoff_neighbour"]) == pytest.approx(profits, abs=0.01)


def test_final_populations():
    table = solved(managers=[1, 0])["payoffs"]
    wanted = [0, 5.4, 546.0, 5.4, 134.0, 946.9, 546.0, 946.9, 1200.0]
    assert list(np.expm1(-table["payoff_manager"])) == pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize("neighbour", ["environmentalist", "hobbyist", "profiteer"])
def test_equilibria_and_choices_alone_under_all_nine_weights(neighbour):
    for managers, neighbours in product(WEIGHTS, WEIGHTS):
        tables, is_keen = solved(neighbour, managers, neighbours), managers == [4, 1]
        if neighbour == "environmentalist":
            wanted = {(0, 0), (1, 1)} if is_keen and neighbours == [4, 1] else {(0, 0)}
        elif neighbour == "hobbyist" and neighbours != [4, 1]:
            wanted = {(0, 0)}
        else:
            wanted = {(int(is_keen), 0.5)}
        assert pairs(tables["payoffs"].query("nash")) == wanted, (managers, neighbours)
        alone = tables["solutions"].set_index("solution").loc["alone_expected_utility"]
        assert alone["action_manager"] == int(is_keen)


def test_the_second_equilibrium_is_worse_for_both():
    table = solved()["payoffs"]
    assert pairs(table.query("nash and pareto")) == {(1, 1)}
    assert pairs(table.query("nash and not pareto")) == {(0, 0)}


def by_the_equations(sets):
    """[set, manager's rate, neighbour's rate, player], for a manager and a profiteer."""
    r, b, price, income = (
        sets[name].to_numpy()[:, None, None, None]
        for name in ("growth", "movement", "unit_cost", "unit_revenue")
    )
    rates = np.stack(np.meshgrid(RATES, RATES, indexing="ij"), axis=-1)
    now, catch = np.full((len(sets), 3, 3, 2), 150.0), 0
    for year in range(1, 21):
        final, catch = now.sum(axis=3), catch + rates * now * np.exp(-0.05 * year)
        left = now * (1 - rates)
        now = left + r * left * (1 - left / 600) + b * (left[..., ::-1] - left)
    profit = ((income - price) * catch)[..., 1]
    managers = -4 * np.log1p(final) - np.log1p((price * catch)[..., 0])
    return np.stack([managers, np.sign(profit) * np.log1p(np.abs(profit))], axis=-1)


def test_the_sensitivity_study_is_one_batch_and_matches_the_equations(monkeypatch):
    models = []
    monkeypatch.setattr(arena, "model_of", lambda *given: models.append(given) or model_of(*given))
    results = invasim.game(invasim.load_scenario("neighbours", overrides=SENSITIVITY))
    assert [len(runs) for *_, runs in models] == [5760 * 9]
    payoffs = by_the_equations(results.parameter_sets)
    means = results.tables["payoffs"][["payoff_manager", "payoff_neighbour"]]
    assert means.to_numpy() == pytest.approx(payoffs.mean(axis=0).reshape(9, 2), abs=1e-9)
    first, second = payoffs[..., 0], payoffs[..., 1]
    nash = (first >= first.max(axis=1, keepdims=True) - 1e-9) & (
        second >= second.max(axis=2, keepdims=True) - 1e-9
    )
    assert list(results.tables["sensitivity"]["nash"]) == pytest.approx(nash.mean(axis=0).ravel())


@pytest.fixture
def parcels(reference_data):
    ground = write_raster("ground.tif", np.ones((12, 12)), 30, 32610, (533_240, 4_251_880))
    return invasim.load_scenario(
        Path(__file__).with_name("scenarios") / "parcels.toml",
        data=reference_data,
        overrides={"landscape.file": str(Path(ground).resolve()), "time.years": 5},
    )


def test_72_real_parcels_own_their_true_areas_and_run(parcels):
    model = invasim.InvasionModel(parcels, "half-paid")
    cells = np.array([owner.shares.sum() for owner in model.landowners.values()])
    assert len(cells) == 72
    assert cells.sum() * 0.09 == pytest.approx(5.6, abs=0.05)  # hectares
    assert cells * 900 == pytest.approx(
        [owner.geometry.area for owner in model.landowners.values()]
    )
    assert (cells < 1).sum() > 36
    assert "Left out 37 duplicate polygons of parcels.shp." in parcels.notes
    assert any(note.startswith("No one owns 56.5%") for note in parcels.notes)
    assert len(invasim.run(parcels, out="out").tables["owners"]) == 2 * 72


def test_a_game_of_72_is_searched(parcels):
    results = invasim.game(parcels, "half-paid", out="out")
    assert results.record["game"]["ending"] == "converged"
    (equilibrium,) = results.tables["solutions"].query("solution == 'equilibrium'").itertuples()
    assert equilibrium.nash
    assert "too many to list" in Path("out/report.html").read_text("utf-8")
