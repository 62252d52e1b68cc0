"""Solutions of a game whose payoffs are all listed: pure equilibria, and mixed ones for two.

Payoffs are [..., profile, player]. Profiles run through every combination of the players' actions,
with the last player's changing fastest, and `sizes` says how many actions each has.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from invasim.agents.owners.foresight import best_alone
from invasim.agents.owners.settings import Criterion
from invasim.arrays import Flags, Floats, Integers, best_of, exceeds, in_parts

MOST_SUPPORTS = 200_000
"""Pairs of sets of actions that are tried, which is all there are with 10 actions each."""

_SLACK = 1e-9  # of the range of a player's payoffs
_MOST_GAIN = 1e-7
_AT_ONCE = 5000
_PIVOTS_FOR_AN_ACTION = 20

Pair = tuple[Floats, Floats]


def every_profile(sizes: Sequence[int]) -> Integers:
    """[profile, player]: the place of each action in its player's list."""
    return np.indices(sizes).reshape(len(sizes), -1).T


def pure_equilibria(payoffs: Floats, sizes: Sequence[int]) -> Flags:
    """[..., profile]: whether no player gains by changing its action alone."""
    table = payoffs.reshape(*payoffs.shape[:-2], *sizes, len(sizes))
    content = [best_of(table[..., n], axis=n - len(sizes)) for n in range(len(sizes))]
    return np.logical_and.reduce(content).reshape(payoffs.shape[:-1])


def pareto_optimal(payoffs: Floats) -> Flags:
    """[..., profile]: whether no other profile is better for one player and worse for none."""
    is_beaten = np.zeros(payoffs.shape[:-1], bool)
    for rival in np.moveaxis(payoffs, -2, 0):
        is_beaten |= improves_on(rival[..., None, :], payoffs)
    return ~is_beaten


def improves_on(rival: Floats, payoffs: Floats) -> Flags:
    gains, losses = exceeds(rival, payoffs), exceeds(payoffs, rival)
    return np.asarray(gains.any(axis=-1) & ~losses.any(axis=-1))


def joint_optima(payoffs: Floats) -> Flags:
    """[..., profile]: whether the payoffs add up to the most."""
    return best_of(payoffs.sum(axis=-1))


def choices_alone(payoffs: Floats, sizes: Sequence[int], criterion: Criterion) -> Integers:
    """[..., player]: each one's best action, whatever the others may do."""
    leading = payoffs.shape[:-2]
    table, choices = payoffs.reshape(*leading, *sizes, len(sizes)), []
    for player, size in enumerate(sizes):
        own = np.moveaxis(table[..., player], player - len(sizes), -1)
        choices.append(best_alone(own.reshape(*leading, -1, size), criterion))
    return np.stack(choices, axis=-1)


class Mixtures(list[Pair]):
    """Each player's chances of its actions, in each equilibrium."""

    doubt = ""
    """Why there may be others: "ties" or "size"."""

    @property
    def is_complete(self) -> bool:
        return not self.doubt


def mixed_equilibria(payoffs: Floats, sizes: Sequence[int]) -> Mixtures:
    """From payoffs as [profile, player]. Pure equilibria are left out.

    Without ties, both players mix the same number of actions, so trying each such pair of sets
    finds them all. Where those are too many, the smallest are tried, and Lemke and Howson's paths.
    """
    spans = np.ptp(payoffs, axis=0)
    scaled = 1 + (payoffs - payoffs.min(axis=0)) / np.where(spans, spans, 1)
    whole = scaled[:, 0].reshape(sizes), scaled[:, 1].reshape(sizes).T  # [own action, other's]
    rows, columns = _undominated(*whole)
    first, second = whole[0][np.ix_(rows, columns)], whole[1][np.ix_(columns, rows)]
    found, candidates, tried = Mixtures(), list[Pair](), 0
    for size in range(1, min(first.shape) + 1):
        if (tried := tried + math.prod(math.comb(n, size) for n in first.shape)) > MOST_SUPPORTS:
            found.doubt = "size"
            candidates += _ends_of_paths(first, second)
            break
        pairs, has_ties = _with_supports_of(size, first, second)
        candidates += pairs
        found.doubt = "ties" if has_ties else found.doubt
    distinct = {}
    for own in candidates:
        one, other = (
            np.bincount(kept, chances / chances.sum(), size).astype(np.float64)
            for kept, chances, size in zip((rows, columns), own, sizes, strict=True)
        )
        gains = (
            table @ b - a @ table @ b
            for table, a, b in zip(whole, (one, other), (other, one), strict=True)
        )
        if max(map(np.max, gains)) < _MOST_GAIN and min(one.max(), other.max()) < 1 - _SLACK:
            distinct[np.append(one, other).round(6).tobytes()] = one, other
    found += distinct.values()
    return found


