"""What groups of players can make together, and fair and stable ways of sharing it.

An alliance is a number whose bits are its members. A list of worths runs over all of them, from
the empty one.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from invasim.arrays import Flags, Floats, best_of
from invasim.errors import InputError, listing

MAX_PLAYERS = 10

_ROUNDING = 1e-9  # of the greatest worth


class Sharing(NamedTuple):
    """What `alliance_shares` returns. docs/reference/games.md lists the columns."""

    shares: pd.DataFrame
    alliances: pd.DataFrame
    shapley_is_in_core: bool
    core_is_empty: bool


def alliance_shares(worths: Mapping[Iterable[str], float]) -> Sharing:
    """Share out what some players make together: by Shapley's rule, and so that none would leave.

    Args:
        worths: what each alliance can make, by a tuple of its members' names. One that is left out
            is worth 0.

    Example::

        invasim.alliance_shares({("a", "b"): 90, ("b", "c"): 70, ("a", "b", "c"): 120}).shares
    """
    if any(isinstance(members, str) for members in worths):
        raise InputError(
            'name an alliance by a tuple of its members, such as ("a",) or ("a", "b").'
        )
    names = list(dict.fromkeys(name for members in worths for name in members))
    require_few_enough(len(names))
    places = [sum({1 << names.index(name) for name in members}) for members in worths]
    if len({*places}) < len(places) or 0 in places or not np.isfinite([*worths.values()]).all():
        raise InputError("give each alliance once, with its members and a finite worth.")
    return shared_out(names, np.bincount(places, [*worths.values()], 1 << len(names)).astype(float))


def require_few_enough(players: int) -> None:
    if not 2 <= players <= MAX_PLAYERS:
        raise InputError(
            f"alliances are for 2 to {MAX_PLAYERS} players, and there are {players:,}."
        )


def worths_of(payoffs: Floats, sizes: Sequence[int]) -> tuple[Floats, Flags]:
    """From [profile, player]. Its members settle their actions, and the rest each reply alone.

    Of several equilibria among the rest it gets the worst. Where they have none, it gets the worst
    that they could do, and the flag says if that decided its worth.
    """
    table, players = payoffs.reshape(*sizes, len(sizes)), range(len(sizes))
    is_content = [best_of(table[..., player], axis=player) for player in players]
    worths, are_cautious = np.zeros(1 << len(sizes)), np.zeros(1 << len(sizes), bool)
    for alliance, is_member in enumerate(_members(len(sizes))[1:], 1):
        rest = tuple(np.flatnonzero(~is_member).tolist())
        is_reply = np.logical_and.reduce([np.ones(sizes, bool), *(is_content[one] for one in rest)])
        has_none = ~is_reply.any(axis=rest, keepdims=True)
        assured = np.where(is_reply | has_none, table @ is_member, np.inf).min(axis=rest)
        worths[alliance], are_cautious[alliance] = assured.max(), has_none.flat[assured.argmax()]
    return worths, are_cautious


def shared_out(names: list[str], worths: Floats) -> Sharing:
    members, slack = _members(len(names)), _ROUNDING * np.abs(worths).max()
    shapley, (stable, shortfall) = _shapley(worths, members), _least_core(worths, members)
    gains = worths - members @ shapley
    gains[np.abs(gains) <= slack] = 0
    shares = pd.DataFrame({"player": names, "alone": worths[1 << np.arange(len(names))]})
    is_empty = bool(shortfall > 100 * slack)
    alliances = {
        "members": [listing(np.array(names, object)[own]) for own in members],
        "size": members.sum(axis=1),
        "worth": worths,
        "gain_by_leaving": gains,
    }
    return Sharing(
        shares.assign(shapley=shapley, in_core=np.nan if is_empty else stable),
        pd.DataFrame(alliances)[1:].sort_values("size", kind="stable").reset_index(drop=True),
        not (gains > 0).any(),
        is_empty,
    )


def side_payments(names: list[str], due: Floats) -> pd.DataFrame:
    """From what each is to receive, or pay if it is negative. The largest are settled first."""
    due, rows, slack = due.copy(), [], 1e-6 * np.abs(due).max()
    while due.max() > slack and due.min() < -slack:
        payer, payee = due.argmin(), due.argmax()
        rows.append((names[payer], names[payee], amount := min(-due[payer], due[payee])))
        due[[payer, payee]] += amount, -amount
    return pd.DataFrame(rows, columns=["payer", "payee", "amount"])


def _members(players: int) -> Flags:
    """[alliance, player]"""
    return (np.arange(1 << players)[:, None] >> np.arange(players)) % 2 == 1


def _shapley(worths: Floats, members: Flags) -> Floats:
    """What each adds on joining, on average over the orders in which all could join."""
    players, shares = members.shape[1], []
    for player in range(players):
        without = np.flatnonzero(~members[:, player])
        ways = [players * math.comb(players - 1, size) for size in members[without].sum(axis=1)]
        shares.append(((worths[without + (1 << player)] - worths[without]) / ways).sum())
    return np.array(shares)


def _least_core(worths: Floats, members: Flags) -> tuple[Floats, float]:
    """The shares that leave the most tempted group least tempted, and what it would gain."""
    unit, groups = np.abs(worths).max() or 1, members[1:-1] * 1.0
    found = linprog(
        np.append(np.zeros(members.shape[1]), 1),
        -np.column_stack([groups, np.ones(len(groups))]),
        -worths[1:-1] / unit,
        [np.append(members[-1], 0)],
        [worths[-1] / unit],
        bounds=(None, None),
    )
    return unit * found.x[:-1], unit * found.x[-1]
