"""What effort comes to, after diminishing returns and the time spent handling the catch."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from invasim.arrays import Flags, Rates

_MOST_ROUNDS = 200
_SETTLED = 1e-7


def diminished(effort: Rates, diminishing: Rates) -> Rates:
    """ln(1 + d e) / d, after Baker, Armsworth and Lenhart (2017)."""
    strength = np.maximum(diminishing, 1e-100)
    return np.log1p(strength * effort) / strength


def with_odds_shifted(chance: Rates, log_odds: Rates) -> Rates:
    """expit(logit(chance) + log_odds), which holds at a chance of 0 or 1 too."""
    raised = chance * np.exp(np.clip(log_odds, -300, 300))
    return raised / (raised + (1 - chance))


def searching(
    efforts: Sequence[Rates],
    handling_times: Sequence[Rates],
    catch_rates: Callable[[Sequence[Rates]], Sequence[Rates]],
) -> Sequence[Rates]:
    """What is left of each method's effort once its catch is handled: Rogers' (1972) equation.

    `catch_rates` gives each one's catch for a pass of searching, which falls as a site is fished
    down. Each site stops being revised when it has settled, so that no other can change it.
    """
    left: Sequence[Rates] = [effort * 0 for effort in efforts]
    is_open: Flags = np.ones((1, 1, 1), bool)
    for _ in range(_MOST_ROUNDS):
        parts = zip(efforts, handling_times, catch_rates(left), strict=True)
        revised = [effort / (1 + time * rate) for effort, time, rate in parts]
        pairs = list(zip(revised, left, strict=True))
        left = [np.where(is_open, new, old) for new, old in pairs]
        is_open = is_open & reduce(
            np.logical_or, (new > old * (1 + _SETTLED) for new, old in pairs)
        )
        if not is_open.any():
            break
    return left
