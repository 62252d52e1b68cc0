"""The kernels that carry leavers along routes: as means, as whole numbers, or one by one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Counts, Flags, Floats, Integers, Keys
from invasim.engine.binomial import Queue, draw, enqueue, new_queue
from invasim.engine.compiled import allocating, child, inlined, kernel, share, uniform
from invasim.engine.kernels import entry
from invasim.engine.thinning import CELLS_IN_A_GROUP
from invasim.engine.threads import Part

COLUMN, SITE, FIRST_SHARE, DEGREE, FIRST_STEP, ORIGIN = range(6)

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
def destination(routes: Routes, source: Any, turn: int) -> int:
    step = routes.steps[np.uint64(routes.sources[source, FIRST_STEP] + turn)]
    site = routes.sources[source, ORIGIN] + step
    if site >= 0 and len(routes.table):
        site = np.int64(routes.table[np.uint64(site)])
    return routes.sources[source, SITE] if site < 0 and routes.walled else max(site, -1)


@inlined
def _add(arrivals: Arrivals, replicate: Any, site: int, stage: Any, number: float) -> None:
    into = np.uint64(arrivals.first_stage + np.int64(stage))
    if site < 0:
        arrivals.escaped[replicate, into] += number
    else:
        arrivals.landed[replicate, np.uint64(site), into] += number


@inlined
def _mark(arrivals: Arrivals, site: int) -> None:
    block = np.uint64(max(site, 0) >> arrivals.shift)
    if not arrivals.marks[block]:  # threads that only read do not slow each other
        arrivals.marks[block] = True


@inlined
def _arrive(arrivals: Arrivals, replicate: Any, site: int, stage: Any, number: float) -> None:
    _add(arrivals, replicate, site, stage, number)
    _mark(arrivals, site)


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


@kernel(least_for_a_thread=200_000)
def sum_tails(part: Part, shares: Floats, bounds: Integers, remaining: Floats) -> None:
    """Summed from the end, so that a source's last link takes exactly all who are left."""
    for source in share(part, len(bounds) - 1):
        for row in range(len(shares)):
            total = 0.0
            for link in range(bounds[source + 1] - 1, bounds[source] - 1, -1):
                total += shares[row, link]
                remaining[row, link] = total


@kernel(least_for_a_thread=20_000)
def spread(part: Part, leaving: Floats, runs: Integers, routes: Routes, arrivals: Arrivals) -> None:
    for run in share(part, len(runs)):
        _spread_run(leaving, runs[run], routes, arrivals)


@inlined
def _spread_run(leaving: Floats, replicate: int, routes: Routes, arrivals: Arrivals) -> None:
    row = entry(len(routes.shares), replicate)
    for source in range(len(routes.sources)):
        first = routes.sources[source, FIRST_SHARE]
        for stage in range(leaving.shape[2]):
            number = leaving[replicate, routes.sources[source, COLUMN], stage]
            for turn in range(routes.sources[source, DEGREE] if number else 0):
                going = routes.shares[row, np.uint64(first + turn)]
                if going:
                    site = destination(routes, source, turn)
                    _arrive(arrivals, np.uint64(replicate), site, stage, number * going)


@kernel(least_for_a_thread=20_000)
def pick(
    part: Part, replicates: Integers, sources: Integers, keys: Keys, routes: Routes, sites: Integers
) -> None:
    for i in share(part, len(sites)):
        sites[i] = _pick_one(routes, replicates[i], sources[i], keys[i])


@inlined
def _pick_one(routes: Routes, replicate: int, source: int, key: np.uint64) -> int:
    row = entry(len(routes.shares), replicate)
    return destination(routes, source, _choose(routes, row, source, 0, uniform(key)))


class _Waiting(NamedTuple):
    """The places, each a replicate and a source, whose leavers have yet to land."""

    replicates: Integers
    sources: Integers
    destinations: Integers
    """Of the link on offer."""
    keys: Keys
    left: Integers
    """[place, stage]"""
    tickets: Keys
    """For each draw in the queue, its place and its stage."""


