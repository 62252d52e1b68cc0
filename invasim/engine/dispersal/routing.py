"""Routes, and the kernels that carry leavers along them as means or one by one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Counts, Flags, Floats, Integers, Keys
from invasim.engine.compiled import (
    inlined,
    kernel,
    serial_kernel,
    share,
    twinned_kernel,
    uniform,
)
from invasim.engine.kernels import entry
from invasim.engine.threads import Part

COLUMN, SITE, FIRST_SHARE, DEGREE, FIRST_STEP, ORIGIN = range(6)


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
    among: int = 0
    """If the links are only some of so many: one to each site in order, and then off the map."""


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
def place(routes: Routes, source: Any, turn: int) -> tuple[int, int]:
    """A link's place in its source's full list, and how many there are from it on."""
    if not routes.among:
        return turn, routes.sources[source, DEGREE] - turn
    step = routes.steps[np.uint64(routes.sources[source, FIRST_STEP] + turn)]
    return (step, routes.among - step) if step >= 0 else (routes.among - 1, 1)


@inlined
def add(arrivals: Arrivals, replicate: Any, site: int, stage: Any, number: float) -> None:
    into = np.uint64(arrivals.first_stage + np.int64(stage))
    if site < 0:
        arrivals.escaped[replicate, into] += number
    else:
        arrivals.landed[replicate, np.uint64(site), into] += number


@inlined
def mark(arrivals: Arrivals, site: int) -> None:
    block = np.uint64(max(site, 0) >> arrivals.shift)
    if not arrivals.marks[block]:  # threads that only read do not slow each other
        arrivals.marks[block] = True


@inlined
def arrive(arrivals: Arrivals, replicate: Any, site: int, stage: Any, number: float) -> None:
    add(arrivals, replicate, site, stage, number)
    mark(arrivals, site)


@inlined
def choose(routes: Routes, row: Any, source: Any, turn: int, u: float) -> int:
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


def _sum_tails_in_numpy(shares: Floats, bounds: Integers, remaining: Floats) -> None:
    degrees = np.diff(bounds)
    for degree in np.unique(degrees):
        last_first = bounds[1:][degrees == degree, None] - 1 - np.arange(degree)
        remaining[:, last_first] = shares[:, last_first].cumsum(axis=2)


@twinned_kernel(_sum_tails_in_numpy)
def sum_tails(shares: Floats, bounds: Integers, remaining: Floats) -> None:
    """Summed from the end, so that a source's last link takes exactly all who are left."""
    for source in range(len(bounds) - 1):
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
                    arrive(arrivals, np.uint64(replicate), site, stage, number * going)


@kernel(least_for_a_thread=20_000)
def pick(
    part: Part, replicates: Integers, sources: Integers, keys: Keys, routes: Routes, sites: Integers
) -> None:
    for i in share(part, len(sites)):
        sites[i] = _pick_one(routes, replicates[i], sources[i], keys[i])


@inlined
def _pick_one(routes: Routes, replicate: int, source: int, key: np.uint64) -> int:
    row = entry(len(routes.shares), replicate)
    return destination(routes, source, choose(routes, row, source, 0, uniform(key)))


@serial_kernel
def add_rows(leaving: Floats, shares: Floats, totals: Floats) -> None:
    """[row, source] x [source, link], in an order that does not depend on the other rows."""
    for source in range(len(shares)):
        for row in range(len(leaving)):
            number = leaving[row, source]
            if number:
                going, total = shares[source], totals[row]
                for link in range(len(going)):
                    total[link] += number * going[link]


@serial_kernel
def deliver(totals: Floats, runs: Integers, sites: Integers, arrivals: Arrivals) -> None:
    """`totals` is [run, stage, link], and each link ends in one of the `sites`."""
    for place in range(len(runs)):
        for stage in range(totals.shape[1]):
            for link in range(len(sites)):
                number = totals[place, stage, link]
                if number:
                    arrive(arrivals, np.uint64(runs[place]), sites[link], stage, number)
