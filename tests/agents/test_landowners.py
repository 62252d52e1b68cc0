import numpy as np
import pytest
from scipy import stats

import invasim
from invasim.experiments.ensemble.running import run_ensemble
from tests.support import (
    CHANCE_ENGINES,
    ORIGIN,
    SIGNIFICANCE,
    finished,
    fit,
    grid,
    owned,
    single_stage,
    write_boxes,
    write_raster,
)

ONE_YEAR = {"time": {"step": "year", "years": 1}}


def halves(first, second):
    """Two owners of 30% and 50% of one cell."""
    boxes = [(0, 0, 30, 100)], [(30, 0, 80, 100)]
    files = [write_boxes(f"{n}.gpkg", one, who=[f"{'ab'[n]}1"]) for n, one in enumerate(boxes)]
    cell = write_raster("cell.tif", np.ones((1, 1)), corner=(ORIGIN[0], ORIGIN[1] + 100))
    tables = owned(
        a={"file": files[0], "id": "who"} | first, b={"file": files[1], "id": "who"} | second
    )
    return tables | {"landscape": {"kind": "raster", "file": cell}} | ONE_YEAR


def yearly_rates(tables, alternative=None, **options):
    model, rates = invasim.InvasionModel(invasim.load_scenario(tables), alternative, **options), []
    while model.running:
        model.step()
        rates.append([owner.harvest_rate[0] for owner in model.landowners.values()])
    return rates


def test_accounts_by_hand():
    seen = []

    @invasim.payoff
    def bookkeeper(accounts):
        seen.append(accounts)
        return accounts.evaluate("2 * 3") * accounts.weights[2] + 0 * accounts.cost

    keys = {"cost": "id", "site_cost": 7, "revenue": 5, "damage": 0.1, "stocking_cost": 2}
    keys |= {"type": "bookkeeper", "weights": [1, 1, 4], "discount": 0.25, "territory": "id <= 2"}
    model = finished(owned(a=keys | {"action": {"harvest": 0.5, "stock": 20}}))
    assert model.landowners["a"].payoff == 24
    # Each of its two sites goes from 100 to 50 + 10, and then to 30 + 10.
    accounts = seen[-1]
    assert (accounts.population, accounts.own_population) == (280, 80)
    assert (accounts.harvest, accounts.stocked) == (160, 40)
    assert accounts.revenue == pytest.approx(500 / 1.25 + 300 / 1.25**2)
    assert accounts.cost == pytest.approx((150 + 7 + 40) / 1.25 + (90 + 7 + 40) / 1.25**2)
    assert accounts.damage == pytest.approx(20 / 1.25 + 12 / 1.25**2)


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        ("environmentalist", -2 * np.log(351) - 3 * np.log(201)),
        ("hobbyist", 2 * np.log(51) - 3 * np.log(201)),
        ("enthusiast", 2 * np.log(51) - 3 * np.log(201)),
        ("profiteer", -np.log(151)),
    ],
)
def test_types(kind, wanted):
    keys = {"territory": "id == 1", "action": 0.5, "cost": 4, "revenue": 1, "weights": [2, 3]}
    model = finished(owned(a=keys | {"type": kind}) | ONE_YEAR)
    assert model.landowners["a"].payoff == pytest.approx(wanted)


def test_an_enthusiast_stocks_while_it_is_cheap():
    keys = {
        "territory": "id == 1",
        "type": "enthusiast",
        "rule": "best_response",
        "weights": [4, 1],
    }
    for price, number in ((0.01, 300), (1000, 100)):
        tables = owned(a=keys | {"actions": [0, 0.5, {"stock": 100}], "stocking_cost": price})
        assert finished(tables).population.counts[0, 0, 0] == number


@pytest.mark.parametrize("engine", CHANCE_ENGINES)
def test_owners_of_one_site_harvest_their_own_shares_at_once(engine):
    tables = halves({"action": 1}, {"action": 0.4}) | {"species": single_stage(30)}
    model = finished(tables, runs=600, engine=engine)
    left, (first, second) = model.population.counts[:, 0, 0], model.landowners.values()
    assert fit(left, stats.binom(30, 1 - 0.3 - 0.5 * 0.4)) > SIGNIFICANCE
    assert first.harvested + second.harvested == pytest.approx(30 - left)
    assert first.harvested == pytest.approx(1.5 * second.harvested)


