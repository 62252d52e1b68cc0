"""Taking individuals by binomial draws. Empty cells cost no draws.

Positions are made unsigned before indexing, so that the compiled code need not allow for negative
ones.
"""

import numpy as np

from invasim.arrays import Counts, Integers, Keys, Rates, read_only
from invasim.engine import hashing
from invasim.engine.binomial import Queue, draw, enqueue, is_surely_none, new_queue
from invasim.engine.compiled import allocating, child, inlined, kernel, share
from invasim.engine.kernels import MANY_STAGES, entry
from invasim.engine.threads import Part

CELLS_IN_A_GROUP = 6000
"""Their draws are made together, and stay in the processor's cache."""

_UNWANTED = np.empty((0, 0, 0), np.int64)


def thin(counts: Counts, probability: Rates, keys: Keys, sites: Integers) -> Counts:
    """Take from `counts` in place, with a key for each replicate and the columns' map positions."""
    taken = np.zeros(counts.shape, np.int64)
    _thin(counts, read_only(np.ascontiguousarray(probability)), keys, sites, taken)
    return taken


def kill(counts: Counts, probability: Rates, keys: Keys, sites: Integers) -> None:
    _thin(counts, read_only(np.ascontiguousarray(probability)), keys, sites, _UNWANTED)


def sample(pool: Counts, quota: Rates, keys: Keys, sites: Integers) -> Counts:
    """A multivariate hypergeometric draw at each site, exact at any size. It uses up the pool.

    Each round marks the pool with the chance wanted / pool, which treats all individuals alike.
    If too many are marked, they are the next pool. If not, they are taken.
    """
    taken = np.zeros_like(pool)
    wanted = np.minimum(quota, pool.sum(axis=2, keepdims=True))
    while wanted.any():
        keys = hashing.child(keys, np.array([0]))
        chance = wanted / np.maximum(pool.sum(axis=2, keepdims=True), 1)
        marked = thin(pool, chance, hashing.child(keys, np.array([1])), sites)
        too_many = marked.sum(axis=2, keepdims=True) > wanted
        pool = np.where(too_many, marked, pool)
        marked *= ~too_many
        taken += marked
        wanted -= marked.sum(axis=2, keepdims=True)
    return taken


@kernel(least_for_a_thread=40_000)
def _thin(
    part: Part, counts: Counts, probability: Rates, keys: Keys, sites: Integers, taken: Counts
) -> None:
    rows = counts.shape[0] * counts.shape[1]
    size = max(1, CELLS_IN_A_GROUP // counts.shape[2])
    for group in share(part, -(-rows // size)):
        first = group * size
        _thin_rows(counts, probability, keys, sites, taken, first, min(first + size, rows))


@allocating
def _thin_rows(
    counts: Counts, rates: Rates, keys: Keys, sites: Integers, taken: Counts, first: int, last: int
) -> None:
    """A row is one site of one replicate."""
    room = (last - first) * counts.shape[2]
    queue, cells = new_queue(room), np.empty(room, np.uint64)
    if counts.shape[2] >= min(MANY_STAGES, counts.shape[1]):
        found, small = _find_row_by_row(counts, rates, keys, sites, first, last, queue, cells)
    else:
        found, small = _find_at_risk(counts, rates, keys, sites, first, last, queue, cells)
    lost, flat_counts, flat_taken = draw(queue, found, small), counts.ravel(), taken.ravel()
    for i in range(found):
        flat_counts[cells[i]] -= lost[i]
    for i in range(found if len(taken) else 0):
        flat_taken[cells[i]] = lost[i]


@inlined
def _find_at_risk(
    counts: Counts,
    rates: Rates,
    keys: Keys,
    sites: Integers,
    first: int,
    last: int,
    queue: Queue,
    cells: Keys,
) -> tuple[int, int]:
    _, columns, stages = counts.shape
    found = small = 0
    for replicate in range(first // columns, -(-last // columns)):
        start, stream = replicate * columns, keys[replicate]
        for stage in range(stages):
            present = counts[replicate, :, stage]
            chances = rates[entry(rates.shape[0], replicate), :, entry(rates.shape[2], stage)]
            for column in range(max(first - start, 0), min(last - start, columns)):
                at = np.uint64(column)
                if present[at] == 0:
                    continue
                chance = chances[np.uint64(entry(len(chances), at))]
                if chance > 0:
                    cells[np.uint64(found)] = (start + column) * stages + stage
                    key = child(stream, sites[at] * stages + stage)
                    small = enqueue(queue, found, small, present[at], chance, key)
                    found += 1
    return found, small


@inlined
def _find_row_by_row(
    counts: Counts,
    rates: Rates,
    keys: Keys,
    sites: Integers,
    first: int,
    last: int,
    queue: Queue,
    cells: Keys,
) -> tuple[int, int]:
    _, columns, stages = counts.shape
    found = small = 0
    for row in range(first, last):
        replicate, column = divmod(row, columns)
        present, stream, label = counts[replicate, column], keys[replicate], sites[column] * stages
        chances = rates[entry(rates.shape[0], replicate), entry(rates.shape[1], column)]
        # Each list is made without a branch, which the processor could not predict.
        listed = np.uint64(found)
        for stage in range(stages):
            cells[listed] = stage
            listed += np.uint64(present[np.uint64(stage)] != 0)
        for stage in cells[found:listed]:
            chance, key = (
                chances[np.uint64(entry(len(chances), stage))],
                child(stream, label + np.int64(stage)),
            )
            cells[np.uint64(found)] = row * stages + np.int64(stage)
            is_kept = not is_surely_none(present[stage], chance, key)
            small += is_kept * (enqueue(queue, found, small, present[stage], chance, key) - small)
            found += is_kept
    return found, small
