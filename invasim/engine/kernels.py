"""Loops over a batch that NumPy would be slow at. A rate's axes may have length 1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Counts, Flags, Floats, Integers, Rates
from invasim.engine.compiled import inlined, kernel, serial_kernel, share, twinned_kernel
from invasim.engine.threads import Part

PRESENT = 0.5
"""A site with more than this is invaded. On the expected engine, traces reach everywhere."""

MANY_STAGES = 12
"""From here on, the inner loop is quicker over stages than over sites."""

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
    replicate, piece = divmod(number, -(-array.shape[1] // _SITES_IN_A_BLOCK))
    first = piece * _SITES_IN_A_BLOCK
    return replicate, first, min(first + _SITES_IN_A_BLOCK, array.shape[1])


@twinned_kernel(lambda x, low, high: (np.isfinite(x) & (x >= low) & (x <= high)).all())
def all_within(values: Rates, low: float, high: float) -> bool:
    """And finite."""
    flat, inside = values.ravel(), 0
    for index in range(len(flat)):
        value = flat[np.uint64(index)]
        inside += (value >= low) & (value <= high) & (abs(value) < np.inf)
    return inside == len(flat)


@kernel(least_for_a_thread=200_000)
def take_in_order(part: Part, counts: Counts, quota: Rates, order: Integers, taken: Counts) -> None:
    for number in share(part, blocks(counts)):
        replicate, first, last = block(counts, number)
        for site in range(first, last):
            wanted = _rate(quota, replicate, site, 0)
            if wanted > 0:
                for stage in order:
                    hit = min(wanted, counts[replicate, site, stage])
                    counts[replicate, site, stage] -= hit
                    taken[replicate, site, stage] = hit
                    wanted -= hit


@kernel(least_for_a_thread=200_000)
def cap_in_order(part: Part, counts: Counts, capacity: Rates, order: Integers) -> None:
    for number in share(part, blocks(counts)):
        replicate, first, last = block(counts, number)
        present, room = counts[replicate], capacity[entry(len(capacity), replicate), :, 0]
        for site in range(np.uint64(first), np.uint64(last)):
            total = 0
            for stage in order:
                total += present[site, np.uint64(stage)]
            excess = total - room[np.uint64(entry(len(room), site))]
            if excess > 0:
                for stage in order:
                    hit = min(excess, present[site, np.uint64(stage)])
                    present[site, np.uint64(stage)] -= hit
                    excess -= hit


@kernel(least_for_a_thread=200_000)
def copy_stages(part: Part, source: Counts, target: Counts, start: int, to: int) -> None:
    """As many as the narrower of the two has. NumPy is slow over so short a last axis."""
    stages = np.uint64(min(source.shape[2], target.shape[2]))
    for number in share(part, blocks(source)):
        replicate, first, last = block(source, number)
        given, wanted = source[replicate], target[replicate]
        for site in range(np.uint64(first), np.uint64(last)):
            for stage in range(stages):
                wanted[site, np.uint64(to) + stage] = given[site, np.uint64(start) + stage]


@kernel(least_for_a_thread=200_000)
def sum_stages(part: Part, counts: Counts, weights: Rates, sums: Floats) -> None:
    if counts.shape[2] >= MANY_STAGES:
        _sum_site_by_site(counts, weights, sums, share(part, counts.shape[0] * counts.shape[1]))
        return
    for number in share(part, blocks(counts)):
        replicate, first, last = block(counts, number)
        by_site, totals = weights[entry(len(weights), replicate)], sums[replicate, :, 0]
        totals[first:last] = 0.0
        for stage in range(counts.shape[2]):
            present, weight = (
                counts[replicate, :, stage],
                by_site[:, entry(by_site.shape[1], stage)],
            )
            if len(weight) > 1 or weight[0]:
                for site in range(np.uint64(first), np.uint64(last)):
                    totals[site] += present[site] * weight[np.uint64(entry(len(weight), site))]


@inlined
def sum_of(numbers: Counts) -> Any:
    """In their own type, since whole numbers can be added several at a time."""
    total = numbers[0]
    for index in range(1, len(numbers)):
        total += numbers[np.uint64(index)]
    return total


@inlined
def _dot(numbers: Counts, weights: Floats, first: int) -> float:
    """In four sums, since each addition must wait for the one before."""
    a = b = c = d = 0.0
    for four in range(first // 4, len(numbers) // 4):
        at = np.uint64(4 * four)
        a += numbers[at] * weights[at]
        b += numbers[at + np.uint64(1)] * weights[at + np.uint64(1)]
        c += numbers[at + np.uint64(2)] * weights[at + np.uint64(2)]
        d += numbers[at + np.uint64(3)] * weights[at + np.uint64(3)]
    for index in range(len(numbers) // 4 * 4, len(numbers)):
        a += numbers[np.uint64(index)] * weights[np.uint64(index)]
    return (a + b) + (c + d)


@inlined
def _sum_site_by_site(counts: Counts, weights: Rates, sums: Floats, rows: range) -> None:
    first = 0  # the young often count for nothing
    if weights.size == weights.shape[2]:
        while first < weights.size and weights[0, 0, first] == 0:
            first += 1
    replicate, site = divmod(rows.start, counts.shape[1])
    for _ in rows:
        present = counts[replicate, site]
        weight = weights[entry(weights.shape[0], replicate), entry(weights.shape[1], site)]
        is_alike = len(weight) == 1
        sums[replicate, site, 0] = (
            sum_of(present) * weight[0] if is_alike else _dot(present, weight, first)
        )
        replicate, site = (
            (replicate, site + 1) if site + 1 < counts.shape[1] else (replicate + 1, 0)
        )


@inlined
def _census_site_by_site(counts: Counts, by_stage: Floats, is_held: Flags) -> tuple[float, int]:
    everyone, held = 0.0, 0
    for site in range(len(counts)):
        present = counts[site]
        total = sum_of(present)
        if total:
            for stage in range(len(by_stage)):
                by_stage[np.uint64(stage)] += present[np.uint64(stage)]
            everyone += total
            held += total > PRESENT
            if not is_held[site]:
                is_held[site] = True
    return everyone, held


@kernel(least_for_a_thread=200_000)
def census(
    part: Part, counts: Counts, by_stage: Floats, total: Floats, occupied: Integers, is_held: Flags
) -> None:
    """Sums run in order of site, so that empty sites cannot change their rounding."""
    replicates, sites, stages = counts.shape
    for replicate in share(part, replicates):
        if stages >= MANY_STAGES:
            total[replicate], occupied[replicate] = _census_site_by_site(
                counts[replicate], by_stage[replicate], is_held
            )
            continue
        held, totals = 0, np.zeros(sites)
        for stage in range(stages):
            of_stage = 0.0
            for site in range(sites):
                of_stage += counts[replicate, site, stage]
                totals[site] += counts[replicate, site, stage]
            if by_stage.size:
                by_stage[replicate, stage] = of_stage
            total[replicate] += of_stage
        for site in range(sites):
            held += totals[site] > PRESENT
            if totals[site] and not is_held[site]:  # threads that only read do not slow each other
                is_held[site] = True
        occupied[replicate] = held


@kernel(least_for_a_thread=200_000)
def census_of_species(
    part: Part, counts: Counts, ends: Integers, is_invader: Flags, by_stage: Floats,
    occupied: Integers, is_held: Flags,
) -> None:  # fmt: skip
    """Each species' stages stop at one of the `ends`. `is_held` is [species, site]."""
    for replicate in share(part, len(counts)):
        sums, invaders, first = by_stage[replicate], np.zeros(counts.shape[1]), 0
        for species, end in enumerate(ends):
            totals = np.zeros(counts.shape[1])
            for stage in range(first, end):
                of_stage = 0.0
                for site in range(len(totals)):
                    of_stage += counts[replicate, site, stage]
                    totals[site] += counts[replicate, site, stage]
                sums[stage] = of_stage
            for site in range(len(totals)):
                invaders[site] += totals[site] * is_invader[first]
                if totals[site] and not is_held[species, site]:
                    is_held[species, site] = True
            first = end
        for site in range(len(invaders)):
            occupied[replicate] += invaders[site] > PRESENT


@serial_kernel
def add_in_order(rows: Floats, weights: Floats, totals: Floats) -> None:
    for row in range(len(rows)):
        total = totals[row]
        for column in range(len(weights)):
            total += rows[row, np.uint64(column)] * weights[np.uint64(column)]
        totals[row] = total


@serial_kernel
def age(counts: Counts) -> None:
    flat = counts.ravel()
    for index in range(len(flat) - 1, 0, -1):
        flat[np.uint64(index)] = flat[np.uint64(index - 1)]
    flat[:: counts.shape[2]] = 0
