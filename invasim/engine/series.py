"""Functions from their series. Unlike calls to the maths library, these can be vectorised."""

import math

import numpy as np

from invasim.arrays import Floats
from invasim.engine.compiled import allocating, inlined, serial_kernel

_EXP = np.array([1 / math.factorial(power) for power in range(11, -1, -1)])
_SURE = 38.0  # exp(-this) is lost beside 1


@allocating
def polynomial(coefficients: Floats, x: Floats) -> Floats:
    """Highest power first, four at a time."""
    total = np.zeros(len(x))
    for first in range(0, len(coefficients), 4):
        a, b, c, d = coefficients[first : first + 4]
        for i in range(len(x)):
            square = x[i] * x[i]
            total[i] = (total[i] * square + (a * x[i] + b)) * square + (c * x[i] + d)
    return total


@allocating
def decays(x: Floats) -> Floats:
    """exp(-x) to 13 digits, for x from 0 to 25."""
    scaled = np.empty(len(x))
    for i in range(len(x)):
        scaled[i] = x[i] * (-1 / 128)
    powers = polynomial(_EXP, scaled)
    for i in range(len(x)):
        powers[i] = squared(powers[i], 7)
    return powers


@inlined
def squared(x: float, times: int) -> float:
    for _ in range(times):
        x *= x
    return x


def chances_of(hazards: Floats) -> Floats:
    """1 - exp(-x) to 14 digits, for x from 0 up. An array on a tape is left to NumPy."""
    return _chances_of(hazards) if isinstance(hazards, np.ndarray) else -np.expm1(-hazards)


@serial_kernel
def _chances_of(hazards: Floats) -> Floats:
    given, chances = hazards.ravel(), np.empty(hazards.size)
    for i in range(len(given)):
        x = (_SURE if given[i] > _SURE else given[i]) * (-1 / 256)
        gain = 0.0
        for power in range(2, len(_EXP) - 1):
            gain = gain * x + _EXP[power]
        chances[i] = gain * x
    for _ in range(2):
        for i in range(len(chances)):
            gain = chances[i]
            for _ in range(4):
                gain *= gain + 2.0  # from exp(x) - 1 to exp(2 x) - 1
            chances[i] = gain
    for i in range(len(chances)):
        chances[i] = -chances[i]
    return chances.reshape(hazards.shape)
