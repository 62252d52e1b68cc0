"""What a game shows, read back from its tables and put in sentences."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from invasim.agents.owners.settings import Action
from invasim.analyses.game.analysis import ALONE, EQUILIBRIUM, GAME, GUESSES_IN_A_SEARCH, JOINT
from invasim.analyses.game.normal_form import improves_on
from invasim.arrays import Floats
from invasim.errors import capital, counted
from invasim.experiments.results.results import Results
from invasim.reporting.document import Finding
from invasim.reporting.wording import in_prose, percent, series

Profile: TypeAlias = pd.Series
"""A row of any table that has each player's action."""

_MOST_SPELLED_OUT = 4
_MEANING = "no player gains by changing its action alone"
_EVENTS = {
    "no_equilibrium": "there is no pure equilibrium",
    "several_equilibria": "there are several equilibria",
    "equilibrium_not_pareto": "some equilibrium is not Pareto optimal",
    "alone_misses": "choosing alone misses every equilibrium",
}
_DOUBTS = {"ties": "Some payoffs tie", "size": "There are too many actions to try every mixture"}


class PlayedGame:
    def __init__(self, results: Results) -> None:
        self.record, self.tables = results.record, results.tables
        self.facts = GAME.facts(results.record)
        self.players: list[str] = self.facts["players"]
        self.is_listed = self.facts["method"] == "listed"
        self.solutions = self.rows("solutions")
        self.equilibria = [row for row in self.solutions if row["solution"] == EQUILIBRIUM]

    def rows(self, table: str) -> list[Profile]:
        return [row for _, row in self.tables[table].iterrows()]

    def solution(self, kind: str) -> Profile:
        return next(row for row in self.solutions if row["solution"] == kind)

    def actions(self, profile: Profile) -> dict[str, str]:
        labels = {name: profile[f"action_{name}"] for name in self.players}
        return {
            name: label if isinstance(label, str) else str(Action(harvest=float(label)))
            for name, label in labels.items()
        }

    def payoffs(self, profiles: Profile | pd.DataFrame) -> Floats:
        """[..., player]"""
        return profiles[[f"payoff_{name}" for name in self.players]].to_numpy(np.float64)

    def spelled_out(self, profile: Profile) -> str:
        takers: dict[str, list[str]] = {}
        for name, action in self.actions(profile).items():
            takers.setdefault(action, []).append(name)
        if len(takers) == 1:
            return f"{next(iter(takers))} by {'both' if len(self.players) == 2 else 'all'}"
        return "; ".join(f"{action} by {series(names)}" for action, names in takers.items())


def game_findings(game: PlayedGame) -> list[Finding]:
    equilibria = _listed(game) if game.is_listed else _searched(game)
    others = *_alliances(game), _alone(game), *_incentives(game), *_sensitivity(game)
    return [equilibria, _joint(game), *others]


def _listed(game: PlayedGame) -> Finding:
    count = len(game.equilibria)
    details = [_judged(game, row) for row in game.equilibria[:_MOST_SPELLED_OUT]]
    if count > _MOST_SPELLED_OUT:
        details.append(f"The file solutions.csv has the other {count - _MOST_SPELLED_OUT:,}.")
    leads = {
        0: "There is no pure equilibrium: whatever they do, somebody would rather change.",
        1: f"There is one pure equilibrium, where {_MEANING}.",
    }
    lead = leads.get(count, f"There are {count:,} pure equilibria, where {_MEANING}.")
    return Finding(lead, [*details, *_mixtures(game)])


def _searched(game: PlayedGame) -> Finding:
    rounds, profiles = counted(game.facts["rounds"], "round"), math.prod(game.facts["actions"])
    size = f"{profiles:,}" if profiles < 1e9 else f"about 10^{round(math.log10(profiles))}"
    method = (
        f"With {size} profiles, too many to list, the players took turns to make their best move. "
        f"{game.facts['played']:,} were played, so there may be other equilibria."
    )
    leads = {
        "converged": f"Best responses converged after {rounds} of moves: {_MEANING}.",
        "cycled": f"Best responses did not converge: they began to cycle after {rounds}.",
        "ran out of rounds": f"Best responses did not converge in {rounds} (game.max_rounds).",
    }
    return Finding(
        leads[game.facts["ending"]], [*(_judged(game, one) for one in game.equilibria), method]
    )


def _judged(game: PlayedGame, equilibrium: Profile) -> str:
    sentences, table = [game.spelled_out(equilibrium)], game.tables["payoffs"]
    if not pd.isna(equilibrium["pareto"]) and not equilibrium["pareto"]:
        sentences.append("it is not Pareto optimal")
        others = game.payoffs(table)
        if (is_better := improves_on(others, game.payoffs(equilibrium))).any():
            best = table.iloc[int(np.where(is_better, others.sum(axis=1), -np.inf).argmax())]
            sentences.append(f"some would gain, and none lose, with {game.spelled_out(best)}")
    if equilibrium["within_noise"]:
        sentences.append("another action is within the noise for some player, so add runs")
    return " ".join(f"{capital(sentence)}." for sentence in sentences)


