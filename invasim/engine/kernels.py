"""The loops behind the primitives. Replicates run in parallel, and empty cells cost no draws.

`keys` holds one key for each replicate. A rate's axes may have length 1.
"""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from invasim.arrays import Counts, Floats, Integers, Keys, Rates
from invasim.engine.compiled import inlined, kernel, scalar
from invasim.engine.samplers import binomial, child, poisson


@inlined
def _entry(length: int, index: int) -> int:
    return np.int64(index) if length > 1 else 0  # type: ignore[return-value]


@inlined
def _rate(rates: Rates, replicate: int, site: int, stage: int) -> float:
    replicates, sites, stages = rates.shape
    return rates[_entry(replicates, replicate), _entry(sites, site), _entry(stages, stage)]


@scalar
def _binomial_called(trials: int, probability: float, key: np.uint64) -> int:
    """For the cooler loops, where another copy of the sampler would only slow compiling."""
    return binomial(trials, probability, key)


@kernel
def thin(counts: Counts, probability: Rates, keys: Keys, taken: Counts) -> None:
    replicates, sites, stages = counts.shape
    for replicate in prange(replicates):
        for site in range(sites):
            for stage in range(stages):
                present, hit = counts[replicate, site, stage], 0
                if present:
                    key = child(keys[replicate], site * stages + stage)
                    hit = binomial(present, _rate(probability, replicate, site, stage), key)
                    counts[replicate, site, stage] = present - hit
                taken[replicate, site, stage] = hit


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
def take_at_random(
    counts: Counts, quota: Rates, stages: Integers, keys: Keys, taken: Counts
) -> None:
    """A multivariate hypergeometric draw, made of binomials so that it is exact at any size.

    Each round marks the pool with the chance wanted / pool, which treats all individuals alike.
    If too many are marked, they are the next pool. If not, they are taken.
    """
    replicates, sites, _ = counts.shape
    for replicate in prange(replicates):
        pool, marked = np.empty(len(stages), np.int64), np.empty(len(stages), np.int64)
        for site in range(sites):
            pooled = 0
            for i, stage in enumerate(stages):
                pool[i] = counts[replicate, site, stage]
                pooled += pool[i]
            wanted = int(min(_rate(quota, replicate, site, 0), pooled))
            key, draws = child(keys[replicate], site), 0
            while wanted > 0:
                all_marked = 0
                for i in range(len(stages)):
                    marked[i] = _binomial_called(pool[i], wanted / pooled, child(key, draws))
                    all_marked += marked[i]
                    draws += 1
                for i, stage in enumerate(stages):
                    if all_marked > wanted:
                        pool[i] = marked[i]
                    else:
                        pool[i] -= marked[i]
                        counts[replicate, site, stage] -= marked[i]
                        taken[replicate, site, stage] += marked[i]
                if all_marked > wanted:
                    pooled = all_marked
                else:
                    pooled -= all_marked
                    wanted -= all_marked


@kernel
def transition(counts: Counts, chances: Floats, keys: Keys, after: Counts) -> None:
    """`chances[replicate, site, from, to]` is for one that went to no earlier stage."""
    replicates, sites, stages = counts.shape
    for replicate in prange(replicates):
        row = _entry(chances.shape[0], replicate)
        for site in range(sites):
            column = _entry(chances.shape[1], site)
            for stage in range(stages):
                left, to = counts[replicate, site, stage], 0
                while left and to < stages:
                    if chances[row, column, stage, to] > 0:
                        key = child(child(keys[replicate], site * stages + stage), to)
                        going = _binomial_called(left, chances[row, column, stage, to], key)
                        after[replicate, site, to] += going
                        left -= going
                    to += 1


@kernel
def move(
    counts: Counts,
    probability: Rates,
    first_link: Integers,
    destinations: Integers,
    chances: Floats,
    keys: Keys,
    escaped: Integers,
) -> None:
    """`chances[replicate, link]` is conditional on not having taken an earlier link."""
    replicates, sites, stages = counts.shape
    for replicate in prange(replicates):
        row = _entry(chances.shape[0], replicate)
        arrived = np.zeros((sites, stages), np.int64)
        for site in range(sites):
            for stage in range(stages):
                present = counts[replicate, site, stage]
                if present == 0:
                    continue
                key = child(keys[replicate], site * stages + stage)
                left = binomial(present, _rate(probability, replicate, site, stage), key)
                counts[replicate, site, stage] = present - left
                link = first_link[site]
                while left:
                    going = binomial(left, chances[row, link], child(key, link))
                    if destinations[link] < 0:
                        escaped[replicate, stage] += going
                    else:
                        arrived[destinations[link], stage] += going
                    left -= going
                    link += 1
        for site in range(sites):
            for stage in range(stages):
                counts[replicate, site, stage] += arrived[site, stage]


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
        row = _entry(shares.shape[0], replicate)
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
