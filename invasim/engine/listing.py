"""Listing some items of an array, with no branch for the processor to guess wrongly."""

from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from invasim.arrays import Flags
from invasim.engine.compiled import allocating, inlined

Places: TypeAlias = NDArray[np.uint16]
"""So short that one write holds four. The arrays must have under 65,536 items."""

_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_SET_BITS = _BITS.sum(axis=1).astype(np.uint64)
_PLACES_OF_SET_BITS = np.argsort(1 - _BITS, kind="stable").astype(np.uint16).view(np.uint64)
_PACKING = np.uint64(0x0102040810204080)  # a product's top byte has a bit for each of eight flags
_FOUR_EIGHTS = np.uint64(0x0008000800080008)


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
