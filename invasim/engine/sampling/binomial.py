"""Exact binomial draws in bulk, each a pure function of its key.

numba's own generator is not repeatable in parallel, and NumPy's cannot be keyed cell by cell.
Small means use inversion, and large ones Hörmann's transformed rejection (BTRS, 1993). Draws are
made together, in short loops with no branch and no library call. Those compile to vector
instructions, which is what makes this several times as fast as one draw at a time.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from invasim.arrays import Flags, Floats, Integers, Keys
from invasim.engine.compiled import allocating, bounding, child, inlined, uniform
from invasim.engine.sampling.special_functions import (
    decays,
    log_binomial_ratio,
    polynomial,
    squared,
)
from invasim.errors import InputError

Places: TypeAlias = NDArray[np.uint16]
"""So short that one write holds four. The arrays must have under 65,536 items."""

_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_SET_BITS = _BITS.sum(axis=1).astype(np.uint64)
_PLACES_OF_SET_BITS = np.argsort(1 - _BITS, kind="stable").astype(np.uint16).view(np.uint64)
_PACKING = np.uint64(0x0102040810204080)  # a product's top byte has a bit for each of eight flags
_FOUR_EIGHTS = np.uint64(0x0008000800080008)

DRAWS_AT_ONCE = 12_000
"""Enough to outweigh the last few rounds of rejection, and few enough for the processor's cache."""

_SMALL_MEAN = 10.0  # the least for which the rejection method is proved
_MOST_BY_INVERSION = 100  # P(more) is below 1e-60 for a small mean
_SHORT_PRODUCT = 18  # terms, each below 10^15, that cannot overflow
_REJECTED, _UNDECIDED, _ACCEPTED = 0.0, 1.0, 2.0
_NO_FRACTION = np.float64(2**52)  # added to a smaller whole number, it leaves that in the low bits
_NO_FRACTION_BITS = _NO_FRACTION.view(np.int64)
_ATANH_SERIES = 1.0 / np.arange(31, 0, -2)
# Makes (key, key x this) an even lattice in the square (Steele and Vigna 2022).
_PAIRING = np.uint64(0xD1342543DE82EF95)


@inlined
def is_worth_doing_all(wanted: int, items: int) -> bool:
    """Vector instructions go through every item in about the time that it takes to pick a third."""
    return 3 * wanted > items


