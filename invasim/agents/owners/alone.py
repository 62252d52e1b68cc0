"""The best action for one who chooses alone, not knowing what the others will do."""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from invasim.agents.owners.settings import Criterion
from invasim.arrays import Floats, Integers, best_of

CRITERIA: dict[Criterion, Callable[..., Floats]] = {
    "expected_utility": np.mean,
    "maximin": np.min,
    "maximax": np.max,
}


def guesses(sizes: Sequence[int], player: int, most: int = 32) -> Integers:
    """[guess, own action, player]: profiles of actions, by their places in each player's list.

    They cover all that the others could do, or else a balanced sample of it. That begins with
    everyone taking their first action and everyone their last, which are often the extremes.
    """
    others = [1 if index == player else size for index, size in enumerate(sizes)]
    if math.prod(others) <= most:
        theirs = np.array(list(product(*map(range, others))))
    else:
        turns = np.arange(most - 2)[:, None] % others
        shuffled = np.random.default_rng(0).permuted(turns, axis=0)
        theirs = np.vstack([np.zeros(len(others), np.int64), np.subtract(others, 1), shuffled])
    profiles = np.repeat(theirs[:, None], sizes[player], axis=1)
    profiles[..., player] = np.arange(sizes[player])
    return profiles


def best_alone(payoffs: Floats, criterion: Criterion) -> Integers:
    """The best action, from a player's payoffs by [..., guess, own action]."""
    return best_of(CRITERIA[criterion](payoffs, axis=-2)).argmax(axis=-1)
