"""Travel by distance along a river, from a start anywhere in a site.

The walk is over the stretches between junctions, and goes by metres. So it is the same however the
river is cut into lines, but for each site being well mixed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from invasim.arrays import Floats, Integers
from invasim.engine.dispersal.links import Links
from invasim.errors import InputError
from invasim.landscapes.landscape import OFF_MAP
from invasim.landscapes.river import River, branch_shares
from invasim.rules.dispersal.shapes import Beyond, reach_of

MAX_CROSSINGS = 20_000_000

_UNLIKELY = 1e-9
_TABULATED = 8192


class Way(NamedTuple):
    """Downstream or upstream. Each array is [site or 1]."""

    beyond: Beyond
    """Of those that set off this way."""
    chance: Floats
    """Of setting off this way."""
    passing: Floats
    """The chance of passing a site's lower end, where a dam would be."""


def travel(river: River, down: Way, up: Way, slowness: Floats) -> Links:
    """One that meets a dam or a spring stops there. At a fork it takes any branch alike,
    but for minor paths on the way down.

    `slowness` is how many metres of its journey each metre of a site uses up.
    """
    size = len(river)
    real = (river.stretches.upper != river.stretches.lower) & (river.stretches.lengths > 0)
    sites, upper, lower, lengths, draws = (column[real] for column in river.stretches)
    portions = lengths / np.bincount(sites, lengths)[sites]
    journeys = lengths * np.broadcast_to(slowness, size)[sites]
    net, crossings = sparse.eye_array(size, size + 1, format="csr"), 0
    for way, exits, entries in ((down, lower, upper), (up, upper, lower)):
        flows, turns = [], branch_shares(entries, draws if way is down else np.ones(len(draws)))
        for flow in _walk(way, way is down, sites, exits, entries, turns, journeys, portions, size):
            flows.append(flow)
            if (crossings := crossings + len(flow[0])) > MAX_CROSSINGS:
                raise InputError("this reaches too many sites. Set a shorter `max_distance`.")
        source, left, entered, share = map(np.concatenate, zip(*flows, strict=True))
        net += sparse.csr_array((share, (source, entered)), net.shape)
        net -= sparse.csr_array((share, (source, left)), net.shape)
    links = net.tocoo()
    shares = np.maximum(links.data, 0)
    destinations = np.where(links.col == size, OFF_MAP, links.col)
    return Links(size, links.row, destinations, shares / np.bincount(links.row, shares)[links.row])


def _walk(
    way: Way,
    is_down: bool,
    sites: Integers,
    exits: Integers,
    entries: Integers,
    turns: Floats,
    lengths: Floats,
    portions: Floats,
    size: int,
) -> Iterator[tuple[Integers, Integers, Integers, Floats]]:
    """Round by round: from which source, out of which site, into which, and what share."""
    order = np.argsort(entries, kind="stable")
    first, last = (np.searchsorted(entries[order], exits, side) for side in ("left", "right"))
    passing = np.broadcast_to(way.passing, size)
    reach = reach_of(way.beyond, 2 * lengths.sum())
    metres = reach * np.linspace(0, 1, _TABULATED) ** 2
    integral = np.append(0, np.cumsum(way.beyond((metres[1:] + metres[:-1]) / 2) * np.diff(metres)))

    source = here = np.arange(len(sites))
    gone, weight = np.zeros(len(sites)), portions * np.broadcast_to(way.chance, size)[sites]
    while len(source):
        ends = np.interp([gone, gone + lengths[source]], metres, integral)
        further = (ends[1] - ends[0]) / lengths[source]
        branches = last[here] - first[here]
        if is_down:
            out = branches == 0
            leaving = (weight * further * passing[sites[here]])[out]
            yield sites[source[out]], sites[here[out]], np.full(len(leaving), size), leaving
        walker = np.repeat(np.arange(len(here)), branches)
        there = order[
            first[here[walker]] + np.arange(len(walker)) - np.searchsorted(walker, walker)
        ]
        left, entered = sites[here[walker]], sites[there]
        weight = weight[walker] * turns[there]
        weight *= np.where(left == entered, 1, passing[left if is_down else entered])
        share = weight * further[walker]
        yield sites[source[walker]], left, entered, share
        on = share > _UNLIKELY
        source, here, weight = source[walker][on], there[on], weight[on]
        gone = gone[walker][on] + lengths[here]
