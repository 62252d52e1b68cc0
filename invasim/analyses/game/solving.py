"""Solving the landowners' game: by listing every profile, or else by searching."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from invasim.agents.owners.foresight import best_alone, guesses
from invasim.agents.owners.ledger import Ledger
from invasim.analyses.game import normal_form
from invasim.analyses.game.analysis import (
    ALONE,
    EQUILIBRIUM,
    GAME,
    GUESSES_IN_A_SEARCH,
    JOINT,
    UNSETTLED,
    GameFacts,
)
from invasim.analyses.game.arena import Arena
from invasim.analyses.game.best_responses import best_responses, deviations, restless
from invasim.arrays import Flags, Floats, Integers


class Mixture(NamedTuple):
    chances: tuple[Floats, Floats]
    payoffs: Floats


@dataclass
class Solved:
    """Of the game whose payoffs are the means over all runs."""

    profiles: Integers
    """[profile, player]: all of them, or in a search just those that are solutions."""
    payoffs: Floats
    nash: Flags
    unbeaten: Flags
    """Pareto optimal, among all the profiles that were played."""
    solutions: list[tuple[str, int]]
    """Each one's kind, and its place among the profiles."""
    play: Callable[[Integers], Ledger]
    facts: GameFacts
    mixtures: list[Mixture] = field(default_factory=list)
    shares_of_sets: dict[str, Floats] = field(default_factory=dict)
    """[profile]: in how many of the parameter sets, each a game of its own, it is each solution."""


def solve(arena: Arena) -> Solved:
    is_small = arena.profile_count <= GAME.settings(arena.scenario).max_profiles
    return _by_listing(arena) if is_small else _by_searching(arena)


def _by_listing(arena: Arena) -> Solved:
    sizes, runs = arena.sizes, np.arange(arena.scenario.runs)
    arena.require_room(arena.profile_count)
    profiles = normal_form.every_profile(sizes)
    ledger = arena.play(profiles)
    by_run = arena.payoffs(ledger)
    payoffs = arena.averaged(by_run)

    def place(profile: Integers) -> Any:
        return np.ravel_multi_index(tuple(profile.T), sizes)

    def recalled(some: Integers) -> Ledger:
        rows = (place(some)[:, None] * len(runs) + runs).ravel()
        return ledger.each(lambda account: account[rows])

    nash, best_first = (
        normal_form.pure_equilibria(payoffs, sizes),
        np.argsort(-payoffs.sum(axis=1), stable=True),
    )
    solutions = [(EQUILIBRIUM, int(index)) for index in best_first if nash[index]]
    solutions.append((JOINT, int((normal_form.joint_optima(payoffs) * (1 + nash)).argmax())))
    for criterion, kind in ALONE.items():
        solutions.append((kind, int(place(normal_form.choices_alone(payoffs, sizes, criterion)))))
    unbeaten, facts = normal_form.pareto_optimal(payoffs), GameFacts(method="listed")
    solved = Solved(profiles, payoffs, nash, unbeaten, solutions, recalled, facts)
    if len(sizes) == 2:
        mixtures = normal_form.mixed_equilibria(payoffs, sizes)
        solved.facts |= {"mixed_are_complete": mixtures.is_complete, "mixed_doubt": mixtures.doubt}
        for first, second in mixtures:
            solved.mixtures.append(
                Mixture((first, second), np.outer(first, second).ravel() @ payoffs)
            )
    if len(arena.weights) > 1:
        _add_sensitivity(solved, by_run.mean(axis=2).swapaxes(0, 1), arena)
    return solved


def _add_sensitivity(solved: Solved, by_set: Floats, arena: Arena) -> None:
    """`by_set` is [parameter set, profile, player]."""
    nash, pareto = (
        normal_form.pure_equilibria(by_set, arena.sizes),
        normal_form.pareto_optimal(by_set),
    )
    holds = {"nash": nash, "pareto": pareto, JOINT: normal_form.joint_optima(by_set)}
    for criterion, kind in ALONE.items():
        choices = normal_form.choices_alone(by_set, arena.sizes, criterion)
        holds[kind] = (choices[:, None] == solved.profiles).all(axis=2)
    solved.shares_of_sets = {kind: arena.weights @ flags for kind, flags in holds.items()}
    events = {
        "no_equilibrium": ~nash.any(axis=1),
        "several_equilibria": nash.sum(axis=1) > 1,
        "equilibrium_not_pareto": (nash & ~pareto).any(axis=1),
        "alone_misses": ~(nash & holds[ALONE["expected_utility"]]).any(axis=1),
    }
    solved.facts["shares_of_sets"] = {
        name: float(arena.weights @ one) for name, one in events.items()
    }


def _by_searching(arena: Arena) -> Solved:
    """The players start from what they would do alone. The joint optimum is a local one."""
    sizes, rounds = arena.sizes, GAME.settings(arena.scenario).max_rounds
    trials = [guesses(sizes, player, GUESSES_IN_A_SEARCH) for player in range(len(sizes))]
    arena.means(np.concatenate([one.reshape(-1, len(sizes)) for one in trials]))
    own = [
        arena.means(one.reshape(-1, len(sizes)))[:, player].reshape(one.shape[:2])
        for player, one in enumerate(trials)
    ]
    alone = {
        kind: np.array([best_alone(payoffs, criterion) for payoffs in own])
        for criterion, kind in ALONE.items()
    }
    path = best_responses(arena.means, alone[ALONE["expected_utility"]], sizes, rounds)

    def shared(profiles: Integers) -> Floats:
        return np.repeat(arena.means(profiles).sum(axis=1, keepdims=True), len(sizes), axis=1)

    starts = np.array([path.profile, *trials[0][:2, [0, -1]].reshape(-1, len(sizes))])
    joint = best_responses(shared, starts[shared(starts)[:, 0].argmax()], sizes, rounds).profile
    found = {
        EQUILIBRIUM if path.ending == "converged" else UNSETTLED: path.profile,
        JOINT: joint,
        **alone,
    }
    profiles, places = np.unique(list(found.values()), axis=0, return_inverse=True)
    nash = np.array([not restless(arena.means, profile, sizes) for profile in profiles])
    payoffs, examined = arena.means(profiles), arena.examined
    unbeaten = np.array([not normal_form.improves_on(examined, one).any() for one in payoffs])
    facts: GameFacts = {
        "method": "searched",
        "ending": path.ending,
        "rounds": path.rounds,
        "played": len(examined),
    }
    solutions = list(zip(found, places.tolist(), strict=True))
    return Solved(profiles, payoffs, nash, unbeaten, solutions, arena.play, facts)


def is_firm(
    arena: Arena, solved: Solved, profile: Integers, is_loss: Callable[[Floats], bool]
) -> bool:
    """Whether every deviation is a loss, judged from its gains by [parameter set, replicate]."""
    reached, movers = deviations(profile, arena.sizes)
    own, *others = arena.payoffs(solved.play(np.vstack([profile, reached])))
    return all(is_loss((one - own)[..., mover]) for one, mover in zip(others, movers, strict=True))
