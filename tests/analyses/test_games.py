import json
from itertools import product
from pathlib import Path

import nashpy
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import invasim
from invasim.analyses.game import normal_form
from invasim.analyses.game.best_responses import best_responses
from tests.support import MARKUP, owned, write_scenario

DILEMMA = np.array([(3, 3), (0, 5), (5, 0), (1, 1)], float)
STAG_HUNT = np.array([(4, 4), (0, 3), (3, 0), (3, 3)], float)
PENNIES = np.array([(1, -1), (-1, 1), (-1, 1), (1, -1)], float)


def where(flags):
    return np.flatnonzero(flags).tolist()


def oracle(payoffs, sizes):
    return lambda profiles: payoffs[np.ravel_multi_index(tuple(profiles.T), sizes)]


def test_the_prisoners_dilemma():
    assert where(normal_form.pure_equilibria(DILEMMA, (2, 2))) == [3]
    assert where(normal_form.pareto_optimal(DILEMMA)) == [0, 1, 2]
    assert where(normal_form.joint_optima(DILEMMA)) == [0]
    assert normal_form.mixed_equilibria(DILEMMA, (2, 2)) == []


def test_the_stag_hunt():
    assert where(normal_form.pure_equilibria(STAG_HUNT, (2, 2))) == [0, 3]
    assert where(normal_form.pareto_optimal(STAG_HUNT)) == [0]
    assert np.allclose(normal_form.mixed_equilibria(STAG_HUNT, (2, 2)), [[[0.75, 0.25]] * 2])
    alone = [
        normal_form.choices_alone(STAG_HUNT, (2, 2), by)
        for by in ("expected_utility", "maximin", "maximax")
    ]
    assert np.array_equal(alone, [[1, 1], [1, 1], [0, 0]])


def test_matching_pennies():
    assert not normal_form.pure_equilibria(PENNIES, (2, 2)).any()
    assert np.allclose(normal_form.mixed_equilibria(PENNIES, (2, 2)), [[[0.5, 0.5]] * 2])
    start = np.array([0, 0])
    assert best_responses(oracle(PENNIES, (2, 2)), start, (2, 2), 30).ending == "cycled"
    assert best_responses(oracle(PENNIES, (2, 2)), start, (2, 2), 1).ending == "ran out of rounds"


def test_the_volunteers_dilemma_of_three():
    """All gain 10 if anyone volunteers, which costs 2. In each equilibrium just one does."""
    volunteers = normal_form.every_profile((2, 2, 2))
    payoffs = 10.0 * volunteers.any(axis=1, keepdims=True) - 2 * volunteers
    nash = normal_form.pure_equilibria(payoffs, (2, 2, 2))
    assert volunteers[nash].tolist() == [[0, 0, 1], [0, 1, 0], [1, 0, 0]]
    assert np.array_equal(normal_form.pareto_optimal(payoffs), nash)
    path = best_responses(oracle(payoffs, (2, 2, 2)), np.array([1, 1, 1]), (2, 2, 2), 30)
    assert (path.ending, path.profile.sum()) == ("converged", 1)


def test_rock_paper_scissors_of_nine():
    beats = np.array([np.roll([0, 1, 1, 1, 1, -1, -1, -1, -1], n) for n in range(9)], float)
    ((rows, columns),) = normal_form.mixed_equilibria(
        np.stack([beats, -beats], -1).reshape(-1, 2), (9, 9)
    )
    assert np.allclose([rows, columns], 1 / 9)


@st.composite
def games(draw, players=(2, 4)):
    sizes = draw(st.lists(st.integers(2, 3), min_size=players[0], max_size=players[1]))
    shape = int(np.prod(sizes)), len(sizes)
    return sizes, draw(arrays(np.int64, shape, elements=st.integers(-4, 4), fill=st.nothing())) / 3


@given(games())
def test_the_equilibria_are_just_those_that_survive_every_deviation(game):
    sizes, payoffs = game
    table = dict(zip(product(*map(range, sizes)), payoffs, strict=True))

    def survives(profile):
        return all(
            table[(*profile[:n], action, *profile[n + 1 :])][n] <= table[profile][n]
            for n, size in enumerate(sizes)
            for action in range(size)
        )

    assert list(normal_form.pure_equilibria(payoffs, sizes)) == list(map(survives, table))
    unbeaten = [not any((o >= own).all() and (o > own).any() for o in payoffs) for own in payoffs]
    assert list(normal_form.pareto_optimal(payoffs)) == unbeaten
    path = best_responses(oracle(payoffs, sizes), np.zeros(len(sizes), np.int64), sizes, 100)
    assert survives(tuple(path.profile)) == (path.ending == "converged")


