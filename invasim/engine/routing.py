"""The kernels that carry leavers along routes: as means, as whole numbers, or one by one."""

from typing import Any, NamedTuple

import numpy as np
from numba import prange
from numpy.typing import NDArray

from invasim.arrays import Counts, Flags, Floats, Integers, Keys
from invasim.engine.binomial import Queue, draw, enqueue, new_queue
from invasim.engine.compiled import allocating, child, inlined, kernel, uniform
from invasim.engine.kernels import entry
from invasim.engine.thinning import CELLS_IN_A_GROUP

COLUMN, SITE, FIRST_SHARE, DEGREE, FIRST_STEP, ORIGIN = range(6)

_NEXT_DRAW = 1  # the sampler uses a key's child 0
_FEW_LINKS = 4


class Routes(NamedTuple):
    """The links that lead from some sources. On a grid, all sources share one list of them.

    A link ends at `table[origin + step]`, or at `origin + step` if there is no table.
    """

    sources: Integers
    """[source, field], with the fields named above. `COLUMN` is its place among the leavers."""
    steps: Integers
    table: NDArray[np.int32]
    shares: Floats
    """[replicate or 1, link]"""
    remaining: Floats
    """The share of each link together with all its source's later ones."""
    walled: bool
    """Whether those who would leave the map stay where they are."""


class Arrivals(NamedTuple):
    """Where leavers are added up, from `first_stage` on. `marks` and `shift` are a window's."""

    landed: Counts
    escaped: NDArray[Any]
    first_stage: int
    marks: Flags
    shift: int


@inlined
def _destination(routes: Routes, source: Any, turn: int) -> int:
    step = routes.steps[np.uint64(routes.sources[source, FIRST_STEP] + turn)]
    site = routes.sources[source, ORIGIN] + step
    if site >= 0 and len(routes.table):
        site = np.int64(routes.table[np.uint64(site)])
    return routes.sources[source, SITE] if site < 0 and routes.walled else max(site, -1)


@inlined
def _arrive(arrivals: Arrivals, replicate: Any, site: int, stage: Any, number: float) -> None:
    into = np.uint64(arrivals.first_stage + np.int64(stage))
    if site < 0:
        arrivals.escaped[replicate, into] += number
    else:
        arrivals.landed[replicate, np.uint64(site), into] += number
        block = np.uint64(site >> arrivals.shift)
        if not arrivals.marks[block]:  # threads that only read do not slow each other
            arrivals.marks[block] = True


@inlined
def _choose(routes: Routes, row: Any, source: Any, turn: int, u: float) -> int:
    """One individual's link, among its source's links from `turn` on."""
    first = routes.sources[source, FIRST_SHARE]
    target = u * routes.remaining[row, first + turn]
    low, high = turn, routes.sources[source, DEGREE] - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if routes.remaining[row, np.uint64(first + middle)] > target:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def sum_tails(shares: Floats, bounds: Integers, remaining: Floats) -> None:
    """Summed from the end, so that a source's last link takes exactly all who are left."""
    for source in prange(len(bounds) - 1):
        for row in range(len(shares)):
            total = 0.0
            for link in range(bounds[source + 1] - 1, bounds[source] - 1, -1):
                total += shares[row, link]
                remaining[row, link] = total


@kernel
def spread(leaving: Floats, runs: Integers, routes: Routes, arrivals: Arrivals) -> None:
    for run in prange(len(runs)):
        _spread_run(leaving, runs[run], routes, arrivals)


@inlined
def _spread_run(leaving: Floats, replicate: int, routes: Routes, arrivals: Arrivals) -> None:
    row = entry(len(routes.shares), replicate)
    for source in range(len(routes.sources)):
        first = routes.sources[source, FIRST_SHARE]
        for stage in range(leaving.shape[2]):
            number = leaving[replicate, routes.sources[source, COLUMN], stage]
            for turn in range(routes.sources[source, DEGREE] if number else 0):
                share = routes.shares[row, np.uint64(first + turn)]
                if share:
                    site = _destination(routes, source, turn)
                    _arrive(arrivals, np.uint64(replicate), site, stage, number * share)


@kernel
def pick(
    replicates: Integers, sources: Integers, keys: Keys, routes: Routes, sites: Integers
) -> None:
    for i in prange(len(sites)):
        sites[i] = _pick_one(routes, replicates[i], sources[i], keys[i])


