"""Exact order statistics of more values than should be in memory, where libraries only estimate."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from invasim.arrays import Floats, Keys

Pieces: TypeAlias = Iterator[tuple[Floats, Floats]]
"""Some values, and the weight of each."""

_BITS_A_PASS = 16
_SIGN = np.uint64(1 << 63)


def select(pieces: Callable[[], Pieces], targets: Floats) -> Floats:
    """For each target, the least value with that much weight at or below it.

    Each pass over the pieces settles the next bits of every answer, from the highest.
    """
    found, left, digits = np.zeros(len(targets), np.uint64), targets.copy(), 1 << _BITS_A_PASS
    for shift in np.arange(0, 64, _BITS_A_PASS, dtype=np.uint64)[::-1]:
        prefixes, rows = np.unique(found, return_inverse=True)
        masses = np.zeros((len(prefixes), digits))
        for values, weights in pieces():
            heads = _in_order(values.ravel()) >> shift
            for mass, prefix in zip(masses, prefixes, strict=True):
                offsets = heads - (prefix >> shift)  # those below the prefix wrap round
                own = offsets < digits
                mass += np.bincount(offsets[own].astype(np.intp), weights[own], digits)
        for place, mass in enumerate(masses[rows]):
            present = np.flatnonzero(mass)
            reached = np.append(0, mass[present].cumsum())
            step = np.searchsorted(reached[1:-1], left[place])
            left[place] -= reached[step]
            found[place] |= np.uint64(present[step]) << shift
    return np.where(found & _SIGN, found ^ _SIGN, ~found).view(np.float64)


def _in_order(values: Floats) -> Keys:
    """Whole numbers that sort as the values do."""
    bits = values.view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)
