"""Loops over a batch that NumPy would be slow at. Replicates run in parallel.

`keys` holds one key for each replicate. A rate's axes may have length 1.
"""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from invasim.arrays import Counts, Floats, Integers, Keys, Rates
from invasim.engine.compiled import child, inlined, kernel
from invasim.engine.poisson import poisson


@inlined
def entry(length: int, index: int) -> int:
    return np.int64(index) if length > 1 else 0  # type: ignore[return-value]


@inlined
def _rate(rates: Rates, replicate: int, site: int, stage: int) -> float:
    replicates, sites, stages = rates.shape
    return rates[entry(replicates, replicate), entry(sites, site), entry(stages, stage)]


@kernel
def take_in_order(counts: Counts, quota: Rates, order: Integers, taken: Counts) -> None:
    replicates, sites, _ = counts.shape
    for replicate in prange(replicates):
        for site in range(sites):
            wanted = _rate(quota, replicate, site, 0)
            if wanted > 0:
                for stage in order:
                    hit = min(wanted, counts[replicate, site, stage])
                    counts[replicate, site, stage] -= hit
                    taken[replicate, site, stage] = hit
                    wanted -= hit


@kernel
def spread(
    leaving: Floats,
    first_link: Integers,
    destinations: Integers,
    shares: Floats,
    arrived: Floats,
    escaped: Floats,
) -> None:
    """Add the mean flow along every link to `arrived` and `escaped`."""
    replicates, sites, stages = leaving.shape
    for replicate in prange(replicates):
        row = entry(shares.shape[0], replicate)
        for site in range(sites):
            for stage in range(stages):
                if leaving[replicate, site, stage] == 0:
                    continue
                for link in range(first_link[site], first_link[site + 1]):
                    flow = leaving[replicate, site, stage] * shares[row, link]
                    if destinations[link] < 0:
                        escaped[replicate, stage] += flow
                    else:
                        arrived[replicate, destinations[link], stage] += flow


@kernel
def draw_poisson(means: Floats, keys: Keys, drawn: Integers) -> None:
    """One draw for each entry of `means[row, column]`, with a key for each row."""
    rows, columns = means.shape
    for row in prange(rows):
        for column in range(columns):
            mean = means[row, column]
            drawn[row, column] = poisson(mean, child(keys[row], column)) if mean > 0 else 0


@kernel
def sum_stages(counts: Counts, weights: Rates, sums: Floats) -> None:
    """NumPy is many times slower at summing over a short last axis."""
    replicates, sites, stages = counts.shape
    for replicate in prange(replicates):
        for site in range(sites):
            total = 0.0
            for stage in range(stages):
                total += counts[replicate, site, stage] * _rate(weights, replicate, site, stage)
            sums[replicate, site, 0] = total


@kernel
def census(counts: Counts, by_stage: NDArray[Any], occupied: Integers) -> None:
    replicates, sites, stages = counts.shape
    for replicate in prange(replicates):
        for site in range(sites):
            found = False
            for stage in range(stages):
                if counts[replicate, site, stage] > 0:
                    by_stage[replicate, stage] += counts[replicate, site, stage]
                    found = True
            occupied[replicate] += found
