"""Solutions of a game whose payoffs are all listed.

Payoffs are [..., profile, player]. Profiles run through every combination of the players' actions,
with the last player's changing fastest, and `sizes` says how many actions each has.
"""

from collections.abc import Sequence

import numpy as np

from invasim.agents.owners.alone import best_alone
from invasim.agents.owners.settings import Criterion
from invasim.arrays import Flags, Floats, Integers, best_of, exceeds
from invasim.decisions.games.mixtures import mixed_equilibria as mixed_equilibria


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
