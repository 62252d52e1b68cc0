"""Best-response dynamics, for a game with too many profiles to list."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from invasim.arrays import Floats, Integers, best_of, exceeds

Oracle: TypeAlias = Callable[[Integers], Floats]
"""From [profile, player] of actions to [profile, player] of payoffs."""

Ending = Literal["converged", "cycled", "ran out of rounds"]


class Path(NamedTuple):
    profile: Integers
    ending: Ending
    rounds: int
    """In which somebody moved."""


def deviations(
    profile: Integers, sizes: Sequence[int], players: Iterable[int] | None = None
) -> tuple[Integers, Integers]:
    """Every profile that one player can reach alone, and which player that is."""
    moves = [
        (player, action)
        for player in (range(len(sizes)) if players is None else players)
        for action in range(sizes[player])
        if action != profile[player]
    ]
    movers, actions = np.array(moves).T
    reached = np.tile(profile, (len(moves), 1))
    reached[np.arange(len(moves)), movers] = actions
    return reached, movers


def restless(payoffs: Oracle, profile: Integers, sizes: Sequence[int]) -> list[int]:
    """The players who would gain by changing their actions alone."""
    reached, movers = deviations(profile, sizes)
    own, *others = payoffs(np.vstack([profile, reached]))
    gains = exceeds(np.array(others)[np.arange(len(movers)), movers], own[movers])
    return np.unique(movers[gains]).tolist()


def best_responses(
    payoffs: Oracle, start: Integers, sizes: Sequence[int], most_rounds: int
) -> Path:
    """In each round, those who could gain take turns to make their best move."""
    profile, seen = start, set[bytes]()
    while movers := restless(payoffs, profile, sizes):
        if profile.tobytes() in seen:
            return Path(profile, "cycled", len(seen))
        if len(seen) == most_rounds:
            return Path(profile, "ran out of rounds", len(seen))
        seen.add(profile.tobytes())
        for player in movers:
            options = np.vstack([profile, deviations(profile, sizes, [player])[0]])
            profile = options[best_of(payoffs(options)[:, player]).argmax()]
    return Path(profile, "converged", len(seen))