@given(games(players=(2, 2)))
def test_no_action_beats_a_mixed_equilibrium(game):
    sizes, payoffs = game
    first, second = payoffs.T.reshape(2, *sizes)
    for rows, columns in normal_form.mixed_equilibria(payoffs, sizes):
        assert (rows.sum(), columns.sum()) == pytest.approx((1, 1))
        assert (first @ columns).max() <= rows @ first @ columns + 1e-9
        assert (rows @ second).max() <= rows @ second @ columns + 1e-9


def commons(players=2, **tables):
    """Each of the 100 on a player's land costs it 3 to take, and costs everyone 2 if it is left."""
    keys = {"payoff": "-2 * population - cost", "actions": [0, 1], "cost": 3}
    owners = {
        name: keys | {"territory": f"id == {n}"} for n, name in enumerate("abcd"[:players], 1)
    }
    return owned(**owners) | tables


@pytest.mark.parametrize("most", [1000, 0], ids=["listed", "searched"])
def test_a_commons_and_the_incentives_that_mend_it(most):
    tables = invasim.game(commons(3, game={"max_profiles": most})).tables
    solutions = tables["solutions"].set_index("solution")
    assert list(solutions.loc["equilibrium"].filter(like="payoff")) == [-800] * 3
    assert list(solutions.loc["joint_optimum"].filter(like="payoff")) == [-500] * 3
    assert list(solutions.loc["equilibrium", ["nash", "pareto", "within_noise"]]) == [
        True,
        False,
        False,
    ]
    assert not solutions.loc["joint_optimum", "nash"]
    assert pd.isna(solutions.loc["joint_optimum", "pareto"]) == (most == 0)
    assert list(tables["incentives"]["amount"]) == pytest.approx([1, 1 / 3])
    assert list(tables["incentives"]["outlay"]) == pytest.approx([300, 300])


def test_the_smallest_incentive_works_in_the_simulator_and_a_smaller_does_not():
    want = {"game.want": {"neighbour": 0.5}, "owners.neighbour.type": "profiteer"}
    want |= {"parameters.unit_revenue": 6, "owners.manager.weights": [1, 1]}
    found = invasim.game(invasim.load_scenario("neighbours", overrides=want)).tables["incentives"]
    assert list(found["amount"]) == pytest.approx([4, 0.4])  # to break even on a cost of 10
    for offer, times in product(found.itertuples(), (0.99, 1.01)):
        paid = want | {f"alternatives.none.{offer.incentive}": offer.amount * times}
        table = invasim.game(invasim.load_scenario("neighbours", overrides=paid)).tables["payoffs"]
        assert table.query("action_neighbour == 0.5")["nash"].any() == (times > 1)


def test_an_outcome_that_no_payment_can_bring_is_reported_so(capsys):
    tables = commons(game={"want": {"a": 1, "b": 0}})
    tables["owners"]["a"] = tables["owners"]["a"] | {"cost": 30}
    invasim.print_game(results := invasim.game(tables))
    assert results.tables["incentives"]["amount"].isna().all()
    assert "Neither incentive can make the wanted outcome" in capsys.readouterr().out
    tables["game"] = {"want": {"a": 1}}
    assert invasim.game(tables).tables["incentives"]["amount"][0] == pytest.approx(28)


def test_with_chance_payoffs_are_means_and_a_near_tie_is_flagged():
    tables = commons(run={"replicates": 400}, time={"step": "year", "years": 1})
    for keys in tables["owners"].values():
        keys["actions"] = [0, 0.5]
    found = invasim.game(tables).tables
    assert list(found["payoffs"]["payoff_a"]) == pytest.approx([-800, -700, -850, -750], abs=2)
    assert not found["solutions"]["within_noise"].any()
    tables["owners"]["a"] |= {"payoff": "harvest % 2", "actions": [0.4, 0.5]}
    assert invasim.game(tables).tables["solutions"]["within_noise"][0]


