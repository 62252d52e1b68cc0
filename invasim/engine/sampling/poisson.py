"""Exact Poisson draws, each a pure function of its key.

Small means use inversion, many at a time as for the binomial. Large ones use Hörmann's transformed
rejection (PTRS, 1993).
"""

import math

import numpy as np

from invasim.arrays import Floats, Integers, Keys, read_only
from invasim.engine.compiled import allocating, child, inlined, kernel, share, uniform
from invasim.engine.sampling.special_functions import decays, log_poisson_mass
from invasim.engine.threads import Part

_CELLS_IN_A_GROUP = 4096
_SMALL_MEAN = 24.0
_MOST_BY_INVERSION = 160  # P(more) is below 1e-60 for a small mean


def poissons(means: Floats, keys: Keys, labels: Integers) -> Integers:
    """From `means[row, column]`, with a key for each row and a label for each column."""
    drawn = np.zeros(means.shape, np.int64)
    _draw(read_only(np.ascontiguousarray(means, np.float64)), keys, labels, drawn)
    return drawn


@kernel(least_for_a_thread=20_000)
def _draw(part: Part, means: Floats, keys: Keys, labels: Integers, drawn: Integers) -> None:
    for group in share(part, -(-means.size // _CELLS_IN_A_GROUP)):
        first = group * _CELLS_IN_A_GROUP
        last = min(first + _CELLS_IN_A_GROUP, means.size)
        _draw_some(means.ravel(), keys, labels, drawn.ravel(), first, last)


@allocating
def _draw_some(
    means: Floats, keys: Keys, labels: Integers, drawn: Integers, first: int, last: int
) -> None:
    """The arrays are flat, and a group may span rows."""
    waiting, u = np.empty(last - first), np.empty(last - first)
    places, size, columns = np.empty(last - first, np.uint64), 0, len(labels)
    for row in range(first // columns, -(-last // columns)):
        start, stream = row * columns, keys[row]
        for column in range(max(first - start, 0), min(last - start, columns)):
            cell = np.uint64(start + column)
            if means[cell] > 0.0:
                key = child(stream, labels[np.uint64(column)])
                if means[cell] >= _SMALL_MEAN:
                    drawn[cell] = _by_rejection(means[cell], key)
                elif uniform(key) > 1.0 - means[cell]:  # otherwise it is below P(0)
                    at = np.uint64(size)
                    waiting[at], u[at], places[at] = means[cell], uniform(key), cell
                    size += 1
    if size:
        _by_inversion(waiting[:size], u[:size], places[:size], drawn)


@allocating
def _by_inversion(means: Floats, u: Floats, places: Keys, drawn: Integers) -> None:
    mass, k = decays(means), np.zeros(len(means))
    for first in range(0, _MOST_BY_INVERSION, 4):
        unfinished = 0
        for i in range(len(means)):
            left, step, passed = u[i], mass[i], 0.0
            for j in range(4):
                left -= step
                passed += 1.0 if left > 0.0 else 0.0
                step *= means[i] * (1.0 / (first + j + 1))
            u[i], mass[i], k[i] = left, step, k[i] + passed
            unfinished += left > 0.0
        if not unfinished:
            break
    for i in range(len(means)):
        # Rounding can leave a sliver of u, 1e-13 at most, beyond all the mass.
        drawn[places[i]] = k[i] if k[i] < _MOST_BY_INVERSION else means[i]


@inlined
def _by_rejection(mean: float, key: np.uint64) -> int:
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(key) - 0.5, uniform(child(key, 0))
        margin = 0.5 - abs(u)
        k = np.floor((2.0 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return int(k)
        key = child(key, 1)
        if k < 0.0 or (margin < 0.013 and v > margin):
            continue
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
        if math.log(height) <= log_poisson_mass(k, mean):
            return int(k)