def test_stages_and_months_limit_the_harvest():
    tables = owned(a={"territory": 1, "action": 0.5, "stages": "old", "months": ["mar", "jun"]})
    tables["species"] = {"stages": ["young", "old"], "initial": {"count": 200, "stages": [1, 1]}}
    model = finished(tables | {"time": {"step": "month", "years": 1}})
    assert model.population.counts[0, 0].tolist() == [100, 25]


@pytest.mark.parametrize(
    ("method", "left"),
    [({"probability": 0.5}, 65), ({"quota": 20}, 86), ({"quota": 900}, 30)],
)
def test_the_manager_works_and_pays_for_just_the_land_that_is_open(method, left):
    tables = halves({"access": False}, {})
    tables["methods"] = {"m": method | {"cost": 10}}
    work = {"method": "m", "target": "abundance", "sites": 1}
    tables["alternatives"] = [
        {"name": "refused"} | work,
        {"name": "agreed", "owners": {"a1": {"access": True}}} | work,
    ]
    refused, agreed = (finished(tables, name) for name in ("refused", "agreed"))
    assert (refused.population.counts.sum(), refused.manager.spent) == pytest.approx((left, 7))
    assert (agreed.manager.total_removed, agreed.manager.spent) == pytest.approx(
        ((100 - left) / 0.7, 10)
    )


def test_the_manager_passes_over_sites_that_are_closed():
    tables = owned(a={"territory": "id <= 2", "access": False}) | ONE_YEAR
    tables["methods"] = {"m": {"probability": 1}}
    tables["alternatives"] = [{"name": "x", "method": "m", "target": "abundance", "sites": 1}]
    assert finished(tables).population.counts.ravel().tolist() == [100, 100, 0, 100]


def test_the_manager_pays_the_incentives():
    keys = {"action": 0.5, "cost": 4}
    tables = owned(
        a=keys | {"territory": "id == 1", "payoff": "-cost"},
        state=keys | {"territory": "id == 2", "type": "manager", "weights": [0, 1]},
    )
    tables["alternatives"] = [{"name": "x", "bounty": 1, "cost_share": 0.25}]
    model = finished(tables | ONE_YEAR)
    assert model.manager.spent == 50 + 50
    assert model.landowners["a"].payoff == -100
    assert model.landowners["state"].payoff == pytest.approx(-np.log(1 + 200 + 100))


@pytest.mark.parametrize(
    ("rule", "rate"), [("expected_utility", 1), ("maximin", 0), ("maximax", 1)]
)
def test_the_best_action_alone_is_that_of_the_studys_table(rule, rate):
    scenario = invasim.load_scenario("neighbours", overrides={"owners.manager.rule": rule})
    model = invasim.InvasionModel(scenario)
    for _ in range(3):
        model.step()
        assert model.landowners["manager"].harvest_rate == rate


@pytest.mark.parametrize(
    ("alternative", "rate"), [("none", 0), ("harvest-half", 1), ("harvest-all", 1)]
)
def test_a_best_response_is_that_of_the_studys_table(alternative, rate):
    assert yearly_rates("neighbours", alternative)[0][1] == rate


def test_responders_answer_last_years_actions_and_see_only_so_far():
    keys = {"payoff": "-cost - damage", "actions": [0, 1], "rule": "best_response", "damage": 1}
    tables = owned(
        far=keys | {"territory": "id == 1", "cost": 2.5},
        near=keys | {"territory": "id == 2", "cost": 2.5, "horizon": 3},
    )
    # Clearing the land pays only if it saves three years of damage.
    assert yearly_rates(tables | {"time": {"step": "year", "years": 4}})[0] == [1, 0]
    # Each would stock only if the other does not, so they swing together.
    keys = {"payoff": "-abs(population - 100)", "actions": [0, {"stock": 100}], "horizon": 1}
    tables = owned(
        **{
            n: keys | {"territory": f"id == {i}", "rule": "best_response"}
            for i, n in enumerate("ab", 1)
        }
    )
    tables["species"] = single_stage(0)
    tables["rules"].insert(0, {"rule": "survival", "probability": 0})
    model = finished(tables | {"time": {"step": "year", "years": 4}})
    assert np.ravel(model.datacollector.model_vars["abundance"]).tolist() == [0, 200, 0, 200, 0]


