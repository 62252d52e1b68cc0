"""Exact binomial draws in bulk, each a pure function of its key.

numba's own generator is not repeatable in parallel, and NumPy's cannot be keyed cell by cell.
Small means use inversion, and large ones Hörmann's transformed rejection (BTRS, 1993). Draws are
queued and then made together, in short loops with no branch and no library call. Those compile to
vector instructions, which is what makes this several times as fast as one draw at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from invasim.arrays import Floats, Integers, Keys
from invasim.engine.compiled import allocating, child, inlined, uniform
from invasim.engine.series import decays, polynomial, squared
from invasim.engine.stirling import log_binomial_ratio

_SMALL_MEAN = 10.0  # the least for which the rejection method is proved
_MOST_BY_INVERSION = 100  # P(more) is below 1e-60 for a small mean
_SHORT_PRODUCT = 18  # terms, each below 10^15, that cannot overflow
_REJECTED, _UNDECIDED, _ACCEPTED = 0.0, 1.0, 2.0
_ATANH_SERIES = 1.0 / np.arange(31, 0, -2)
# Makes (key, key x this) an even lattice in the square (Steele and Vigna 2022).
_PAIRING = np.uint64(0xD1342543DE82EF95)


class Queue(NamedTuple):
    """Draws to be made. Small means fill it from the front, and large ones from the back."""

    trials: Floats
    probabilities: Floats
    keys: Keys
    tickets: Keys


@allocating
def new_queue(room: int) -> Queue:
    return Queue(
        np.empty(room), np.empty(room), np.empty(room, np.uint64), np.empty(room, np.uint64)
    )


@inlined
def enqueue(
    queue: Queue, ticket: int, small: int, trials: int, probability: float, key: np.uint64
) -> int:
    """Tickets count from 0. `small` is the number of small means so far, and is returned anew."""
    is_small = trials * _rarer(probability) < _SMALL_MEAN
    at = np.uint64(small if is_small else len(queue.trials) - 1 - (ticket - small))
    queue.trials[at], queue.probabilities[at] = trials, probability
    queue.keys[at], queue.tickets[at] = key, ticket
    return small + is_small


@inlined
def is_surely_none(trials: int, probability: float, key: np.uint64) -> bool:
    """Inversion would give 0, since the chance of that is at least 1 - n p."""
    return (probability <= 0.5) & (uniform(key) <= 1.0 - trials * probability)


@allocating
def draw(queue: Queue, tickets: int, small: int) -> Integers:
    """The outcome for each ticket. This uses the queue up."""
    drawn = np.empty(tickets, np.int64)
    n, chance, keys, numbers = queue
    large = len(n) - (tickets - small)
    _by_inversion(n[:small], chance[:small], keys[:small], numbers[:small], drawn)
    _by_rejection(n[large:], chance[large:], keys[large:], numbers[large:], drawn)
    return drawn


@inlined
def _rarer(chance: float) -> float:
    """Both methods count whichever of success and failure is the rarer."""
    return min(chance, 1.0 - chance)


@inlined
def _successes(rarer: float, n: float, chance: float) -> float:
    return min(rarer, n) if chance <= 0.5 else n - min(rarer, n)


@allocating
def _by_inversion(n: Floats, chance: Floats, keys: Keys, tickets: Keys, drawn: Integers) -> None:
    size = len(n)
    p, odds, u, k = np.empty(size), np.empty(size), np.empty(size), np.zeros(size)
    for i in range(size):
        p[i] = _rarer(chance[i])
        odds[i], u[i] = p[i] / (1.0 - p[i]), uniform(keys[i])
    mass, going = _chances_of_none(n, p), np.empty(size, np.uint64)
    for first in range(0, _MOST_BY_INVERSION, 8):
        for start in (first, first + 4):
            for i in range(size):
                left, step, passed = u[i], mass[i], 0.0
                for j in range(4):
                    left -= step
                    passed += 1.0 if left > 0.0 else 0.0
                    step *= odds[i] * (n[i] - (start + j)) * (1.0 / (start + j + 1))
                u[i], mass[i], k[i] = left, step, k[i] + passed
        unfinished = np.uint64(0)
        for i in range(size):
            drawn[tickets[i]], going[unfinished] = _successes(k[i], n[i], chance[i]), i
            unfinished += np.uint64(u[i] > 0.0)
        size = int(np.int64(unfinished))
        if not size:
            break
        for i in range(size):
            old = going[i]
            n[i], chance[i], tickets[i], odds[i] = n[old], chance[old], tickets[old], odds[old]
            u[i], mass[i], k[i] = u[old], mass[old], k[old]


@allocating
def _chances_of_none(n: Floats, p: Floats) -> Floats:
    """(1 - p)^n, for p up to 1/2 and a small mean. -log(1 - p) is 2 atanh(p / (2 - p))."""
    z, x = np.empty(len(n)), np.empty(len(n))
    for i in range(len(n)):
        z[i] = p[i] / (2.0 - p[i])
        x[i] = z[i] * z[i]
    series = polynomial(_ATANH_SERIES, x)
    for i in range(len(n)):
        x[i] = 2.0 * n[i] * z[i] * series[i]
    return decays(x)


@allocating
def _by_rejection(n: Floats, chance: Floats, keys: Keys, tickets: Keys, drawn: Integers) -> None:
    waiting = len(n)
    p, b, u, v = np.empty(waiting), np.empty(waiting), np.empty(waiting), np.empty(waiting)
    k, heights, verdicts = np.empty(waiting), np.empty(waiting), np.empty(waiting)
    successes, doubtful = np.empty(waiting), np.empty(waiting, np.uint64)
    while waiting:
        for i in range(waiting):
            u[i], v[i] = uniform(keys[i]) - 0.5, uniform(keys[i] * _PAIRING)
        for i in range(waiting):
            p[i] = _rarer(chance[i])
            b[i] = 1.15 + 2.53 * math.sqrt(n[i] * p[i] * (1.0 - p[i]))
        for i in range(waiting):
            k[i], heights[i] = _propose(n[i], p[i], b[i], u[i], v[i])
        for i in range(waiting):
            verdicts[i] = _squeeze(n[i], p[i], k[i], heights[i])
        for i in range(waiting):
            successes[i] = _successes(abs(k[i]), n[i], chance[i])
        doubts = np.uint64(0)
        for i in range(waiting):
            drawn[tickets[i]], doubtful[doubts] = successes[i], i
            doubts += np.uint64(verdicts[i] != _ACCEPTED)
        waiting = 0
        for j in doubtful[:doubts]:
            if verdicts[j] == _REJECTED or not _is_under_mass(n[j], p[j], k[j], heights[j]):
                at = np.uint64(waiting)
                n[at], chance[at], tickets[at] = n[j], chance[j], tickets[j]
                keys[at] = child(keys[j], 0)
                waiting += 1


@inlined
def _propose(n: float, p: float, b: float, u: float, v: float) -> tuple[float, float]:
    """A point under Hörmann's hat, and its height as a share of P(mode)."""
    a = -0.0873 + 0.0248 * b + 0.01 * p
    margin = 0.5 - abs(u)
    k = np.floor((2.0 * a / margin + b) * u + (n * p + 0.5))
    scale = (2.83 * b + 5.1) * (b - 1.15) * (1 / 2.53)
    return k, v * scale * (margin * margin) / ((a + b * (margin * margin)) * b)


