"""Loops over a batch that NumPy would be slow at. A rate's axes may have length 1."""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from invasim.arrays import Counts, Flags, Floats, Integers, Rates
from invasim.engine.compiled import inlined, kernel

PRESENT = 0.5
"""A site with more than this is invaded. On the expected engine, traces reach everywhere."""

_SITES_IN_A_BLOCK = 4096


@inlined
def entry(length: int, index: Any) -> int:
    return int(np.int64(index)) if length > 1 else 0


@inlined
def _rate(rates: Rates, replicate: int, site: int, stage: int) -> float:
    replicates, sites, stages = rates.shape
    return rates[entry(replicates, replicate), entry(sites, site), entry(stages, stage)]


@inlined
def blocks(array: NDArray[Any]) -> int:
    """Replicates are cut into blocks of sites, so that one large map keeps all threads busy."""
    return len(array) * -(-array.shape[1] // _SITES_IN_A_BLOCK)


@inlined
def block(array: NDArray[Any], number: int) -> tuple[int, int, int]:
    """A block's replicate, its first site, and the site after its last."""
    replicate, part = divmod(int(np.int64(number)), -(-array.shape[1] // _SITES_IN_A_BLOCK))
    first = part * _SITES_IN_A_BLOCK
    return replicate, first, min(first + _SITES_IN_A_BLOCK, array.shape[1])


@kernel
def take_in_order(counts: Counts, quota: Rates, order: Integers, taken: Counts) -> None:
    for number in prange(blocks(counts)):
        replicate, first, last = block(counts, number)
        for site in range(first, last):
            wanted = _rate(quota, replicate, site, 0)
            if wanted > 0:
                for stage in order:
                    hit = min(wanted, counts[replicate, site, stage])
                    counts[replicate, site, stage] -= hit
                    taken[replicate, site, stage] = hit
                    wanted -= hit


@kernel
def sum_stages(counts: Counts, weights: Rates, sums: Floats) -> None:
    for number in prange(blocks(counts)):
        replicate, first, last = block(counts, number)
        for site in range(first, last):
            total = 0.0
            for stage in range(counts.shape[2]):
                total += counts[replicate, site, stage] * _rate(weights, replicate, site, stage)
            sums[replicate, site, 0] = total


@kernel
def census(counts: Counts, by_stage: Floats, occupied: Integers, is_held: Flags) -> None:
    """Sums run in order of site, so that empty sites cannot change their rounding."""
    replicates, sites, stages = counts.shape
    for replicate in prange(replicates):
        held = 0
        for site in range(sites):
            total = 0.0
            for stage in range(stages):
                if counts[replicate, site, stage] > 0:
                    by_stage[replicate, stage] += counts[replicate, site, stage]
                    total += counts[replicate, site, stage]
            if total:
                held += total > PRESENT
                is_held[site] = True
        occupied[replicate] = held