@allocating
def new_flags(size: int) -> Flags:
    """All false, and padded to a multiple of eight."""
    return np.zeros(size // 8 * 8 + 8, np.bool_)


@allocating
def flagged(flags: Flags) -> Places:
    """Like `np.flatnonzero`, eight flags at a time. They must come from `new_flags`."""
    places, found, first = np.empty(len(flags), np.uint16), np.uint64(0), np.uint64(0)
    eights = flags.view(np.uint64)
    four_from = as_strided(places.view(np.uint64), (len(places) - 3,), places.strides)
    for i in range(len(eights)):
        byte = (eights[i] * _PACKING) >> np.uint64(56)
        four_from[found] = first + _PLACES_OF_SET_BITS[byte, 0]
        four_from[found + np.uint64(4)] = first + _PLACES_OF_SET_BITS[byte, 1]
        found += _SET_BITS[byte]
        first += _FOUR_EIGHTS
    return places[:found]


@allocating
def items_at(values: NDArray[Any], places: NDArray[np.unsignedinteger[Any]]) -> NDArray[Any]:
    """Several times as quick as numba's `values[places]`."""
    chosen = np.empty(len(places), values.dtype)
    for i in range(len(places)):
        chosen[i] = values[places[i]]
    return chosen


@allocating
def draw(trials: Integers, chances: Floats, keys: Keys) -> Integers:
    """Up to `DRAWS_AT_ONCE`, one for each of the `trials`. This uses the keys up."""
    size, large, bits = len(trials), 0, 0
    n, is_small = np.empty(size), new_flags(size)
    for i in range(size):
        n[i] = number = float(np.uint64(trials[i]))  # only unsigned converts in bulk on AVX2
        mean = number * _rarer(chances[i])
        # Inversion would give 0 for the rest, since the chance of that is at least 1 - n p.
        is_small[i] = (mean < _SMALL_MEAN) & (uniform(keys[i]) > 1.0 - mean)
        large += _is_large(number, chances[i])
        bits |= trials[i]
    if bits >= _NO_FRACTION:  # the step's census might come too late
        raise InputError("the population passes the limit of 10^15 individuals within the step.")
    if is_worth_doing_all(large, size):
        drawn, waiting = _attempt(n, chances, keys)
        _renew(keys, waiting)
    else:
        drawn, is_large = np.empty(size, np.int64), new_flags(size)
        for i in range(size):
            drawn[i] = _successes(0.0, n[i], chances[i])
            is_large[i] = _is_large(n[i], chances[i])
        waiting = flagged(is_large)
    _by_rejection(n, chances, keys, waiting, drawn)
    small = flagged(is_small)
    _by_inversion(items_at(n, small), items_at(chances, small), items_at(keys, small), small, drawn)
    return drawn


@inlined
def _is_large(n: float, chance: float) -> bool:
    return n * _rarer(chance) >= _SMALL_MEAN


@inlined
def _rarer(chance: float) -> float:
    """Both methods count whichever of success and failure is the rarer."""
    return min(chance, 1.0 - chance)


@inlined
def _successes(rarer: float, n: float, chance: float) -> np.int64:
    number = min(rarer, n) if chance <= 0.5 else n - min(rarer, n)
    return np.float64(number + _NO_FRACTION).view(np.int64) - _NO_FRACTION_BITS


@allocating
def _by_inversion(n: Floats, chance: Floats, keys: Keys, places: Places, drawn: Integers) -> None:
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
            drawn[places[i]], going[unfinished] = _successes(k[i], n[i], chance[i]), i
            unfinished += np.uint64(u[i] > 0.0)
        size = int(np.int64(unfinished))
        if not size:
            break
        for i in range(size):
            old = going[i]
            n[i], chance[i], places[i], odds[i] = n[old], chance[old], places[old], odds[old]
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
def _by_rejection(n: Floats, chance: Floats, keys: Keys, waiting: Places, drawn: Integers) -> None:
    while len(waiting) > 0:
        found, rejected = _attempt(
            items_at(n, waiting), items_at(chance, waiting), items_at(keys, waiting)
        )
        for i in range(len(waiting)):
            drawn[waiting[i]] = found[i]
        waiting = items_at(waiting, rejected)
        _renew(keys, waiting)


@inlined
def _renew(keys: Keys, places: Places) -> None:
    for place in places:
        keys[place] = child(keys[place], 0)


@allocating
def _attempt(trials: Floats, chances: Floats, keys: Keys) -> tuple[Integers, Places]:
    """Each one's proposal, and which are rejected. A small mean gets none of the rarer outcome."""
    size = len(trials)
    b, found, is_doubtful = np.empty(size), np.empty(size, np.int64), new_flags(size)
    for i in range(size):
        n, chance, (u, v) = trials[i], chances[i], _point(keys[i])
        b[i] = width = 1.15 + 2.53 * math.sqrt(n * chance * (1.0 - chance))
        # Hörmann's box lies wholly under the mass.
        is_doubtful[i] = _is_large(n, chance) & ((abs(u) > 0.43) | (v * width > 0.92 * width - 4.2))
    for i in range(size):
        n, chance = trials[i], chances[i]
        k = abs(_propose(n, _rarer(chance), b[i], _point(keys[i])[0]))
        found[i] = _successes(k if _is_large(n, chance) else 0.0, n, chance)
    doubts = flagged(is_doubtful)
    rejected = _above_mass(
        items_at(trials, doubts),
        items_at(chances, doubts),
        items_at(keys, doubts),
        items_at(b, doubts),
    )
    return found, items_at(doubts, rejected)


@allocating
def _above_mass(n: Floats, chance: Floats, keys: Keys, b: Floats) -> Places:
    size, room = len(n), np.empty((4, len(n)))
    k, heights, spare, verdicts = room[0], room[1], room[2], room[3]
    for i in range(size):
        u, v = _point(keys[i])
        k[i] = _propose(n[i], _rarer(chance[i]), b[i], u)
        heights[i] = _height(_rarer(chance[i]), b[i], u, v)
    _squeeze(n, chance, k, heights, b, spare, verdicts)
    is_above, is_undecided = new_flags(size), new_flags(size)
    for i in range(size):
        is_above[i], is_undecided[i] = verdicts[i] == _REJECTED, verdicts[i] == _UNDECIDED
    for j in flagged(is_undecided):
        is_above[j] = not _is_under_mass(n[j], _rarer(chance[j]), k[j], heights[j])
    return flagged(is_above)


@inlined
def _point(key: np.uint64) -> tuple[float, float]:
    return uniform(key) - 0.5, uniform(key * _PAIRING)


@inlined
def _shape(p: float, b: float) -> float:
    return -0.0873 + 0.0248 * b + 0.01 * p


@inlined
def _propose(n: float, p: float, b: float, u: float) -> float:
    """A point under Hörmann's hat."""
    return np.floor((2.0 * _shape(p, b) / (0.5 - abs(u)) + b) * u + (n * p + 0.5))


@inlined
def _height(p: float, b: float, u: float, v: float) -> float:
    """That point's, as a share of P(mode)."""
    margin, scale = squared(0.5 - abs(u), 1), (2.83 * b + 5.1) * (b - 1.15) * (1 / 2.53)
    return v * scale * margin / ((_shape(p, b) + b * margin) * b)


@bounding
def _squeeze(
    n: Floats,
    chance: Floats,
    k: Floats,
    heights: Floats,
    b: Floats,
    spare: Floats,
    verdicts: Floats,
) -> None:
    """What bounds on P(k) / P(mode) can say of points. They leave about 1 in 100 undecided.

    Far from the mode they are of a nearer k, whose mass is greater, and so can only reject. The log
    of that ratio is a sum of log((n + 1 - j) p / (j q)), here expanded about the middle j. There
    the term is 2 atanh(z), and w is the half-width as a share of j or of n + 1 - j.
    """
    steps, middles = logs, slacks = b, spare
    for i in range(len(n)):
        mode, six_sds = np.floor((n[i] + 1.0) * _rarer(chance[i])), (b[i] - 1.15) * (6 / 2.53)
        step = np.trunc(max(min(k[i] - mode, six_sds, 0.6 * (n[i] - mode)), -six_sds, -0.6 * mode))
        steps[i], middles[i] = step, mode + 0.5 * (step + 1.0)
        verdicts[i] = _ACCEPTED if step == k[i] - mode else _UNDECIDED
    for i in range(len(n)):
        p, step, low, high = _rarer(chance[i]), steps[i], middles[i], n[i] + 1.0 - middles[i]
        gained, lost = high * p, low * (1.0 - p)
        inverse = 1.0 / (low * high * (gained + lost))  # one division serves for three
        z, by_both = (gained - lost) * (low * high) * inverse, (gained + lost) * inverse
        by_low, by_high = squared(high * by_both, 1), squared(low * by_both, 1)
        z2, w2 = z * z, 0.25 * step * step * max(by_low, by_high)
        curvature = (step * step - 1.0) * (1 / 24) * (by_low - by_high)
        logs[i] = step * (z * (2.0 + z2 * (2 / 3 + z2 * 0.4)) + curvature)
        tails = abs(step) * (w2 * w2 * (1 / 15) + z2 * z2 * z2 * 0.2 + 1e-13)
        slacks[i] = tails if max(z2, w2) <= 0.25 else 1.0
    for i in range(len(n)):
        x = logs[i] * (1 / 64)
        ratio = squared(1.0 + x * (1.0 + x * (0.5 + x * (1 / 6))), 6)
        slack = slacks[i] + 5.0 * squared(x, 2)
        is_above = (slack <= 0.5) & (heights[i] > ratio * (1.0 + 2.0 * slack))
        verdict = verdicts[i] if heights[i] <= ratio * (1.0 - slack) else _UNDECIDED
        verdicts[i] = _REJECTED if is_above | (k[i] < 0.0) | (k[i] > n[i]) else verdict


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
