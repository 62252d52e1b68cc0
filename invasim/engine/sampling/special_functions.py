"""Logarithms, exponentials and log-factorials from their series.

Unlike calls to the maths library, these can be vectorised. Subtracting lgammas would lose digits.
"""

import math

import numpy as np

from invasim.arrays import Floats
from invasim.engine.compiled import allocating, inlined, serial_kernel

_EXP = np.array([1 / math.factorial(power) for power in range(11, -1, -1)])
_SURE = 38.0  # exp(-this) is lost beside 1

_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_TAILS = np.array(
    [math.lgamma(x) - (x - 0.5) * math.log(x) + x - _HALF_LOG_TWO_PI for x in range(1, 65)]
)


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


@inlined
def _tail(k: float) -> float:
    """What Stirling's formula leaves out of log k!."""
    if k < len(_TAILS):
        return _TAILS[int(k)]
    inverse = 1.0 / (k + 1.0)
    return (1 / 12 - (1 / 360 - inverse * inverse * (1 / 1260)) * inverse * inverse) * inverse


@inlined
def log_binomial_ratio(k: float, mode: float, n: float, p: float) -> float:
    """log(P(k) / P(mode))"""
    gap = k - mode
    return (
        (mode + 0.5) * math.log1p(-gap / (k + 1.0))
        + (n - mode + 0.5) * math.log1p(gap / (n - k + 1.0))
        + gap * math.log((n - k + 1.0) * p / ((k + 1.0) * (1.0 - p)))
        + (_tail(mode) - _tail(k) + _tail(n - mode) - _tail(n - k))
    )


@inlined
def log_poisson_mass(k: float, mean: float) -> float:
    gap = mean - (k + 1.0)
    stirling = k * math.log1p(gap / (k + 1.0)) - gap - 0.5 * math.log(k + 1.0) - _HALF_LOG_TWO_PI
    return stirling - _tail(k)