def test_the_command_writes_the_game_and_reads_it_back(invoke):
    tables = commons()
    tables["owners"][f"={MARKUP}"] = tables["owners"].pop("b") | {"actions": [0, {"stock": 5}]}
    printed = invoke("game", write_scenario(tables), "--out", "out")
    assert "one pure equilibrium" in printed
    assert "stock 5" in printed
    header = pd.read_csv("out/payoffs.csv").columns
    assert list(header[[0, 2, 4, 5]]) == ["action_a", "payoff_a", "nash", "pareto"]
    page = Path("out/report.html").read_text("utf-8")
    assert "Payoff matrix" in page
    assert "<b id=" not in page
    direct, loaded = invasim.game("scenario.toml"), invasim.load_results("out")
    for name in ("payoffs", "solutions", "incentives", "owners"):
        pd.testing.assert_frame_equal(loaded.tables[name], direct.tables[name], check_dtype=False)
    invasim.save_results(loaded, "again")
    assert Path("again/report.html").read_text("utf-8") == page

    invoke("game", "scenario.toml", "--out", "out")
    assert "already holds" in invoke("run", "scenario.toml", "--out", "out", status=2)
    invoke("run", "scenario.toml", "--out", "out", "--force")
    assert not Path("out/payoffs.csv").exists()
    assert "game" not in json.loads(Path("out/run.json").read_text("utf-8"))


def test_the_counties_would_all_told_gain_by_an_agreement():
    tables = invasim.game("counties").tables
    assert len(tables["payoffs"]) == 3**5
    totals = tables["solutions"].set_index("solution").filter(like="payoff").sum(axis=1)
    assert totals["joint_optimum"] > totals["equilibrium"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (lambda: "matrix", "needs two players or more, and this has 0"),
        (lambda: commons(1), "this has 1 player"),
        (
            lambda: commons(game={"want": {"a": 0.5}}),
            '"harvest 50%" is not among the `actions` of a',
        ),
        (lambda: commons(game={"want": {"e": 1}}), 'unknown owner "e"'),
        (lambda: commons(run={"replicates": 2_000_000}), "the limit is 10,000,000"),
    ],
)
def test_what_is_no_game_is_refused(tables, message):
    with pytest.raises(invasim.InputError, match=message):
        invasim.game(tables())


def test_no_bounty_however_vast_moves_the_one_who_pays_it():
    tables = commons(game={"want": {"a": 1, "b": 1}})
    keys = {"type": "manager", "weights": [0, 1], "actions": [0, 1], "cost": 1}
    tables["owners"]["a"] = keys | {"territory": "id == 1"}
    assert invasim.game(tables).tables["incentives"]["amount"].isna().all()


def test_an_offer_takes_the_place_of_what_is_already_paid():
    tables = commons(alternatives=[{"name": "paid", "bounty": 5}], game={"want": {"a": 1, "b": 1}})
    assert list(invasim.game(tables).tables["incentives"]["amount"]) == pytest.approx([1, 1 / 3])


def test_of_tied_joint_optima_an_equilibrium_is_preferred():
    tables = commons()
    tables["owners"]["a"] |= {"payoff": "harvest"}
    tables["owners"]["b"] |= {"payoff": "population"}
    assert (
        invasim.game(tables).tables["solutions"].set_index("solution").loc["joint_optimum", "nash"]
    )


def random_game(actions, seed):
    payoffs = np.random.default_rng(seed).random((actions**2, 2))
    return payoffs, (actions, actions)


@pytest.mark.parametrize(("actions", "seed"), [(8, 1), (8, 5), (8, 12), (3, 150), (10, 0)])
def test_every_equilibrium_of_a_game_without_ties_is_found(actions, seed):
    payoffs, sizes = random_game(actions, seed)
    mixed = normal_form.mixed_equilibria(payoffs, sizes)
    assert mixed.is_complete
    assert (
        len(mixed) + normal_form.pure_equilibria(payoffs, sizes).sum()
    ) % 2 == 1  # Wilson's theorem
    if actions < 10:
        by_vertices = nashpy.Game(*payoffs.T.reshape(2, *sizes)).vertex_enumeration()
        theirs = [np.append(*pair) for pair in by_vertices if pair[0].max() < 1 - 1e-9]
        assert sorted(np.append(*pair).round(6).tolist() for pair in mixed) == sorted(
            one.round(6).tolist() for one in theirs
        )


def test_a_list_of_mixed_equilibria_says_when_it_may_lack_some():
    payoffs, sizes = random_game(30, 1)
    mixed = normal_form.mixed_equilibria(payoffs, sizes)
    assert mixed.doubt == "size"
    assert max(np.count_nonzero(rows) for rows, _ in mixed) > 2
    first, second = payoffs.T.reshape(2, *sizes)
    for rows, columns in mixed:
        assert (first @ columns).max() == pytest.approx(rows @ first @ columns)
        assert (rows @ second).max() == pytest.approx(rows @ second @ columns)
    assert normal_form.mixed_equilibria(np.ones((4, 2)), (2, 2)).doubt == "ties"