@inlined
def _squeeze(n: float, p: float, k: float, height: float) -> float:
    """What cheap bounds can say of a point.

    Near the mode, log(P(k) / P(mode)) is within `slack` of -`fall` (Kachitvichyanukul and
    Schmeiser 1988). And (1 - x/64)^64 <= exp(-x) <= (1 + x/64)^-64.
    """
    variance = n * p * (1.0 - p)
    precision = 1.0 / variance
    distance = abs(k - np.floor((n + 1.0) * p))
    ratio = distance * precision * (1 / 64)
    fall = 0.5 * distance * ratio
    slack = ratio * (((distance * (1 / 3) + 0.625) * distance + 1 / 6) * precision + 0.5)
    is_near = distance < 0.5 * variance - 1.0
    below = is_near & (height <= squared(max(1.0 - (fall + slack), 0.0), 6))
    above = is_near & (height * squared(max(1.0 + (fall - slack), 0.0), 6) > 1.0)
    verdict = _ACCEPTED if below else _UNDECIDED
    return _REJECTED if above | (k < 0.0) | (k > n) else verdict


@inlined
def _is_under_mass(n: float, p: float, k: float, height: float) -> bool:
    mode = np.floor((n + 1.0) * p)
    if abs(k - mode) > _SHORT_PRODUCT:
        return math.log(height) <= log_binomial_ratio(k, mode, n, p)
    # P(j) / P(j - 1) = (n - j + 1) p / (j (1 - p))
    gained, lost, j = 1.0, 1.0, min(k, mode)
    for _ in range(int(abs(k - mode))):
        gained *= (n - j) * p
        j += 1.0
        lost *= j * (1.0 - p)
    return height * lost <= gained if k > mode else height * gained <= lost
