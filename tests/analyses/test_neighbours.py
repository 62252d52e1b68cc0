"""Repeated play, tournaments, alliances, and sweeps over a game."""

import numpy as np
import pytest

import invasim
from invasim.analyses.game.alliances import worths_of
from tests.support import document, finished, grid, owned, write_scenario

DILEMMA = (
    "3 * harvest_rate * neighbours_rate + 5 * (1 - harvest_rate) * neighbours_rate"
    " + (1 - harvest_rate) * (1 - neighbours_rate)"
)


def dilemma(first, second, years=60, **shared):
    player = {"payoff": "revenue", "reward": DILEMMA, "actions": [0, 1], **shared}
    return owned(
        a=player | {"territory": "id <= 2", **first}, b=player | {"territory": "id > 2", **second}
    ) | {"time": {"step": "year", "years": years}}


def moves(tables, runs=1):
    model = invasim.InvasionModel(invasim.load_scenario(tables), replicate=range(1, runs + 1))
    history = []
    while model.running:
        model.step()
        history.append([one.harvest_rate for one in model.landowners.values()])
    return np.array(history).T


@pytest.mark.parametrize("factor", [0.1, 0.45, 0.499, 0.501, 0.55, 0.95])
def test_defecting_against_grim_trigger_pays_only_if_the_future_counts_for_under_half(factor):
    def payoff(action):
        tables = dilemma({"action": action}, {"rule": "grim_trigger"}, discount=1 / factor - 1)
        return finished(tables).landowners["a"].payoff.item()

    years = factor ** np.arange(1, 61)
    assert payoff(1) == pytest.approx(3 * years.sum())
    assert payoff(0) == pytest.approx(4 * years[0] + years.sum())
    assert (payoff(0) > payoff(1)) == (factor < 0.5)


class Lapsing(invasim.Landowner):
    def decide(self):
        self.harvest_rate = float(self.year != 1)


@pytest.mark.parametrize(
    ("rule", "replies"), [("tit_for_tat", [1, 1, 0, 1, 1]), ("grim_trigger", [1, 1, 0, 0, 0])]
)
def test_tit_for_tat_forgives_and_grim_trigger_does_not(rule, replies):
    assert moves(dilemma({"rule": Lapsing}, {"rule": rule}, 5))[1].tolist() == replies


def test_cooperating_can_mean_holding_back():
    told = {"rule": "tit_for_tat", "action": 0, "retaliation": 1}
    assert moves(dilemma({"rule": Lapsing}, told, 4))[1].tolist() == [0, 1, 0, 1]


def test_a_learner_tries_each_action_and_then_keeps_to_the_best_but_for_its_exploring():
    keys = {"actions": [0, 0.4, 1], "reward": "-abs(harvest_rate - 0.4)", "discount": 1}
    rates = moves(dilemma({"rule": "learning", "exploration": 0.3}, {}, **keys), runs=200)[:, 0]
    assert (np.sort(rates[:, :3]) == [0, 0.4, 1]).all()
    assert np.bincount((rates[:, 0] * 2.5).astype(int)).min() > 40
    assert (rates[:, 3:] == 0.4).mean() == pytest.approx(0.8, abs=0.015)


def test_a_tournament_gives_the_scores_worked_out_by_hand(invoke):
    rules = ["tit_for_tat", "always_defect", "always_cooperate", Lapsing]
    results = invasim.tournament(dilemma({}, {}, 10), rules, out="out")
    payoffs = results.tables["pairings"]["payoff"].to_numpy().reshape(4, 4)
    assert payoffs.tolist() == [[30, 9, 30, 29], [14, 10, 50, 46], [30, 0, 30, 27], [29, 1, 32, 28]]
    standings = invasim.load_results("out").tables["standings"]
    assert standings["rule"].tolist() == [rules[1], rules[0], "lapsing", rules[2]]
    assert standings["clearly_behind"].tolist() == [False, True, True, True]
    printed = invoke(
        "tournament", write_scenario(dilemma({}, {})), "--rules", "grim_trigger,tit_for_tat"
    )
    assert "tie, and pay best" in " ".join(printed.split())
    assert 'Did you mean "tit_for_tat"' in invoke(
        "tournament", "neighbours", "--rules", "titfortat", status=2
    )