def _undominated(first: Floats, second: Floats) -> tuple[Integers, Integers]:
    """No equilibrium uses an action that another beats whatever the other player does."""

    def unbeaten(table: Floats) -> Flags:
        return np.array([not (table > own + _SLACK).all(axis=1).any() for own in table])

    rows, columns = map(np.arange, first.shape)
    while True:
        before = len(rows) + len(columns)
        rows = rows[unbeaten(first[np.ix_(rows, columns)])]
        columns = columns[unbeaten(second[np.ix_(columns, rows)])]
        if len(rows) + len(columns) == before:
            return rows, columns


def _with_supports_of(size: int, first: Floats, second: Floats) -> tuple[list[Pair], bool]:
    """Also whether some mixture of so many actions has more best replies than that."""
    of_first, of_second = (np.array([*combinations(range(n), size)]) for n in first.shape)
    pairs, has_ties = list[Pair](), False
    for some in in_parts(np.arange(len(of_first) * len(of_second)), _AT_ONCE):
        rows, columns = of_first[some // len(of_second)], of_second[some % len(of_second)]
        (others, holds, ties), (own, also_holds, more_ties) = (
            _levelling(first, rows, columns),
            _levelling(second, columns, rows),
        )
        pairs += zip(own[holds & also_holds], others[holds & also_holds], strict=True)
        has_ties |= ties or more_ties
    return pairs, has_ties


def _levelling(table: Floats, own: Integers, others: Integers) -> tuple[Floats, Flags, bool]:
    """Weights on the other's actions under which these of a player's own are all its best."""
    blocks, size = table[own[:, :, None], others[:, None]], own.shape[1]
    is_regular = np.linalg.slogdet(blocks)[0] != 0
    blocks[~is_regular] = np.eye(size)
    solved = np.linalg.solve(blocks, np.ones((len(blocks), size, 1)))[..., 0]
    weights = np.zeros((len(blocks), table.shape[1]))
    np.put_along_axis(weights, others, solved.clip(0, 2), axis=1)
    values = weights @ table.T
    holds = is_regular & (solved > -_SLACK).all(axis=1) & (values < 1 + _SLACK).all(axis=1)
    is_tied = (values > 1 - _SLACK).sum(axis=1) > (weights > _SLACK).sum(axis=1)
    return weights, holds, bool((holds & is_tied).any())


def _ends_of_paths(first: Floats, second: Floats) -> Iterator[Pair]:
    """Lemke and Howson's, one from each action. A path that goes on too long is given up."""
    rows, columns = first.shape
    for dropped in range(rows + columns):
        # Columns are labels: the first player's actions, then the second's, and then the limits.
        tableaux = [
            np.hstack([second, np.eye(columns), np.ones((columns, 1))]),
            np.hstack([np.eye(rows), first, np.ones((rows, 1))]),
        ]
        bases = [rows + np.arange(columns), np.arange(rows)]
        entering, side = dropped, int(dropped >= rows)
        for _ in range(_PIVOTS_FOR_AN_ACTION * (rows + columns)):
            table, basis = tableaux[side], bases[side]
            if not len(able := np.flatnonzero(table[:, entering] > _SLACK)):
                break
            row = able[np.argmin(table[able, -1] / table[able, entering])]
            pivot = table[row] / table[row, entering]
            table -= np.outer(table[:, entering], pivot)
            table[row], basis[row], entering, side = pivot, entering, int(basis[row]), 1 - side
            if entering == dropped:
                one, other = (
                    np.bincount(own, values[:, -1].clip(0), rows + columns).astype(np.float64)
                    for own, values in zip(bases, tableaux, strict=True)
                )
                if one[:rows].any() and other[rows:].any():
                    yield one[:rows], other[rows:]
                break