@kernel(least_for_a_thread=5_000)
def scatter(
    part: Part, leaving: Counts, runs: Integers, keys: Keys, routes: Routes, arrivals: Arrivals
) -> None:
    """A multinomial draw for each cell: its leavers are offered each of its links in turn."""
    size = max(1, CELLS_IN_A_GROUP // (len(routes.sources) * leaving.shape[2]))
    for group in share(part, -(-len(runs) // size)):
        first = group * size
        _scatter_runs(leaving, runs[first : first + size], keys, routes, arrivals)


@allocating
def _scatter_runs(
    leaving: Counts, runs: Integers, keys: Keys, routes: Routes, arrivals: Arrivals
) -> None:
    room, stages = len(runs) * len(routes.sources), leaving.shape[2]
    fields, queue = np.empty((3, room), np.int64), new_queue(room * stages)
    left, tickets = np.empty((room, stages), np.int64), np.empty((room * stages, 2), np.uint64)
    places = _Waiting(fields[0], fields[1], fields[2], np.empty(room, np.uint64), left, tickets)
    waiting, turn = _gather(leaving, runs, keys, routes, places), np.int64(0)
    while waiting:
        waiting, queued, small = _offer(places, waiting, turn, routes, arrivals, queue)
        if queued:
            _send(places, draw(queue, queued, small), arrivals)
        turn += 1


@inlined
def _gather(leaving: Counts, runs: Integers, keys: Keys, routes: Routes, places: _Waiting) -> int:
    at = np.uint64(0)
    for replicate in runs:
        numbers, stream = leaving[replicate], keys[replicate]
        for source in range(len(routes.sources)):
            column, total = np.uint64(routes.sources[source, COLUMN]), 0
            for stage in range(numbers.shape[1]):
                places.left[at, stage] = numbers[column, stage]
                total += numbers[column, stage]
            places.replicates[at], places.sources[at] = replicate, source
            places.keys[at] = child(stream, routes.sources[source, SITE])
            at += np.uint64(total > 0)
    return int(np.int64(at))


@inlined
def _offer(
    places: _Waiting, waiting: int, turn: Any, routes: Routes, arrivals: Arrivals, queue: Queue
) -> tuple[int, int, int]:
    """Queue a draw for each cell that needs one, and bring their places to the front."""
    stages, kept, queued, small = places.left.shape[1], np.uint64(0), 0, 0
    for i in range(waiting):
        replicate, source = np.uint64(places.replicates[i]), np.uint64(places.sources[i])
        row = np.uint64(entry(len(routes.shares), replicate))
        link = np.uint64(routes.sources[source, FIRST_SHARE] + turn)
        site, before = destination(routes, source, turn), queued
        if routes.shares[row, link] == routes.remaining[row, link]:
            for stage in range(stages):
                _add(arrivals, replicate, site, stage, places.left[i, stage])
            _mark(arrivals, site)
            continue
        chance = routes.shares[row, link] / routes.remaining[row, link]
        links_left, stream = routes.sources[source, DEGREE] - turn, places.keys[i]
        for stage in range(stages):
            left = places.left[kept, stage] = places.left[i, stage]
            if left == 0:
                continue
            key = child(stream, turn * stages + stage)
            if links_left > _FEW_LINKS and left < links_left and left * chance < 1.0:
                for individual in range(left):  # quicker than asking link after link
                    chosen = _choose(routes, row, source, turn, uniform(child(key, individual)))
                    _arrive(arrivals, replicate, destination(routes, source, chosen), stage, 1)
                places.left[kept, stage] = 0
            else:
                ticket = np.uint64(queued)
                places.tickets[ticket, 0], places.tickets[ticket, 1] = kept, stage
                small = enqueue(queue, queued, small, left, chance, key)
                queued += 1
        if queued > before:
            places.replicates[kept], places.sources[kept] = replicate, source
            places.destinations[kept], places.keys[kept] = site, stream
            kept += np.uint64(1)
            _mark(arrivals, site)
    return int(np.int64(kept)), queued, small


@inlined
def _send(places: _Waiting, going: Integers, arrivals: Arrivals) -> None:
    for ticket in range(len(going)):
        i, stage = places.tickets[ticket, 0], places.tickets[ticket, 1]
        _add(
            arrivals, np.uint64(places.replicates[i]), places.destinations[i], stage, going[ticket]
        )
        places.left[i, stage] -= going[ticket]
