"""Logarithms of factorials that keep their digits. Subtracting lgammas loses all near 10^15."""

import math

import numpy as np

from invasim.engine.compiled import inlined

_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_TAILS = np.array(
    [math.lgamma(x) - (x - 0.5) * math.log(x) + x - _HALF_LOG_TWO_PI for x in range(1, 65)]
)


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
