"""Taking individuals by binomial draws, a group of neighbouring cells at a time.

Positions are made unsigned before indexing, so that the compiled code need not allow for negative
ones.
"""

from typing import NamedTuple

import numpy as np

from invasim.arrays import Counts, Floats, Integers, Keys, Rates, read_only
from invasim.engine.compiled import allocating, child, inlined, kernel, share
from invasim.engine.kernels import entry
from invasim.engine.sampling import hashing
from invasim.engine.sampling.binomial import (
    DRAWS_AT_ONCE,
    Places,
    draw,
    flagged,
    is_worth_doing_all,
    items_at,
    new_flags,
)
from invasim.engine.threads import Part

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


class _Group(NamedTuple):
    """Some whole replicates, or some sites of one."""

    streams: Keys
    rates: Floats
    """[replicate or 1, offset]"""
    offsets: Keys
    """For each cell of a replicate, as are the `labels` of their keys."""
    labels: Integers


@kernel(least_for_a_thread=40_000)
def _thin(
    part: Part, counts: Counts, probability: Rates, keys: Keys, sites: Integers, taken: Counts
) -> None:
    replicates, columns, stages = counts.shape
    wide = min(columns, DRAWS_AT_ONCE // stages)
    tall, across = DRAWS_AT_ONCE // (wide * stages), -(-columns // wide)
    for number in share(part, -(-replicates // tall) * across):
        top, left = number // across * tall, number % across * wide
        rates = probability[entry(len(probability), top) :]
        group = _group(keys[top : top + tall], rates, sites[left : left + wide], left, stages)
        first = (top * columns + left) * stages
        last = first + len(group.streams) * len(group.labels)
        _thin_group(counts.ravel()[first:last], taken.ravel()[first:last], group)


@allocating
def _group(streams: Keys, rates: Rates, sites: Integers, first_column: int, stages: int) -> _Group:
    size, (replicates, columns, by_stage) = len(sites) * stages, rates.shape
    offsets, labels = np.empty(size, np.uint64), np.empty(size, np.int64)
    for stage in range(stages):
        for column in range(len(sites)):
            cell = np.uint64(column * stages + stage)
            offsets[cell] = entry(columns, first_column + column) * by_stage + entry(
                by_stage, stage
            )
            labels[cell] = sites[column] * stages + stage
    return _Group(streams, rates.reshape(replicates, -1), offsets, labels)


@allocating
def _thin_group(present: Integers, taken: Integers, group: _Group) -> None:
    size, at_risk = len(present), 0
    is_at_risk, chances, keys = new_flags(size), np.empty(size), np.empty(size, np.uint64)
    for i in range(size):
        is_at_risk[i] = present[i] != 0
        at_risk += present[i] != 0
    if is_worth_doing_all(at_risk, size):
        _every_chance(group, chances)
        at_risk = 0
        for i in range(size):
            is_at_risk[i] &= chances[i] > 0
            at_risk += is_at_risk[i]
    if is_worth_doing_all(at_risk, size):
        _every_key(group, keys)
        lost = draw(present, chances, keys)
        for i in range(size):
            present[i] -= lost[i]
        for i in range(len(taken)):
            taken[i] = lost[i]
    elif at_risk:
        cells = flagged(is_at_risk)
        _chances_and_keys_of(cells, group, chances, keys)
        lost = draw(items_at(present, cells), chances, keys)
        for i in range(at_risk):
            present[cells[i]] -= lost[i]
        for i in range(at_risk if len(taken) else 0):
            taken[cells[i]] = lost[i]


@inlined
def _every_chance(group: _Group, chances: Floats) -> None:
    streams, rates, offsets, _ = group
    are_consecutive = offsets[-1] - offsets[0] == len(offsets) - 1
    for replicate in range(len(streams)):
        given, own = rates[entry(len(rates), replicate)], chances[replicate * len(offsets) :]
        if are_consecutive:
            given = given[offsets[0] :]
            for i in range(len(offsets)):
                own[i] = given[i]
        else:
            for i in range(len(offsets)):
                own[i] = given[offsets[i]]


@inlined
def _every_key(group: _Group, keys: Keys) -> None:
    for replicate, stream in enumerate(group.streams):
        own = keys[replicate * len(group.labels) :]
        for i in range(len(group.labels)):
            own[i] = child(stream, group.labels[i])


@inlined
def _chances_and_keys_of(cells: Places, group: _Group, chances: Floats, keys: Keys) -> None:
    streams, rates, offsets, labels = group
    for i in range(len(cells)):
        replicate, cell = divmod(np.uint32(cells[i]), np.uint32(len(labels)))
        chances[i] = rates[np.uint64(entry(len(rates), replicate)), offsets[cell]]
        keys[i] = child(streams[replicate], labels[cell])
