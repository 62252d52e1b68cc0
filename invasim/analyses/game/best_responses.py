"""Best-response dynamics, and the smallest incentive that makes a wanted outcome an equilibrium."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from invasim.agents.owners.ledger import Ledger
from invasim.agents.owners.settings import Incentives
from invasim.analyses.game.arena import Arena
from invasim.arrays import Flags, Floats, Integers, best_of, exceeds

Oracle: TypeAlias = Callable[[Integers], Floats]
"""From [profile, player] of actions to [profile, player] of payoffs."""

Ending = Literal["converged", "cycled", "ran out of rounds"]

# Too much can be as bad as too little, so these are tried in order before any bisection.
_AMOUNTS = {
    "bounty": np.append(0, np.geomspace(1e-6, 1e9, 301)),
    "cost_share": np.linspace(0, 1, 201),
}
_HALVINGS = 30
_ROUNDING = 1e-14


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


class Offer(NamedTuple):
    incentive: str
    amount: float
    """NaN if none will do."""
    outlay: float
    """What the manager would pay in all, not discounted."""
    profile: Integers


def smallest_offers(
    arena: Arena, wanted: Integers, play: Callable[[Integers], Ledger]
) -> list[Offer]:
    """`wanted` is [profile, player], any one of which will do. Each offer stands alone.

    Payments do not change what fixed actions do to the invader, so nothing is played twice.
    """
    reached, movers = map(
        np.array, zip(*(deviations(one, arena.sizes) for one in wanted), strict=True)
    )
    listed = np.concatenate([wanted[:, None], reached], axis=1)
    profiles, places = np.unique(listed.reshape(-1, len(arena.sizes)), axis=0, return_inverse=True)
    ledger, places = play(profiles), places.reshape(listed.shape[:2])

    def holding(terms: Incentives) -> Flags:
        payoffs = arena.averaged(arena.payoffs(ledger, terms))
        moved, stayed = payoffs[places[:, 1:], movers], payoffs[places[:, :1], movers]
        # A vast payment would bring any real gain within the usual allowance for ties.
        is_paid = terms.bounty or terms.cost_share
        gains = moved - stayed > _ROUNDING * np.abs(stayed) if is_paid else exceeds(moved, stayed)
        return np.count_nonzero(gains, axis=1) == 0

    def offer(kind: str) -> Offer:
        amount = _least(lambda amount: holding(Incentives(**{kind: amount})).any(), _AMOUNTS[kind])
        if np.isnan(amount):
            return Offer(kind, amount, np.nan, wanted[0])
        paid = ledger.outlay(arena.roster, terms := Incentives(**{kind: amount}))
        by_profile = arena.averaged(paid.reshape(len(profiles), len(arena.weights), -1, 1))
        outlays = np.where(holding(terms), by_profile[places[:, 0], 0], np.inf)
        return Offer(kind, amount, float(outlays.min()), wanted[outlays.argmin()])

    return [offer(kind) for kind in _AMOUNTS]


def _least(is_enough: Callable[[float], np.bool], amounts: Floats) -> float:
    first = next(
        (index for index, amount in enumerate(amounts.tolist()) if is_enough(amount)), None
    )
    if first is None:
        return np.nan
    low, high = amounts[[max(first - 1, 0), first]].tolist()
    for _ in range(_HALVINGS if first else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return float(high)
