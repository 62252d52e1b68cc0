"""The kernels that take or move individuals by binomial draws. Empty cells cost no draws.

Groups of replicates run in parallel. `keys` holds one key for each replicate. Positions are made
unsigned before indexing, so that the compiled code need not allow for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from invasim.arrays import Counts, Floats, Integers, Keys, Rates
from invasim.engine.binomial import Queue, draw, enqueue, new_queue
from invasim.engine.compiled import allocating, child, inlined, kernel
from invasim.engine.kernels import entry

_CELLS_IN_A_GROUP = 3000  # their draws are made together, and stay in the processor's cache
_NEXT_DRAW = 1  # the sampler uses a key's child 0


class _Cells(NamedTuple):
    """The cells that have a draw in the queue, by ticket."""

    replicates: Keys
    sites: Keys
    stages: Keys
    keys: Keys


@kernel
def thin(counts: Counts, probability: Rates, keys: Keys, taken: Counts) -> None:
    groups, size = _groups(counts)
    for group in prange(groups):
        cells, _, lost = _thin_group(counts, probability, keys, group, size)
        _add_to(taken, cells, lost, 1)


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
    """Each cell's leavers are offered their site's first link, the rest its second, and so on.

    `chances[replicate, link]` is for a leaver that took none of the earlier links.
    """
    groups, size = _groups(counts)
    for group in prange(groups):
        cells, queue, left = _thin_group(counts, probability, keys, group, size)
        waiting, turn = len(left), 0
        while waiting:
            links = (first_link, destinations, turn)
            waiting, small = _offer(cells, left, waiting, links, chances, queue, counts, escaped)
            _send(cells, left, draw(queue, waiting, small), links, counts, escaped)
            turn += 1


@inlined
def _groups(counts: Counts) -> tuple[int, int]:
    """How many groups of replicates to work through, and the size of each."""
    size = max(1, _CELLS_IN_A_GROUP // (counts.shape[1] * counts.shape[2]))
    return -(-len(counts) // size), size


@allocating
def _thin_group(
    counts: Counts, probability: Rates, keys: Keys, group: int, size: int
) -> tuple[_Cells, Queue, Integers]:
    room = size * counts.shape[1] * counts.shape[2]
    columns = np.empty((4, room), np.uint64)
    cells, queue = _Cells(columns[0], columns[1], columns[2], columns[3]), new_queue(room)
    first = int(np.int64(group)) * size
    last = min(first + size, len(counts))
    found, small = _find_at_risk(counts, probability, keys, first, last, cells, queue)
    lost = draw(queue, found, small)
    _add_to(counts, cells, lost, -1)
    return cells, queue, lost


@inlined
def _find_at_risk(
    counts: Counts, rates: Rates, keys: Keys, first: int, last: int, cells: _Cells, queue: Queue
) -> tuple[int, int]:
    _, sites, stages = counts.shape
    found = small = 0
    for replicate in range(np.uint64(first), np.uint64(last)):
        row, stream = np.uint64(entry(rates.shape[0], replicate)), keys[replicate]
        for stage in range(stages):
            by_site = rates[row, :, entry(rates.shape[2], stage)]
            for site in range(sites):
                present = counts[replicate, site, stage]
                if present == 0:
                    continue
                chance = by_site[np.uint64(entry(len(by_site), site))]
                if chance > 0:
                    at, key = np.uint64(found), child(stream, site * stages + stage)
                    cells.replicates[at], cells.sites[at], cells.stages[at] = replicate, site, stage
                    cells.keys[at] = key
                    small = enqueue(queue, found, small, present, chance, key)
                    found += 1
    return found, small


@inlined
def _add_to(counts: Counts, cells: _Cells, numbers: Integers, sign: int) -> None:
    for i in range(len(numbers)):
        counts[cells.replicates[i], cells.sites[i], cells.stages[i]] += sign * numbers[i]


_Links = tuple[Integers, Integers, int]
"""Each site's first link, each link's destination, and which of a site's links is on offer."""


@inlined
def _offer(
    cells: _Cells,
    left: Integers,
    waiting: int,
    links: _Links,
    chances: Floats,
    queue: Queue,
    counts: Counts,
    escaped: Integers,
) -> tuple[int, int]:
    """Queue a draw for each cell that needs one, and bring those cells to the front."""
    first_link, _, turn = links
    queued = small = 0
    for i in range(waiting):
        if left[i] == 0:
            continue
        row = np.uint64(entry(len(chances), cells.replicates[i]))
        chance = chances[row, np.uint64(first_link[cells.sites[i]] + turn)]
        if chance == 1.0:
            _arrive(cells, i, left[i], links, counts, escaped)
            continue
        at, key = np.uint64(queued), child(cells.keys[i], _NEXT_DRAW)
        cells.replicates[at], cells.sites[at] = cells.replicates[i], cells.sites[i]
        cells.stages[at], cells.keys[at], left[at] = cells.stages[i], key, left[i]
        small = enqueue(queue, queued, small, left[at], chance, key)
        queued += 1
    return queued, small


@inlined
def _send(
    cells: _Cells, left: Integers, going: Integers, links: _Links, counts: Counts, escaped: Integers
) -> None:
    for i in range(len(going)):
        _arrive(cells, i, going[i], links, counts, escaped)
        left[i] -= going[i]


@inlined
def _arrive(
    cells: _Cells, i: int, number: int, links: _Links, counts: Counts, escaped: Integers
) -> None:
    first_link, destinations, turn = links
    at = np.uint64(i)
    destination = destinations[np.uint64(first_link[cells.sites[at]] + turn)]
    if destination < 0:
        escaped[cells.replicates[at], cells.stages[at]] += number
    else:
        counts[cells.replicates[at], np.uint64(destination), cells.stages[at]] += number
