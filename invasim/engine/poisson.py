"""An exact Poisson draw from a key: inversion for small means, else Hörmann's PTRS (1993)."""

import math

import numpy as np

from invasim.engine.compiled import child, inlined, uniform
from invasim.engine.stirling import log_poisson_mass

_SMALL_MEAN = 10.0  # the least for which the rejection method is proved


@inlined
def poisson(mean: float, key: np.uint64) -> int:
    if mean < _SMALL_MEAN:
        return _by_inversion(mean, uniform(key))
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(key) - 0.5, uniform(child(key, 0))
        key = child(key, 1)
        margin = 0.5 - abs(u)
        k = np.floor((2.0 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return int(k)
        if k < 0.0 or (margin < 0.013 and v > margin):
            continue
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if math.log(height) <= log_poisson_mass(k, mean):
            return int(k)


@inlined
def _by_inversion(mean: float, u: float) -> int:
    mass = math.exp(-mean)
    k = 0
    while u > mass and mass > 0.0:
        u -= mass
        k += 1
        mass *= mean / k
    return k
