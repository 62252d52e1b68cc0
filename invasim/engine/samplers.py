"""Exact binomial and Poisson draws, each a pure function of a key.

They are written here because numba's own generator is not repeatable in parallel, and NumPy's
cannot be keyed cell by cell. Large means use Hörmann's transformed rejection (1993: BTRD for the
binomial, PTRS for the Poisson), and small ones inversion.
"""

import math

import numpy as np

from invasim.engine import streams
from invasim.engine.compiled import inlined, scalar

child = inlined(streams.child)
uniform = inlined(streams.uniform)

_SMALL_MEAN = 10.0  # the least for which the rejection methods are proved
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
_FOLLOWING = 2**62  # a child number that no caller reaches
_STIRLING_TAILS = np.array(
    [math.lgamma(x) - (x - 0.5) * math.log(x) + x - _HALF_LOG_TWO_PI for x in range(1, 65)]
)


@inlined
def binomial(trials: int, probability: float, key: np.uint64) -> int:
    if trials == 0 or probability <= 0.0:
        return 0
    if probability >= 1.0:
        return trials
    n, p = float(trials), min(probability, 1.0 - probability)
    if n * p < _SMALL_MEAN:
        rarer = _binomial_by_inversion(n, p, key)
    else:
        rarer = _binomial_by_rejection(n, p, key)
    return rarer if probability <= 0.5 else trials - rarer


@scalar
def _binomial_by_inversion(n: float, p: float, key: np.uint64) -> int:
    u = uniform(key)
    if u < 1.0 - n * p:  # a lower bound on P(0) that needs no logarithm
        return 0
    odds = p / (1.0 - p)
    mass = math.exp(n * math.log1p(-p))
    k = 0
    while u > mass and k < n and mass > 0.0:
        u -= mass
        k += 1
        mass *= odds * (n - k + 1.0) / k
    return k


@inlined
def _binomial_hat(n: float, p: float) -> tuple[float, float, float]:
    """Hörmann's a and b, and the height v_r below which the hat needs no test."""
    b = 1.15 + 2.53 * math.sqrt(n * p * (1.0 - p))
    return -0.0873 + 0.0248 * b + 0.01 * p, b, 0.92 - 4.2 / b


@inlined
def _under_hat(u: float, a: float, b: float, centre: float) -> float:
    return np.floor((2.0 * a / (0.5 - abs(u)) + b) * u + centre)


@inlined
def _binomial_by_rejection(n: float, p: float, key: np.uint64) -> int:
    a, b, safe_height = _binomial_hat(n, p)
    v = uniform(key)
    if v <= 0.86 * safe_height:  # four draws in five end here
        return int(_under_hat(v / safe_height - 0.43, a, b, n * p + 0.5))
    return _binomial_at_the_margin(n, p, a, b, safe_height, key)


@scalar
def _binomial_at_the_margin(
    n: float, p: float, a: float, b: float, safe_height: float, key: np.uint64
) -> int:
    variance = n * p * (1.0 - p)
    scale = (2.83 + 5.1 / b) * math.sqrt(variance)
    mode = np.floor((n + 1.0) * p)
    while True:
        v = uniform(key)
        if v <= 0.86 * safe_height:
            return int(_under_hat(v / safe_height - 0.43, a, b, n * p + 0.5))
        key = child(key, _FOLLOWING)
        if v >= safe_height:
            u = uniform(key) - 0.5
        else:
            u = v / safe_height - 0.93
            u = math.copysign(0.5, u) - u
            v = uniform(key) * safe_height
        key = child(key, _FOLLOWING)
        k = _under_hat(u, a, b, n * p + 0.5)
        if not 0.0 <= k <= n:
            continue
        height = math.log(v * scale / (a / (0.5 - abs(u)) ** 2 + b))
        distance = abs(k - mode)
        if distance < 0.5 * variance - 1.0:
            # Here the log mass is within `slack` of a parabola (Kachitvichyanukul and Schmeiser
            # 1988), which settles nearly every case.
            ratio = distance / variance
            slack = ratio * (((distance / 3.0 + 0.625) * distance + 1.0 / 6.0) / variance + 0.5)
            parabola = -0.5 * distance * ratio
            if height < parabola - slack:
                return int(k)
            if height > parabola + slack:
                continue
        orderings = _log_factorial_ratio(mode, k) + _log_factorial_ratio(n - mode, n - k)
        if height <= orderings + (k - mode) * math.log(p / (1.0 - p)):
            return int(k)


@scalar
def poisson(mean: float, key: np.uint64) -> int:
    if mean < _SMALL_MEAN:
        return _poisson_by_inversion(mean, key)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = uniform(key) - 0.5
        key = child(key, _FOLLOWING)
        v = uniform(key)
        key = child(key, _FOLLOWING)
        k = _under_hat(u, a, b, mean + 0.43)
        margin = 0.5 - abs(u)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return int(k)
        if k < 0.0 or (margin < 0.013 and v > margin):
            continue
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        if math.log(height) <= _log_poisson_mass(k, mean):
            return int(k)


@inlined
def _poisson_by_inversion(mean: float, key: np.uint64) -> int:
    u = uniform(key)
    mass = math.exp(-mean)
    k = 0
    while u > mass and mass > 0.0:
        u -= mass
        k += 1
        mass *= mean / k
    return k


@scalar
def _stirling_tail(k: float) -> float:
    """What Stirling's formula leaves out of log k!."""
    if k < len(_STIRLING_TAILS):
        return _STIRLING_TAILS[int(k)]
    inverse = 1.0 / (k + 1.0)
    return (1.0 / 12.0 - (1.0 / 360.0 - inverse**2 / 1260.0) * inverse**2) * inverse


@scalar
def _log_factorial_ratio(a: float, b: float) -> float:
    """log(a! / b!). Subtracting two lgammas would lose every digit near 10^15."""
    stirling = (b + 0.5) * math.log1p((a - b) / (b + 1.0)) + (a - b) * (math.log(a + 1.0) - 1.0)
    return stirling + _stirling_tail(a) - _stirling_tail(b)


@inlined
def _log_poisson_mass(k: float, mean: float) -> float:
    gap = mean - (k + 1.0)
    stirling = k * math.log1p(gap / (k + 1.0)) - gap - 0.5 * math.log(k + 1.0) - _HALF_LOG_TWO_PI
    return stirling - _stirling_tail(k)