def _mixtures(game: PlayedGame) -> Iterator[str]:
    for _, rows in list(game.tables["mixed"].groupby("equilibrium"))[:_MOST_SPELLED_OUT]:
        parts = [
            f"{player} picks "
            + " or ".join(
                f"{one.action} (chance {one.probability:.2g})" for one in own.itertuples()
            )
            for player, own in rows.groupby("player", sort=False)
        ]
        yield f"In a mixed equilibrium, {', and '.join(parts)}."
    if (count := game.tables["mixed"]["equilibrium"].nunique()) > _MOST_SPELLED_OUT:
        yield f"The file mixed.csv has the other {count - _MOST_SPELLED_OUT:,} mixed equilibria."
    if len(game.players) > 2:
        yield "Mixed equilibria are sought only in games of two."
    elif game.facts.get("mixed_are_complete"):
        yield f"There is no {'other ' * bool(count)}mixed equilibrium."
    elif len(game.players) == 2:
        why = _DOUBTS.get(game.facts.get("mixed_doubt", ""), "They were not all sought")
        yield f"{why}, so the list of mixed equilibria may be incomplete."


def _joint(game: PlayedGame) -> Finding:
    joint = game.solution(JOINT)
    total = f"The payoffs add up to {in_prose(game.payoffs(joint).sum())}"
    if game.equilibria and not joint["nash"]:
        which = "the best equilibrium" if len(game.equilibria) > 1 else "the equilibrium"
        total += f", against {in_prose(game.payoffs(game.equilibria[0]).sum())} at {which}"
    name = "The joint optimum" if game.is_listed else "The best joint outcome found"
    verdict = "an equilibrium" if joint["nash"] else "not an equilibrium, so it needs an agreement"
    return Finding(f"{name} is {verdict}.", [f"{capital(game.spelled_out(joint))}.", f"{total}."])


def _alliances(game: PlayedGame) -> Iterator[Finding]:
    if "shares" not in game.tables:
        return
    payments = [
        f"{one.payer} pays {one.payee} {in_prose(one.amount)}"
        for one in game.tables["side_payments"].itertuples()
    ]
    how = series(payments, 9) if payments else "no one need pay another"
    details = [f"To turn the joint optimum into the Shapley shares, {how}."]
    if game.facts["shapley_is_in_core"]:
        yield Finding(
            "An alliance of all would hold, with each getting its Shapley share.", details
        )
        return
    groups = game.tables["alliances"]
    keenest = groups.loc[groups["gain_by_leaving"].idxmax()]
    details.append(
        f"Then {keenest['members']} would gain {in_prose(keenest['gain_by_leaving'])} by leaving."
    )
    if game.facts["core_is_empty"]:
        lead = "No alliance of all would hold: however it shared, some would do better by leaving."
    else:
        lead = "An alliance of all could hold, but not with the Shapley shares."
        details.append("The table of shares has a split that no group would leave.")
    yield Finding(lead, details)


def _alone(game: PlayedGame) -> Finding:
    alone = game.solution(ALONE["expected_utility"])
    details = [f"If each takes the others' actions as equally likely: {game.spelled_out(alone)}."]
    if not game.is_listed:
        details.append(f"That is judged on {GUESSES_IN_A_SEARCH} guesses at what the others do.")
    if alone["nash"]:
        return Finding("Choosing alone reaches an equilibrium.", details)
    own = game.actions(alone)
    apart = [
        [n for n, act in game.actions(row).items() if act != own[n]] for row in game.equilibria
    ]
    if apart:
        details.append(f"It differs from the nearest one for {series(min(apart, key=len))}.")
    return Finding("Choosing alone misses every equilibrium.", details)


def _incentives(game: PlayedGame) -> Iterator[Finding]:
    offers = game.rows("incentives")
    is_asked = bool(game.record["scenario"].get("game", {}).get("want"))
    outcome = "the wanted outcome" if is_asked else "the joint optimum"
    if all(offer["amount"] == 0 for offer in offers):
        if is_asked:
            yield Finding("The wanted outcome is an equilibrium without any incentive.")
        return
    details = []
    for offer in offers:
        kind, amount = offer["incentive"].replace("_", " "), offer["amount"]
        if math.isnan(amount):
            details.append(f"No {kind} would do it.")
            continue
        size = f"{_up(amount)} for each individual" if kind == "bounty" else f"{_up(100 * amount)}%"
        result = f" It gives {game.spelled_out(offer)}." if is_asked else ""
        outlay = in_prose(offer["outlay"])
        details.append(f"A {kind} of {size} is enough, and would cost {outlay} in all.{result}")
    if game.record["alternatives"][0]["keys"].keys() & {"bounty", "cost_share"}:
        details.append(f"Each is in place of what “{game.facts['under']}” pays.")
    is_possible = any(not math.isnan(offer["amount"]) for offer in offers)
    lead = f"{'An' if is_possible else 'Neither'} incentive can make {outcome} an equilibrium."
    yield Finding(lead, details)


def _sensitivity(game: PlayedGame) -> Iterator[Finding]:
    if shares := game.facts.get("shares_of_sets"):
        table, sets = game.tables["sensitivity"], game.record["parameter_sets"]
        usual = table.iloc[int(table["nash"].argmax())]
        details = [f"In {percent(shares[key])}, {event}." for key, event in _EVENTS.items()]
        if usual["nash"]:
            details.insert(0, f"In {percent(usual['nash'])}, one is {game.spelled_out(usual)}.")
        lead = (
            f"That is for mean payoffs. Each of the {sets:,} parameter sets has its own equilibria."
        )
        yield Finding(lead, details)


def _up(amount: float) -> str:
    """Rounded up, so that the figure shown is itself enough."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 2) if amount else 1
    return in_prose(math.ceil(amount / step - 1e-4) * step)
