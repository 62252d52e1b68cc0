"""From keys to more keys, and to uniform numbers."""

from typing import Any

import numpy as np

# The constants of SplitMix64 (Steele, Lea and Flood 2014), with Stafford's 13th mixer.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_BITS_OF_ONE = np.float64(1).view(np.uint64)


def child(key: Any, number: Any) -> Any:
    """An independent key: output `number` of the SplitMix64 generator seeded with `key`.

    It works on arrays here, and is compiled for single values for the kernels.
    """
    bits = key + (np.uint64(number) + np.uint64(1)) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


def uniform(key: Any) -> Any:
    """The number strictly between 0 and 1 that a key stands for."""
    # By way of a double from 1 to 2, since few processors convert whole numbers in bulk.
    return np.uint64(key >> np.uint64(12) | _BITS_OF_ONE).view(np.float64) - (1.0 - 2.0**-53)