@inlined
def _pick_one(routes: Routes, replicate: int, source: int, key: np.uint64) -> int:
    row = entry(len(routes.shares), replicate)
    return _destination(routes, source, _choose(routes, row, source, 0, uniform(key)))


class _Waiting(NamedTuple):
    """The cells whose leavers have yet to land."""

    replicates: Keys
    sources: Keys
    stages: Keys
    keys: Keys
    left: Integers


@kernel
def scatter(
    leaving: Counts, runs: Integers, keys: Keys, routes: Routes, arrivals: Arrivals
) -> None:
    """A multinomial draw for each cell: its leavers are offered each of its links in turn."""
    size = max(1, CELLS_IN_A_GROUP // (len(routes.sources) * leaving.shape[2]))
    for group in prange(-(-len(runs) // size)):
        first = int(np.int64(group)) * size
        _scatter_runs(leaving, runs[first : first + size], keys, routes, arrivals)


@allocating
def _scatter_runs(
    leaving: Counts, runs: Integers, keys: Keys, routes: Routes, arrivals: Arrivals
) -> None:
    room = len(runs) * len(routes.sources) * leaving.shape[2]
    fields, queue = np.empty((4, room), np.uint64), new_queue(room)
    cells = _Waiting(fields[0], fields[1], fields[2], fields[3], np.empty(room, np.int64))
    waiting, turn = _gather(leaving, runs, keys, routes, cells), np.int64(0)
    while waiting:
        waiting, small = _offer(cells, waiting, turn, routes, arrivals, queue)
        if waiting:
            _send(cells, draw(queue, waiting, small), turn, routes, arrivals)
        turn += 1


@inlined
def _gather(leaving: Counts, runs: Integers, keys: Keys, routes: Routes, cells: _Waiting) -> int:
    stages, at = leaving.shape[2], np.uint64(0)
    for replicate in runs:
        for source in range(len(routes.sources)):
            column, site = np.uint64(routes.sources[source, COLUMN]), routes.sources[source, SITE]
            for stage in range(stages):
                if leaving[np.uint64(replicate), column, stage]:
                    cells.replicates[at], cells.sources[at] = replicate, source
                    cells.stages[at] = stage
                    cells.left[at] = leaving[np.uint64(replicate), column, stage]
                    cells.keys[at] = child(keys[np.uint64(replicate)], site * stages + stage)
                    at += np.uint64(1)
    return int(np.int64(at))


@inlined
def _offer(
    cells: _Waiting, waiting: int, turn: Any, routes: Routes, arrivals: Arrivals, queue: Queue
) -> tuple[int, int]:
    """Queue a draw for each cell that needs one, and bring those cells to the front."""
    queued = small = 0
    for i in range(waiting):
        left, replicate, source = cells.left[i], cells.replicates[i], cells.sources[i]
        if left == 0:
            continue
        row, stage = np.uint64(entry(len(routes.shares), replicate)), cells.stages[i]
        link = np.uint64(routes.sources[source, FIRST_SHARE] + turn)
        if routes.shares[row, link] == routes.remaining[row, link]:
            _arrive(arrivals, replicate, _destination(routes, source, turn), stage, left)
            continue
        chance = routes.shares[row, link] / routes.remaining[row, link]
        key = child(cells.keys[i], _NEXT_DRAW) if turn else cells.keys[i]
        links_left = routes.sources[source, DEGREE] - turn
        if links_left > _FEW_LINKS and left < links_left and left * chance < 1.0:
            for individual in range(left):  # quicker than asking link after link
                chosen = _choose(routes, row, source, turn, uniform(child(key, individual + 2)))
                _arrive(arrivals, replicate, _destination(routes, source, chosen), stage, 1)
            continue
        at = np.uint64(queued)
        cells.replicates[at], cells.sources[at], cells.stages[at] = replicate, source, stage
        cells.keys[at], cells.left[at] = key, left
        small = enqueue(queue, queued, small, left, chance, key)
        queued += 1
    return queued, small


@inlined
def _send(cells: _Waiting, going: Integers, turn: Any, routes: Routes, arrivals: Arrivals) -> None:
    for i in range(len(going)):
        if going[i]:
            site = _destination(routes, cells.sources[i], turn)
            _arrive(arrivals, cells.replicates[i], site, cells.stages[i], going[i])
            cells.left[i] -= going[i]