def test_the_studys_alliances():
    a, b, c = "abc"
    sharing = invasim.alliance_shares({(a, b): 90, (a, c): 80, (b, c): 70, (a, b, c): 120})
    assert sharing.shares["shapley"].tolist() == pytest.approx([45, 40, 35])
    assert sharing.shares["in_core"].tolist() == pytest.approx([50, 40, 30])
    assert (sharing.shapley_is_in_core, sharing.core_is_empty) == (False, False)
    assert sharing.alliances["gain_by_leaving"].tolist()[3:] == pytest.approx([5, 0, -5, 0])
    sharing = invasim.alliance_shares(dict.fromkeys([(a, b), (a, c), (b, c), (a, b, c)], 1))
    assert sharing.shares["shapley"].tolist() == pytest.approx([1 / 3] * 3)
    assert sharing.core_is_empty


def test_an_alliance_counts_on_the_worst_reply_and_says_if_the_rest_have_none():
    # The second and third play matching pennies, unless the first takes its second action.
    payoffs = np.zeros((2, 2, 2, 3))
    payoffs[0, ..., 0], payoffs[1, ..., 0] = [[9, 8], [7, 6]], [[9, 20], [20, 5]]
    payoffs[0, ..., 1], payoffs[0, ..., 2] = np.eye(2), 1 - np.eye(2)
    payoffs[1, ..., 1] = payoffs[1, ..., 2] = np.eye(2)
    worths, are_cautious = worths_of(payoffs.reshape(8, 3), [2, 2, 2])
    assert (worths[1], are_cautious[1], worths[7], are_cautious[7]) == (6, True, 20, False)


def upstream_and_downstream():
    """Clearing costs the first 30, and spares the second 100."""
    usual = {"actions": [0, 1], "payoff": "-cost - own_population * harm"}
    return document(
        landscape=grid(1, 2),
        parameters={"harm": 1, "price": 30},
        species={"stages": ["adult"], "initial": {"count": "100 * (id == 1)"}},
        owners={
            "up": usual | {"territory": "id == 1", "site_cost": "price"},
            "down": usual | {"territory": "id == 2", "site_cost": 1},
        },
        rules=[
            {"rule": "management"},
            {"rule": "gravity_dispersal", "leave": 1, "attractiveness": 1, "decay": 0},
        ],
        game={"alliances": True},
        run={"engine": "expected"},
    )


def test_a_game_finds_the_payment_that_buys_the_joint_optimum(capsys):
    invasim.game(upstream_and_downstream(), out="out")
    results = invasim.load_results("out")
    assert results.tables["alliances"]["worth"].tolist() == pytest.approx([0, -100, -30])
    assert results.tables["shares"]["shapley"].tolist() == pytest.approx([35, -65])
    assert results.tables["side_payments"].to_numpy().tolist() == [
        ["down", "up", pytest.approx(65)]
    ]
    invasim.print_game(results)
    assert "down pays up 65" in " ".join(capsys.readouterr().out.split())
    with pytest.raises(invasim.InputError, match="only money can be shared"):
        invasim.game(invasim.load_scenario("neighbours", overrides={"game.alliances": True}))


def test_a_sweep_solves_the_game_at_each_point():
    names = ["equilibrium", "joint optimum"]
    results = invasim.sweep(upstream_and_downstream(), {"price": [30, 130]}, only=names, out="out")
    assert results.summary["mean"].tolist() == [100, 100, 0, 100]
    found = invasim.load_results("out").tables["found"]
    assert found["what"].tolist()[2] == "harvest 100% by up; no harvest by down"


def test_a_point_with_no_equilibrium_is_said():
    tables = dilemma({}, {}, 1) | {"parameters": {"sign": 1}}
    tables["owners"]["a"]["reward"] = "abs(harvest_rate - neighbours_rate)"
    tables["owners"]["b"]["reward"] = "sign * abs(harvest_rate - neighbours_rate)"
    results = invasim.sweep(tables, {"sign": [1, -1]}, only="equilibrium")
    assert results.tables["found"]["found"].tolist() == [True, False]
    assert "the best of 2 equilibria" in results.tables["found"]["what"][0]
    assert any('no "equilibrium" at 1 point' in note for note in results.record["notes"])
    with pytest.raises(invasim.InputError, match="no pure equilibrium"):
        invasim.run(
            invasim.load_scenario(tables, overrides={"parameters.sign": -1}), only="equilibrium"
        )


def test_what_owners_do_today_is_not_taken_for_cooperation_in_a_tournament(capsys):
    rules = ["always_defect", "always_cooperate", "tit_for_tat"]
    results = invasim.tournament(dilemma({}, {}, 5, action=0), rules)
    assert results.tables["pairings"]["payoff"].tolist()[:3] == [5, 25, 9]
    invasim.print_tournament(results)
    assert "To cooperate is: harvest 100%. To defect is: no harvest." in capsys.readouterr().out
