"""Solving the game that a scenario's landowners play, and running its chief outcomes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from invasim.agents.owners.payoffs import PAYOFFS
from invasim.agents.owners.settings import Conduct
from invasim.analyses.game import alliances
from invasim.analyses.game.analysis import EQUILIBRIUM, GAME, JOINT, OUTCOMES, UNSETTLED
from invasim.analyses.game.arena import Arena
from invasim.analyses.game.best_responses import smallest_offers
from invasim.analyses.game.solving import Solved, is_firm, solve
from invasim.arrays import Floats, Integers
from invasim.engine.threads import using_threads
from invasim.errors import InputError, listing, located
from invasim.experiments.analysis import NothingFoundError, with_offered
from invasim.experiments.ensemble.dispatch import Progress, Resources
from invasim.experiments.ensemble.running import run_ensemble
from invasim.experiments.results.monte_carlo_error import Sampling
from invasim.experiments.results.record import RunRecord, describe_run, fingerprinted
from invasim.experiments.results.results import Results, extended
from invasim.experiments.results.statistics import Tiled
from invasim.experiments.scenario.loading import Location, Scenario, Source, as_scenario
from invasim.experiments.storage.saving import carry_out
from invasim.model.blueprint import Alternative
from invasim.settings.base import is_built_in

_TABLES = ["payoffs.csv", "solutions.csv", "mixed.csv", "incentives.csv", "sensitivity.csv"]
_OF_ALLIANCES = ["shares.csv", "alliances.csv", "side_payments.csv"]

_MOST_EQUILIBRIA_RUN = 3
_MOST_CHECKED = 50
_NAMES = {kind: name for kind, name in OUTCOMES.items() if kind != EQUILIBRIUM} | {
    UNSETTLED: "last round"
}


def game(
    scenario: Scenario | Source,
    alternative: str | None = None,
    *,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Solve the landowners' game.

    The results are a run of its chief outcomes, with the game itself among their `tables`.

    Args:
        scenario: a `Scenario`, or anything that `load_scenario` takes.
        alternative: the one that the manager follows, or a plan. By default, the first.
        out, force, workers, progress: as for `run`.

    Example::

        invasim.game("neighbours").tables["solutions"]
    """
    scenario = with_offered(as_scenario(scenario), alternative, workers, progress=progress)
    record = describe_game(scenario, alternative)

    def work(resources: Resources) -> Results:
        with using_threads(workers), located(scenario.label):
            arena = Arena(scenario, GAME.facts(record)["under"], resources.progress)
            if has_alliances := GAME.settings(scenario).alliances:
                _require_fit_for_alliances(arena)
            solved = solve(arena)
            tables = game_tables(arena, solved, record)
            tables |= _alliances(arena, solved) if has_alliances else {}
        outcomes = chief_outcomes(arena, solved)
        names = [one.name for one in outcomes]
        results = run_ensemble(scenario.with_alternatives(outcomes), names, resources)
        facts = GAME.facts(record) | solved.facts | {"players": arena.names, "actions": arena.sizes}
        return extended(results, GAME.with_facts(record, facts), tables)

    return carry_out(work, record, Resources(workers), out=out, force=force, progress=progress)


def describe_game(scenario: Scenario, alternative: str | None) -> RunRecord:
    """As much of its record as is known before it is solved."""
    record = describe_run(scenario, [under := scenario.alternative(alternative).name])
    record["tables"] += _TABLES + _OF_ALLIANCES * GAME.settings(scenario).alliances
    return fingerprinted(GAME.with_facts(record, {"under": under}))


