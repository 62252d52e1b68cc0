"""Solutions of a game whose payoffs are all listed.

Payoffs are [..., profile, player]. Profiles run through every combination of the players' actions,
with the last player's changing fastest, and `sizes` says how many actions each has.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from invasim.agents.owners.alone import best_alone
from invasim.agents.owners.settings import Criterion
from invasim.arrays import Flags, Floats, Integers, best_of, exceeds

MOST_FOR_EVERY_MIXTURE = 7
"""Actions for each player. The supports to try number about 4 to this power."""

_MIXTURE_SLACK = 1e-7  # of the range of a player's payoffs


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


def mixed_equilibria(payoffs: Floats, sizes: Sequence[int]) -> list[tuple[Floats, Floats]]:
    """Of a game of two: each one's chances of its actions. Pure equilibria are left out.

    Past `MOST_FOR_EVERY_MIXTURE` actions, they are only those that Lemke and Howson's paths reach.
    """
    import nashpy  # a slow import

    spans = np.ptp(payoffs, axis=0)
    first, second = ((payoffs - payoffs.min(axis=0)) / np.where(spans, spans, 1)).T.reshape(
        2, *sizes
    )
    game, found = nashpy.Game(first, second), {}
    with warnings.catch_warnings(action="ignore"):  # of ties, in which it may miss some
        is_small = max(sizes) <= MOST_FOR_EVERY_MIXTURE
        pairs = game.support_enumeration() if is_small else game.lemke_howson_enumeration()
        for rows, columns in pairs:
            if (len(rows), len(columns)) != tuple(sizes) or min(
                rows.max(), columns.max()
            ) > 1 - 1e-9:
                continue
            gains = (
                (first @ columns).max() - rows @ first @ columns,
                (rows @ second).max() - rows @ second @ columns,
            )
            if np.max(gains) < _MIXTURE_SLACK:
                found[np.append(rows, columns).round(6).tobytes()] = rows, columns
    return list(found.values())
