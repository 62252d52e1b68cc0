"""A gear's catchability, from its catch rates at two abundances."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from invasim.errors import InputError


class Catchability(NamedTuple):
    """The keys of a gear that two catch rates imply."""

    catchability: float
    hyperstability: float


def catchability(abundances: Sequence[float], catch_rates: Sequence[float]) -> Catchability:
    """Solve catch rate = catchability x abundance^(1 - hyperstability), from two observations.

    A catch rate is the catch for one unit of effort, which must be a small share of the abundance.
    """
    numbers = [*abundances, *catch_rates]
    if (len(abundances), len(catch_rates)) != (2, 2) or not all(0 < n < math.inf for n in numbers):
        raise InputError("give two abundances and the two catch rates at them, all above 0.")
    few, many, slow, fast = numbers
    if few == many:
        raise InputError("the two abundances must differ, or they say nothing of the exponent.")
    exponent = math.log(fast / slow) / math.log(many / few)
    return Catchability(slow / few**exponent, 1 - exponent)