def game_tables(arena: Arena, solved: Solved, record: RunRecord) -> dict[str, pd.DataFrame]:
    actions = _actions(arena, solved.profiles)
    payoffs = pd.DataFrame(solved.payoffs, columns=[f"payoff_{name}" for name in arena.names])
    pareto: Any = solved.unbeaten
    if solved.facts["method"] == "searched":  # one that was not played might beat it
        pareto = pd.array([None if is_unbeaten else False for is_unbeaten in pareto], "boolean")
    table = pd.concat([actions, payoffs], axis=1).assign(nash=solved.nash, pareto=pareto)
    kinds, places = map(list, zip(*solved.solutions, strict=True))
    solutions = table.iloc[places].reset_index(drop=True)
    solutions.insert(0, "solution", kinds)
    sampling = Sampling(
        record | {"by_chance": record["by_chance"] or arena.has_drawn}, arena.weights
    )
    solutions["within_noise"] = _within_noise(arena, solved, sampling)
    return {
        "payoffs": table,
        "solutions": solutions,
        "mixed": _mixed(arena, solved),
        "incentives": _incentives(arena, solved),
        "sensitivity": actions.assign(**solved.shares_of_sets)[
            : len(actions) * bool(solved.shares_of_sets)
        ],
    }


def chief_outcomes(arena: Arena, solved: Solved) -> list[Alternative]:
    """The best equilibria and the worst, the joint optimum, and acting alone, as alternatives."""
    equilibria = [place for kind, place in solved.solutions if kind == EQUILIBRIUM]
    numbered = [(f"equilibrium {n}", place) for n, place in enumerate(equilibria, 1)]
    if len(numbered) > _MOST_EQUILIBRIA_RUN:
        del numbered[_MOST_EQUILIBRIA_RUN - 1 : -1]
    named = [(EQUILIBRIUM, equilibria[0])] if len(equilibria) == 1 else numbered
    named += [(_NAMES[kind], place) for kind, place in solved.solutions if kind in _NAMES]
    names: dict[int, list[str]] = {}
    for name, place in named:
        names.setdefault(place, []).append(name)
    return [_as_alternative(arena, " = ".join(n), solved.profiles[at]) for at, n in names.items()]


def with_outcomes(scenario: Scenario, names: list[str], progress: Progress) -> Scenario:
    """Under its first alternative. Of several equilibria, that with the greatest total is taken."""
    with located(scenario.label):
        arena = Arena(scenario, scenario.alternative(None).name, progress)
        solved = solve(arena)
    places = {OUTCOMES.get(kind): place for kind, place in reversed(solved.solutions)}
    outcomes = [_as_alternative(arena, n, solved.profiles[places[n]]) for n in names if n in places]
    if (count := [kind for kind, _ in solved.solutions].count(EQUILIBRIUM)) > 1:
        for one in (one for one in outcomes if one.name == OUTCOMES[EQUILIBRIUM]):
            one.keys["owners"] += f" (the best of {count:,} equilibria)"  # type: ignore[index]
    if len(outcomes) < len(names):
        why = {OUTCOMES[EQUILIBRIUM]: "no pure equilibrium was found."}
        raise NothingFoundError(why, scenario.with_alternatives(outcomes))
    return scenario.with_alternatives(outcomes)


def _require_fit_for_alliances(arena: Arena) -> None:
    with located("game.alliances"):
        alliances.require_few_enough(len(arena.players))
        if arena.profile_count > GAME.settings(arena.scenario).max_profiles:
            raise InputError(
                f"these need all {arena.profile_count:,} profiles to be played. Raise "
                "`max_profiles`, or give fewer `actions`."
            )
        for name, owner in zip(arena.names, arena.players, strict=True):
            if (kind := arena.roster.settings[owner].type) and is_built_in(PAYOFFS.get(kind)):
                raise InputError(
                    f'only money can be shared, and the payoff of {name} ("{kind}") is a utility. '
                    'In place of its `type`, write payoff = "revenue - cost - damage".'
                )