def test_a_responder_counts_on_the_managers_work():
    keys = {"payoff": "-cost - own_population", "actions": [0, 1], "rule": "best_response"}
    tables = owned(a=keys | {"territory": 1, "cost": 0.5})
    tables["methods"] = {"m": {"probability": 0.4}}
    tables["alternatives"].append({"name": "x", "method": "m", "target": "abundance", "sites": 4})
    tables["time"]["years"] = 3
    assert [yearly_rates(tables, name)[0] for name in ("none", "x")] == [[1], [0]]


def test_imitation_spreads_from_neighbour_to_neighbour():
    keys = {"payoff": "revenue", "revenue": 1, "actions": [0, 0.1], "rule": "imitation"}
    tables = owned(
        **{
            n: keys | {"territory": f"id == {i}", "action": 0.1 * (i == 1)}
            for i, n in enumerate("abcd", 1)
        }
    )
    rates = yearly_rates(tables | {"time": {"step": "year", "years": 4}})
    assert rates == (0.1 * np.tril(np.ones((4, 4)))).tolist()
    for owner in tables["owners"].values():
        owner["payoff"] = "-revenue"
    assert yearly_rates(tables) == [[0.1, 0, 0, 0], [0, 0, 0, 0]]


def test_results_do_not_depend_on_the_batch():
    keys = {"payoff": "-cost - damage", "actions": [0, 0.3], "cost": 2, "damage": 1, "horizon": 4}
    rules = ["best_response", "imitation", "expected_utility"]
    tables = owned(
        **{r: keys | {"territory": f"id % 3 == {n}", "rule": r} for n, r in enumerate(rules)}
    )
    tables |= {
        "landscape": grid(9, 9),
        "species": single_stage("30 * (id < 4)"),
        "run": {"replicates": 5},
    }
    tables["time"]["years"] = 4
    tables["rules"] += [
        {"rule": "logistic_growth", "rate": 1, "capacity": 50},
        {"rule": "neighbour_dispersal", "leave": 0.2},
    ]
    tables["objectives"] |= {
        "caught": {"measure": "harvested"},
        "worth": {"measure": "payoff", "owner": "imitation"},
    }
    scenario = invasim.load_scenario(tables)
    whole, singly = (run_ensemble(scenario, ["none"], batch_size=size) for size in (5, 1))
    assert whole.runs.equals(singly.runs)
    assert whole.tables["owners"].equals(singly.tables["owners"])
    assert whole.runs["caught"].nunique() > 1
    assert whole.runs["caught"].mean() == pytest.approx(whole.tables["owners"]["harvested"].sum())


def test_a_manager_discounts_its_bill_at_its_own_rate():
    tables = owned(
        state={"territory": "id == 1", "type": "manager", "discount": 0.1},
        b={"territory": "id == 2", "action": 0.5, "discount": 0.5},
    )
    tables["alternatives"] = [{"name": "x", "bounty": 1}]
    costs = invasim.run(tables).tables["owners"]["cost"]
    assert list(costs) == pytest.approx([50 / 1.1 + 25 / 1.21, -50 / 1.5 - 25 / 2.25])


def test_a_responder_knows_of_the_cut_that_is_in_force():
    keys = {"payoff": "-cost - max(population - 800, 0)", "actions": [0, 0.5], "cost": 0.1}
    tables = owned(a=keys | {"territory": 1, "rule": "best_response"})
    tables["rules"].insert(0, {"rule": "reproduction", "offspring": 1})
    tables["methods"] = {"m": {"cuts": "reproduction.offspring", "by": 1}}
    tables["alternatives"] = [{"name": "x", "method": "m", "target": "everywhere", "sites": 4}]
    assert yearly_rates(tables) == [[0], [0]]


def test_an_imitator_passes_over_a_lot_that_it_cannot_value():
    keys = {"payoff": "revenue / cost", "cost": 1, "actions": [0.1, 0.5], "action": 0.5}
    tables = owned(
        a=keys | {"territory": "id == 1", "rule": "imitation"}, b={"territory": "id > 1"}
    )
    assert yearly_rates(tables) == [[0.5, 0], [0.5, 0]]


def test_a_payoff_may_not_use_noise_or_a_name_with_two_meanings():
    tables = owned(a={"territory": 1, "payoff": "price * harvest"})
    noise = {"price": {"distribution": "uniform", "min": 1, "max": 2, "every": "run"}}
    with pytest.raises(invasim.InputError, match='"price" is noise'):
        invasim.load_scenario(tables | {"noise": noise})
    with pytest.raises(invasim.InputError, match="Rename the parameter"):
        invasim.load_scenario(tables | {"parameters": {"price": 1, "harvest": 2}})