def _alliances(arena: Arena, solved: Solved) -> dict[str, pd.DataFrame]:
    worths, are_cautious = alliances.worths_of(solved.payoffs, arena.sizes)
    sharing, own = (
        alliances.shared_out(arena.names, worths),
        solved.payoffs[dict(solved.solutions)[JOINT]],
    )
    solved.facts["shapley_is_in_core"] = sharing.shapley_is_in_core
    solved.facts["core_is_empty"] = sharing.core_is_empty
    due = sharing.shares["shapley"].to_numpy() - own
    by_size = np.argsort([alliance.bit_count() for alliance in range(len(worths))], stable=True)
    return {
        "shares": sharing.shares.assign(at_joint_optimum=own, receives=due),
        "alliances": sharing.alliances.assign(rest_have_no_equilibrium=are_cautious[by_size[1:]]),
        "side_payments": alliances.side_payments(arena.names, due),
    }


def _as_alternative(arena: Arena, name: str, profile: Integers) -> Alternative:
    base, owners = arena.alternative, dict(arena.alternative.owners)
    takers: dict[str, list[str]] = {}
    for player, owner in enumerate(arena.names):
        action = arena.action(player, profile[player])
        fixed = {"rule": "fixed", "action": action}
        owners[owner] = owners.get(owner, Conduct()).model_copy(update=fixed)
        takers.setdefault(str(action), []).append(owner)
    written = "; ".join(f"{action} by {listing(names)}" for action, names in takers.items())
    keys = {**base.keys, "name": name, "owners": written}
    return replace(base, name=name, group="outcomes of the game", keys=keys, owners=owners)


def _actions(arena: Arena, profiles: Integers) -> pd.DataFrame:
    """A bare harvest rate, or words for all the actions of a player who can do more than that."""
    columns = {}
    for player, name in enumerate(arena.names):
        actions = [arena.action(player, place) for place in range(arena.sizes[player])]
        needs_words = any(action.stock or action.method for action in actions)
        labels = np.array([str(one) if needs_words else one.harvest for one in actions])
        columns[f"action_{name}"] = labels[profiles[:, player]]
    return pd.DataFrame(columns)


def _within_noise(arena: Arena, solved: Solved, sampling: Sampling) -> list[bool]:
    """Whether, at an equilibrium, another seed might show a player a better action."""

    def is_no_gain(gains: Floats) -> bool:
        return sampling.estimate(Tiled.of(gains, sampling.weights)).high <= 0

    return [
        sampling.basis != "no chance"
        and kind == EQUILIBRIUM
        and not (
            number < _MOST_CHECKED and is_firm(arena, solved, solved.profiles[place], is_no_gain)
        )
        for number, (kind, place) in enumerate(solved.solutions)
    ]


def _mixed(arena: Arena, solved: Solved) -> pd.DataFrame:
    rows = [
        (number, arena.names[player], str(arena.action(player, place)), chance, payoffs[player])
        for number, (chances, payoffs) in enumerate(solved.mixtures, 1)
        for player in range(2)
        for place, chance in enumerate(chances[player])
        if chance > 1e-9
    ]
    return pd.DataFrame(rows, columns=["equilibrium", "player", "action", "probability", "payoff"])


def _incentives(arena: Arena, solved: Solved) -> pd.DataFrame:
    offers = smallest_offers(arena, _wanted(arena, solved), solved.play)
    table = pd.DataFrame([offer[:3] for offer in offers], columns=["incentive", "amount", "outlay"])
    return table.join(_actions(arena, np.array([offer.profile for offer in offers])))


def _wanted(arena: Arena, solved: Solved) -> Integers:
    """Players that the scenario leaves out may do anything, or in a search what they came to."""
    if not (want := GAME.settings(arena.scenario).want):
        return solved.profiles[[dict(solved.solutions)[JOINT]]]
    is_listed = solved.facts["method"] == "listed"
    profiles = solved.profiles.copy() if is_listed else solved.profiles[[solved.solutions[0][1]]]
    for name in sorted(want, key=lambda name: name in arena.roster.names):
        for owner in set(arena.roster.positions(name)) & set(arena.players):
            options = [action.amounts for action in arena.roster.settings[owner].actions]
            profiles[:, arena.players.index(owner)] = options.index(want[name].amounts)
    return np.unique(profiles, axis=0)
